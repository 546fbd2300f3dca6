"""Products with functions of binned columns, which are never formed.

A function's product with a vector is its table times the vector's histogram, so one read of the
bytes serves all the functions of a column.
"""

from cython.parallel cimport prange, threadid
from libc.string cimport memcpy, memset

import numpy as np

from skcolsel._kernels.buffers cimport require, require_indices
from skcolsel._kernels.runtime cimport team_size
from skcolsel._kernels.tables.blocks cimport LAST, find_addresses, require_blocks
from skcolsel._kernels.vector cimport BINNED_TOGETHER, BINNED_WIDTH, BINS, Vectors, vectors_for

cdef enum:
    SUMS = 512  # BINS x BINNED_WIDTH
    ROWS = 512  # of a fit, which stay in the cache while all blocks are added


cdef void fill_sums(
    const Vectors* ops, const unsigned char[:, ::1] codes, Py_ssize_t first,
    const double[:, ::1] vectors, Py_ssize_t at, double* sums,
) noexcept nogil:
    """For the columns from `first` and the vectors from `at`. The last column fills any gap."""
    cdef const unsigned char* columns[BINNED_TOGETHER]
    cdef Py_ssize_t j
    for j in range(BINNED_TOGETHER):
        columns[j] = &codes[min(first + j, codes.shape[0] - 1), 0]
    ops.sums_by_bin(
        columns, codes.shape[1], &vectors[0, at], vectors.shape[1], vectors.shape[1] - at, sums
    )


