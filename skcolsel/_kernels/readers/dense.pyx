"""Products with the columns of an array, read in place or from a working copy."""

from cython.parallel cimport prange, threadid
from libc.stdlib cimport llabs
from libc.string cimport memcpy, memset

from skcolsel._kernels.buffers cimport require
from skcolsel._kernels.memory cimport release, reserve
from skcolsel._kernels.readers.by_rows cimport least, multiply_rows, project_rows
from skcolsel._kernels.readers.columns cimport Columns
from skcolsel._kernels.readers.strided cimport is_range
from skcolsel._kernels.runtime cimport team_size
from skcolsel._kernels.vector cimport (
    Strided, column_of, columns_of, padded, round_up, rows_of, vectors_for
)

cdef enum:
    LARGEST_COPY = 1 << 25  # bytes of a working copy; a larger matrix is only read in place
    GROUP = 32  # columns that share one read of the vectors
    GROUP_ROWS = 1024  # reals of each that are packed at once, to stay in the second-level cache
    REREAD_ENTRIES = 2048  # entries of a group that `round_trip` rereads from the first-level cache
    FEWEST_TO_ROUND = 6  # with fewer vectors, making a column float32 costs more than it saves
    LINE_SHARE = 24  # a scattered entry costs as much as this many that are read in order


cdef void pad(Block singles) noexcept nogil:
    """Pad float32 columns with zeros to a multiple of 16, for SIMD loops."""
    cdef Py_ssize_t length = round_up(singles.length, 16), i, j
    for j in range(singles.count):
        for i in range(singles.length, length):
            (<float*>singles.data)[i + j * singles.stride] = 0


