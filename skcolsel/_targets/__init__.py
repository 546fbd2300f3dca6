"""What y and the sample weights mean, decided once for every estimator."""
