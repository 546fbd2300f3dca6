"""Greedy picks and single swaps that lower the Frobenius error, in double precision.

With E the residual of A against the picks, adding column j gains reach_j / square_j, where
reach_j = |E^H e_j|^2 and square_j = |e_j|^2. Take two selections that differ by one unit direction
u, with row = u^H A, and with P the projection off the larger. For the smaller one, square_j is
larger by |row_j|^2, and reach_j by

    2 Re(conj(row_j) mixed_j) + |row|^2 |row_j|^2,  where mixed = (P A row^H)^H A.

So a step reads A twice at most, and E is never formed. Complex vectors are real pairs.
"""

cimport cython
from libc.math cimport hypot, sqrt
from libc.string cimport memcpy, memmove, memset

import numpy as np

from skcolsel._kernels.basis cimport Basis
from skcolsel._kernels.columns cimport Columns, paired
from skcolsel._kernels.memory cimport block_of
from skcolsel._kernels.vector cimport Block, columns_of, squared_length, turn

# An estimate is believed if the gain, once computed, is at least this share of it.
cdef double CONFIRMED = 0.999


@cython.final
cdef class Search:
    cdef Columns source
    cdef Basis basis
    cdef Py_ssize_t parts, n_given
    cdef double slack
    cdef const double[::1] floors
    cdef const Py_ssize_t[::1] everything
    cdef double[::1] reach, squares, limits, new_reach, new_squares, coordinates
    cdef double[:, ::1] vectors  # the direction aimed at, and its image
    # The picks' coordinates in the basis past the given part: upper triangular, stored by columns.
    cdef double[:, ::1] triangle
    cdef readonly double error
    cdef object outer_array
    cdef Block outer  # A A^H by pairs, without data if it is not to be used

    def __init__(self, Columns source, given, Py_ssize_t k, const double[::1] floors, double slack):
        """Gains within a factor `slack` tie. A residual norm at or below its floor is zero."""
        self.source, self.basis, self.floors, self.slack = source, Basis(given, k), floors, slack
        self.basis.n_threads, self.parts = source.n_threads, source.parts
        self.n_given, self.everything = self.basis.q.count, np.arange(source.n)
        self.new_reach, self.new_squares = np.empty((2, source.n))
        self.coordinates = np.empty(2 * source.n * self.parts)
        self.vectors = np.empty((4, source.length))
        self.triangle = np.zeros((k * self.parts, k * self.parts))

    def picks(self):
        return self.basis.columns().copy()

    def restart(self, reach, squares, limits, outer_gram):
        """Take directly computed values. A column is eligible while its square exceeds its limit.

        A A^H, if given, saves one of the two reads, but errs in proportion to |A|^2.
        """
        self.outer_array, self.outer.data = None, NULL
        if outer_gram is not None:
            self.outer_array = paired(outer_gram)
            self.outer = block_of(self.outer_array)
        self.reach, self.squares, self.limits = reach, squares, limits
        self.error = squares.sum()

    def force(self, const Py_ssize_t[::1] columns):
        """Pick those of these that are independent. A restart must follow."""
        cdef Py_ssize_t i
        for i in range(columns.shape[0]):
            self.append(columns[i])

    def add(self):
        """Pick the column with the largest gain, if any is eligible."""
        cdef bint found
        with nogil:
            found = self.add_best(0)
        return found

    def swap(self, Py_ssize_t pick, double margin):
        """Replace a pick by the best other column, if that gains more by the margin."""
        cdef Py_ssize_t position = 0, count = self.basis.count
        cdef double loss, least, estimate, square
        cdef bint is_changed
        while self.basis.picks[position] != pick:
            position += 1
        with nogil:
            self.aim_at(position)
            loss = self.respond(1)
            least = loss * self.slack + (self.slack - 1) * self.error + margin
            square = self.new_squares[pick]
            self.best(&self.new_reach[0], &self.new_squares[0], &estimate)
            is_changed = estimate >= least
            if is_changed:
                self.new_squares[pick] = square
                self.delete(position)
                self.accept(loss)
                is_changed = self.add_best(least)
            if self.basis.count < count and self.append(pick):
                self.accept(-self.respond(-1))
        return is_changed

    cdef int add_best(self, double least) except -1 nogil:
        cdef Py_ssize_t j
        cdef double estimate, gain, norm
        while True:
            j = self.best(&self.reach[0], &self.squares[0], &estimate)
            if j < 0 or estimate < least:
                return False
            norm = self.append(j)
            gain = self.respond(-1) if norm else 0
            if norm and gain >= max(least, CONFIRMED * estimate):
                self.accept(-gain)
                return True
            # The recursion had lost this column's digits.
            if norm:
                self.delete(self.basis.count - 1)
            self.squares[j], self.reach[j] = norm * norm, gain * norm * norm / self.slack

    cdef Py_ssize_t best(self, const double* reach, double* squares, double* gain) noexcept nogil:
        """The first eligible column that ties for the largest gain, or -1."""
        cdef const double* limits = &self.limits[0]
        cdef Py_ssize_t j, found = -1, n = self.source.n
        cdef double top = 0
        for j in range(self.basis.count):
            squares[self.basis.picks[j]] = 0
        for j in range(n):
            if (found < 0 or reach[j] > top * squares[j]) and squares[j] > limits[j]:
                top, found = max(reach[j] / squares[j], 0), j
        for j in range(found):
            if reach[j] * self.slack >= top * squares[j] and squares[j] > limits[j]:
                found = j
                break
        gain[0] = 0 if found < 0 else max(reach[found] / squares[found], 0)
        return found

    cdef double append(self, Py_ssize_t column) except -1 nogil:
        """Pick a column and aim at its direction, unless it is dependent. Returns its residual."""
        cdef:
            Py_ssize_t length = self.source.length, used = self.basis.q.count - self.n_given, part
            Block x = Block(&self.vectors[2, 0], length, length, 1, &column)
            double original, square, norm
        self.source.gather(x)
        x.listed = NULL
        memcpy(&self.vectors[0, 0], x.data, length * sizeof(double))
        original = squared_length(self.basis.ops, x.data, length)
        self.basis.remove(x, 0, &square)
        norm = self.basis.append(x.data, square, original)
        if norm <= self.floors[column]:
            self.basis.q.count = self.n_given + used
            return 0
        self.basis.picks[self.basis.count] = column
        self.basis.count += 1
        self.pair(self.vectors, 0)
        for part in range(self.parts):
            memset(&self.triangle[used + part, 0], 0, self.triangle.shape[1] * sizeof(double))
            self.basis.ops.dots(
                Block(&self.vectors[part, 0], 0, length, 1, NULL), self.own_vectors(), NULL,
                &self.triangle[used + part, 0],
            )
            # The products lose the digits that the residual's own norm has.
            self.triangle[used + part, used] = self.triangle[used + part, used + self.parts - 1] = 0
            self.triangle[used + part, used + part] = norm
        memcpy(&self.vectors[0, 0], self.own_vector(used), length * sizeof(double))
        return norm

    cdef Block own_vectors(self) noexcept nogil:
        cdef Block q = self.basis.q
        return columns_of(self.basis.ops, q, self.n_given, q.count - self.n_given)

    cdef double* own_vector(self, Py_ssize_t i) noexcept nogil:
        return <double*>self.basis.q.data + (self.n_given + i) * self.basis.q.stride

    cdef Block pair(self, double[:, ::1] rows, Py_ssize_t first) noexcept nogil:
        """The vector in this row, and i times it in the next if that is complex."""
        cdef Block pair = Block(&rows[first, 0], rows.shape[1], rows.shape[1], self.parts, NULL)
        if self.parts == 2:
            turn(self.basis.ops, pair)
        return pair

    cdef void aim_at(self, Py_ssize_t position) noexcept nogil:
        """Take the direction that only this pick adds, which is Q T^-T e, normalized."""
        cdef:
            Py_ssize_t used = self.basis.q.count - self.n_given, first = position * self.parts, i, j
            double* v = &self.coordinates[0]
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
        memset(&self.vectors[0, 0], 0, self.source.length * sizeof(double))
        self.basis.ops.subtract(
            Block(&self.vectors[0, 0], 0, self.source.length, 1, NULL), self.own_vectors(), v, 0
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
                rotate(self.own_vector(j), self.own_vector(j + 1), self.source.length, 1,
                       cosine, sine)
            self.basis.q.count -= 1
        self.basis.count -= 1
        for j in range(position, self.basis.count):
            self.basis.picks[j] = self.basis.picks[j + 1]

    cdef double respond(self, double sign) except -1 nogil:
        """Find the new values if the direction aimed at is given up (sign 1) or taken (sign -1).

        Q must hold it. Returns |row|^2.
        """
        cdef:
            Py_ssize_t length = self.source.length, parts = self.parts, i, j, step = parts
            Py_ssize_t n = self.source.n
            Block image = Block(&self.vectors[parts, 0], length, length, 1, NULL)
            double* row = &self.coordinates[0]
            double* mixed = row + parts * self.source.n
            double* sizes = &self.new_squares[0]
            double* crosses = &self.new_reach[0]
            const double* squares = &self.squares[0]
            const double* reach = &self.reach[0]
            double gain = 0, zero = 0, size
            Block both = self.pair(self.vectors, 0)
        if self.outer.data:
            memset(image.data, 0, length * sizeof(double))
            self.basis.ops.subtract(image, self.outer, &self.vectors[0, 0], 0)
            for i in range(length):
                self.vectors[parts, i] *= -1
        else:
            self.source.load(both, 0)
            self.source.round_trip(row, <double*>image.data)
            # A row^H = A Re(row) - i A Im(row)
            for i in range(length // 2 if parts == 2 else 0):
                self.vectors[2, 2 * i] += self.vectors[3, 2 * i + 1]
                self.vectors[2, 2 * i + 1] -= self.vectors[3, 2 * i]
        for _ in range(2):
            self.basis.remove(image, 0, &size)
        image = self.pair(self.vectors, parts)
        if self.outer.data:
            both.count, step, mixed = 2 * parts, 2 * parts, row + parts
        self.source.load(both if self.outer.data else image, 0)
        self.source.project(
            &self.everything[0], self.source.n, NULL, row if self.outer.data else mixed, NULL
        )
        for j in range(n):
            sizes[j], crosses[j] = row[j * step] * row[j * step], row[j * step] * mixed[j * step]
        for j in range(n if parts == 2 else 0):
            sizes[j] += row[j * step + 1] * row[j * step + 1]
            crosses[j] += row[j * step + 1] * mixed[j * step + 1]
        self.basis.ops.column_sums(Block(sizes, 0, n, 1, NULL), &zero, &gain, &size)
        for j in range(n):
            crosses[j] = reach[j] + sign * (2 * crosses[j] + gain * sizes[j])
            sizes[j] = squares[j] + sign * sizes[j]
        return gain

    cdef void accept(self, double change) noexcept nogil:
        memcpy(&self.reach[0], &self.new_reach[0], self.source.n * sizeof(double))
        memcpy(&self.squares[0], &self.new_squares[0], self.source.n * sizeof(double))
        self.error += change


cdef void rotate(
    double* x, double* y, Py_ssize_t count, Py_ssize_t step, double cosine, double sine
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        x[i * step], y[i * step] = (
            cosine * x[i * step] + sine * y[i * step], cosine * y[i * step] - sine * x[i * step]
        )
