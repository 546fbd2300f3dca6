"""Print what the installed package runs on, and fail if it lacks what the options ask for."""

import argparse
import platform
import sys

import numpy as np
import scipy
import sklearn
from threadpoolctl import threadpool_info

import skcolsel
from skcolsel._kernels import runtime

pools = {pool["internal_api"] for pool in threadpool_info()}
features = {
    "threads": runtime.HAS_OPENMP,
    "vectors": runtime.VECTORS != "portable",
    "mkl": pools - {"openmp"} == {"mkl"},
    "no-gil": not getattr(sys, "_is_gil_enabled", lambda: True)(),
}
parser = argparse.ArgumentParser(description=__doc__)
for name in features:
    parser.add_argument(f"--{name}", dest="wanted", action="append_const", const=name, default=[])
lacking = [name for name in parser.parse_args().wanted if not features[name]]

print(f"{platform.system()} {platform.machine()}, Python {platform.python_version()}")
print(", ".join(f"{x.__name__} {x.__version__}" for x in (skcolsel, np, scipy, sklearn)))
print(f"{runtime.VECTORS} kernels; thread pools {sorted(pools)}; default integer {np.dtype(int)}")
sys.exit(f"This build lacks: {', '.join(lacking)}" if lacking else None)
