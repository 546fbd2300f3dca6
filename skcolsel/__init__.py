"""Pick the columns of a matrix that matter: fast, reproducibly, and with error guarantees."""

import sys as _sys
from importlib import metadata as _metadata
from importlib import util as _util

if _util.find_spec("skcolsel._kernels.runtime") is None:
    raise ImportError(
        f"skcolsel was imported from its source folder, {__path__[0]}, which holds no compiled "
        "kernels. Start Python in another folder to use the installed package, or install it for "
        "development with: pip install --no-build-isolation --editable ."
    )

from skcolsel import datasets, linalg, plotting
from skcolsel._estimator.pickles import publish as _publish
from skcolsel._exceptions import RankWarning
from skcolsel.cluster import SpectralClusteringCPQR
from skcolsel.decomposition import (
    TUXV,
    CrossApproximation,
    CURDecomposition,
    InterpolativeDecomposition,
)
from skcolsel.feature_selection import (
    CCEQRSelector,
    CollinearitySelector,
    ColumnSubsetSelector,
    FrobeniusSelector,
    QRDMSelector,
    RQRCPSelector,
    SelectionStability,
    SensorPlacement,
    StrongRRQRSelector,
    SupervisedSelector,
    SupervisedSelectorCV,
    TableSelector,
    selection_stability,
)
from skcolsel.kernel_approximation import PivotedNystroem
from skcolsel.linear_model import RRQRRegression
from skcolsel.sample_selection import SampleSelector

__version__ = _metadata.version("skcolsel")

__all__ = [
    "TUXV",
    "CCEQRSelector",
    "CURDecomposition",
    "CollinearitySelector",
    "ColumnSubsetSelector",
    "CrossApproximation",
    "FrobeniusSelector",
    "InterpolativeDecomposition",
    "PivotedNystroem",
    "QRDMSelector",
    "RQRCPSelector",
    "RRQRRegression",
    "RankWarning",
    "SampleSelector",
    "SelectionStability",
    "SensorPlacement",
    "SpectralClusteringCPQR",
    "StrongRRQRSelector",
    "SupervisedSelector",
    "SupervisedSelectorCV",
    "TableSelector",
    "datasets",
    "linalg",
    "plotting",
    "selection_stability",
]

for _package in (_sys.modules[__name__], datasets, linalg, plotting):
    _publish(_package)
