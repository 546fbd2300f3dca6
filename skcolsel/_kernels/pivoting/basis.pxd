cimport cython

from skcolsel._kernels.memory cimport Space
from skcolsel._kernels.pivoting.rule cimport PivotRule
from skcolsel._kernels.vector cimport Block, Vectors


cdef struct Candidates:
    # Candidates in index order. No other column's residual norm can exceed `rival`. None that comes
    # before one of the first `n_early` candidates can exceed `early_rival`, which matters because a
    # tie goes to the first column.
    Py_ssize_t* columns
    Py_ssize_t count
    Py_ssize_t n_early
    double early_rival
    double rival


@cython.final
cdef class Basis:
    cdef object dtype
    cdef const Vectors* ops
    cdef Py_ssize_t parts, most_vectors
    cdef Block q  # real vectors, as in columns.pyx
    cdef Space storage, work, lists
    cdef public int n_threads
    cdef object pick_array, residual_array
    cdef Py_ssize_t* picks
    cdef double* residuals
    cdef readonly Py_ssize_t count, k

    cdef int make_room(self, Py_ssize_t n_vectors) except -1 nogil
    cdef int remove(self, Block block, Py_ssize_t first, double* squares) except -1 nogil
    cdef void remove_from_group(
        self, Block block, Block q, double* work, double* squares
    ) noexcept nogil
    cdef int deflate(
        self, PivotRule rule, Block block, const Py_ssize_t* columns, double* squares
    ) except -1 nogil
    cdef double append(self, const void* x, double square, double original) except -1 nogil
    cdef Py_ssize_t commit(
        self, PivotRule rule, Candidates candidates, Block block, double* squares,
        const double* originals, Py_ssize_t most,
    ) except -1 nogil
