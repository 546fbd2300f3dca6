"""From numbers to bins, and from rows to hashes."""

from cython.parallel cimport prange
from libc.math cimport INFINITY, NAN, fabs, floor
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

import numpy as np

from skcolsel._kernels.buffers cimport require
from skcolsel._kernels.runtime cimport team_size
from skcolsel._kernels.tables.blocks cimport LAST
from skcolsel._kernels.vector cimport BINS

N_BINS, MISSING_BIN = BINS, LAST

cdef enum:
    MOST_CODES = 6
    # A spike has this many times the rows of its neighbours.
    SPIKE = 4


cdef void find_bins(
    const double* values, Py_ssize_t m, const double* edges, Py_ssize_t n_edges,
    unsigned char* codes,
) noexcept nogil:
    """A binary search without branches."""
    cdef double[BINS] padded
    cdef Py_ssize_t i, at
    cdef double x
    for i in range(BINS):
        padded[i] = edges[i] if i < n_edges else INFINITY
    for i in range(m):
        x, at = values[i], 0
        if n_edges > 3:
            at += 32 * (padded[31] < x)
            at += 16 * (padded[at + 15] < x)
            at += 8 * (padded[at + 7] < x)
            at += 4 * (padded[at + 3] < x)
        at += 2 * (padded[at + 1] < x)
        codes[i] = at + (padded[at] < x) if x == x else LAST


def bin_numbers(const double[::1] values, const double[::1] edges):
    """For each value, how many of the rising edges are below it."""
    require(edges.shape[0] < LAST, "a bin for each edge")
    cdef unsigned char[::1] codes = np.empty(values.shape[0], np.uint8)
    cdef const double* first = &edges[0] if edges.shape[0] else NULL
    if values.shape[0]:
        with nogil:
            find_bins(&values[0], values.shape[0], first, edges.shape[0], &codes[0])
    return codes.base


cdef void find_edges(
    const double* ranked, Py_ssize_t m, const double* quantiles, double* edges,
    Py_ssize_t* n_edges, Py_ssize_t* n_values,
) noexcept nogil:
    cdef Py_ssize_t i, at, count = 0, n_steps = 0
    while m and ranked[m - 1] != ranked[m - 1]:
        m -= 1
    for i in range(1, m):
        # Only the edges before a step survive, and only while there is room for all.
        edges[min(n_steps, LAST - 1)] = ranked[i - 1]
        n_steps += ranked[i] != ranked[i - 1]
    n_values[0], n_edges[0] = n_steps + (m > 0), n_steps
    if n_steps < LAST:
        return
    for i in range(LAST - 1):
        at = min(<Py_ssize_t>(quantiles[i] * m), m - 1)
        if not count or ranked[at] > edges[count - 1]:
            edges[count] = ranked[at]
            count += 1
        elif i < 2 or ranked[min(<Py_ssize_t>(quantiles[i - 2] * m), m - 1)] < ranked[at]:
            # A value that takes two quantiles gets a bin to itself.
            while at and ranked[at] == edges[count - 1]:
                at -= 1
            if ranked[at] < edges[count - 1] and (count < 2 or ranked[at] > edges[count - 2]):
                edges[count] = edges[count - 1]
                edges[count - 1] = ranked[at]
                count += 1
    n_edges[0] = count


def bin_columns(
    const double[:, ::1] values,  # IN, a row for each column
    const double[:, ::1] ranked,  # IN, those rows sorted, with NaN last
    const double[::1] quantiles,  # IN, rising, from 0 to 1
    int n_threads,
):
    """The bins of each column, its edges, how many edges it has and how many distinct numbers.

    Each number gets its own bin if there is room. Edges are entries of the column, so that only
    the order of its values matters.
    """
    cdef Py_ssize_t n = values.shape[0], m = values.shape[1], j
    require(ranked.shape[0] == n and ranked.shape[1] == m > 0 and n_threads > 0, "sorted columns")
    require(quantiles.shape[0] == LAST - 1 and np.min(quantiles) >= 0, "a quantile for each edge")
    cdef:
        unsigned char[:, ::1] codes = np.empty((n, m), np.uint8)
        double[:, ::1] edges = np.empty((n, LAST))
        Py_ssize_t[::1] n_edges = np.empty(n, np.intp), n_values = np.empty(n, np.intp)
    for j in prange(n, nogil=True, num_threads=team_size(n_threads), schedule="dynamic"):
        find_edges(&ranked[j, 0], m, &quantiles[0], &edges[j, 0], &n_edges[j], &n_values[j])
        find_bins(&values[j, 0], m, &edges[j, 0], n_edges[j], &codes[j, 0])
    return codes.base, edges.base, n_edges.base, n_values.base


