"""Exact pivots of a small real matrix, by reflecting a copy. Its norms need no bounds."""

from libc.math cimport fabs, sqrt
from libc.stdint cimport uint64_t
from libc.string cimport memset

import numpy as np

from skcolsel._kernels.buffers cimport WRITTEN, address, require, require_indices
from skcolsel._kernels.readers.dense cimport DenseColumns
from skcolsel._kernels.memory cimport reserve
from skcolsel._kernels.pivoting.rule cimport Interval, PivotRule
from skcolsel._kernels.factors.strips cimport make_reflector
from skcolsel._kernels.vector cimport STRIP, Vectors, lowest_bit, round_up, vectors_for


cdef Py_ssize_t next_pivot(
    PivotRule rule, double* squares, double* masks, Py_ssize_t width, double widest_margin
) noexcept nogil:
    """Or -1. The mask of a column that cannot be picked is zero, or becomes so."""
    cdef:
        const Vectors* ops = vectors_for(8)
        Py_ssize_t word, j
        Interval found
        double top, level = 0, best = 0
        bint has_dropped = True
        uint64_t bits
    while has_dropped:
        for j in range(width):
            squares[j] *= masks[j]
        top, best, has_dropped = ops.maximum(squares, width), 0, False
        # No column below this level reaches the lower end of the largest.
        level = max(top * (1 - 4 * rule.tie) - 4 * widest_margin * sqrt(top), 0)
        for word in range(width // 64):
            bits = ops.above(squares + 64 * word, level)
            while bits:
                j, bits = 64 * word + lowest_bit(bits), bits & (bits - 1)
                found = rule.interval(j, squares[j])
                best = max(best, found.lower)
                if found.upper < 0:
                    masks[j], has_dropped = 0, True
        if top <= rule.threshold * rule.threshold:
            return -1
    for word in range(width // 64):
        bits = ops.above(squares + 64 * word, level)
        while bits:
            j, bits = 64 * word + lowest_bit(bits), bits & (bits - 1)
            if rule.interval(j, squares[j]).upper >= best:
                return j
    return -1


def pivot(DenseColumns a, PivotRule rule, Py_ssize_t k, const Py_ssize_t[::1] barred):
    """Up to k picks, and their residual norms."""
    require(a.parts == 1 and rule.n == a.n and k <= a.length, "real columns, and their norms")
    require_indices(barred, a.n)
    pick_array, residual_array = np.empty(k, np.intp), np.empty(k)
    cdef:
        const Vectors* ops = vectors_for(8)
        Py_ssize_t m = a.length, n = a.n, width = round_up(n, 64), count = 0, j, first, below
        Py_ssize_t n_strips = (n + STRIP - 1) // STRIP
        Py_ssize_t* picks = <Py_ssize_t*>address(pick_array, WRITTEN)
        double* residuals = <double*>address(residual_array, WRITTEN)
        double largest = 0, tau
        double* row
    reserve(&a.work, (m * width + 3 * width + m) * sizeof(double), 0)
    cdef:
        double* strips = <double*>a.work.data
        double* squares = strips + m * width
        double* masks = squares + width
        Py_ssize_t* columns = <Py_ssize_t*>(masks + width)
        double* v = masks + 2 * width
    with nogil:
        memset(squares, 0, 2 * width * sizeof(double))
        for j in range(n):
            squares[j], masks[j], columns[j] = rule.squares[j], 1, j
        for j in range(barred.shape[0]):
            masks[barred[j]] = squares[barred[j]] = 0
        for j in range(n):
            largest = max(largest, rule.sizes[j] if masks[j] else 0)
        for j in range(n_strips):
            first = j * STRIP
            a.pack_across(0, m, columns + first, min(n - first, <Py_ssize_t>STRIP),
                          strips + first * m, STRIP, STRIP)
        # Every route sees centred and scaled entries as rounded to the input's precision.
        if a.ops.size == 4 and (a.matrix.shift or a.matrix.weight):
            for j in range(n_strips * STRIP * m):
                strips[j] = <float>strips[j]
        # Barred columns may hold anything.
        for j in range(barred.shape[0]):
            for first in range(m):
                strips[(barred[j] // STRIP * m + first) * STRIP + barred[j] % STRIP] = 0
        while count < k:
            j = next_pivot(rule, squares, masks, width, rule.margin * sqrt(largest))
            if j < 0:
                break
            row, below = strips + (j // STRIP * m + count) * STRIP + j % STRIP, m - count - 1
            for first in range(below):
                v[first] = row[(first + 1) * STRIP]
            residuals[count] = fabs(make_reflector(row[0], v, below, &tau))
            picks[count], masks[j] = j, 0
            for j in range(n_strips if count + 1 < k else 0):
                row = strips + (j * m + count) * STRIP
                ops.reflect_strip(row + STRIP, below, v, &tau, 1, row, 0, squares + j * STRIP,
                                  False, False)
            count += 1
    return pick_array[:count], residual_array[:count]