cdef double* aligned(double* address) noexcept nogil:
    return <double*>((<size_t>address + 63) // 64 * 64)


def bin_sums(const unsigned char[:, ::1] codes, const double[:, ::1] vectors, int n_threads):
    """The histograms themselves, by vector, column and bin."""
    cdef Py_ssize_t n = codes.shape[0], width = vectors.shape[1], first, j, b, w
    require(vectors.shape[0] == codes.shape[1] > 0 and n_threads > 0, "a value for each row")
    require(0 < width <= BINNED_WIDTH, "a few vectors")
    cdef:
        const Vectors* ops = vectors_for(8)
        double[:, :, ::1] out = np.empty((width, n, BINS))
        double[:, ::1] work = np.empty((n_threads, BINNED_TOGETHER * SUMS + 8))
        double* sums
    for first in prange(0, n, <Py_ssize_t>BINNED_TOGETHER, nogil=True,
                        num_threads=team_size(n_threads), schedule="dynamic"):
        sums = aligned(&work[threadid(), 0])
        fill_sums(ops, codes, first, vectors, 0, sums)
        for j in range(first, min(first + BINNED_TOGETHER, n)):
            for w in range(width):
                for b in range(BINS):
                    out[w, j, b] = sums[(j - first) * SUMS + b * BINNED_WIDTH + w]
    return out.base


def products_with_vectors(
    const unsigned char[:, ::1] codes,  # IN, a row of bytes for each binned column
    const Py_ssize_t[::1] starts,
    const double[:, ::1] tables,
    const double[:, ::1] vectors,  # IN, as columns
    int n_threads,
):
    """Each function's products with the vectors."""
    cdef Py_ssize_t n = codes.shape[0], width = vectors.shape[1], first, j, i, strip, at
    require_blocks(n, starts, tables)
    require(vectors.shape[0] == codes.shape[1] > 0 and n_threads > 0, "a value for each row")
    cdef:
        const Vectors* ops = vectors_for(8)
        double[:, ::1] out = np.empty((tables.shape[0], width))
        double[:, ::1] work = np.empty((n_threads, BINNED_TOGETHER * SUMS + 8))
        double* sums
    for first in prange(0, n, <Py_ssize_t>BINNED_TOGETHER, nogil=True,
                        num_threads=team_size(n_threads), schedule="dynamic"):
        sums = aligned(&work[threadid(), 0])
        for strip in range((width + BINNED_WIDTH - 1) // BINNED_WIDTH):
            at = strip * BINNED_WIDTH
            fill_sums(ops, codes, first, vectors, at, sums)
            for j in range(first, min(first + BINNED_TOGETHER, n)):
                for i in range(starts[j], starts[j + 1]):
                    ops.table_products(&tables[i, 0], sums + (j - first) * SUMS, BINNED_WIDTH,
                                       min(width - at, <Py_ssize_t>BINNED_WIDTH), &out[i, at])
    return out.base


cdef void joint_sums(
    const unsigned char[:, ::1] codes, Py_ssize_t first, const unsigned char* picked,
    const unsigned char* places, const double* weights, Py_ssize_t step, double* sums,
) noexcept nogil:
    """For four columns at once: the weight of each of their bins with each of the picked one's."""
    cdef:
        Py_ssize_t last = codes.shape[0] - 1, i
        const unsigned char* a = &codes[first, 0]
        const unsigned char* b = &codes[min(first + 1, last), 0]
        const unsigned char* c = &codes[min(first + 2, last), 0]
        const unsigned char* d = &codes[min(first + 3, last), 0]
        double* own
        double weight
    memset(sums, 0, 4 * BINS * step * sizeof(double))
    for i in range(codes.shape[1]):
        own, weight = sums + places[picked[i] & LAST], weights[i]
        own[(a[i] & LAST) * step] += weight
        own[(BINS + (b[i] & LAST)) * step] += weight
        own[(2 * BINS + (c[i] & LAST)) * step] += weight
        own[(3 * BINS + (d[i] & LAST)) * step] += weight


def products_with_block(
    const unsigned char[:, ::1] codes, const Py_ssize_t[::1] starts, const double[:, ::1] tables,
    Py_ssize_t column, const double[::1] weights, int n_threads,
):
    """Each function's weighted products with those of one column, from the joint histograms."""
    cdef Py_ssize_t n = codes.shape[0], m = codes.shape[1], first, i, j
    require_blocks(n, starts, tables)
    require(weights.shape[0] == m > 0 and 0 <= column < n and n_threads > 0, "a weight a row")
    cdef Py_ssize_t width = starts[column + 1] - starts[column], step = 0
    require(width > 0, "a block with functions")
    # The picked column's bins are numbered anew, which keeps the histograms of a few levels small.
    cdef unsigned char[BINS] places
    cdef double[:, ::1] block = np.zeros((BINS, width))
    cdef bint is_used
    for i in range(BINS):
        is_used = False
        for j in range(width):
            block[step, j] = tables[starts[column] + j, i]
            is_used |= block[step, j] != 0
        places[i] = step if is_used else LAST
        step += is_used
    # Bins in which the block is zero share the last place.
    for i in range(BINS):
        places[i] = min(places[i], step)
    step = min(step + 1, <Py_ssize_t>BINS)
    cdef:
        const Vectors* ops = vectors_for(8)
        double[:, ::1] out = np.empty((tables.shape[0], width))
        double[:, ::1] work = np.empty((n_threads, BINS * (4 * step + 2)))
        double* by_bin
        double* joint
    for first in prange(0, n, 4, nogil=True, num_threads=team_size(n_threads), schedule="dynamic"):
        by_bin = aligned(&work[threadid(), 0])
        joint = by_bin + BINS
        memset(by_bin, 0, BINS * sizeof(double))
        joint_sums(codes, first, &codes[column, 0], places, &weights[0], step, joint)
        for j in range(first, min(first + 4, n)):
            for i in range(starts[j], starts[j + 1]):
                ops.table_products(&tables[i, 0], joint + (j - first) * BINS * step, step, step,
                                   by_bin)
                ops.table_products(by_bin, &block[0, 0], width, width, &out[i, 0])
    return out.base


cdef void add_effects(
    const unsigned char* a, const unsigned char* b, Py_ssize_t m, const double* effects,
    Py_ssize_t width, double* out,
) noexcept nogil:
    """Of two columns, whose effects follow each other."""
    cdef Py_ssize_t i, w
    cdef const double* first
    cdef const double* second
    if width == 1:
        for i in range(m):
            out[i] += effects[a[i] & LAST] + effects[BINS + (b[i] & LAST)]
        return
    for i in range(m):
        first, second = effects + (a[i] & LAST) * width, effects + (BINS + (b[i] & LAST)) * width
        for w in range(width):
            out[i * width + w] += first[w] + second[w]


cdef void subtract_vector(
    const double* vector, Py_ssize_t m, const double* slopes, Py_ssize_t width, double* out
) noexcept nogil:
    cdef Py_ssize_t i, w
    if width == 1:
        for i in range(m):
            out[i] -= vector[i] * slopes[0]
        return
    for i in range(m):
        for w in range(width):
            out[i * width + w] -= vector[i] * slopes[w]


def less_fit(
    const double[:, ::1] targets, const unsigned char[:, ::1] codes, const Py_ssize_t[::1] starts,
    const double[:, ::1] tables,
    const Py_ssize_t[::1] columns,  # IN, whose blocks are in the fit
    list vectors,  # IN, its other functions, each with a value for each row
    const double[:, ::1] slopes,  # IN, a row for each function: the blocks', then the vectors'
    int n_threads,
):
    """The targets, minus the functions times their slopes."""
    cdef Py_ssize_t m = codes.shape[1], width = slopes.shape[1], first, count, at = 0, j, i
    require_blocks(codes.shape[0], starts, tables)
    require_indices(columns, codes.shape[0])
    require(targets.shape[0] == m and targets.shape[1] == width > 0 < n_threads, "a row of targets")
    cdef double[:, :, ::1] effects = np.zeros((columns.shape[0] + 1, BINS, width))
    cdef double[:, ::1] out = np.empty((m, width))
    cdef size_t[::1] addresses = np.empty(len(vectors), np.uintp)
    find_addresses(vectors, m, addresses)
    for j in range(columns.shape[0]):
        for i in range(starts[columns[j]], starts[columns[j] + 1]):
            require(at < slopes.shape[0], "slopes for each function")
            subtract_vector(&tables[i, 0], BINS, &slopes[at, 0], width, &effects[j, 0, 0])
            at += 1
    require(at + len(vectors) == slopes.shape[0], "slopes for each function")
    for first in prange(0, m, <Py_ssize_t>ROWS, nogil=True, num_threads=team_size(n_threads)):
        count = min(m - first, <Py_ssize_t>ROWS)
        memcpy(&out[first, 0], &targets[first, 0], count * width * sizeof(double))
        for j in range(0, columns.shape[0], 2):
            i = columns[min(j + 1, columns.shape[0] - 1)]
            add_effects(&codes[columns[j], first], &codes[i, first], count, &effects[j, 0, 0],
                        width, &out[first, 0])
        for j in range(addresses.shape[0]):
            subtract_vector(
                <double*>addresses[j] + first, count, &slopes[at + j, 0], width, &out[first, 0]
            )
    return out.base
