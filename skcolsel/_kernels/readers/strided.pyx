"""Columns of an array with any strides, seen as (a - shift) * weight, and how to copy them out."""

from cython.parallel cimport prange
from libc.string cimport memset

from skcolsel._kernels.buffers cimport READ, address, require, require_type, vector_of
from skcolsel._kernels.memory cimport release
from skcolsel._kernels.readers.columns cimport DOUBLE, INDEX, parts_of
from skcolsel._kernels.runtime cimport team_size
from skcolsel._kernels.vector cimport SMALLEST_TURN, round_up, vectors_for

cdef enum:
    JOB_ROWS = 512  # reals of each column that one thread copies at a time
    JOB_COLUMNS = 256  # the most columns in one such copy


cdef class StridedColumns(Columns):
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

    cdef bint is_plain(self) noexcept nogil:
        return self.stored == self.ops and not (self.matrix.shift or self.matrix.weight)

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
