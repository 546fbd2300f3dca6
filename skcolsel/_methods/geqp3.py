"""LAPACK's pivoted QR, as the reference. It breaks ties its own way."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy.linalg

from skcolsel._backend.householder import LAPACK_BLOCK, Householder
from skcolsel._backend.threads import interruptible
from skcolsel._kernels.runtime import BLAS_INT_MAX
from skcolsel._pivoting.method import Method
from skcolsel._pivoting.task import NO_PICKS, Picks, Task
from skcolsel._typing import Array, Indices


def factor_in_place(matrix: Array) -> tuple[Indices, Array]:
    """Run geqp3 on a private column-major matrix. Returns the permutation and tau."""
    m, n = matrix.shape
    # geqp3 computes its own optimal workspace in BLAS integers, whatever it is given, and the
    # single-precision routines store column numbers in floats.
    limit = BLAS_INT_MAX // (LAPACK_BLOCK + 2) - 1
    if np.finfo(matrix.dtype).bits == 32 and m > LAPACK_BLOCK:
        limit = min(limit, 2**24)
    if n > limit:
        raise ValueError(
            f"method='geqp3' takes at most {limit:,} columns of {matrix.dtype}, got {n:,}. "
            "Use method='cceqr', which picks the same columns."
        )
    (geqp3,) = scipy.linalg.get_lapack_funcs(["geqp3"], [matrix])
    call = partial(geqp3, matrix, 2 * n + (n + 1) * min(m, LAPACK_BLOCK), overwrite_a=True)
    _, order, tau, *_ = interruptible(16.0 * m * n * min(m, n), call)
    return order.astype(np.intp) - 1, tau


@dataclass
class Geqp3(Method):
    name = "geqp3"
    sums_by_blas = True

    def select(self, task: Task) -> Picks:
        matrix, columns = task.dense(self.name)
        if not columns.size:
            return NO_PICKS
        order, tau = factor_in_place(matrix)
        residuals = abs(matrix.diagonal()[: task.k]).astype(np.float64)
        count = np.append(residuals <= task.threshold, True).argmax()
        picks = Picks(columns[order[:count]], residuals[:count])
        if task.keeps_factors:
            return picks._replace(factors=Householder.from_lapack(matrix, order, tau))
        return picks
