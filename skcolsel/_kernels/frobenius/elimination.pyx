"""Osinsky's steps. The error E = P A - G V^H is never formed, so A is read once for each pick.

V holds the leading right singular vectors, P projects out the given basis, and G starts as P A V.
Let e_j be column j of E, and x_j the residual of column j of V^H against the earlier picks. A step
picks the least |e_j|^2 / |x_j|^2. With q = x_j / |x_j| and w = q^H V^H / |x_j|, E then loses e_j w,
so G gains e_j q^H / |x_j|.
"""

cimport cython
from libc.math cimport sqrt
from libc.string cimport memcpy, memset

import numpy as np

from skcolsel._kernels.pivoting.basis cimport Basis
from skcolsel._kernels.buffers cimport ANY, WRITTEN, address, block_of, require, require_type
from skcolsel._kernels.readers.columns cimport Columns, paired
from skcolsel._kernels.pivoting.rule cimport PivotRule
from skcolsel._kernels.vector cimport (
    Block, Vectors, column_of, columns_of, read_real, squared_length, turn, write_real
)


@cython.final
cdef class Elimination:
    cdef Columns source, adjoint
    cdef Basis given, directions
    cdef PivotRule rule
    cdef const Vectors* ops
    cdef object arrays
    cdef Block g, error, small  # G; e_j; q and G^H e_j. Complex vectors are held as real pairs.
    cdef void* inner
    cdef void* products
    cdef const Py_ssize_t[::1] everything
    cdef double[::1] squares, doubts, lengths, work
    cdef double slack

    def __init__(
        self, Columns source, given, PivotRule rule, images, Columns adjoint, lengths, squares,
        doubts, double slack,
    ):
        """`images` is P A V. `adjoint` reads V^H, whose squared column norms are `lengths`.

        `squares` are the squared column norms of E, and `doubts` their rounding allowances.
        """
        (m, k), parts, dtype = images.shape, source.parts, source.dtype
        self.source, self.adjoint, self.rule, self.ops = source, adjoint, rule, source.ops
        require_type(given, dtype)
        require_type(adjoint, dtype)
        require(len(given) == m and adjoint.length == k * parts, "factors of matching shapes")
        require(
            source.n == adjoint.n == rule.n == len(lengths) == len(squares) == len(doubts),
            "a number for each column",
        )
        self.given, self.directions = Basis(given, 0), Basis(np.empty((k, 0), dtype), k)
        self.lengths, self.squares, self.doubts, self.slack = lengths, squares, doubts, slack
        self.given.n_threads, self.everything = source.n_threads, np.arange(source.n)
        g, error, small, inner, products = self.arrays = (
            paired(images).copy("F"), np.empty((m, parts), dtype, "F"),
            np.empty((k, 2 * parts), dtype, "F"), np.empty(source.n, dtype),
            np.empty(2 * source.n, dtype),
        )
        self.g = block_of(g, dtype, source.length // parts, ANY, WRITTEN)
        self.error = block_of(error, dtype, ANY, ANY, WRITTEN)
        self.small = block_of(small, dtype, ANY, ANY, WRITTEN)
        self.inner, self.products = address(inner, WRITTEN), address(products, WRITTEN)
        self.work = np.empty(4 * k)

    def best(self):
        """The first column that ties for the largest |x_j|^2 / |e_j|^2."""
        cdef Py_ssize_t j
        cdef double top = 0, size, ties
        for j in range(self.source.n):
            size = max(self.squares[j], self.doubts[j])
            if self.lengths[j] > top * size:
                top = self.lengths[j] / size
        for j in range(self.source.n):
            size = max(self.squares[j], self.doubts[j])
            if self.lengths[j] >= 0 and 2 * self.lengths[j] >= top * size:
                ties = self.slack + 2 * self.rule.margin * sqrt(self.rule.sizes[j] / size)
                if self.lengths[j] * ties >= top * size:
                    return j
        return int(np.argmax(self.lengths))

    def take(self, Py_ssize_t pick):
        cdef double length, square
        require(0 <= pick < self.source.n, "a pick within range")
        with nogil:
            self.lengths[pick] = -1
            square = self.find_error(pick)
            length = self.find_direction()
            if length > 0:
                self.update_norms(length, square)
                self.update_g(length)

    cdef double find_error(self, Py_ssize_t pick) except -1 nogil:
        """Put e_j in `error`, and the pick's column of V^H first in `small`. Returns |e_j|^2."""
        cdef Block error = Block(self.error.data, self.error.stride, self.error.length, 1, &pick)
        cdef Py_ssize_t i
        cdef double square
        self.adjoint.gather(Block(self.small.data, self.small.stride, self.small.length, 1, &pick))
        self.source.gather(error)
        error.listed = NULL
        self.given.remove(error, 0, &square)
        for i in range(self.g.count):
            self.work[i] = read_real(self.ops, self.small.data, i)
        self.ops.subtract(error, self.g, &self.work[0], 0)
        self.given.remove(error, 0, &square)
        return square

    cdef double find_direction(self) except -1 nogil:
        """Turn the first column of `small` into q, put G^H e_j after it, and return |x_j|."""
        cdef:
            Py_ssize_t parts = self.source.parts, i
            Block x = columns_of(self.ops, self.small, 0, 1)
            Block image = columns_of(self.ops, self.small, parts, 1)
            double original = squared_length(self.ops, x.data, x.length), square, length
        self.directions.remove(x, 0, &square)
        length = self.directions.append(x.data, square, original)
        if length == 0:
            return 0
        memcpy(x.data, column_of(self.ops, self.directions.q, self.directions.q.count - parts),
               x.length * self.ops.size)
        memset(&self.work[0], 0, self.g.count * sizeof(double))
        self.ops.dots(columns_of(self.ops, self.error, 0, 1), self.g, NULL, &self.work[0])
        for i in range(self.g.count):
            write_real(self.ops, image.data, i, self.work[i])
        if parts == 2:
            turn(self.ops, x)
            turn(self.ops, image)
            turn(self.ops, self.error)
        return length

    cdef int update_norms(self, double length, double square) except -1 nogil:
        """|e_l - e_j w_l|^2 = |e_l|^2 - 2 Re(conj(w_l) e_j^H e_l) + |w_l|^2 |e_j|^2"""
        cdef:
            Py_ssize_t parts = self.source.parts, j, part
            double along, w, inner, inverse = 1 / length, noise = self.rule.noise
            double* squares = &self.squares[0]
            double* doubts = &self.doubts[0]
            double* lengths = &self.lengths[0]
        self.source.load(self.error, 0)
        self.source.project(&self.everything[0], self.source.n, NULL, self.inner, NULL)
        self.adjoint.load(self.small, 0)
        self.adjoint.project(&self.everything[0], self.source.n, NULL, self.products, NULL)
        for part in range(parts):
            for j in range(self.source.n):
                along = read_real(self.ops, self.products, 2 * j * parts + part)
                w, inner = along * inverse, read_real(self.ops, self.inner, j * parts + part)
                inner -= read_real(self.ops, self.products, (2 * j + 1) * parts + part)
                squares[j] += w * (w * square - 2 * inner)
                doubts[j] += noise * w * w * square
                if lengths[j] >= 0:
                    lengths[j] = max(lengths[j] - along * along, 0)
        return 0

    cdef void update_g(self, double length) noexcept nogil:
        """G += e_j q^H / |x_j|. If complex, that is a sum of two real products, of the pairs."""
        cdef Py_ssize_t parts = self.source.parts, i, part
        for i in range(self.g.count):
            for part in range(parts):
                self.work[part + i * parts] = (
                    -read_real(self.ops, column_of(self.ops, self.small, part), i) / length
                )
        self.ops.subtract(self.g, self.error, &self.work[0], parts)
