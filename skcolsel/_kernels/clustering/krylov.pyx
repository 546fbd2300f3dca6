"""Lanczos steps on a symmetric CSR matrix W of norm at most 1.

Sums go by fixed stretches of rows, so they do not depend on the number of threads.
"""

from cython.parallel cimport prange
from libc.math cimport sqrt
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memset

import numpy as np

from skcolsel._kernels.buffers cimport require
from skcolsel._kernels.runtime cimport team_size
from skcolsel._kernels.vector cimport Block, Vectors, columns_of, rows_of, vectors_for

ctypedef fused index:
    int32_t
    int64_t

cdef enum:
    STRETCH = 512
    SHARED_STEP = 1 << 17  # entries that a step must read to repay its three parallel loops

# Overlaps of a new vector with the basis up to this are left, which spares most second passes.
cdef double OVERLAP = 1e-13
# A new vector this short is rounding error: W maps the basis into itself.
cdef double EXHAUSTED = 1e-13

cdef const Vectors* ops = vectors_for(sizeof(double))


cdef inline Block stretch_of(Block a, Py_ssize_t part) noexcept nogil:
    return rows_of(ops, a, part * STRETCH, min(<Py_ssize_t>STRETCH, a.length - part * STRETCH))


cdef inline double row_times(
    const index* targets, const double* weights, Py_ssize_t length, const double* x
) noexcept nogil:
    cdef double total = 0
    cdef Py_ssize_t edge
    for edge in range(length):
        total += weights[edge] * x[targets[edge]]
    return total


cdef inline void measure(
    Block basis, Py_ssize_t first, Py_ssize_t part, double* out
) noexcept nogil:
    """A stretch's share of the last vector's products with those from `first` on, and itself."""
    cdef Block rows = stretch_of(basis, part)
    memset(out, 0, basis.count * sizeof(double))
    ops.dots(columns_of(ops, rows, basis.count - 1, 1),
             columns_of(ops, rows, first, basis.count - first), NULL, out + first)


cdef inline void remove(
    Block basis, Py_ssize_t first, Py_ssize_t part, const double* overlaps
) noexcept nogil:
    """In one stretch, take the vectors from `first` on out of the last."""
    cdef Block rows = stretch_of(basis, part)
    ops.subtract(columns_of(ops, rows, basis.count - 1, 1),
                 columns_of(ops, rows, first, basis.count - 1 - first), overlaps + first, 0)


cdef double add_up(double[:, ::1] shares, Py_ssize_t count, double* overlaps) noexcept nogil:
    """Total the stretches' shares. Returns the sum of the squares of all but the last total."""
    cdef double squares = 0
    cdef Py_ssize_t part, i
    memset(overlaps, 0, count * sizeof(double))
    for part in range(shares.shape[0]):
        for i in range(count):
            overlaps[i] += shares[part, i]
    for i in range(count - 1):
        squares += overlaps[i] * overlaps[i]
    return squares


def extend(
    const index[::1] starts, const index[::1] targets, const double[::1] weights,  # IN
    double[:, ::1] vectors,  # IN/OUT, one in each row, orthonormal up to row `start`
    Py_ssize_t start, Py_ssize_t stop,
    double[::1] diagonal, double[::1] coupling,  # OUT
    int most_threads,
):
    """For j from start to stop, coupling[j] v[j + 1] = W v[j] - diagonal[j] v[j] - earlier ones.

    Returns the first j not taken. It stops early after a coupling of 0, with no v[j + 1].
    """
    cdef:
        Py_ssize_t n = vectors.shape[1], n_parts = (n + STRETCH - 1) // STRETCH
        Py_ssize_t j, i, part, first
        double[:, ::1] shares = np.empty((n_parts, stop + 1))
        double[::1] totals = np.empty(stop + 1)
        double* overlaps = &totals[0]
        double lost, square, scale
        int n_threads
        Block basis
    require(starts.shape[0] == n + 1, "a row for each entry of a vector")
    require(starts[n] <= min(targets.shape[0], weights.shape[0]), "as many edges as the rows claim")
    require(
        0 <= start and stop <= min(vectors.shape[0] - 1, diagonal.shape[0], coupling.shape[0]),
        "room for each step",
    )
    with nogil:
        for j in range(start, stop):
            basis, first = Block(&vectors[0, 0], n, n, j + 2, NULL), max(j - 1, 0)
            n_threads = most_threads if starts[n] + n * j >= SHARED_STEP else 1
            for part in prange(n_parts, num_threads=team_size(n_threads), schedule="static"):
                for i in range(part * STRETCH, min((part + 1) * STRETCH, n)):
                    vectors[j + 1, i] = row_times(
                        &targets[0] + starts[i], &weights[0] + starts[i],
                        starts[i + 1] - starts[i], &vectors[j, 0],
                    )
                measure(basis, first, part, &shares[part, 0])
            add_up(shares, j + 2, overlaps)
            diagonal[j] = overlaps[j]

            # The last two vectors hold nearly all of the overlap, except after a restart.
            while True:
                for part in prange(n_parts, num_threads=team_size(n_threads), schedule="static"):
                    remove(basis, first, part, overlaps)
                    measure(basis, 0, part, &shares[part, 0])
                lost, first = add_up(shares, j + 2, overlaps), 0
                square = overlaps[j + 1] - lost
                if not (lost > square and overlaps[j + 1] > EXHAUSTED * EXHAUSTED):
                    break
            if not square > EXHAUSTED * EXHAUSTED:
                coupling[j], stop = 0, j + 1
                break

            coupling[j] = sqrt(square)
            scale = 1 / coupling[j]
            for part in prange(n_parts, num_threads=team_size(n_threads), schedule="static"):
                if lost > OVERLAP * OVERLAP * square:
                    remove(basis, 0, part, overlaps)
                for i in range(part * STRETCH, min((part + 1) * STRETCH, n)):
                    vectors[j + 1, i] *= scale
    return stop
