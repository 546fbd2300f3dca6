"""The rule of rule.pxd for one task, with array forms for bounds that are kept elsewhere."""

cimport cython
from libc.float cimport FLT_EPSILON

import numpy as np

from skcolsel._kernels.buffers cimport READ, require, require_indices, vector_of
from skcolsel._kernels.readers.columns cimport DOUBLE


@cython.final
cdef class PivotRule:
    def __init__(self, squares, sizes, rounding, double inherited_noise, double threshold):
        self.n = len(sizes)
        self.arrays, self.is_single = (squares, sizes), rounding.eps >= FLT_EPSILON
        self.squares = <double*>vector_of(squares, DOUBLE, len(sizes), READ)
        self.sizes = <double*>vector_of(sizes, DOUBLE, len(squares), READ)
        self.tie, self.margin = rounding.tie, rounding.margin
        self.noise, self.product = rounding.noise, rounding.product
        self.inherited_noise, self.threshold = inherited_noise, threshold
        # Columns that tie have squared norms within this relative distance of each other.
        self.band = 8 * (self.tie + self.margin)

    def first_bounds(self):
        cdef double[::1] bounds = np.empty(self.n)
        cdef Py_ssize_t j
        for j in range(bounds.shape[0]):
            bounds[j] = self.first_bound(j)
        return bounds.base

    def exact_bounds(self, const Py_ssize_t[::1] columns, const double[::1] squares):
        """Bounds from directly computed norms, and the largest lower end."""
        cdef double[::1] bounds = np.empty(columns.shape[0])
        cdef double best = 0
        cdef Interval found
        cdef Py_ssize_t i
        require(squares.shape[0] == columns.shape[0], "a norm for each listed column")
        require_indices(columns, self.n)
        for i in range(columns.shape[0]):
            found = self.interval(columns[i], squares[i])
            bounds[i] = RETIRED if found.upper < 0 else found.upper * found.upper
            best = max(best, found.lower)
        return bounds.base, best

    def downdate(
        self, double[::1] bounds, const Py_ssize_t[::1] columns, const double[::1] captured
    ):
        cdef Py_ssize_t i, j
        require(captured.shape[0] == columns.shape[0], "a sum for each listed column")
        require_indices(columns, min(self.n, bounds.shape[0]))
        for i in range(columns.shape[0]):
            j = columns[i]
            bounds[j] -= captured[i] - self.error_of(j, captured[i])
