"""Integer arrays of the type that the kernels read."""

import numpy as np

from skcolsel._typing import Indices


def arange(*limits: int | np.integer) -> Indices:
    """`np.arange` with pointer-sized integers. NumPy 1 on Windows would make them 32 bits wide."""
    return np.arange(*limits, dtype=np.intp)  # noqa: TID251
