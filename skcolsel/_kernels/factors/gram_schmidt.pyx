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


def extend_basis(
    scalar[::1, :] basis,  # IN/OUT
    Py_ssize_t rank,
):
    """Make column `rank` orthonormal to those before it, and return its residual norm."""
    cdef scalar[::1] work = np.empty(rank + 1, basis.base.dtype)
    cdef double norm
    require(0 <= rank < basis.shape[1], "a column within range")
    with nogil:
        norm = orthonormalize(&basis[0, 0], basis.shape[0], rank, &work[0])
    return norm
