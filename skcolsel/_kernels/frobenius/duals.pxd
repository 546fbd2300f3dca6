cimport cython


@cython.final
cdef class Duals:
    cdef double[:, ::1] rows, mixed, inner, target_inner
    cdef double[::1] first, second
    cdef Py_ssize_t[::1] places  # the row of the tables for each pick, in order
    cdef Py_ssize_t count, n
    cdef int n_threads

    cdef bint may_gain(
        self, Py_ssize_t position, const double* reach, const double* squares, const double* limits,
        double slack, double margin,
    ) noexcept nogil
    cdef void add(
        self, Py_ssize_t column, double norm, double gain, const double* row, const double* mixed,
        Py_ssize_t step,
    ) noexcept nogil
    cdef void delete(self, Py_ssize_t position) noexcept nogil
    cdef void update_rows(self, Py_ssize_t source) noexcept nogil
