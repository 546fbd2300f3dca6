"""A QR factorization of the picks in double precision, where any pick can be added or removed."""

cimport cython
from libc.math cimport hypot, sqrt
from libc.string cimport memcpy, memmove, memset

import numpy as np

from skcolsel._kernels.vector cimport columns_of, squared_length, turn


@cython.final
cdef class Span:
    def __init__(self, given, Py_ssize_t k):
        """Room for k picks beside the given orthonormal columns."""
        self.basis = Basis(given, k)
        self.parts, self.n_given = self.basis.parts, self.basis.q.count
        self.triangle = np.zeros((k * self.parts, k * self.parts))
        self.work = np.empty((2, max(self.basis.q.length, k * self.parts)))

    cdef double append(self, Py_ssize_t column, const double* x, double floor) except -1 nogil:
        """Add x and return its residual norm, or return zero if that is not above the floor."""
        cdef:
            Py_ssize_t length = self.basis.q.length, used = self.basis.q.count - self.n_given, part
            Block copy = Block(&self.work[0, 0], self.work.shape[1], length, 1, NULL)
            double original, square, norm
        memcpy(copy.data, x, length * sizeof(double))
        original = squared_length(self.basis.ops, copy.data, length)
        self.basis.remove(copy, 0, &square)
        norm = self.basis.append(copy.data, square, original)
        if norm <= floor:
            self.basis.q.count = self.n_given + used
            return 0
        self.basis.picks[self.basis.count] = column
        self.basis.count += 1
        memcpy(copy.data, x, length * sizeof(double))
        if self.parts == 2:
            turn(self.basis.ops, copy)
        for part in range(self.parts):
            memset(&self.triangle[used + part, 0], 0, self.triangle.shape[1] * sizeof(double))
            self.basis.ops.dots(columns_of(self.basis.ops, copy, part, 1), self.own_vectors(), NULL,
                                &self.triangle[used + part, 0])
            # The diagonal entry comes from the residual's norm, as the products lose its digits.
            self.triangle[used + part, used] = self.triangle[used + part, used + self.parts - 1] = 0
            self.triangle[used + part, used + part] = norm
        return norm

    cdef Block own_vectors(self) noexcept nogil:
        cdef Block q = self.basis.q
        return columns_of(self.basis.ops, q, self.n_given, q.count - self.n_given)

    cdef double* own_vector(self, Py_ssize_t i) noexcept nogil:
        return <double*>self.basis.q.data + (self.n_given + i) * self.basis.q.stride

    cdef void direction_of(self, Py_ssize_t position, double* out) noexcept nogil:
        """The unit direction that only this pick adds: Q R^-T e normalized, for the triangle R."""
        cdef:
            Py_ssize_t used = self.basis.q.count - self.n_given, first = position * self.parts, i, j
            double* v = &self.work[0, 0]
            double total, factor
        memset(v, 0, used * sizeof(double))
        v[first] = 1
        for j in range(first + 1, used):
            total = 0
            for i in range(first, j):
                total += self.triangle[j, i] * v[i]
            v[j] = -total / self.triangle[j, j]
        factor = -1 / sqrt(squared_length(self.basis.ops, v, used))
        for j in range(used):
            v[j] *= factor
        memset(out, 0, self.basis.q.length * sizeof(double))
        self.basis.ops.subtract(
            Block(out, 0, self.basis.q.length, 1, NULL), self.own_vectors(), v, 0
        )

    cdef void delete(self, Py_ssize_t position) noexcept nogil:
        """Give up a pick. Rotations restore the triangle, and leave its direction last in Q."""
        cdef:
            Py_ssize_t first = position * self.parts, width = self.triangle.shape[1], used, j
            double size, cosine, sine
        for _ in range(self.parts):
            used = self.basis.q.count - self.n_given - 1
            if first < used:
                memmove(&self.triangle[first, 0], &self.triangle[first + 1, 0],
                        (used - first) * width * sizeof(double))
            for j in range(first, used):
                size = hypot(self.triangle[j, j], self.triangle[j, j + 1])
                cosine, sine = self.triangle[j, j] / size, self.triangle[j, j + 1] / size
                rotate(&self.triangle[j, j], &self.triangle[j, j + 1], used - j, width,
                       cosine, sine)
                rotate(self.own_vector(j), self.own_vector(j + 1), self.basis.q.length, 1,
                       cosine, sine)
            self.basis.q.count -= 1
        self.basis.count -= 1
        for j in range(position, self.basis.count):
            self.basis.picks[j] = self.basis.picks[j + 1]


cdef void rotate(
    double* x, double* y, Py_ssize_t count, Py_ssize_t step, double cosine, double sine
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        x[i * step], y[i * step] = (
            cosine * x[i * step] + sine * y[i * step], cosine * y[i * step] - sine * x[i * step]
        )
