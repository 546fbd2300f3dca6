"""Unsupervised feature selectors."""

from skcolsel.feature_selection._selectors import (
    CCEQRSelector,
    ColumnSubsetSelector,
    QRDMSelector,
    RQRCPSelector,
)

__all__ = ["CCEQRSelector", "ColumnSubsetSelector", "QRDMSelector", "RQRCPSelector"]
