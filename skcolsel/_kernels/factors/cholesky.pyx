"""Pivoted Cholesky on a small Gram matrix."""

from libc.math cimport sqrt

import numpy as np

from skcolsel._kernels.blas cimport abs2, conj, gemv, real_part, scalar
from skcolsel._kernels.buffers cimport require, require_indices
from skcolsel._kernels.pivoting.rule cimport lower_end, upper_end


def pivoted_cholesky(
    const scalar[::1, :] gram,  # IN, Hermitian, both triangles
    const double[::1] margins,  # IN, absolute rounding allowance of each norm
    const double[::1] floors,  # IN, a norm at or below its floor counts as zero
    double tie,
    Py_ssize_t n_forced,
    scalar[::1, :] factor,  # OUT, n x k, the adjoint of R in the input's column order
    Py_ssize_t[::1] picks,  # IN/OUT, the first n_forced are given
):
    """Pivot on a Gram matrix by the rule of rule.pxd. Returns the number of steps taken."""
    cdef:
        Py_ssize_t n = gram.shape[0], step, count = 0, j, pick
        double[::1] squares = np.empty(n), upper = np.empty(n)
        scalar[::1] row = np.empty(picks.shape[0] + 1, gram.base.dtype)
        double norm, lower
        scalar inverse
    require(n == gram.shape[1] == margins.shape[0] == floors.shape[0], "n values of each kind")
    require(factor.shape[0] == n and factor.shape[1] >= picks.shape[0], "room for the factor")
    require_indices(picks[:n_forced], n)
    with nogil:
        for j in range(n):
            squares[j] = real_part(gram[j, j])
        for step in range(picks.shape[0]):
            lower = 0
            for j in range(n):
                norm = sqrt(max(squares[j], 0))
                upper[j] = -1
                if norm > floors[j]:
                    upper[j] = upper_end(norm, tie, margins[j])
                    lower = max(lower, lower_end(norm, tie, margins[j]))
            pick = picks[step] if step < n_forced else 0
            while step >= n_forced and pick < n and upper[pick] < lower:
                pick += 1
            if pick == n or upper[pick] < 0:
                break
            # l = (G[:, pick] - L L[pick]^H) / sqrt(G[pick, pick] - |L[pick]|^2)
            inverse = <scalar>(1 / sqrt(squares[pick]))
            for j in range(n):
                factor[j, step] = gram[j, pick]
            for j in range(step):
                row[j] = conj(factor[pick, j])
            gemv(c'N', n, step, -1, &factor[0, 0], n, &row[0], 1, 1,
                 &factor[0, step], 1)
            for j in range(n):
                factor[j, step] = factor[j, step] * inverse
                squares[j] -= abs2(factor[j, step])
            squares[pick] = 0
            picks[step] = pick
            count += 1
    return count
