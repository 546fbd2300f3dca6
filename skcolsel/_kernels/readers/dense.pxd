from skcolsel._kernels.readers.columns cimport Columns
from skcolsel._kernels.memory cimport Space
from skcolsel._kernels.vector cimport Block, Strided, Vectors


cdef class DenseColumns(Columns):
    cdef object arrays
    cdef Strided matrix
    cdef const Vectors* stored  # for the array's own type, which may be narrower than that of `ops`
    cdef bint by_columns  # each column is contiguous
    cdef bint by_rows  # each row is, and columns are not
    cdef Space work, copy_space, rounded_space
    cdef Block copy  # the working copy for screening; its data is NULL until it is made
    cdef Block rounded  # the vectors in single precision
    cdef const unsigned char[::1] is_late  # for each column, whether its shift may follow products
    cdef bint has_late_shifts
    cdef bint weighs_late  # whether screening may take products before the weights
    cdef Space sums  # the sum of each vector's entries, for shifts that follow the products
    cdef Py_ssize_t work_size  # of each thread's part of `work`

    cdef bint is_small(self) noexcept nogil
    cdef int make_copy(self) except -1 nogil
    cdef bint has_moderate_weights(self) noexcept nogil
    cdef bint is_plain(self) noexcept nogil
    cdef bint screens_stored(self) noexcept nogil
    cdef const Vectors* screening_ops(self) noexcept nogil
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
    cdef bint shifts_late(self, const Py_ssize_t* columns, Py_ssize_t count) noexcept nogil
    cdef void shift_products(
        self, const Py_ssize_t* columns, Py_ssize_t count, double* totals
    ) noexcept nogil
    cdef void project_group(
        self, const Py_ssize_t* columns, Py_ssize_t count, const Py_ssize_t* firsts,
        Py_ssize_t n_later, Py_ssize_t position, void* coordinates, double* captured, int thread,
    ) noexcept nogil
    cdef void multiply_rows(
        self, Py_ssize_t top, const double* x, double* out, int thread
    ) noexcept nogil
    cdef int project_rows(
        self, Py_ssize_t start, Py_ssize_t count, const Py_ssize_t* firsts, void* coordinates,
        double* captured,
    ) except -1 nogil
