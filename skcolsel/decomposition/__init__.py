"""Low-rank decompositions."""

from skcolsel.decomposition._skeleton import InterpolativeDecomposition
from skcolsel.decomposition._tuxv import TUXV

__all__ = ["TUXV", "InterpolativeDecomposition"]
