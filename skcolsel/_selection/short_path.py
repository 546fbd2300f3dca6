"""A shortcut for a small array with default options, where setting up a task would dominate.

It runs the SMALL route's kernel with the same pivot rule, and leaves anything unusual to the
driver: bad or extreme entries, a pivot that may be noise, or pivots that "strong" would swap.
"""

import math
from typing import Any

import numpy as np

from skcolsel._backend import products
from skcolsel._backend.householder import InCache
from skcolsel._input.dense import is_blas_array
from skcolsel._input.names import NO_COLUMNS
from skcolsel._kernels.factors import exchange
from skcolsel._kernels.pivoting.rule import PivotRule
from skcolsel._kernels.readers.dense import DenseColumns
from skcolsel._methods.strong import Strong
from skcolsel._pivoting.exact.routes import is_tiny
from skcolsel._pivoting.noise import suspect_pivot
from skcolsel._rounding import Rounding
from skcolsel._sources.standardize import safe_range

# The default bound of method="strong".
_STRONG_BOUND = Strong.f


def short_path(A: Any, k: Any, method: Any, wants_factors: bool, *others: Any) -> InCache | None:
    """The pivoted QR of A up to k or the rank, or None if the driver must do the work.

    `others` are the caller's remaining arguments, which must all be unset.
    """
    for other in others:
        if not (other is None or other is False or (type(other) is dict and not other)):
            return None
    if not (is_blas_array(A) and A.ndim == 2 and A.size and type(method) is str):
        return None
    (m, n), is_strong = A.shape, method == "strong"
    is_counted = k is None or (type(k) is int and 0 < k <= min(m, n))
    if not (is_counted and (is_strong or method == "cceqr") and is_tiny(m, n, wants_factors)):
        return None
    qr = InCache(DenseColumns(A), m)
    (squares, largest), (low, high) = qr.kernel.norms(), safe_range(A.dtype)
    if not low <= largest <= high:
        return None
    rounding, size = Rounding.of((m, n), A.dtype), math.sqrt(largest)
    threshold = rounding.threshold(None, size)
    rule = PivotRule(squares, squares, rounding, 0, threshold)
    residuals = qr.kernel.pivot(rule, k or min(m, n), NO_COLUMNS, wants_factors)
    if len(residuals) < (k or 1) or residuals[-1] <= suspect_pivot(threshold, m, size):
        return None
    if is_strong:
        # No column's noise floor is above the threshold, so the threshold is every column's floor.
        rank, floors = len(residuals), np.full(len(residuals), threshold)
        left = qr.kernel.norms()[0][qr.order[rank:]] if rank < n else squares[:0]
        with products.solving(rank * n):
            if exchange.certify(qr.r(), left, floors, False, _STRONG_BOUND) is None:
                return None
    return qr
