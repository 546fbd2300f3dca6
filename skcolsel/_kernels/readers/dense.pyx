"""Columns of an array with any strides, seen as (a - shift) * weight."""

from cython.parallel cimport prange, threadid
from libc.stdlib cimport llabs
from libc.string cimport memcpy, memset

from skcolsel._kernels.buffers cimport READ, address, require, require_type, vector_of
from skcolsel._kernels.readers.columns cimport DOUBLE, INDEX, WORK_WORTH_THREADS, parts_of
from skcolsel._kernels.memory cimport release, reserve
from skcolsel._kernels.runtime cimport team_size
from skcolsel._kernels.vector cimport (
    SMALLEST_TURN, column_of, columns_of, padded, read_real, round_up, rows_of, vectors_for,
    write_real
)

cdef enum:
    LARGEST_COPY = 1 << 25  # bytes of a working copy; a larger matrix is only read in place
    GROUP = 32  # columns that share one read of the vectors
    GROUP_ROWS = 1024  # reals of each that are packed at once, to stay in the second-level cache
    JOB_ROWS = 512  # reals of each column that one thread copies at a time
    JOB_COLUMNS = 256  # the most columns in one such copy
    PASS_WIDTH = 1024  # reals of each row in a pass by rows: whole pages, whose sums fit the cache
    RUN_ROWS = 64  # rows of such a pass that are summed in single precision, between double sums
    REREAD_ENTRIES = 2048  # entries of a group that `round_trip` rereads from the first-level cache
    FEW_ROWS = 8  # that share each read of a vector
    FEWEST_TO_ROUND = 6  # with fewer vectors, making a column float32 costs more than it saves
    LINE_SHARE = 24  # a scattered entry costs as much as this many that are read in order


