"""Checking and interpreting y and the sample weights, in one place for all estimators."""
