cimport cython
from libc.stdint cimport int32_t

from skcolsel._kernels.pivoting.basis cimport Candidates
from skcolsel._kernels.memory cimport Space
from skcolsel._kernels.pivoting.rule cimport PivotRule
from skcolsel._kernels.vector cimport Vectors


cdef struct History:
    int32_t stamp  # the number of basis vectors that the bound accounts for
    float doubt  # how much of the bound may be rounding error, over the column's squared norm


@cython.final
cdef class Bounds:
    cdef PivotRule rule
    cdef const Vectors* ops
    cdef Py_ssize_t n, n_blocks, shift
    cdef double lowest  # a bound of at most this is below the threshold
    cdef double coarse_error  # the relative error of products in single precision
    cdef bint has_forgotten
    cdef double* values
    cdef double* tops  # the largest bound in each block of 2 ** shift columns
    cdef History* histories
    cdef Space storage, work

    cdef void refresh(self, const Py_ssize_t* columns, Py_ssize_t count) noexcept nogil
    cdef void refresh_all(self) noexcept nogil
    cdef void restamp(self, Py_ssize_t stamp, double doubt) noexcept nogil
    cdef double top(self) noexcept nogil
    cdef double level_with(self, Py_ssize_t count, bint precisely) except? -2 nogil
    cdef Py_ssize_t above(
        self, double level, Py_ssize_t stamp, Py_ssize_t* cursor, Py_ssize_t stop,
        Py_ssize_t limit, Py_ssize_t* out,
    ) noexcept nogil
    cdef double downdate(
        self, const Py_ssize_t* columns, Py_ssize_t count, const double* captured,
        Py_ssize_t stamp, bint is_coarse, double sure,
    ) noexcept nogil
    cdef double downdated(
        self, Py_ssize_t j, double captured, bint is_coarse, double* error
    ) noexcept nogil
    cdef double record(
        self, const Py_ssize_t* columns, Py_ssize_t count, const double* squares, Py_ssize_t stamp
    ) noexcept nogil
    cdef void retire(self, const Py_ssize_t* columns, Py_ssize_t count) noexcept nogil
    cdef void forget(self) noexcept nogil
    cdef Candidates leading(self, double cut, Py_ssize_t limit, Py_ssize_t* out) noexcept nogil
    cdef Py_ssize_t any_above(
        self, double level, Py_ssize_t* cursor, Py_ssize_t stop, Py_ssize_t limit, Py_ssize_t* out
    ) noexcept nogil
    cdef Py_ssize_t count_above(self, double level, Py_ssize_t limit) noexcept nogil
    cdef Py_ssize_t blocks_above(self, double level) noexcept nogil
    cdef void start_block(self, Py_ssize_t block) noexcept nogil

    cdef inline double widened(self, double level) noexcept nogil:
        """The level, lowered so that any bound that ties with it is above the result."""
        return max(level * (1 - 2 * self.rule.band), self.lowest)
