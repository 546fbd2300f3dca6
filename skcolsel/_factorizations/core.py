"""The middle factor of C core R, for a matrix so small that the factor's entries could overflow."""

from collections.abc import Callable

import numpy as np
import scipy.linalg

from skcolsel._exceptions import RankWarning, warn_caller
from skcolsel._rounding import times_power_of_two
from skcolsel._typing import Array


def core_in_input_units(core: Array, exponent: int, truncated: Callable[[float], Array]) -> Array:
    """core / 2 ** exponent, which is about the inverse of the input's size.

    If that overflows, truncated(rtol) must give the core without the directions that are weaker
    than rtol times the strongest. rtol is raised until the result is finite.
    """
    result, rtol = times_power_of_two(core, -exponent), float(np.finfo(core.dtype).eps)
    if np.isfinite(result).all():
        return result
    while not np.isfinite(result).all():
        rtol *= 4
        result = times_power_of_two(truncated(rtol), -exponent)
    warn_caller(
        f"The entries are so small that the core would overflow, so it leaves out what is below "
        f"{rtol:.0e} of them. to_dense() is not affected. Scale the matrix up for the whole core.",
        RankWarning,
    )
    return result


def truncated_inverse(matrix: Array, rtol: float) -> Array:
    return scipy.linalg.pinv(matrix, atol=0, rtol=rtol)
