"""Column selection and the factorizations built on it, as functions on arrays."""

from skcolsel.linalg._assess import Assessment, assess
from skcolsel.linalg._interpolative import Interpolative, interpolative
from skcolsel.linalg._qr import PivotedQR, pivoted_qr
from skcolsel.linalg._select import select_columns
from skcolsel.linalg._tuxv import TUXVFactors, tuxv

__all__ = [
    "Assessment",
    "Interpolative",
    "PivotedQR",
    "TUXVFactors",
    "assess",
    "interpolative",
    "pivoted_qr",
    "select_columns",
    "tuxv",
]
