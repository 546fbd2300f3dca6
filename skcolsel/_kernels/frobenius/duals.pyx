"""Tables that tell, without reading A, whether swapping a pick could lower the loss.

Each pick i has a dual vector d_i in the span of the picks, orthogonal to all the others. Giving the
pick up removes just that direction. With P and T as in search.pyx, the tables are

    rows[i] = d_i^T A              inner[i, j] = d_i . d_j
    mixed[i] = (P T T^T d_i)^T A   target_inner[i, j] = d_i^T T T^T d_j

A change of picks adds a multiple of one vector to each dual, so it costs O(k n). The tables only
screen: a swap that they allow is measured afresh. They are for real columns.
"""

cimport cython
from cython.parallel cimport prange
from libc.math cimport sqrt

import numpy as np

from skcolsel._kernels.buffers cimport require
from skcolsel._kernels.readers.columns cimport WORK_WORTH_THREADS
from skcolsel._kernels.runtime cimport team_size
from skcolsel._kernels.vector cimport round_up, vectors_for

# Room for the rounding error that the tables gather, as a share of the loss at stake.
cdef double DRIFT = 1e-6


@cython.final
cdef class Duals:
    def __init__(self, Py_ssize_t room, Py_ssize_t n, int n_threads):
        self.rows, self.mixed = np.empty((room, n)), np.empty((room, n))
        self.inner, self.target_inner = np.empty((2, room, room))
        self.first, self.second = np.empty((2, room))
        self.places = np.arange(room, dtype=np.intp)
        self.count, self.n, self.n_threads = 0, n, n_threads

    def start(self, Py_ssize_t count):
        """Views of the four tables for `count` picks, for the caller to fill."""
        require(0 <= count <= self.places.shape[0], "room for each pick")
        self.places, self.count = np.arange(self.places.shape[0], dtype=np.intp), count
        return (
            np.asarray(self.rows[:count]), np.asarray(self.mixed[:count]),
            np.asarray(self.inner[:count, :count]), np.asarray(self.target_inner[:count, :count]),
        )

    cdef bint may_gain(
        self, Py_ssize_t position, const double* reach, const double* squares, const double* limits,
        double slack, double margin,
    ) noexcept nogil:
        """Whether any column could gain more than slack * cost + margin in place of this pick.

        The cost is how much the loss would rise if the pick at `position` were given up.
        """
        cdef Py_ssize_t i = self.places[position]
        cdef double loss = self.target_inner[i, i] / self.inner[i, i]
        return not loss > 0 or vectors_for(8).any_gain_above(
            &self.rows[i, 0], &self.mixed[i, 0], 1 / sqrt(self.inner[i, i]), loss, reach, squares,
            limits, self.n, (loss * slack + margin) * (1 - DRIFT),
        )

    cdef void add(
        self, Py_ssize_t column, double norm, double gain, const double* row, const double* mixed,
        Py_ssize_t step,
    ) noexcept nogil:
        """Add a pick with residual norm `norm`, whose unit direction q becomes its dual.

        Every other dual loses b_i q, which makes it orthogonal to the new column.
        """
        cdef Py_ssize_t new = self.places[self.count], at, other, i, j
        cdef double* r = &self.rows[new, 0]
        cdef double* m = &self.mixed[new, 0]
        cdef double* b = &self.first[0]
        cdef double* h = &self.second[0]
        for j in range(self.n):
            r[j], m[j] = row[j * step], mixed[j * step]
        for at in range(self.count):
            i = self.places[at]
            # h_i = d_i^T T T^T q
            b[at], h[at] = self.rows[i, column] / norm, self.mixed[i, column] / norm
        self.update_rows(new)
        for at in range(self.count):
            i = self.places[at]
            for other in range(self.count):
                j = self.places[other]
                self.inner[i, j] += b[at] * b[other]
                self.target_inner[i, j] += b[at] * (b[other] * gain - h[other]) - b[other] * h[at]
            self.inner[i, new] = self.inner[new, i] = -b[at]
            self.target_inner[i, new] = self.target_inner[new, i] = h[at] - b[at] * gain
        self.inner[new, new], self.target_inner[new, new] = 1, gain
        self.count += 1

    cdef void delete(self, Py_ssize_t position) noexcept nogil:
        """Remove a pick. Each other dual loses c_i times the pick's, to be orthogonal to it."""
        cdef Py_ssize_t old = self.places[position], at, other, i, j
        cdef double size = self.inner[old, old], own = self.target_inner[old, old], c, d, h
        self.count -= 1
        for at in range(position, self.count):
            self.places[at] = self.places[at + 1]
        self.places[self.count] = old
        for at in range(self.count):
            i = self.places[at]
            c = self.inner[i, old] / size
            h = self.target_inner[i, old] - c * own
            self.first[at], self.second[at] = c, -h / size
            for other in range(self.count):
                j = self.places[other]
                d = self.inner[j, old] / size
                self.inner[i, j] -= c * d * size
                self.target_inner[i, j] -= c * self.target_inner[j, old] + d * h
        self.update_rows(old)

    cdef void update_rows(self, Py_ssize_t source) noexcept nogil:
        """Take from each pick's rows the multiples `first` and `second` of the source's rows."""
        cdef Py_ssize_t width = round_up((self.n + 1) // 2, 8), start, at, i
        cdef int n_threads = self.n_threads if 4 * self.count * self.n >= WORK_WORTH_THREADS else 1
        # Each half keeps to one thread, and so to its cache.
        for start in prange(0, self.n, width, num_threads=team_size(n_threads), schedule="static"):
            for at in range(self.count):
                i = self.places[at]
                vectors_for(8).subtract_rows(
                    &self.rows[i, start], &self.mixed[i, start], &self.rows[source, start],
                    &self.mixed[source, start], self.first[at], self.second[at],
                    min(width, self.n - start),
                )
