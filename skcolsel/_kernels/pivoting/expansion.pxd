cimport cython

from skcolsel._kernels.pivoting.bounds cimport Bounds
from skcolsel._kernels.readers.columns cimport Columns
from skcolsel._kernels.memory cimport Space


cdef class Pauses:
    cdef object report
    cdef double work

    cdef int spend(self, double work) except -1 nogil


cdef struct Outcome:
    double sure
    double work
    Py_ssize_t count
    bint is_tied


@cython.final
cdef class Expansion:
    cdef Columns source
    cdef Bounds bounds
    cdef Pauses pauses
    cdef Space space
    cdef Py_ssize_t last_reach  # about how many bounds the last call of `lazily` had to cover
    cdef Py_ssize_t n_updated  # bounds that the last pick made due
    cdef Py_ssize_t n_ever_updated
    cdef readonly Py_ssize_t n_sweeps_ahead
    cdef double first_top  # the largest bound at the start
    cdef bint prunes
    cdef double sure  # a level below which no pivot's bound is likely to lie

    cdef int lazily(self, Py_ssize_t picks_left, bint may_give_up) except -1 nogil
    cdef int work_ahead(self, Py_ssize_t picks_left) except -1 nogil
    cdef int for_block(self, Py_ssize_t size) except -1 nogil
    cdef int scattered(self, double level, bint prunes) except -1 nogil
    cdef Outcome in_part(
        self, Py_ssize_t start, Py_ssize_t stop, double level, double top, int thread
    ) noexcept nogil
    cdef int in_batches(self, double level) except -1 nogil
