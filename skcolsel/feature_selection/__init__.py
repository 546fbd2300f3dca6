"""Feature selectors."""

from skcolsel._stability.resampling import selection_stability
from skcolsel._stability.result import SelectionStability
from skcolsel.feature_selection._by_method import (
    CCEQRSelector,
    ColumnSubsetSelector,
    FrobeniusSelector,
    QRDMSelector,
    RQRCPSelector,
    StrongRRQRSelector,
)
from skcolsel.feature_selection._collinearity import CollinearitySelector
from skcolsel.feature_selection._sensors import SensorPlacement
from skcolsel.feature_selection._supervised import SupervisedSelector
from skcolsel.feature_selection._supervised_cv import SupervisedSelectorCV
from skcolsel.feature_selection._table import TableSelector

__all__ = [
    "CCEQRSelector",
    "CollinearitySelector",
    "ColumnSubsetSelector",
    "FrobeniusSelector",
    "QRDMSelector",
    "RQRCPSelector",
    "SelectionStability",
    "SensorPlacement",
    "StrongRRQRSelector",
    "SupervisedSelector",
    "SupervisedSelectorCV",
    "TableSelector",
    "selection_stability",
]
