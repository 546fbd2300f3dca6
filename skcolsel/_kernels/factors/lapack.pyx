"""Factorizations of small or owned matrices, without the GIL."""

from cython.parallel cimport prange
from libc.math cimport sqrt

import numpy as np

from skcolsel._kernels.blas cimport (
    abs2, blas_int, conj, gemv, geqp3, real_part, scalar, tpqrt
)
from skcolsel._kernels.buffers cimport require, require_indices
from skcolsel._kernels.pivoting.rule cimport lower_end, upper_end


def lapack_pivoted_qr(
    scalar[::1, :] a,  # IN/OUT
    scalar[::1] work,  # workspace of at least 3 n + 1
):
    """Run geqp3 in place. Returns the permutation and the reflectors' tau."""
    cdef Py_ssize_t m = a.shape[0], n = a.shape[1]
    pivot_array = np.zeros(n, f"i{sizeof(blas_int)}")
    tau_array = np.empty(min(m, n), a.base.dtype)
    cdef:
        blas_int[::1] pivots = pivot_array
        scalar[::1] tau = tau_array, real_work = np.empty(n, a.base.dtype)
        blas_int info
    with nogil:
        info = geqp3(m, n, &a[0, 0], m, &pivots[0], &tau[0], &work[0], work.shape[0], &real_work[0])
    if info:
        raise RuntimeError(f"geqp3 refused its argument {-info}.")
    return pivot_array.astype(np.intp) - 1, tau_array


cdef blas_int absorb_stripe(
    const scalar[:, :] rows, const Py_ssize_t[::1] columns, Py_ssize_t start, Py_ssize_t stop,
    Py_ssize_t height, Py_ssize_t block, scalar* triangle, scalar* work,
) noexcept nogil:
    cdef:
        Py_ssize_t n = columns.shape[0], count, tile, first, i, j
        scalar* packed = work + 2 * block * n
        blas_int info = 0
    while start < stop and not info:
        count = min(height, stop - start)
        # Tiles of 16 rows read whole cache lines in either memory order.
        for tile in range((count + 15) // 16):
            first = 16 * tile
            for j in range(n):
                for i in range(first, min(first + 16, count)):
                    packed[i + j * height] = rows[start + i, columns[j]]
        info = tpqrt(count, n, 0, block, triangle, n, packed, height, work, block, work + block * n)
        start += count
    return info


def absorb_rows(
    scalar[::1, :, :] triangles,  # IN/OUT
    const scalar[:, :] rows,  # IN
    const Py_ssize_t[::1] columns,  # IN
    int n_threads,
):
    """Share out rows[:, columns]; each upper triangle becomes the R of itself over its share."""
    cdef:
        Py_ssize_t m = rows.shape[0], n = columns.shape[0], n_stripes = triangles.shape[2], stripe
        Py_ssize_t share = (m + n_stripes - 1) // n_stripes, block = min(n, 16 if n < 500 else 32)
        # The packed rows stay in the second-level cache, and their stride is no power of two.
        Py_ssize_t height = min(min(max(50000 // n, 248), 2040) | 8, share)
        scalar[:, ::1] work = np.empty((n_stripes, (2 * block + height) * n), triangles.base.dtype)
        blas_int failures = 0
    require(triangles.shape[0] == triangles.shape[1] == n, "n x n triangles")
    require_indices(columns, rows.shape[1])
    for stripe in prange(n_stripes, nogil=True, num_threads=n_threads):
        failures += 0 != absorb_stripe(
            rows, columns, stripe * share, min((stripe + 1) * share, m), height, block,
            &triangles[0, 0, stripe], &work[stripe, 0],
        )
    if failures:
        raise RuntimeError("tpqrt refused an argument.")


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
