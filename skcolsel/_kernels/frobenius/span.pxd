cimport cython

from skcolsel._kernels.pivoting.basis cimport Basis
from skcolsel._kernels.vector cimport Block


@cython.final
cdef class Span:
    cdef Basis basis
    cdef Py_ssize_t parts, n_given
    # The picks' coordinates in the basis past the given part: upper triangular, stored by columns.
    cdef double[:, ::1] triangle
    cdef double[:, ::1] work

    cdef double append(self, Py_ssize_t column, const double* x, double floor) except -1 nogil
    cdef Block own_vectors(self) noexcept nogil
    cdef double* own_vector(self, Py_ssize_t i) noexcept nogil
    cdef void direction_of(self, Py_ssize_t position, double* out) noexcept nogil
    cdef void delete(self, Py_ssize_t position) noexcept nogil
