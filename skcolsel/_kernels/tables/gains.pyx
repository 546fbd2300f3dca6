"""What each block would add to the picks, from inner products alone.

A block's Gram matrix here is that of its functions' residuals, after a fit on the picks. The
matrices lie one after another, and only their upper triangles count.
"""

from cython.parallel cimport prange, threadid
from libc.math cimport sqrt
from libc.string cimport memcpy

import numpy as np

from skcolsel._kernels.buffers cimport require
from skcolsel._kernels.runtime cimport team_size
from skcolsel._kernels.tables.blocks cimport require_starts
from skcolsel._kernels.vector cimport BINS


cdef Py_ssize_t[::1] gram_starts(const Py_ssize_t[::1] starts, Py_ssize_t n_entries):
    cdef Py_ssize_t[::1] places = np.zeros(starts.shape[0], np.intp)
    cdef Py_ssize_t j
    for j in range(1, starts.shape[0]):
        places[j] = places[j - 1] + (starts[j] - starts[j - 1]) * (starts[j] - starts[j - 1])
    require(places[starts.shape[0] - 1] == n_entries, "a Gram matrix for each block")
    return places


cdef Py_ssize_t eliminate(
    double* rows, Py_ssize_t size, Py_ssize_t step, double limit
) noexcept nogil:
    """[G | C] becomes [R | R^-T C], for G = R^T R. Returns the rank.

    A function whose squared residual is at most `limit` is skipped, and its row becomes zero.
    """
    cdef Py_ssize_t i, j, v, rank = 0
    cdef double factor
    cdef double* own
    for i in range(size):
        own = rows + i * step
        factor = 1 / sqrt(own[i]) if own[i] > limit else 0
        for v in range(i, step):
            own[v] *= factor
        rank += factor > 0
        for j in range(i + 1, size if factor else 0):
            factor = own[j]
            for v in range(j, step):
                rows[j * step + v] -= factor * own[v]
    return rank


def whitening(gram, double limit):
    """T with T^T G T = I, whose columns combine the independent functions, in their order."""
    cdef Py_ssize_t size = len(gram)
    cdef double[:, ::1] rows = np.zeros((size + 1, 2 * size))
    cdef Py_ssize_t i
    rows.base[:size, :size] = gram
    for i in range(size):
        rows[i, size + i] = 1
    if size:
        with nogil:
            eliminate(&rows[0, 0], size, 2 * size, limit)
    return rows.base[:size, size:].T


def downdated(
    const Py_ssize_t[::1] starts, const double[::1] grams,
    const double[:, ::1] coordinates,  # IN, a row for each new unit vector of the picks' basis
    int n_threads,
):
    """Each Gram matrix, minus C^T C for its block's coordinates C."""
    require_starts(starts, coordinates.shape[1])
    require(n_threads > 0, "a thread")
    cdef:
        Py_ssize_t[::1] places = gram_starts(starts, grams.shape[0])
        double[::1] out = np.array(grams)
        Py_ssize_t block, size, v, i, j
        const double* row
        double* gram
    for block in prange(starts.shape[0] - 1, nogil=True, num_threads=team_size(n_threads),
                        schedule="guided"):
        size = starts[block + 1] - starts[block]
        for v in range(coordinates.shape[0] if size else 0):
            row, gram = &coordinates[v, starts[block]], &out[places[block]]
            for i in range(size):
                for j in range(i, size):
                    gram[i * size + j] -= row[i] * row[j]
    return out.base


cdef double quadratic_form(const double* gram, const double* x, Py_ssize_t size) noexcept nogil:
    cdef double total = 0, row
    cdef Py_ssize_t i, j
    for i in range(size):
        row = gram[i * size + i] * x[i]
        for j in range(i + 1, size):
            row += 2 * gram[i * size + j] * x[j]
        total += row * x[i]
    return total


cdef double combined_square(
    const double* reaches, Py_ssize_t t, const double* x, Py_ssize_t size
) noexcept nogil:
    cdef double total = 0, reach
    cdef Py_ssize_t i, v
    for v in range(t):
        reach = 0
        for i in range(size):
            reach += x[i] * reaches[i * t + v]
        total += reach * reach
    return total


cdef double fitted_square(const double* rows, Py_ssize_t size, Py_ssize_t t) noexcept nogil:
    cdef double total = 0
    cdef Py_ssize_t i, v
    for i in range(size):
        for v in range(i * (size + t) + size, (i + 1) * (size + t)):
            total += rows[v] * rows[v]
    return total


def block_gains(
    const Py_ssize_t[::1] starts, const double[::1] grams,
    const double[:, ::1] reaches,  # IN, each function's products with the targets' residuals
    const double[:, ::1] summaries,  # IN, rows of coefficients, each for one function of a block
    double limit,  # the squared residual at which a function counts as dependent
    double least,  # the same for a summary, whose results are then zero
    int n_threads,
):
    """Rows with a value for each block: its gain, its rank, the gain of the first summary unless
    the rank is one, and each summary's squared residual."""
    cdef Py_ssize_t n = starts.shape[0] - 1, t = reaches.shape[1], block, first, size, i
    require_starts(starts, reaches.shape[0])
    require(summaries.shape[0] > 0 and summaries.shape[1] == reaches.shape[0], "a summary")
    require(t > 0 and n_threads > 0, "a target")
    cdef:
        Py_ssize_t[::1] places = gram_starts(starts, grams.shape[0])
        double[:, ::1] out = np.zeros((3 + summaries.shape[0], n))
        double[:, ::1] work = np.empty((n_threads, BINS * (BINS + t)))
        const double* gram
        double* rows
        double left
    for block in prange(n, nogil=True, num_threads=team_size(n_threads), schedule="guided"):
        first, size = starts[block], starts[block + 1] - starts[block]
        if not size:
            continue
        rows, gram = &work[threadid(), 0], &grams[places[block]]
        for i in range(size):
            memcpy(rows + i * (size + t), gram + i * size, size * sizeof(double))
            memcpy(rows + i * (size + t) + size, &reaches[first + i, 0], t * sizeof(double))
        out[1, block] = eliminate(rows, size, size + t, limit)
        out[0, block] = fitted_square(rows, size, t)
        for i in range(summaries.shape[0]):
            left = quadratic_form(gram, &summaries[i, first], size)
            out[3 + i, block] = left if left > least else 0
        if out[3, block] and out[1, block] > 1:
            out[2, block] = combined_square(&reaches[first, 0], t, &summaries[0, first], size)
            out[2, block] /= out[3, block]
    return out.base
