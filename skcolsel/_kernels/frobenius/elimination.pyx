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
from skcolsel._kernels.buffers cimport (
    ANY, WRITTEN, address, block_of, require, require_indices, require_type
)
from skcolsel._kernels.readers.columns cimport Columns, paired
from skcolsel._kernels.pivoting.rule cimport PivotRule
from skcolsel._kernels.vector cimport (
    Block, Vectors, column_of, columns_of, read_real, squared_length, turn, write_real
)


cdef struct Column:
    double length, square, doubt


cdef inline void update(
    Column* column, double along, double inner, double inverse, double square, double noise
) noexcept nogil:
    """|e_l - e_j w_l|^2 = |e_l|^2 - 2 Re(conj(w_l) e_j^H e_l) + |w_l|^2 |e_j|^2"""
    cdef double w = along * inverse
    column.square += w * (w * square - 2 * inner)
    column.doubt += noise * w * w * square
    if column.length >= 0:
        column.length = max(column.length - along * along, 0)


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
    cdef double top, length, square  # of the last step: its score, |x_j| and |e_j|^2

    def __init__(
        self, Columns source, given, PivotRule rule, images, directions, Columns adjoint, lengths,
        squares, doubts, double slack,
    ):
        """`images` is P A V. `adjoint` reads V^H, whose squared column norms are `lengths`.

        `squares` are the squared column norms of E, and `doubts` their rounding allowances. All
        three are updated in place. After earlier steps, `factors` gives `images` and `directions`.
        """
        (m, k), parts, dtype = images.shape, source.parts, source.dtype
        self.source, self.adjoint, self.rule, self.ops = source, adjoint, rule, source.ops
        require_type(given, dtype)
        require_type(adjoint, dtype)
        require_type(directions, dtype)
        require(len(directions) == k, "directions as long as the columns of V^H")
        require(len(given) == m and adjoint.length == k * parts, "factors of matching shapes")
        require(
            source.n == adjoint.n == rule.n == len(lengths) == len(squares) == len(doubts),
            "a number for each column",
        )
        self.given, self.directions = Basis(given, 0), Basis(directions, k)
        self.lengths, self.squares, self.doubts, self.slack = lengths, squares, doubts, slack
        self.given.n_threads, self.everything = source.n_threads, np.arange(source.n, dtype=np.intp)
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
        cdef double top = 0, size
        for j in range(self.source.n):
            size = max(self.squares[j], self.doubts[j])
            if self.lengths[j] > top * size:
                top = self.lengths[j] / size
        self.top = top
        for j in range(self.source.n):
            if self.reaches(j, self.lengths[j], max(self.squares[j], self.doubts[j]), top):
                return j
        return int(np.argmax(self.lengths))

    cdef inline bint reaches(
        self, Py_ssize_t j, double length, double size, double top
    ) noexcept nogil:
        """Whether the score length / size of column j ties with `top`, or exceeds it."""
        return length >= 0 and 2 * length >= top * size and top * size <= length * (
            self.slack + 2 * self.rule.margin * sqrt(self.rule.sizes[j] / size)
        )

    def take(self, Py_ssize_t pick):
        require(0 <= pick < self.source.n, "a pick within range")
        with nogil:
            self.move(pick)
            if self.length > 0:
                self.update_norms(self.length, self.square)

    def factors(self):
        """G, and the directions q so far. Real only."""
        return self.arrays[0], self.directions.array()

    def trace(self):
        """Of the last step, for `follow`: e_j, q, G^H e_j, and its three numbers. Real only."""
        error, small = self.arrays[1][:, 0].copy(), self.arrays[2].copy()
        return error, small[:, 0], small[:, 1], [self.top, self.length, self.square]

    def follow(
        self,
        const Py_ssize_t[::1] picks,  # of steps that were taken among the listed columns alone
        const Py_ssize_t[::1] listed,  # in ascending order
        const double[::1, :] inner,  # steps x n: e_j^T A
        const double[::1, :] products,  # q^T V^T for each step, then (G^T e_j)^T V^T for each
        const double[::1, :] numbers,  # 3 x steps
    ):
        """Take those steps until another column would compete. Returns how many it has taken."""
        cdef Py_ssize_t total = picks.shape[0], count = 0, n = self.source.n, place = 0, step, j
        cdef Column column
        cdef double noise = self.rule.noise
        require(inner.shape[1] == products.shape[1] == n, "products with each column")
        require(2 * inner.shape[0] == products.shape[0] == 2 * total, "products for each step")
        require(numbers.shape[0] == 3 and numbers.shape[1] == total, "three numbers for each step")
        require_indices(picks, n)
        while count < total and numbers[1, count] > 0:
            count += 1
        cdef double[::1] inverses = 1 / np.asarray(numbers[1, :count])
        cdef double* lengths = &self.lengths[0]
        cdef double* squares = &self.squares[0]
        cdef double* doubts = &self.doubts[0]
        with nogil:
            for j in range(n):
                if place < listed.shape[0] and listed[place] == j:
                    place += 1
                    continue
                column = Column(lengths[j], squares[j], doubts[j])
                for step in range(count):
                    if 2 * column.length >= numbers[0, step] * column.square and self.reaches(
                        j, column.length, max(column.square, column.doubt), numbers[0, step]
                    ):
                        count = step
                        break
                    update(&column, products[step, j], inner[step, j] - products[total + step, j],
                           inverses[step], numbers[2, step], noise)
            for j in range(n if count else 0):
                column = Column(lengths[j], squares[j], doubts[j])
                for step in range(count):
                    update(&column, products[step, j], inner[step, j] - products[total + step, j],
                           inverses[step], numbers[2, step], noise)
                lengths[j], squares[j], doubts[j] = column.length, column.square, column.doubt
            for step in range(count):
                self.move(picks[step])
        return count

    cdef int move(self, Py_ssize_t pick) except -1 nogil:
        """All of a step but the update of the columns' norms."""
        self.lengths[pick] = -1
        self.square = self.find_error(pick)
        self.length = self.find_direction()
        if self.length > 0:
            self.update_g(self.length)
        return 0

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
        cdef:
            Py_ssize_t parts = self.source.parts, j, part
            double along, inner, inverse = 1 / length, noise = self.rule.noise
            Column column
        self.source.load(self.error, 0)
        self.source.project(&self.everything[0], self.source.n, NULL, self.inner, NULL)
        self.adjoint.load(self.small, 0)
        self.adjoint.project(&self.everything[0], self.source.n, NULL, self.products, NULL)
        for part in range(parts):
            for j in range(self.source.n):
                along = read_real(self.ops, self.products, 2 * j * parts + part)
                inner = read_real(self.ops, self.inner, j * parts + part)
                inner -= read_real(self.ops, self.products, (2 * j + 1) * parts + part)
                column = Column(self.lengths[j], self.squares[j], self.doubts[j])
                update(&column, along, inner, inverse, square, noise)
                self.lengths[j], self.squares[j] = column.length, column.square
                self.doubts[j] = column.doubt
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
