"""Bookkeeping on upper bounds for squared residual norms."""

from libc.math cimport sqrt
from libc.stdint cimport int32_t

import numpy as np


def above(
    const double[::1] bounds,  # IN
    double level,
    Py_ssize_t[::1] out,  # OUT, as long as bounds
):
    """List the columns whose bound exceeds the level, and return their number."""
    cdef Py_ssize_t n = bounds.shape[0], count = 0, first = 0, j
    with nogil:
        while first + 4 <= n:
            # One predictable branch skips four columns when few qualify.
            if max(max(bounds[first], bounds[first + 1]),
                   max(bounds[first + 2], bounds[first + 3])) > level:
                for j in range(first, first + 4):
                    out[count] = j
                    count += bounds[j] > level
            first += 4
        for j in range(first, n):
            out[count] = j
            count += bounds[j] > level
    return count


def group_by_stamp(
    const Py_ssize_t[::1] columns,  # IN
    const int32_t[::1] stamps,  # IN, at most rank
    Py_ssize_t rank,
):
    """Sort columns stably by stamp. Those stamped s are grouped[starts[s]:starts[s + 1]]."""
    grouped_array = np.empty(columns.shape[0], np.intp)
    starts_array = np.zeros(rank + 3, np.intp)
    cdef Py_ssize_t[::1] grouped = grouped_array, starts = starts_array
    cdef Py_ssize_t i, stamp
    with nogil:
        for i in range(columns.shape[0]):
            starts[stamps[columns[i]] + 2] += 1
        for stamp in range(rank + 2):
            starts[stamp + 1] += starts[stamp]
        for i in range(columns.shape[0]):
            stamp = stamps[columns[i]]
            grouped[starts[stamp + 1]] = columns[i]
            starts[stamp + 1] += 1
    return grouped_array, starts_array[:rank + 2]


def downdate(
    double[::1] bounds,  # IN/OUT
    int32_t[::1] stamps,  # OUT
    const Py_ssize_t[::1] columns,  # IN
    const double[::1] captured,  # IN, |c|^2 for each listed column
    const double[::1] squared_sizes,  # IN
    double error,
    int32_t rank,
):
    """Subtract |c|^2, less its own rounding error of up to error * |c| * size.

    The result is still an upper bound, however much cancels.
    """
    cdef Py_ssize_t i, j
    with nogil:
        for i in range(columns.shape[0]):
            j = columns[i]
            bounds[j] -= max(captured[i] - error * sqrt(captured[i] * squared_sizes[j]), 0)
            stamps[j] = rank