cdef inline bint is_range(const Py_ssize_t* columns, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(1, count):
        if columns[j] != columns[0] + j:
            return False
    return True


cdef inline Py_ssize_t least(const Py_ssize_t* firsts, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t j, found = firsts[0] if firsts else 0
    for j in range(count if firsts else 0):
        found = min(found, firsts[j])
    return found


cdef void pad(Block singles) noexcept nogil:
    """Pad float32 columns with zeros to a multiple of 16, for SIMD loops."""
    cdef Py_ssize_t length = round_up(singles.length, 16), i, j
    for j in range(singles.count):
        for i in range(singles.length, length):
            (<float*>singles.data)[i + j * singles.stride] = 0


cdef void add_strip(
    const Vectors* ops, Block rows, const double* shift, const void* across, Py_ssize_t k,
    double* sums, bint single,
) noexcept nogil:
    """Add `row_products` to the doubles in `sums`, after which there is room for as many floats."""
    cdef Py_ssize_t size = k * rows.length, top = 0
    cdef float* run = <float*>(sums + size)
    if not single:
        ops.row_products(rows, shift, across, k, sums, False)
        return
    memset(run, 0, size * sizeof(float))
    while top < rows.count:
        ops.row_products(columns_of(ops, rows, top, min(<Py_ssize_t>RUN_ROWS, rows.count - top)),
                         shift, <const float*>across + top * k, k, run, True)
        ops.end_run(run, size, sums)
        top += RUN_ROWS


cdef void interleave(
    const double* sums, Py_ssize_t k, Py_ssize_t width, const double* weights, double* out
) noexcept nogil:
    """Turn k rows of sums into the columns of `out`, each times its weight if there are any."""
    cdef Py_ssize_t j, v
    for v in range(k):
        if not weights:
            for j in range(width):
                out[v + j * k] = sums[v * width + j]
            continue
        for j in range(width):
            out[v + j * k] = weights[j] * sums[v * width + j] if weights[j] else 0


cdef class DenseColumns(Columns):
    def __init__(self, array, shift=None, weight=None, dtype=None):
        """For an array or a `ColumnList`. Shift and weight are contiguous doubles.

        With a `dtype`, single precision is widened as it is read.
        """
        Columns.__init__(self, array.shape, array.dtype if dtype is None else dtype)
        require(parts_of(array.dtype) == self.parts, "real and complex kept apart")
        require(array.dtype.itemsize <= self.dtype.itemsize, "a type that is at least as wide")
        own_type = array.dtype
        self.stored = vectors_for(own_type.itemsize // self.parts)
        self.arrays = array, shift, weight
        cdef Py_ssize_t row_step, column_step
        starts = getattr(array, "starts", None)
        if starts is not None:
            array = array.first
        row_step, column_step = array.strides
        require_type(array, own_type)
        require(len(array) * self.parts == self.length, "columns of the stated length")
        # The stride along an axis of length one is arbitrary.
        row_step = row_step // self.stored.size if self.length > self.parts else self.parts
        column_step = column_step // self.stored.size if self.n > 1 else self.parts
        self.matrix = Strided(address(array, READ), row_step, column_step, self.parts,
                              self.shifts_in(shift),
                              <double*>vector_of(weight, DOUBLE, self.n, READ),
                              <Py_ssize_t*>vector_of(starts, INDEX, self.n, READ))
        self.by_columns = row_step == self.parts
        self.by_rows = column_step == self.parts and not self.by_columns

    def __dealloc__(self):
        release(&self.work)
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
        cdef double limit = 1e8 if self.stored.size == 4 else 1e20, least = 1 / limit, weight
        cdef Py_ssize_t j
        for j in range(self.n if self.matrix.weight else 0):
            weight = self.matrix.weight[j]
            if weight and not least < weight < limit:
                return False
        return True

    cdef bint screens_stored(self) noexcept nogil:
        """Whether contiguous columns can be screened in place, with shift and weight on the fly.

        The shift is then rounded to the data's type. That error is constant down the column, so it
        nearly vanishes in a product with a centred basis vector.
        """
        return self.stored == self.ops and self.weighs_late and self.parts == 1 or self.is_plain()

    cdef bint is_plain(self) noexcept nogil:
        return self.stored == self.ops and not (self.matrix.shift or self.matrix.weight)

    cdef const Vectors* screening_ops(self) noexcept nogil:
        return vectors_for(4) if self.is_coarse else self.ops

    cdef Strided from_row(self, Py_ssize_t top) noexcept nogil:
        """The matrix from row `top` on. `top` counts reals, so a complex row counts twice."""
        cdef Strided a = self.matrix
        a.data = <const char*>a.data + top // self.parts * a.row_step * self.stored.size
        return a

    cdef Strided from_entry(self, Py_ssize_t top, Py_ssize_t column) noexcept nogil:
        """The matrix from this row and column on. It must be real, with contiguous rows."""
        cdef Strided a = self.from_row(top)
        a.data = <const char*>a.data + column * self.stored.size
        if a.shift:
            a.shift += column
        if a.weight:
            a.weight += column
        return a

    cdef Block in_place(self, const Py_ssize_t* columns, Py_ssize_t count) noexcept nogil:
        return Block(<void*>self.matrix.data, self.matrix.column_step, self.length, count, columns)

    cdef void pack(self, Py_ssize_t top, Block out, bint single) noexcept nogil:
        """Copy the columns that `out` lists from row `top` on, shifted and weighted."""
        if (self.by_rows and self.parts == 1 and min(out.count, out.length) >= SMALLEST_TURN
                and is_range(out.listed, out.count)):
            self.stored.turn_rows(self.from_entry(top, out.listed[0]), out, single)
        else:
            self.stored.pack_columns(self.from_row(top), out, single)

    cdef void pack_across(
        self, Py_ssize_t top, Py_ssize_t height, const Py_ssize_t* columns, Py_ssize_t count,
        double* out, Py_ssize_t stride, Py_ssize_t width,
    ) noexcept nogil:
        """Copy real columns into row-major doubles, and fill each row with zeros up to `width`."""
        cdef Py_ssize_t i
        for i in range(height if count < width else 0):
            memset(out + i * stride + count, 0, (width - count) * sizeof(double))
        if self.by_rows and is_range(columns, count):
            self.stored.pack_rows(
                self.from_entry(top, columns[0]), Block(out, stride, count, height, NULL)
            )
        else:
            self.stored.pack_across(self.from_row(top), Block(out, stride, height, count, columns))

    cdef void pack_job(
        self, Block out, bint single, Py_ssize_t job, Py_ssize_t width
    ) noexcept nogil:
        cdef:
            Py_ssize_t n_down = (out.length + JOB_ROWS - 1) // JOB_ROWS, j
            Py_ssize_t top = job % n_down * JOB_ROWS, first = job // n_down * width
            Py_ssize_t[JOB_COLUMNS] listed
        out.data = <char*>out.data + (top + first * out.stride) * (4 if single else 8)
        out.length = min(<Py_ssize_t>JOB_ROWS, out.length - top)
        out.count = min(width, out.count - first)
        for j in range(out.count):
            listed[j] = out.listed[first + j] if out.listed else first + j
        out.listed = listed
        self.pack(top, out, single)

    cdef void pack_all(self, Block out, bint single) noexcept nogil:
        """`pack` whole columns, on threads. Without a list, `out` takes every column."""
        cdef Py_ssize_t width = min(round_up((out.count + 1) // 2, SMALLEST_TURN), JOB_COLUMNS), job
        cdef Py_ssize_t n_down = (out.length + JOB_ROWS - 1) // JOB_ROWS
        cdef Py_ssize_t n_jobs = n_down * ((out.count + width - 1) // width)
        if n_jobs == 1 or self.n_threads == 1:
            for job in range(n_jobs):
                self.pack_job(out, single, job, width)
        else:
            for job in prange(n_jobs, num_threads=team_size(self.n_threads)):
                self.pack_job(out, single, job, width)

    cdef int gather(self, Block out) except -1 nogil:
        if out.count:
            self.pack_all(out, self.ops.size == 4)
        return 0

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
        if self.by_rows and not self.copy.data and is_range(columns, count):
            return self.project_rows(columns[0], count, firsts, coordinates, captured)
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

    cdef int project_rows(
        self, Py_ssize_t start, Py_ssize_t count, const Py_ssize_t* firsts, void* coordinates,
        double* captured,
    ) except -1 nogil:
        """Stream the rows of a range of columns, strip by strip."""
        cdef:
            Py_ssize_t parts = self.parts, m = self.length // parts, i, j, v, first, width
            Py_ssize_t oldest = least(firsts, count), k = self.vectors.count - oldest
            int n_threads = self.n_threads if m * count * (k + 4) >= WORK_WORTH_THREADS else 1
            Py_ssize_t n_strips = round_up(count * parts // PASS_WIDTH + 1, n_threads)
            Py_ssize_t step = padded(round_up((count + n_strips - 1) // n_strips, 32))
            Py_ssize_t size = round_up(2 * k * step * parts + self.vectors.count, 16)
            bint single = self.weighs_late and (
                self.is_coarse or self.ops.size == 4 and not coordinates
            )
            bint is_direct = not (captured or firsts) and parts == 1 and self.ops.size == 8
            const Vectors* ops = vectors_for(4 if single else 8)
            const double* shift
            double* sums
            double* totals
            double* across
            double weight
        reserve(&self.work, (n_threads * size + m * k) * sizeof(double), 0)
        # The vectors by rows. A complex pair q, i q is held as the two parts of q.
        across = <double*>self.work.data + n_threads * size
        for i in range(m):
            for v in range(k):
                write_real(ops, across, v + i * k, read_real(
                    self.ops, column_of(self.ops, self.vectors, oldest + (v & -parts)),
                    i * parts + (v & (parts - 1)),
                ))
        for first in prange(0, count, step, num_threads=team_size(n_threads), schedule="dynamic"):
            width = min(step, count - first) * parts
            sums = <double*>self.work.data + threadid() * size
            totals = sums + 2 * k * step * parts
            shift = self.matrix.shift + (start + first) * parts if self.matrix.shift else NULL
            memset(sums, 0, k * width * sizeof(double))
            add_strip(
                self.stored,
                Block(<char*>self.matrix.data + (start + first) * parts * self.stored.size,
                      self.matrix.row_step, width, m, NULL), shift, across, k, sums, single,
            )
            if is_direct:
                interleave(sums, k, width, self.matrix.weight + start + first if self.matrix.weight
                           else NULL, <double*>coordinates + first * k)
                continue
            for j in range(width // parts):
                weight = self.matrix.weight[start + first + j] if self.matrix.weight else 1
                for v in range(k):
                    i = v * width + j * parts
                    totals[oldest + v] = 0 if weight == 0 else weight * (
                        sums[i] if parts == 1
                        else sums[i - width + 1] - sums[i] if v & 1
                        else sums[i] + sums[i + width + 1]
                    )
                self.deliver(totals, firsts[first + j] if firsts else 0, first + j, coordinates,
                             captured)
        return 0

    cdef int round_trip(self, double* coordinates, double* images, Py_ssize_t gap) except -1 nogil:
        cdef Py_ssize_t top
        if not (self.by_rows and self.parts == 1 and self.vectors.count == 1):
            reserve(&self.work, self.n_threads * GROUP * self.length * sizeof(double), 0)
            return Columns.round_trip(self, coordinates, images, gap)
        # Reading the rows twice costs less than turning them into columns once.
        self.project_rows(0, self.n, NULL, coordinates, NULL)
        reserve(&self.work, self.n_threads * REREAD_ENTRIES * sizeof(double), 0)
        for top in prange(
            0, self.length, <Py_ssize_t>FEW_ROWS, num_threads=team_size(self.n_threads)
        ):
            self.multiply_rows(top, coordinates, images + top, threadid())
        return 0

    cdef void multiply_rows(
        self, Py_ssize_t top, const double* x, double* out, int thread
    ) noexcept nogil:
        """out = A x, for up to FEW_ROWS contiguous real rows from `top` on."""
        cdef:
            Py_ssize_t height = min(<Py_ssize_t>FEW_ROWS, self.length - top), start = 0
            Block rows = Block(
                <void*>self.from_row(top).data, self.matrix.row_step, self.n, height, NULL
            )
        memset(out, 0, height * sizeof(double))
        while start < self.n:
            if not self.is_plain():
                rows.data = <double*>self.work.data + thread * REREAD_ENTRIES
                rows.stride = REREAD_ENTRIES // FEW_ROWS
                rows.length = min(rows.stride, self.n - start)
                self.stored.pack_rows(self.from_entry(top, start), rows)
            self.ops.dots(rows, Block(<void*>(x + start), 0, rows.length, 1, NULL), NULL, out)
            start += rows.length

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
