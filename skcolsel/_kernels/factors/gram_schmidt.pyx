"""Gram-Schmidt with reorthogonalization, in a basis that Python holds."""

from libc.math cimport sqrt

import numpy as np

from skcolsel._kernels.blas cimport gemv, scalar, squared_norm
from skcolsel._kernels.buffers cimport require

cdef enum:
    MAX_PASSES = 4  # two suffice unless the column is rounding error


cdef double orthonormalize(
    scalar* basis,  # IN/OUT, m x (rank + 1)
    Py_ssize_t m,
    Py_ssize_t rank,
    scalar* work,  # workspace of length rank
) noexcept nogil:
    """Make column `rank` orthonormal to those before it. Returns its residual norm."""
    cdef:
        scalar* x = basis + rank * m
        double before, after = squared_norm(x, m)
        scalar factor
        Py_ssize_t i
    for _ in range(MAX_PASSES if rank else 0):
        # x -= Q (Q^H x). A pass that keeps half of |x|^2 leaves x orthogonal to rounding level.
        gemv(c'C', m, rank, 1, basis, m, x, 1, 0, work, 1)
        gemv(c'N', m, rank, -1, basis, m, work, 1, 1, x, 1)
        before, after = after, squared_norm(x, m)
        if 2 * after >= before:
            break
    if after > 0:
        factor = <scalar>(1 / sqrt(after))
        for i in range(m):
            x[i] = x[i] * factor
    return sqrt(after)


def append_independent(
    scalar[::1, :] basis,  # IN/OUT
    Py_ssize_t rank,
    const scalar[::1, :] block,  # IN, already orthogonal to the first `rank` vectors
    const double[::1] floors,  # IN
):
    """Append each column whose residual norm exceeds its floor, while there is room.

    Returns those norms, with zero for the other columns.
    """
    cdef:
        Py_ssize_t m = basis.shape[0], first = rank, j
        scalar[::1] work = np.empty(basis.shape[1] + 1, basis.base.dtype)
        double[::1] norms = np.zeros(block.shape[1])
        double norm
    require(block.shape[0] == m and floors.shape[0] == block.shape[1] and rank >= 0, "equal shapes")
    with nogil:
        for j in range(block.shape[1]):
            if rank >= basis.shape[1]:
                break
            basis[:, rank] = block[:, j]
            norm = orthonormalize(&basis[0, first], m, rank - first, &work[0])
            if floors[j] < norm < sqrt(squared_norm(&block[0, j], m)) / 4:
                # Cancellation within the block has magnified what was left of the older vectors.
                norm *= orthonormalize(&basis[0, 0], m, rank, &work[0])
            if norm > floors[j]:
                norms[j], rank = norm, rank + 1
    return norms.base
