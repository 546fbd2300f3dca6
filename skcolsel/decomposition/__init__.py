"""Low-rank decompositions."""

from skcolsel.decomposition._skeleton import (
    CrossApproximation,
    CURDecomposition,
    InterpolativeDecomposition,
)
from skcolsel.decomposition._tuxv import TUXV

__all__ = ["TUXV", "CURDecomposition", "CrossApproximation", "InterpolativeDecomposition"]
