"""Unsupervised feature selectors."""

from skcolsel.feature_selection._collinearity import CollinearitySelector
from skcolsel.feature_selection._selectors import (
    CCEQRSelector,
    ColumnSubsetSelector,
    FrobeniusSelector,
    QRDMSelector,
    RQRCPSelector,
    StrongRRQRSelector,
)

__all__ = [
    "CCEQRSelector",
    "CollinearitySelector",
    "ColumnSubsetSelector",
    "FrobeniusSelector",
    "QRDMSelector",
    "RQRCPSelector",
    "StrongRRQRSelector",
]
