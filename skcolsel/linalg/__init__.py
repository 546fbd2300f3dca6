"""Column selection and the factorizations built on it, as functions on arrays."""

from skcolsel.linalg._assess import Assessment, assess
from skcolsel.linalg._basis import LocalizedOrbitals, cluster_qr, qdeim, scdm
from skcolsel.linalg._cur import CUR, cross, cur
from skcolsel.linalg._interpolative import Interpolative, interpolative
from skcolsel.linalg._lstsq import LeastSquares, lstsq
from skcolsel.linalg._qr import PivotedQR, pivoted_qr
from skcolsel.linalg._rank import matrix_rank, null_space
from skcolsel.linalg._select import select_columns
from skcolsel.linalg._tucker import Tucker, tucker
from skcolsel.linalg._tuxv import TUXVFactors, tuxv
from skcolsel.linalg._vif import vif

__all__ = [
    "CUR",
    "Assessment",
    "Interpolative",
    "LeastSquares",
    "LocalizedOrbitals",
    "PivotedQR",
    "TUXVFactors",
    "Tucker",
    "assess",
    "cluster_qr",
    "cross",
    "cur",
    "interpolative",
    "lstsq",
    "matrix_rank",
    "null_space",
    "pivoted_qr",
    "qdeim",
    "scdm",
    "select_columns",
    "tucker",
    "tuxv",
    "vif",
]
