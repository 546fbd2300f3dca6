"""What the estimators share: parameters, requests, missing values, batches, rollback and
pickles."""
