cimport cython

from skcolsel._kernels.memory cimport Space
from skcolsel._kernels.pivoting.basis cimport Basis, Candidates
from skcolsel._kernels.pivoting.bounds cimport Bounds
from skcolsel._kernels.pivoting.expansion cimport Pauses
from skcolsel._kernels.pivoting.rule cimport PivotRule
from skcolsel._kernels.readers.columns cimport Columns
from skcolsel._kernels.vector cimport Block, Vectors


@cython.final
cdef class Runs:
    cdef Columns source
    cdef PivotRule rule
    cdef Basis basis
    cdef Bounds bounds
    cdef Pauses pauses
    cdef const Vectors* ops  # for single precision
    cdef Block matrix  # the source in single precision
    cdef Block rows  # Q^T A, by rows; each bound accounts for all of them
    cdef Block vectors  # the newest basis vectors, in single precision
    cdef double* errors  # for each column, what `downdating_error` multiplies |c| by
    cdef const double* sizes  # the squared sizes that those errors are in proportion to
    cdef double error
    cdef Space storage, pool_rows, gathered
    cdef readonly Py_ssize_t n_passes, n_picks
    cdef bint has_ended

    cdef bint may_start(self) noexcept nogil
    cdef bint is_on(self) noexcept nogil
    cdef int start(self) except -1 nogil
    cdef int advance(self) except -1 nogil
    cdef Py_ssize_t take_run(self) except -1 nogil
    cdef Candidates propose(self, Py_ssize_t* proposed) except * nogil
    cdef Py_ssize_t commit(self, Candidates candidates) except -1 nogil
    cdef Py_ssize_t multiply(self, Py_ssize_t count, const double* levels) except -1 nogil
    cdef Py_ssize_t multiply_part(
        self, Py_ssize_t start, Py_ssize_t stop, Py_ssize_t count, const double* levels
    ) noexcept nogil
    cdef void accept_rows(self, Py_ssize_t count) noexcept nogil
    cdef double doubt(self) noexcept nogil
