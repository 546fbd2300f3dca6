"""Searches that lower a Frobenius error."""
