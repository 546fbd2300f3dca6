"""Unsupervised feature selectors."""

from skcolsel.feature_selection._selectors import CCEQRSelector, ColumnSubsetSelector

__all__ = ["CCEQRSelector", "ColumnSubsetSelector"]