cdef class DenseColumns(StridedColumns):
    def __dealloc__(self):
        release(&self.copy_space)
        release(&self.rounded_space)
        release(&self.sums)

    def allow_late_shift(self, is_allowed):
        self.is_late = is_allowed.view("u1")
        require(self.is_late.shape[0] == self.n, "a flag for each column")
        self.has_late_shifts = self.by_columns and self.parts == 1 and self.stored.size == 8 and (
            self.matrix.shift != NULL and self.matrix.weight != NULL
        )

    cdef int screen(self, bint coarsely) except -1 nogil:
        cdef bint is_scattered = llabs(self.matrix.column_step) < llabs(self.matrix.row_step)
        self.is_coarse = coarsely and self.ops.size == 8
        self.weighs_late = self.has_moderate_weights()
        self.copy.data, self.reads_before_copy, self.pass_share = NULL, -1, 1
        if self.is_small():
            # The working copy is made once reading in place has cost as much as copying would.
            if not self.by_columns:
                self.reads_before_copy = self.n // LINE_SHARE
            elif self.is_coarse or not self.screens_stored():
                self.reads_before_copy = self.n // 2
        elif is_scattered and not self.by_columns:
            self.pass_share = 1.0 / LINE_SHARE
        return 0

    cdef bint is_small(self) noexcept nogil:
        return padded(self.length) * self.n * self.screening_ops().size <= LARGEST_COPY

    cdef bint has_singles(self) noexcept nogil:
        return self.parts == 1 and self.screening_ops().size == 4 and self.is_small()

    cdef Block singles(self) except * nogil:
        if not self.copy.data:
            self.make_copy()
        return Block(self.copy.data, self.copy.stride, self.length, round_up(self.n, 16), NULL)

    cdef bint has_moderate_weights(self) noexcept nogil:
        """Whether unweighted products fit in float32, and for float32 data their squares too."""
        cdef double limit = 1e8 if self.stored.size == 4 else 1e20, lowest = 1 / limit, weight
        cdef Py_ssize_t j
        for j in range(self.n if self.matrix.weight else 0):
            weight = self.matrix.weight[j]
            if weight and not lowest < weight < limit:
                return False
        return True

    cdef bint screens_stored(self) noexcept nogil:
        """Whether contiguous columns can be screened in place, with shift and weight on the fly.

        The shift is then rounded to the data's type. That error is constant down the column, so it
        nearly vanishes in a product with a centred basis vector.
        """
        return self.stored == self.ops and self.weighs_late and self.parts == 1 or self.is_plain()

    cdef const Vectors* screening_ops(self) noexcept nogil:
        return vectors_for(4) if self.is_coarse else self.ops

    cdef int expect(self, Py_ssize_t count) except -1 nogil:
        if self.reads_before_copy >= count:
            self.reads_before_copy -= count
        elif self.reads_before_copy >= 0:
            self.make_copy()
        return 0

    cdef int make_copy(self) except -1 nogil:
        cdef const Vectors* ops = self.screening_ops()
        cdef Py_ssize_t stride = padded(self.length), size = stride * ops.size
        reserve(&self.copy_space, round_up(self.n, 16) * size, 0)
        self.copy = Block(self.copy_space.data, stride, self.length, self.n, NULL)
        self.pack_all(self.copy, ops.size == 4)
        memset(self.copy_space.data + self.n * size, 0, (round_up(self.n, 16) - self.n) * size)
        if ops.size == 4:
            pad(self.copy)
        # Only the rounded vectors are padded too.
        self.copy.length = round_up(self.length, 16) if self.is_coarse else self.length
        self.reads_before_copy = -1
        return 0

    cdef int load(self, Block vectors, Py_ssize_t known) except -1 nogil:
        cdef Py_ssize_t stride = padded(self.length), zero = 0, j
        cdef double origin = 0, square = 0
        self.vectors = vectors
        if self.has_late_shifts:
            reserve(&self.sums, (vectors.count + 1) * sizeof(double), 0)
            memset(self.sums.data, 0, vectors.count * sizeof(double))
            for j in range(vectors.count):
                self.ops.column_sums(columns_of(self.ops, vectors, j, 1), &origin,
                                     <double*>self.sums.data + j, &square)
        if not self.is_coarse:
            return 0
        if vectors.count * stride * 4 > self.rounded_space.size:
            reserve(&self.rounded_space, 2 * vectors.count * stride * 4, known * stride * 4)
        self.rounded = Block(self.rounded_space.data, stride, self.length, vectors.count, NULL)
        for j in range(known, vectors.count):
            self.ops.pack_columns(
                Strided(column_of(self.ops, vectors, j), 1, 0, 1, NULL, NULL, NULL),
                Block(self.rounded_space.data + 4 * j * stride, 0, self.length, 1, &zero), True,
            )
        pad(columns_of(vectors_for(4), self.rounded, known, vectors.count - known))
        return 0

    cdef int prepare(self) except -1 nogil:
        # Each thread holds a group's products (vectors x columns), then a packed tile of the group.
        self.work_size = GROUP * sizeof(double) * (
            self.vectors.count + padded(min(self.length, <Py_ssize_t>GROUP_ROWS))
        )
        if self.n_threads * self.work_size <= self.work.size:
            return 0
        return reserve(&self.work, self.n_threads * (self.work_size + GROUP * 512), 0)

    cdef bint shifts_late(self, const Py_ssize_t* columns, Py_ssize_t count) noexcept nogil:
        cdef Py_ssize_t j
        cdef bint is_late = self.has_late_shifts and not self.is_coarse
        for j in range(count if is_late else 0):
            is_late &= self.is_late[columns[j]]
        return is_late

    cdef void shift_products(
        self, const Py_ssize_t* columns, Py_ssize_t count, double* totals
    ) noexcept nogil:
        """q . (a - shift) weight = (q . a - shift sum(q)) weight"""
        cdef const double* sums = <double*>self.sums.data
        cdef Py_ssize_t k = self.vectors.count, j, v
        cdef const double* shifts = self.matrix.shift
        cdef const double* weights = self.matrix.weight
        cdef double shift, weight
        for j in range(count):
            shift, weight = shifts[columns[j]], weights[columns[j]]
            if k == 2:
                # The frobenius search's usual case, where a loop would cost more than its body.
                totals[0], totals[1] = (
                    (totals[0] - shift * sums[0]) * weight, (totals[1] - shift * sums[1]) * weight
                )
            else:
                for v in range(k):
                    totals[v] = (totals[v] - shift * sums[v]) * weight
            totals += k

    cdef void project_group(
        self, const Py_ssize_t* columns, Py_ssize_t count, const Py_ssize_t* firsts,
        Py_ssize_t n_later, Py_ssize_t position, void* coordinates, double* captured, int thread,
    ) noexcept nogil:
        """`project` for up to GROUP columns, read from the working copy, in place, or packed."""
        cdef:
            const Vectors* ops = self.screening_ops()
            Block vectors = self.rounded if self.is_coarse else self.vectors
            Block a = self.copy
            Py_ssize_t top = 0, k = vectors.count, j
            double* totals = <double*>(self.work.data + thread * self.work_size)
            bint is_packed = False, is_late = not a.data and self.shifts_late(columns, count)
            Py_ssize_t[GROUP] starts
            double[GROUP] listed_shifts
            const double* shifts = NULL
            const double* weights = NULL
        a.listed, a.count = columns, count
        if not a.data:
            is_packed = not (self.by_columns and self.screens_stored()) or (
                self.is_coarse and k - least(firsts, count) >= FEWEST_TO_ROUND
            )
            is_packed |= coordinates != NULL and (self.matrix.shift or self.matrix.weight) != NULL
            is_packed &= not is_late
            if is_packed:
                a.data = totals + k * GROUP
            else:
                ops, vectors, a = self.ops, self.vectors, self.in_place(columns, count)
                if self.matrix.starts:
                    for j in range(count):
                        starts[j] = self.matrix.starts[columns[j]]
                    a.stride, a.listed = 1, starts
                if not is_late:
                    weights = self.matrix.weight
                    if self.matrix.shift:
                        shifts = listed_shifts
                        for j in range(count):
                            listed_shifts[j] = self.matrix.shift[columns[j]]
        cdef bint is_short = firsts and not coordinates and self.length <= ops.longest_run
        is_short &= not is_late
        # The columns to prefetch: the next group if this one is packed, or else the next tile.
        cdef Py_ssize_t skip = count if is_packed else 8
        cdef Block ahead = self.in_place(NULL, 0) if is_packed else a
        cdef Py_ssize_t size = self.stored.size if is_packed else ops.size
        ahead = Block(ahead.data, ahead.stride * size, self.length * size, 0, columns + skip)
        if a.data == self.copy.data or (self.by_columns and not self.matrix.starts):
            ahead.count = count + n_later - skip
        if not is_short:
            memset(totals, 0, k * count * sizeof(double))
        while top < self.length:
            if is_packed:
                a.length = min(<Py_ssize_t>GROUP_ROWS, self.length - top)
                a.stride, a.listed = padded(a.length), columns
                self.pack(top, a, ops.size == 4)
                a.listed = NULL
            if is_short:
                ops.captured(a, shifts, vectors, firsts, ahead, captured + position)
                for j in range(count if weights else 0):
                    captured[position + j] *= weights[columns[j]] * weights[columns[j]]
                return
            ops.shifted_dots(a, shifts, rows_of(ops, vectors, top, a.length), firsts, totals)
            top += a.length
        if is_late:
            self.shift_products(columns, count, totals)
        if coordinates and not captured and self.ops.size == 8:
            memcpy(<double*>coordinates + position * k, totals, k * count * sizeof(double))
            return
        for j in range(count):
            self.deliver(totals + j * k, firsts[j] if firsts else 0, position + j, coordinates,
                         captured)
        for j in range(count if weights else 0):
            captured[position + j] *= weights[columns[j]] * weights[columns[j]]

    cdef void capture(
        self, const Py_ssize_t* columns, Py_ssize_t count, const Py_ssize_t* firsts,
        double* captured, int thread,
    ) noexcept nogil:
        cdef Py_ssize_t first = 0
        while first < count:
            self.project_group(columns + first, min(<Py_ssize_t>GROUP, count - first),
                               firsts + first, max(count - first - GROUP, 0), first, NULL, captured,
                               thread)
            first += GROUP

    cdef int project(
        self, const Py_ssize_t* columns, Py_ssize_t count, const Py_ssize_t* firsts,
        void* coordinates, double* captured,
    ) except -1 nogil:
        cdef bint single = self.weighs_late and (
            self.is_coarse or self.ops.size == 4 and not coordinates
        )
        if self.by_rows and not self.copy.data and is_range(columns, count):
            return project_rows(self, columns[0], count, firsts, coordinates, captured, single)
        # A group chooses its precision, so its width must not depend on the number of threads.
        cdef Py_ssize_t width = min(round_up(count // 4 + 1, 4), GROUP), first
        self.prepare()
        for first in prange(
            0, count, width, num_threads=team_size(self.n_threads), schedule="guided"
        ):
            self.project_group(columns + first, min(width, count - first),
                               firsts + first if firsts else NULL, 0, first, coordinates,
                               captured, threadid())
        return 0

    cdef int round_trip(self, double* coordinates, double* images, Py_ssize_t gap) except -1 nogil:
        if not (self.by_rows and self.parts == 1 and self.vectors.count == 1):
            reserve(&self.work, self.n_threads * GROUP * self.length * sizeof(double), 0)
            return Columns.round_trip(self, coordinates, images, gap)
        # Reading the rows twice costs less than turning them into columns once.
        project_rows(self, 0, self.n, NULL, coordinates, NULL, self.weighs_late and self.is_coarse)
        return multiply_rows(self, coordinates, images)

    cdef void round_trip_of(
        self, Py_ssize_t start, Py_ssize_t stop, double* coordinates, double* images, int thread
    ) noexcept nogil:
        cdef:
            Py_ssize_t k = self.vectors.count, j, v
            Py_ssize_t width = min(round_up(REREAD_ENTRIES // self.length + 1, 4), GROUP)
            bint is_packed = not (self.is_plain() and self.by_columns) or self.matrix.starts != NULL
            double[2 * GROUP] factors
            Py_ssize_t[GROUP] listed
            Block group
        width = GROUP if is_packed and not self.by_columns else width
        while start < stop:
            group = columns_of(self.ops, self.in_place(NULL, 0), start, min(width, stop - start))
            if is_packed:
                for j in range(group.count):
                    listed[j] = start + j
                group.data = <double*>self.work.data + thread * GROUP * self.length
                group.stride, group.listed = self.length, listed
                self.pack(0, group, False)
                group.listed = NULL
            memset(coordinates + start * k, 0, group.count * k * sizeof(double))
            self.ops.dots(group, self.vectors, NULL, coordinates + start * k)
            for j in range(group.count):
                for v in range(k):
                    factors[j + v * GROUP] = -coordinates[v + (start + j) * k]
            self.ops.subtract(
                Block(images, self.length, self.length, k, NULL), group, factors, GROUP
            )
            start += group.count
