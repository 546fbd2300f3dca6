"""What the estimators share: parameters, requests, gaps, batches, rollback and pickles."""
