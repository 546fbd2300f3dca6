"""Products with functions of binned columns, which are never formed.

A table holds a function's value in each bin. Its product with a vector is the table times the
vector's histogram, so one read of the bytes serves all the functions of a column.
"""

from cython.parallel cimport prange, threadid
from libc.math cimport INFINITY
from libc.string cimport memset

import numpy as np

from skcolsel._kernels.buffers cimport require, require_indices
from skcolsel._kernels.runtime cimport team_size

cdef enum:
    BINS = 64
    LAST = 63  # the bin of gaps. As a mask, it keeps any byte within range.
    GROUP = 4  # columns that share one read of the vectors

N_BINS, GAP = BINS, LAST


def bin_numbers(const double[::1] values, const double[::1] edges):
    """For each value, how many of the rising edges are below it."""
    require(edges.shape[0] < LAST, "a bin for each edge")
    cdef:
        unsigned char[::1] codes = np.empty(values.shape[0], np.uint8)
        double[BINS] padded
        Py_ssize_t i, at
        double x
    for i in range(BINS):
        padded[i] = edges[i] if i < edges.shape[0] else INFINITY
    with nogil:
        for i in range(values.shape[0]):
            x = values[i]
            at = 32 * (padded[31] < x)
            at += 16 * (padded[at + 15] < x)
            at += 8 * (padded[at + 7] < x)
            at += 4 * (padded[at + 3] < x)
            at += 2 * (padded[at + 1] < x)
            codes[i] = at + (padded[at] < x) if x == x else LAST
    return codes.base


cdef int require_tables(
    Py_ssize_t n, const Py_ssize_t[::1] starts, const double[:, ::1] tables
) except -1:
    require(starts.shape[0] == n + 1 and tables.shape[1] == BINS, "tables for each column")
    require_indices(starts, tables.shape[0] + 1)
    return 0


cdef void add_products(
    const double* tables, Py_ssize_t count, const double* sums, Py_ssize_t width, double* out
) noexcept nogil:
    """out += tables sums, for `count` tables and BINS x width sums."""
    cdef Py_ssize_t i, b, w
    cdef double factor
    for i in range(count):
        for b in range(BINS):
            factor = tables[i * BINS + b]
            for w in range(width if factor else 0):
                out[i * width + w] += factor * sums[b * width + w]


cdef extern from *:
    """
    /* `restrict` lets the compiler add whole vectors. */
    static inline void add_row(
        double* restrict a, double* restrict b, double* restrict c, double* restrict d,
        const double* restrict row, Py_ssize_t width
    ) {
        for (Py_ssize_t w = 0; w < width; w++) {
            a[w] += row[w]; b[w] += row[w]; c[w] += row[w]; d[w] += row[w];
        }
    }
    """
    void add_row(double*, double*, double*, double*, const double*, Py_ssize_t) nogil


cdef void sum_by_bin(
    const unsigned char* codes, Py_ssize_t m, Py_ssize_t count, const double* vectors,
    Py_ssize_t width, double* sums,
) noexcept nogil:
    """For up to GROUP columns; the last stands in for any that are missing."""
    cdef:
        const unsigned char* second = codes + min(1, count - 1) * m
        const unsigned char* third = codes + min(2, count - 1) * m
        const unsigned char* fourth = codes + min(3, count - 1) * m
        Py_ssize_t i
    memset(sums, 0, GROUP * BINS * width * sizeof(double))
    for i in range(m):
        add_row(
            sums + (codes[i] & LAST) * width, sums + (BINS + (second[i] & LAST)) * width,
            sums + (2 * BINS + (third[i] & LAST)) * width,
            sums + (3 * BINS + (fourth[i] & LAST)) * width, vectors + i * width, width,
        )


