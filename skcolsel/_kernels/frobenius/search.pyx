"""Greedy picks and single swaps that lower the Frobenius error of a target, in double precision.

With T the target and e_j the residual of column j against the picks, adding that column lowers the
squared error by its gain, reach_j / square_j, where reach_j = |T^H e_j|^2 and square_j = |e_j|^2.

Take two selections whose spans differ by one unit direction u. Let row = u^H A and t = T^H u, and
let P project out the larger span. For the smaller selection, square_j is larger by |row_j|^2, and
reach_j by

    2 Re(conj(row_j) mixed_j) + |t|^2 |row_j|^2,  where mixed = (P T t)^H A.

So a step reads A once however many targets there are, or twice if A itself is among them. A ridge
stacks sqrt(alpha) I under A and zeros under T. Only the picks' rows of that block ever matter, so
each pick gets one extra entry at the end of the vectors, its slot. Complex vectors are real pairs.
"""

cimport cython
from libc.math cimport INFINITY, sqrt
from libc.string cimport memcpy, memset

import numpy as np

from skcolsel._kernels.pivoting.basis cimport Basis
from skcolsel._kernels.buffers cimport ANY, READ, block_of, require, require_indices, require_type
from skcolsel._kernels.readers.columns cimport Columns, paired
from skcolsel._kernels.pivoting.rule cimport single_precision_error
from skcolsel._kernels.frobenius.duals cimport Duals
from skcolsel._kernels.frobenius.span cimport Span
from skcolsel._kernels.vector cimport Block, Vectors, column_of, padded, turn

cdef enum:
    REFUSALS_BEFORE_A_PASS = 8  # dependent candidates in a row, after which all are sought at once

# An estimate is believed if the gain, once computed, is at least this share of it.
cdef double CONFIRMED = 0.999
# A bound this close to the computed gain, relatively, is taken to be that gain, stored earlier.
cdef double EXACT = 1e-13
# A column with less than this share of its squared norm left is dependent, as far as subtraction
# can tell.
cdef double CANCELLED = 1e-13


