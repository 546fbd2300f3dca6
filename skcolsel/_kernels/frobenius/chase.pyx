"""Characteristic polynomial coefficients of diag(sigma) - x y^T, by Givens bulge chasing.

Each candidate costs O(m^2): the matrix is reduced to bidiagonal form as in section 3.2.2 of
Cortinovis and Kressner, and the coefficients are then read from the bidiagonal entries.
"""

from cython.parallel cimport prange, threadid
from libc.math cimport INFINITY, exp, log, log1p, sqrt
from libc.string cimport memset

import numpy as np

from skcolsel._kernels.blas cimport abs2, conj, doublecomplex
from skcolsel._kernels.buffers cimport require
from skcolsel._kernels.runtime cimport team_size

ctypedef fused wide:
    double
    doublecomplex


cdef inline bint givens(wide* keep, wide* kill, wide* c, wide* s) noexcept nogil:
    """Find the rotation (c, s) that zeroes `kill` against `keep`; false if none is needed."""
    cdef double square = abs2(kill[0])
    if square == 0:
        kill[0] = 0
        return False
    cdef double size = sqrt(square + abs2(keep[0]))
    cdef wide inverse = <wide>(1 / size)
    c[0], s[0] = keep[0] * inverse, kill[0] * inverse
    keep[0], kill[0] = <wide>size, 0
    return True


cdef inline void turn(wide* first, wide* second, wide c, wide s) noexcept nogil:
    first[0], second[0] = conj(c) * first[0] + conj(s) * second[0], c * second[0] - s * first[0]


cdef inline void clear_by_columns(
    wide* d, Py_ssize_t m, Py_ssize_t row, Py_ssize_t column, Py_ssize_t top, wide* y
) noexcept nogil:
    """Zero d[row, column] with the column before it, in rows top to column, and in y if given."""
    cdef wide c = 0, s = 0
    cdef Py_ssize_t i
    if givens(&d[row * m + column - 1], &d[row * m + column], &c, &s):
        for i in range(top, column + 1):
            turn(&d[i * m + column - 1], &d[i * m + column], c, s)
        if y:
            turn(&y[column - 1], &y[column], c, s)


cdef inline void clear_subdiagonal(
    wide* d, Py_ssize_t m, Py_ssize_t row, Py_ssize_t band
) noexcept nogil:
    """Zero d[row, row - 1] with the row above, which leaves a bulge at (row - 1, row + band)."""
    cdef wide c = 0, s = 0
    cdef Py_ssize_t j
    if givens(&d[(row - 1) * m + row - 1], &d[row * m + row - 1], &c, &s):
        for j in range(row, min(row + band + 1, m)):
            turn(&d[(row - 1) * m + j], &d[row * m + j], c, s)


cdef inline void chase(
    wide* d, Py_ssize_t m, Py_ssize_t row, Py_ssize_t column, Py_ssize_t band, wide* y
) noexcept nogil:
    """Zero d[row, column], and push the bulge that this makes off the end of the band."""
    while column < m:
        clear_by_columns(d, m, row, column, row + 1, y)
        clear_subdiagonal(d, m, column, band)
        row, column = column - 1, column + band


cdef void bidiagonalize(wide* d, Py_ssize_t m, wide* x, wide* y) noexcept nogil:
    """Turn the diagonal, row-major d into a bidiagonal with the singular values of d - x y^T."""
    cdef wide c = 0, s = 0
    cdef Py_ssize_t i, j
    # Rotate x into its first entry, keeping d bidiagonal.
    for i in range(m - 1, 0, -1):
        if not givens(&x[i - 1], &x[i], &c, &s):
            continue
        for j in range(i - 1, min(i + 2, m)):
            turn(&d[(i - 1) * m + j], &d[i * m + j], c, s)
        if givens(&d[i * m + i], &d[i * m + i - 1], &c, &s):
            turn(&d[(i - 1) * m + i], &d[(i - 1) * m + i - 1], c, s)
            turn(&y[i], &y[i - 1], c, s)
        chase(d, m, i - 1, i + 1, 1, y)
    # The rank-one term is now a dense first row. Trade it for a second superdiagonal.
    for j in range(m):
        d[j] = d[j] - x[0] * y[j]
    for j in range(m - 1, 2, -1):
        clear_by_columns(d, m, 0, j, j - 2, <wide*>NULL)
        clear_subdiagonal(d, m, j, 2)
        chase(d, m, j - 1, j + 2, 2, <wide*>NULL)
    for i in range(m - 2):
        chase(d, m, i, i + 2, 2, <wide*>NULL)


cdef inline double log_sum(double a, double b) noexcept nogil:
    if a < b:
        a, b = b, a
    return a if b == -INFINITY or a - b > 40 else a + log1p(exp(b - a))


cdef void log_symmetric(
    const wide* d, Py_ssize_t m, Py_ssize_t order, double* work, double* out
) noexcept nogil:
    """out = log e_order and log e_(order + 1) of the squared singular values of a bidiagonal.

    e_j is the j-th elementary symmetric polynomial. By Cauchy-Binet, it sums the products of j
    squared entries of which no two are neighbours in the sequence d00, d01, d11, d12, ... No term
    is negative, so nothing cancels.
    """
    cdef:
        double* newer = work
        double* older = work + order + 2
        double weight
        Py_ssize_t p, j
    for j in range(order + 2):
        newer[j] = older[j] = -INFINITY if j else 0
    for p in range(2 * m - 1):
        weight = log(abs2(d[p // 2 * m + (p + 1) // 2]))
        for j in range(min(order + 1, p // 2 + 1), 0, -1):
            older[j] = log_sum(newer[j], weight + older[j - 1])
        newer, older = older, newer
    out[0], out[1] = newer[order], newer[order + 1]


def log_coefficients(
    const double[::1] sigma,  # IN
    wide[:, ::1] x,  # IN, one row for each candidate; destroyed
    wide[:, ::1] y,  # IN, one row for each candidate; destroyed
    Py_ssize_t order,
    double[:, ::1] out,  # OUT, two for each candidate
    int n_threads,
):
    """log e_order and log e_(order + 1) of the squared singular values of diag(sigma) - x y^T."""
    cdef:
        Py_ssize_t m = sigma.shape[0], candidate, i
        wide[:, ::1] matrices = np.empty((n_threads, m * m + 16), x.base.dtype)
        double[:, ::1] work = np.empty((n_threads, 2 * order + 20))
        wide* d
    require(x.shape[1] == y.shape[1] == m and order >= 0, "vectors as long as sigma")
    require(x.shape[0] == y.shape[0] == out.shape[0] and out.shape[1] == 2, "room for each pair")
    for candidate in prange(x.shape[0], nogil=True, num_threads=team_size(n_threads)):
        d = &matrices[threadid(), 0]
        memset(d, 0, m * m * sizeof(wide))
        for i in range(m):
            d[i * m + i] = <wide>sigma[i]
        bidiagonalize(d, m, &x[candidate, 0], &y[candidate, 0])
        log_symmetric(d, m, order, &work[threadid(), 0], &out[candidate, 0])
