"""Each binned column's block: functions that are orthonormal, and orthogonal to a constant.

Inner products are weighted by the share of the rows that each bin has.
"""

from cython.parallel cimport prange
from libc.math cimport sqrt

import numpy as np

from skcolsel._kernels.buffers cimport require
from skcolsel._kernels.runtime cimport team_size
from skcolsel._kernels.tables.blocks cimport LAST, require_blocks
from skcolsel._kernels.vector cimport BINS


cdef inline double inner(const double* a, const double* b, const double* shares) noexcept nogil:
    cdef double total = 0
    cdef Py_ssize_t i
    for i in range(BINS):
        total += a[i] * b[i] * shares[i]
    return total


cdef Py_ssize_t n_filled(const double* shares, Py_ssize_t n_bins) noexcept nogil:
    cdef Py_ssize_t b, count = 0
    for b in range(n_bins):
        count += shares[b] > 0
    return count


cdef Py_ssize_t find_knots(
    const double* shares, const double* scores, Py_ssize_t most, double* knots
) noexcept nogil:
    """The scores at evenly spaced ranks. Returns how many of them differ."""
    cdef double total = 0, cap, rank = 0
    cdef Py_ssize_t b, last = 0, due = 0, count = 0
    for b in range(LAST):
        total += shares[b]
    # Shares are capped, so that one common value cannot use up several knots.
    cap, total = total / most, 0
    for b in range(LAST):
        total += min(shares[b], cap)
        last = b if shares[b] > 0 else last
    for b in range(last + 1):
        rank += min(shares[b], cap)
        if shares[b] > 0 and (b == last or rank >= total * (due / (most - 1.0) + 1e-9) * (due > 0)):
            due += 1
            if count < most and (not count or scores[b] > knots[count - 1] + 1e-9):
                knots[count] = scores[b]
                count += 1
    return count


cdef void broken_lines(
    const double* shares, const double* scores, const double* knots, Py_ssize_t n_knots,
    Py_ssize_t size, double* tables,
) noexcept nogil:
    """A ramp from each knot to the next, then the missing values' indicator; by Gram-Schmidt."""
    cdef Py_ssize_t i, j, b, _
    cdef double* own
    cdef double part
    for i in range(size):
        own = tables + i * BINS
        if i < n_knots - 1:
            for b in range(LAST):
                own[b] = min(max((scores[b] - knots[i]) / (knots[i + 1] - knots[i]), 0), 1)
        else:
            own[LAST] = 1
        for _ in range(2):
            part = 0
            for b in range(BINS):
                part += own[b] * shares[b]
            for b in range(BINS):
                own[b] -= part
            for j in range(i):
                part = inner(own, tables + j * BINS, shares)
                for b in range(BINS):
                    own[b] -= part * tables[j * BINS + b]
        part = sqrt(inner(own, own, shares))
        for b in range(BINS):
            own[b] = own[b] / part if part > 0 and shares[b] > 0 else 0


cdef void contrasts(const double* shares, double* tables) noexcept nogil:
    """Helmert's: each bin against the mean of all those before it."""
    cdef double before = 0, total
    cdef Py_ssize_t b, i
    for b in range(BINS):
        if shares[b] > 0 and before > 0:
            total = before + shares[b]
            for i in range(b):
                tables[i] = sqrt(shares[b] / total) / sqrt(before) * (shares[i] > 0)
            tables[b] = -sqrt(before / total) / sqrt(shares[b])
            tables += BINS
        before += shares[b]


def block_tables(
    const double[:, ::1] shares,  # IN, of each column's bins; they sum to one
    const double[:, ::1] scores,  # IN, each bin's value in the column's plainest function
    const unsigned char[::1] is_ordered,
    const Py_ssize_t[::1] most_knots,
    int n_threads,
):
    """Returns the blocks' starts, their tables, the coefficients of the scores, and leverages.

    A bin's leverage is the sum of the block's squares there.
    """
    cdef Py_ssize_t n = shares.shape[0], j, i, b
    require(scores.shape[0] == is_ordered.shape[0] == most_knots.shape[0] == n, "scores and knots")
    require(shares.shape[1] == scores.shape[1] == BINS, "a value for each bin")
    require(n > 0 < n_threads, "a column")
    require(2 <= np.min(most_knots) <= np.max(most_knots) < BINS, "a bin for each knot")
    cdef:
        Py_ssize_t[::1] starts = np.zeros(n + 1, np.intp), n_knots = np.zeros(n, np.intp)
        double[:, ::1] knots = np.empty((n, BINS)), leverages = np.zeros((n, BINS))
    require(np.min(shares, initial=0) >= 0, "shares that are not negative")
    for j in prange(n, nogil=True, num_threads=team_size(n_threads)):
        starts[j + 1] = max(n_filled(&shares[j, 0], BINS) - 1, 0)
        if is_ordered[j] and n_filled(&shares[j, 0], LAST) > most_knots[j]:
            n_knots[j] = find_knots(&shares[j, 0], &scores[j, 0], most_knots[j], &knots[j, 0])
            starts[j + 1] = max(n_knots[j] - 1, 0) + (shares[j, LAST] > 0)
    np.cumsum(starts.base, out=starts.base)
    cdef double[:, ::1] tables = np.zeros((starts[n] + 1, BINS))
    cdef double[::1] trends = np.empty(starts[n])
    for j in prange(n, nogil=True, num_threads=team_size(n_threads)):
        if is_ordered[j] and n_filled(&shares[j, 0], LAST) > most_knots[j]:
            broken_lines(&shares[j, 0], &scores[j, 0], &knots[j, 0], n_knots[j],
                         starts[j + 1] - starts[j], &tables[starts[j], 0])
        else:
            contrasts(&shares[j, 0], &tables[starts[j], 0])
        for i in range(starts[j], starts[j + 1]):
            trends[i] = inner(&tables[i, 0], &scores[j, 0], &shares[j, 0])
            for b in range(BINS):
                leverages[j, b] += tables[i, b] * tables[i, b]
    return starts.base, tables.base[:starts[n]], trends.base, leverages.base


def combined(
    const Py_ssize_t[::1] starts, const double[:, ::1] tables, const double[::1] coefficients,
    int n_threads,
):
    """For each block, the sum of its tables times their coefficients."""
    cdef Py_ssize_t n = starts.shape[0] - 1, j, i, b
    require_blocks(n, starts, tables)
    require(coefficients.shape[0] == tables.shape[0] and n_threads > 0, "a factor for each table")
    cdef double[:, ::1] out = np.zeros((n, BINS))
    for j in prange(n, nogil=True, num_threads=team_size(n_threads)):
        for i in range(starts[j], starts[j + 1]):
            for b in range(BINS):
                out[j, b] += coefficients[i] * tables[i, b]
    return out.base