@cython.final
cdef class Search:
    cdef Columns source
    cdef Span span  # of the picks, with the ridge's slots
    cdef Span plain  # without slots, to tell dependent columns; the same object if no ridge
    cdef Basis basis
    cdef Py_ssize_t parts
    cdef double slack, root, own_share
    cdef const double[::1] floors, norms
    cdef const Py_ssize_t[::1] everything
    cdef Py_ssize_t[::1] owners  # the pick that has each slot, or -1
    cdef unsigned char[::1] is_refused
    cdef double[::1] reach, squares, limits, new_reach, new_squares, coordinates, along
    cdef double* mixed  # points into `coordinates`, which starts with `row`
    cdef Py_ssize_t step  # from one column's entry to the next, in `row` and in `mixed`
    cdef double[:, ::1] vectors  # the current direction u, and its image T T^H u
    cdef readonly double error
    cdef bint is_screening
    cdef Duals duals  # None until swaps are to be screened
    cdef readonly Py_ssize_t n_trials  # swaps that were measured
    cdef object outer_array, target_array
    cdef Block outer  # A A^H, as real pairs if complex; its data is NULL if it is not to be used
    cdef Block target  # as real pairs if complex

    def __init__(
        self, Columns source, given, Py_ssize_t k, const double[::1] floors, double slack,
        target, double own_share, double alpha, const double[::1] norms,
    ):
        """T T^H is target target^H + own_share A A^H. `norms` are the squared column norms of A.

        Gains within a factor `slack` tie. A residual norm at or below its floor is zero.
        """
        require(source.ops.size == 8, "a source in double precision")
        require_type(given, source.dtype)
        require(len(given) * source.parts == source.length, "vectors as long as the columns")
        require(floors.shape[0] == source.n, "a floor for each column")
        require(norms.shape[0] == source.n, "a norm for each column")
        self.source, self.floors, self.slack, self.parts = source, floors, slack, source.parts
        self.root, self.own_share, self.norms = sqrt(alpha), own_share, norms
        self.span = self.plain = Span(given, k)
        self.owners = np.full(k if alpha else 0, -1, np.intp)
        if alpha:
            self.span = Span(np.vstack([given, np.zeros((k, given.shape[1]))]), k)
        self.basis = self.span.basis
        self.basis.n_threads = self.plain.basis.n_threads = source.n_threads
        self.everything = np.arange(source.n, dtype=np.intp)
        self.is_refused = np.zeros(source.n, np.uint8)
        self.new_reach, self.new_squares = np.empty((2, source.n))
        self.coordinates = np.empty(2 * source.n * self.parts)
        self.vectors = np.zeros((4, padded(self.basis.q.length)))
        self.target_array = paired(target)
        self.target = block_of(self.target_array, source.dtype, len(given), ANY, READ)
        self.along = np.empty(self.target.count + 1)

    def picks(self):
        return self.basis.columns().copy()

    def orthonormal(self):
        """The given columns and a basis of the picks, with any slots as the last rows."""
        return self.basis.array()

    def restart(self, reach, squares, limits, outer_gram, double error):
        """Start from directly computed reaches and squares, which are then updated in place.

        A column is eligible while its square exceeds its limit. A A^H, if given, saves one of the
        two reads, but errs in proportion to |A|^2.
        """
        require(len(reach) == len(squares) == len(limits) == self.source.n, "n values of each kind")
        self.outer_array, self.outer.data, self.duals = None, NULL, None
        if outer_gram is not None:
            self.outer_array = paired(outer_gram)
            m = self.source.length // self.parts
            self.outer = block_of(self.outer_array, self.source.dtype, m, m * self.parts, READ)
        self.reach, self.squares, self.limits, self.error = reach, squares, limits, error

    def triangle(self):
        """The picks' coordinates in the last columns of `orthonormal`. Real only."""
        return np.asarray(self.span.triangle[:self.basis.count, :self.basis.count]).T

    def screen_swaps(self, Duals duals, const double[:, :] vectors):
        """Keep these tables up to date, until the next restart. They hold the picks made so far.

        The ridge's share of each pick's product with its own dual vector is added here.
        """
        require(vectors.shape[0] == self.basis.q.length, "vectors with their slots")
        require(vectors.shape[1] == self.basis.count, "a vector for each pick")
        require(self.parts == 1 and duals.n == self.source.n, "a real table for each column")
        require(duals.count == self.basis.count, "a row for each pick")
        require(duals.places.shape[0] >= self.basis.k, "room for each pick")
        cdef Py_ssize_t slot, i, j
        for i in range(duals.count):
            for slot in range(self.owners.shape[0]):
                if self.owners[slot] >= 0:
                    size = vectors[self.source.length + slot, i]
                    duals.rows[i, self.owners[slot]] += self.root * size
            for j in range(duals.count):
                duals.mixed[i, self.basis.picks[j]] = 0
        self.duals = duals

    def first_worth_a_swap(self, const Py_ssize_t[::1] picks, double margin):
        """The position of the first of these picks that the tables do not rule out."""
        cdef Py_ssize_t i, j
        cdef double limit
        cdef bint is_open
        if self.duals is None:
            return 0
        for i in range(self.basis.count):
            self.squares[self.basis.picks[i]] = 0
        margin += (self.slack - 1) * self.error
        for i in range(picks.shape[0]):
            position, j = self.position_of(picks[i]), picks[i]
            limit, self.limits[j] = self.limits[j], INFINITY
            is_open = self.duals.may_gain(
                position, &self.reach[0], &self.squares[0], &self.limits[0], self.slack, margin
            )
            self.limits[j] = limit
            if is_open:
                return i
        return picks.shape[0]

    cdef Py_ssize_t position_of(self, Py_ssize_t pick) except -1:
        cdef Py_ssize_t position = 0
        while position < self.basis.count and self.basis.picks[position] != pick:
            position += 1
        require(position < self.basis.count, "one of the picks")
        return position

    def force(self, const Py_ssize_t[::1] columns):
        """Pick each listed column that is independent. `restart` must be called afterwards."""
        cdef Py_ssize_t i
        require_indices(columns, self.source.n)
        for i in range(columns.shape[0]):
            self.append(columns[i])

    def screen(self):
        """Keep only upper bounds on the gains from now on, if the reader has a coarse copy for it.

        That needs real columns of unit norm, and a target without A. Every pick is still decided
        in double precision, but none can be swapped. Returns whether it will screen.
        """
        self.source.screen(True)
        self.is_screening = self.source.is_coarse and self.source.reads_before_copy >= 0
        if not self.is_screening:
            self.source.screen(False)
            return False
        with nogil:
            self.source.expect(self.source.n)
        vectors = np.zeros((1 + self.target.count, self.vectors.shape[1]))
        vectors[1:, :self.source.length] = self.target_array.T
        self.vectors, self.coordinates = vectors, np.empty(len(vectors) * self.source.n)
        self.basis.remove(self.residuals(), 0, &self.along[0])
        return True

    def grow(self, Py_ssize_t count, double least, double until, const double[::1] least_limits):
        """Add up to `count` picks that each gain at least `least`. Returns how many it has added.

        It stops once the error is down to `until`, or a column `is_lost`.
        """
        cdef Py_ssize_t added = 0
        require(least_limits.shape[0] == self.source.n, "a limit for each column")
        with nogil:
            while added < count and self.add_best(least):
                added += 1
                if self.error <= until or self.has_lost(&least_limits[0]):
                    break
        return added

    def is_lost(self, const double[::1] least_limits):
        """Whether an unpicked column's square has lost its digits, and must be recomputed.

        That is so if it has fallen below its limit, and that limit is above its least limit.
        """
        require(least_limits.shape[0] == self.source.n, "a limit for each column")
        return self.has_lost(&least_limits[0])

    cdef bint has_lost(self, const double* least_limits) noexcept nogil:
        cdef const double* squares = &self.squares[0]
        cdef const double* limits = &self.limits[0]
        cdef Py_ssize_t n = self.source.n, i, j = -1, count = 0
        while (j := self.basis.ops.first_exceeding(limits, squares, 1, j + 1, n)) < n:
            count += limits[j] > least_limits[j]
        for i in range(self.basis.count):
            j = self.basis.picks[i]
            count -= limits[j] > squares[j] and limits[j] > least_limits[j]
        return count > 0

    def swap(self, Py_ssize_t pick, double margin):
        """Replace a pick by the best other column, if that gains more by the margin."""
        cdef Py_ssize_t position = self.position_of(pick), count = self.basis.count
        cdef double loss, least, estimate, norm
        cdef bint is_changed
        self.n_trials += 1
        with nogil:
            self.squares[pick] = 0
            self.span.direction_of(position, &self.vectors[0, 0])
            loss = self.measure()
            memcpy(&self.new_reach[0], &self.reach[0], self.source.n * sizeof(double))
            memcpy(&self.new_squares[0], &self.squares[0], self.source.n * sizeof(double))
            self.change(1, loss, &self.new_reach[0], &self.new_squares[0])
            least = loss * self.slack + (self.slack - 1) * self.error + margin
            memset(&self.is_refused[0], 0, self.source.n)
            self.best(&self.new_reach[0], &self.new_squares[0], &estimate)
            is_changed = estimate >= least
            if is_changed:
                self.delete(position)
                self.accept(1, loss)
                if self.duals is not None:
                    self.duals.delete(position)
                is_changed = self.add_best(least)
            if self.basis.count < count and (norm := self.append(pick)):
                self.keep(pick, norm, self.measure())
        return is_changed

    cdef int add_best(self, double least) except -1 nogil:
        """Add the column with the largest gain, if that reaches `least`. Returns whether it did."""
        cdef Py_ssize_t j, n_refusals = 0
        cdef double estimate, gain, norm
        while True:
            j = self.best(&self.reach[0], &self.squares[0], &estimate)
            if j < 0 or estimate < least:
                return False
            norm = self.append(j)
            if self.root and not norm:
                # A ridge rewards a copy of a pick, as the two would share its penalty.
                self.is_refused[j], n_refusals = True, n_refusals + 1
                if n_refusals == REFUSALS_BEFORE_A_PASS and not self.is_screening:
                    self.refuse_dependent()
                continue
            if norm and self.is_screening:
                if self.confirm(j, norm, estimate, least):
                    return True
                continue
            gain = self.measure() if norm else 0
            if norm and gain >= max(least, CONFIRMED * estimate):
                self.keep(j, norm, gain)
                return True
            # The updates had lost this column's digits, so store the values just computed.
            if norm:
                self.delete(self.basis.count - 1)
            self.squares[j], self.reach[j] = norm * norm, gain * norm * norm / self.slack

    cdef Block residuals(self) noexcept nogil:
        """The target's residuals. While screening, they follow the direction in `vectors`."""
        return Block(&self.vectors[1, 0], self.vectors.shape[1], self.basis.q.length,
                     self.target.count, NULL)

    cdef int confirm(self, Py_ssize_t j, double norm, double bound, double least) except -1 nogil:
        """Keep the last pick if no other bound reaches its gain. If not, make its bound exact."""
        cdef:
            Block left = self.residuals(), direction = left
            double* along = &self.along[0]
            double gain, rival, loss = 0, error = single_precision_error(self.source.length)
            Py_ssize_t i
        direction.data, direction.count = &self.vectors[0, 0], 1
        memset(along, 0, left.count * sizeof(double))
        self.basis.ops.dots(direction, left, NULL, along)
        gain = squares_by_steps(along, left.count, 1, 1)
        self.best(&self.reach[0], &self.squares[0], &rival)
        if gain < least or (gain * (1 + EXACT) < bound and gain <= rival * self.slack):
            self.delete(self.basis.count - 1)
            self.squares[j], self.reach[j] = norm * norm, gain * norm * norm
            return False
        self.basis.remove(left, 0, along)
        for i in range(left.count):
            loss += along[i]
        self.error = loss
        if self.basis.count < self.basis.k:
            direction.length, direction.count = self.source.length, 1 + left.count
            self.source.load(direction, 0)
            self.source.project(
                &self.everything[0], self.source.n, NULL, &self.coordinates[0], NULL
            )
            self.basis.ops.bound_gains(&self.coordinates[0], direction.count, self.source.n, error,
                                       error * loss, &self.reach[0], &self.squares[0])
        return True

    cdef int refuse_dependent(self) except -1 nogil:
        cdef double* captured = &self.coordinates[0]
        cdef Py_ssize_t j
        self.source.load(self.plain.basis.q, 0)
        self.source.project(&self.everything[0], self.source.n, NULL, NULL, captured)
        for j in range(self.source.n):
            self.is_refused[j] |= captured[j] >= (1 - CANCELLED) * self.norms[j]
        return 0

    cdef Py_ssize_t best(self, const double* reach, double* squares, double* gain) noexcept nogil:
        """The first eligible column that ties for the largest gain, or -1."""
        cdef const double* limits = &self.limits[0]
        cdef const unsigned char* is_refused = &self.is_refused[0]
        cdef const Vectors* ops = self.basis.ops
        cdef Py_ssize_t j, found = -1, n = self.source.n
        cdef double top = 0
        for j in range(self.basis.count):
            squares[self.basis.picks[j]] = 0
        j = 0
        while j < n:
            if squares[j] > limits[j] and not is_refused[j]:
                top, found = max(reach[j] / squares[j], top), j
            j = j + 1 if found < 0 else ops.first_exceeding(reach, squares, top, j + 1, n)
        j = -1
        while (j := ops.first_exceeding(reach, squares, top / self.slack, j + 1, found)) < found:
            if squares[j] > limits[j] and not is_refused[j]:
                found = j
        gain[0] = 0 if found < 0 else max(reach[found] / squares[found], 0)
        return found

    cdef double append(self, Py_ssize_t column) except -1 nogil:
        """Pick a column and make its direction the current one. Returns its residual norm.

        A dependent column is not picked, and gives zero.
        """
        cdef Py_ssize_t length = self.source.length, height = self.basis.q.length, slot = 0
        cdef double* x = &self.vectors[0, 0]
        if self.basis.count == self.basis.k:
            with gil:
                require(False, "room for another pick")
        self.source.gather(Block(x, length, length, 1, &column))
        cdef double norm = self.plain.append(column, x, self.floors[column])
        if norm and self.root:
            while self.owners[slot] >= 0:
                slot += 1
            memset(x + length, 0, (height - length) * sizeof(double))
            x[length + slot * self.parts], self.owners[slot] = self.root, column
            norm = self.span.append(column, x, 0)
        if norm:
            memcpy(x, column_of(self.basis.ops, self.basis.q, self.basis.q.count - self.parts),
                   height * sizeof(double))
        return norm

    cdef void delete(self, Py_ssize_t position) noexcept nogil:
        cdef Py_ssize_t slot
        for slot in range(self.owners.shape[0]):
            if self.owners[slot] == self.basis.picks[position]:
                self.owners[slot] = -1
        self.span.delete(position)
        if self.root:
            self.plain.delete(position)

    cdef Block pair(self, Py_ssize_t first) noexcept nogil:
        """Row `first` of `vectors` without the slots; if complex, i times it is put in the next."""
        cdef Block pair = Block(
            &self.vectors[first, 0], self.vectors.shape[1], self.basis.q.length, self.parts, NULL
        )
        if self.parts == 2:
            turn(self.basis.ops, pair)
        pair.length = self.source.length
        return pair

    cdef double along_target(self, Block direction) noexcept nogil:
        """Write the direction's products with `target` to `along`; return their sum of squares."""
        memset(&self.along[0], 0, self.target.count * sizeof(double))
        direction.count = 1
        self.basis.ops.dots(direction, self.target, NULL, &self.along[0])
        return squares_by_steps(&self.along[0], self.target.count, 1, 1)

    cdef double find_image(self, Block direction, double* row) except -1 nogil:
        """Write T T^H u after the direction u, and return |T^H u|^2.

        If that takes a read of A, it also writes row = u^H A.
        """
        cdef:
            Py_ssize_t length = self.source.length, parts = self.parts, i
            double* image = &self.vectors[parts, 0]
            double* along = &self.along[0]
            double gain = 0
            Block single = Block(image, length, length, 1, NULL)
        memset(image, 0, self.basis.q.length * sizeof(double))
        if self.outer.data:
            self.basis.ops.subtract(single, self.outer, <double*>direction.data, 0)
        elif self.own_share:
            self.source.load(direction, 0)
            self.source.round_trip(row, image, direction.stride)
            # A row^H = A Re(row) - i A Im(row)
            for i in range(length // 2 if parts == 2 else 0):
                image[2 * i] += self.vectors[3, 2 * i + 1]
                image[2 * i + 1] -= self.vectors[3, 2 * i]
        cdef double factor = -self.own_share if self.outer.data else self.own_share
        for i in range(length if self.own_share else 0):
            image[i] *= factor
        if self.target.count:
            gain = self.along_target(direction)
            for i in range(self.target.count):
                along[i] = -along[i]
            self.basis.ops.subtract(single, self.target, along, 0)
        return gain

    cdef double measure(self) except -1 nogil:
        """Find row and mixed for the current direction u, in the picks' span. Returns |T^H u|^2."""
        cdef:
            Py_ssize_t parts = self.parts, n = self.source.n, length = self.source.length, slot, j
            bint has_row = self.own_share and not self.outer.data
            Py_ssize_t step = parts if has_row else 2 * parts
            double* row = &self.coordinates[0]
            double* mixed = row + (parts * n if has_row else parts)
            Block both = self.pair(0)
            double gain = self.find_image(both, row), size
        for _ in range(2):
            self.basis.remove(
                Block(&self.vectors[parts, 0], 0, self.basis.q.length, 1, NULL), 0, &size
            )
        cdef Block image = self.pair(parts)
        both.count = 2 * parts
        self.source.load(image if has_row else both, 0)
        self.source.project(&self.everything[0], n, NULL, mixed if has_row else row, NULL)
        if self.own_share:
            gain += self.own_share * squares_by_steps(row, n, step, parts)
        for slot in range(self.owners.shape[0]):
            for j in range(parts if self.owners[slot] >= 0 else 0):
                size = self.vectors[j, length + slot * parts]
                row[self.owners[slot] * step + j] += self.root * size
                size = self.vectors[parts + j, length + slot * parts]
                mixed[self.owners[slot] * step + j] += self.root * size
        self.step, self.mixed = step, mixed
        return gain

    cdef void change(self, double sign, double gain, double* reach, double* squares) noexcept nogil:
        """Update reach and squares for giving up (sign 1) or taking (-1) the measured direction."""
        cdef Py_ssize_t part
        for part in range(self.parts):
            self.basis.ops.add_changes(&self.coordinates[part], self.mixed + part, self.step,
                                       self.source.n, sign, gain, reach, squares)

    cdef void keep(self, Py_ssize_t column, double norm, double gain) noexcept nogil:
        """Update the gains and any tables for the pick just appended. `measure` must come first."""
        self.accept(-1, gain)
        if self.duals is not None:
            self.duals.add(column, norm, gain, &self.coordinates[0], self.mixed, self.step)

    cdef void accept(self, double sign, double gain) noexcept nogil:
        self.change(sign, gain, &self.reach[0], &self.squares[0])
        self.error += sign * gain


cdef double squares_by_steps(
    const double* x, Py_ssize_t count, Py_ssize_t step, Py_ssize_t parts
) noexcept nogil:
    """The sum of the squares of `parts` reals at each step, in four sums that run side by side."""
    cdef double[4] sums = [0, 0, 0, 0]
    cdef Py_ssize_t j, lane, part
    for part in range(parts):
        for j in range(count // 4):
            for lane in range(4):
                sums[lane] += x[(4 * j + lane) * step + part] * x[(4 * j + lane) * step + part]
        for j in range(count - count % 4, count):
            sums[0] += x[j * step + part] * x[j * step + part]
    return sums[0] + sums[1] + sums[2] + sums[3]
