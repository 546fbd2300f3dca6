"""Supervised linear selection: the least-squares problem, its ridge, and the fitted model."""
