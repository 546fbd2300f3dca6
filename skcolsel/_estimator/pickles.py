"""Pickles name a class or function by its module, and only public modules are promised to stay."""

import sys
from types import ModuleType

# The private modules that pickles of 0.1.0 name, under the package that exports their contents.
_MODULES_OF_0_1_0 = {
    "skcolsel.datasets": "_applications _hard _smooth",
    "skcolsel.linalg": "_assess _cluster_qr _cur _interpolative _lstsq _qdeim _qr _rank _scdm "
    "_select _tucker _tuxv",
    "skcolsel.plotting": "_error_curve _selection_map",
}


def publish(package: ModuleType) -> None:
    """Make new pickles name the public package, and let old ones that name a lost module load."""
    for name in package.__all__:
        if callable(value := getattr(package, name)):
            value.__module__ = package.__name__
    for module in _MODULES_OF_0_1_0.get(package.__name__, "").split():
        sys.modules.setdefault(f"{package.__name__}.{module}", package)
