"""Linear models."""

from skcolsel.linear_model._regression import RRQRRegression

__all__ = ["RRQRRegression"]
