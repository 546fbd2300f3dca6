"""Work vectors that are cheap to touch for the first time."""

import numpy as np

from skcolsel._typing import Array

_HUGE_PAGE = 1 << 21


def empty_vector(length: int) -> Array:
    """Like `np.empty`, but a long vector lies on whole huge pages where the system has them.

    Faulting in a vector by small pages can cost as much as reading twenty rows of the input. NumPy
    asks for huge pages from 4 MB on, and gets them only for aligned stretches.
    """
    size = 8 * length
    if not _HUGE_PAGE // 4 <= size <= 16 * _HUGE_PAGE:
        return np.empty(length)
    raw = np.empty((-(-size // _HUGE_PAGE) + 1) * _HUGE_PAGE, np.uint8)
    start = _HUGE_PAGE - raw.ctypes.data % _HUGE_PAGE
    return raw[start : start + size].view(np.float64)