def mix_into(uint64_t[::1] hashes, const double[::1] values):
    """Fold one more column into each row's hash. Zeros of either sign are alike, as are NaNs."""
    require(hashes.shape[0] == values.shape[0], "a value for each row")
    cdef Py_ssize_t i
    cdef uint64_t bits = 0
    cdef double x
    with nogil:
        for i in range(values.shape[0]):
            x = values[i] + 0.0 if values[i] == values[i] else NAN
            memcpy(&bits, &x, 8)
            # Multiplying by an odd number carries bits upwards, and the shifts bring them down.
            bits ^= hashes[i]
            bits = (bits ^ (bits >> 32)) * 0x9E3779B97F4A7C15ULL
            hashes[i] = (bits ^ (bits >> 29)) * 0x9E3779B97F4A7C15ULL + 1


cdef inline bint looks_like_a_code(double value) noexcept nogil:
    """A negative whole number, or one like 97, 999 or 888."""
    cdef double power = 100
    if value < 0 or value - floor(value) != 0:
        return value - floor(value) == 0
    while power < value and power < 1e12:
        power *= 10
    return 1 <= power - value <= 5 or 9 * value == 7 * (power - 1) or 9 * value == 8 * (power - 1)


cdef Py_ssize_t n_apart(const double* end, Py_ssize_t step, Py_ssize_t n) noexcept nogil:
    """How many of n distinct values, from this end inward, are codes that stand apart."""
    cdef Py_ssize_t i, found = 0
    cdef bint are_like_codes = True
    cdef double gap, inner
    for i in range(1, min(MOST_CODES, n // 3) + 1):
        if end[(i - 1) * step] - floor(end[(i - 1) * step]) != 0:
            break
        are_like_codes &= looks_like_a_code(end[(i - 1) * step])
        inner, gap = end[i * step], fabs(end[i * step] - end[(i - 1) * step])
        # Likely codes need a gap as wide as the next three steps, and others as all the rest.
        if gap >= fabs(end[(i + 3 if are_like_codes else n - 1) * step] - inner):
            found = i
        elif step > 0 and end[i - 1] < 0 <= inner:
            found = i
    return found


cdef bint is_spike(const Py_ssize_t* counts, Py_ssize_t i, Py_ssize_t n) noexcept nogil:
    """Whether value i is far commoner than all but two of its neighbours, which may be codes."""
    cdef Py_ssize_t k, n_alike = 0
    for k in range(max(i - 4, 0), min(i + 5, n)):
        n_alike += SPIKE * counts[k] > counts[i]
    return n_alike <= (3 if i >= 4 else 0)


def special_codes(const double[:, ::1] ranked, const Py_ssize_t[::1] among, Py_ssize_t least):
    """For each of these sorted columns that has any, its special codes, such as -9 or 999.

    A code is a whole number other than zero with at least `least` rows. It stands apart at either
    end, or looks like a code and is a spike in the histogram.
    """
    cdef:
        Py_ssize_t m = ranked.shape[1], j, i, n, low, high
        double[::1] values = np.empty(m)
        Py_ssize_t[::1] counts = np.empty(m, np.intp)
        dict found = {}
        list codes
    for j in among:
        require(0 <= j < ranked.shape[0], "columns of the table")
        n, i = 0, 0
        while i < m and ranked[j, i] == ranked[j, i]:
            values[n], low = ranked[j, i], i
            while i < m and ranked[j, i] == values[n]:
                i += 1
            counts[n] = i - low
            n += 1
        if n < 6:
            continue
        low, high = n_apart(&values[0], 1, n), n - n_apart(&values[n - 1], -1, n)
        codes = [
            values[i]
            for i in range(n)
            if counts[i] >= least and values[i] != 0
            and (not low <= i < high or looks_like_a_code(values[i]) and is_spike(&counts[0], i, n))
        ]
        # Many spikes come from rounding.
        if 0 < len(codes) <= 2 * MOST_CODES:
            found[j] = np.array(codes)
    return found
