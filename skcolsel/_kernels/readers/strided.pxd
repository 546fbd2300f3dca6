from skcolsel._kernels.memory cimport Space
from skcolsel._kernels.readers.columns cimport Columns
from skcolsel._kernels.vector cimport Block, Strided, Vectors


cdef inline bint is_range(const Py_ssize_t* columns, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(1, count):
        if columns[j] != columns[0] + j:
            return False
    return True


cdef class StridedColumns(Columns):
    cdef object arrays
    cdef Strided matrix
    cdef const Vectors* stored  # for the array's own type, which may be narrower than that of `ops`
    cdef bint by_columns  # each column is contiguous
    cdef bint by_rows  # each row is, and columns are not
    cdef Space work

    cdef bint is_plain(self) noexcept nogil
    cdef Strided from_row(self, Py_ssize_t top) noexcept nogil
    cdef Strided from_entry(self, Py_ssize_t top, Py_ssize_t column) noexcept nogil
    cdef void pack_across(
        self, Py_ssize_t top, Py_ssize_t height, const Py_ssize_t* columns, Py_ssize_t count,
        double* out, Py_ssize_t stride, Py_ssize_t width,
    ) noexcept nogil
    cdef Block in_place(self, const Py_ssize_t* columns, Py_ssize_t count) noexcept nogil
    cdef void pack(self, Py_ssize_t top, Block out, bint single) noexcept nogil
    cdef void pack_all(self, Block out, bint single) noexcept nogil
    cdef void pack_job(
        self, Block out, bint single, Py_ssize_t job, Py_ssize_t width
    ) noexcept nogil