def products_with_vectors(
    const unsigned char[:, ::1] codes,  # IN, a row of bytes for each binned column
    const Py_ssize_t[::1] starts,  # IN, where each column's tables start, and the last one's end
    const double[:, ::1] tables,  # IN
    const double[:, ::1] vectors,  # IN, as columns
    int n_threads,
):
    """Each function's products with the vectors."""
    cdef Py_ssize_t n = codes.shape[0], m = codes.shape[1], width = vectors.shape[1], first, j
    require_tables(n, starts, tables)
    require(vectors.shape[0] == m > 0 and width > 0 and n_threads > 0, "a value for each row")
    cdef double[:, ::1] out = np.zeros((tables.shape[0] + 1, width))
    cdef double[:, ::1] sums = np.empty((n_threads, GROUP * BINS * width))
    for first in prange(
        0, n, <Py_ssize_t>GROUP, nogil=True, num_threads=team_size(n_threads), schedule="dynamic"
    ):
        sum_by_bin(&codes[first, 0], m, n - first, &vectors[0, 0], width, &sums[threadid(), 0])
        for j in range(first, min(first + GROUP, n)):
            if starts[j] < starts[j + 1]:
                add_products(
                    &tables[starts[j], 0], starts[j + 1] - starts[j],
                    &sums[threadid(), (j - first) * BINS * width], width, &out[starts[j], 0],
                )
    return out.base[:tables.shape[0]]


def products_with_block(
    const unsigned char[:, ::1] codes, const Py_ssize_t[::1] starts, const double[:, ::1] tables,
    Py_ssize_t column,
    const double[:, ::1] block,  # IN, functions of that column, with a row for each bin
    const double[::1] weights,
    int n_threads,
):
    """Each function's weighted products with the block's, from the joint histograms."""
    cdef Py_ssize_t n = codes.shape[0], m = codes.shape[1], width = block.shape[1], i, j
    require_tables(n, starts, tables)
    require(weights.shape[0] == m > 0 and 0 <= column < n and n_threads > 0, "a weight a row")
    require(block.shape[0] == BINS and width > 0, "a value for each bin")
    cdef double[:, ::1] out = np.zeros((tables.shape[0] + 1, width))
    cdef double[:, ::1] work = np.empty((n_threads, BINS * (BINS + width)))
    cdef double* joint
    for j in prange(n, nogil=True, num_threads=team_size(n_threads), schedule="dynamic"):
        if starts[j] < starts[j + 1]:
            joint = &work[threadid(), 0]
            memset(joint, 0, work.shape[1] * sizeof(double))
            for i in range(m):
                joint[(codes[j, i] & LAST) * BINS + (codes[column, i] & LAST)] += weights[i]
            add_products(joint, BINS, &block[0, 0], width, joint + BINS * BINS)
            add_products(&tables[starts[j], 0], starts[j + 1] - starts[j], joint + BINS * BINS,
                         width, &out[starts[j], 0])
    return out.base[:tables.shape[0]]


def add_values(const unsigned char[::1] codes, const double[:, ::1] block, double[:, ::1] out):
    """out += block[codes]"""
    cdef Py_ssize_t width = out.shape[1], i, w
    require(block.shape[0] == BINS and block.shape[1] == width, "a value for each bin")
    require(out.shape[0] == codes.shape[0], "a code for each row")
    with nogil:
        if width == 1:
            for i in range(codes.shape[0]):
                out[i, 0] += block[codes[i] & LAST, 0]
        else:
            for i in range(codes.shape[0]):
                for w in range(width):
                    out[i, w] += block[codes[i] & LAST, w]


def product_sums(
    const unsigned char[::1] codes, const double[::1] table, const double[::1] partner,
    const double[:, ::1] vectors,
):
    """For z = table[codes] partner: its products with the vectors, but z^2's with the last two."""
    cdef Py_ssize_t m = codes.shape[0], width = vectors.shape[1], i, w
    require(table.shape[0] == BINS and width > 2, "a value for each bin")
    require(partner.shape[0] == vectors.shape[0] == m, "a value for each row")
    cdef double[::1] out = np.zeros(width)
    cdef double z, first = 0, size = 0, noise = 0
    with nogil:
        for i in range(m):
            z = table[codes[i] & LAST] * partner[i]
            first += z * vectors[i, 0]
            for w in range(1, width - 2):
                out[w] += z * vectors[i, w]
            size += z * z * vectors[i, width - 2]
            noise += z * z * vectors[i, width - 1]
    out[0], out[width - 2], out[width - 1] = first, size, noise
    return out.base
