from skcolsel._kernels.readers.strided cimport StridedColumns
from skcolsel._kernels.memory cimport Space
from skcolsel._kernels.vector cimport Block, Vectors


cdef class DenseColumns(StridedColumns):
    cdef Space copy_space, rounded_space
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
    cdef bint screens_stored(self) noexcept nogil
    cdef const Vectors* screening_ops(self) noexcept nogil
    cdef bint shifts_late(self, const Py_ssize_t* columns, Py_ssize_t count) noexcept nogil
    cdef void shift_products(
        self, const Py_ssize_t* columns, Py_ssize_t count, double* totals
    ) noexcept nogil
    cdef void project_group(
        self, const Py_ssize_t* columns, Py_ssize_t count, const Py_ssize_t* firsts,
        Py_ssize_t n_later, Py_ssize_t position, void* coordinates, double* captured, int thread,
    ) noexcept nogil
