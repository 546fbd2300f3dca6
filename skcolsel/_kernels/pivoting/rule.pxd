# The rule that chooses a pivot despite rounding error. Every exact route and source uses it.
#
# A norm r stands for the interval r (1 +- tie) +- margin, and counts as zero at or below its floor.
# The pivot is the first column whose interval reaches the largest lower end.

cimport cython
from libc.float cimport DBL_MIN, FLT_EPSILON, FLT_MIN
from libc.math cimport sqrt

cdef enum:
    RETIRED = -1  # the bound of a column that is picked, barred or dependent


cdef inline double upper_end(double norm, double tie, double margin) noexcept nogil:
    return norm * (1 + tie) + margin


cdef inline double lower_end(double norm, double tie, double margin) noexcept nogil:
    return norm * (1 - tie) - margin


cdef inline double downdating_error(
    double captured, double size, double error, bint is_single
) noexcept nogil:
    """How far |c|^2 may be off, for coordinates c of a column whose squared size is given.

    A bound that is lowered by |c|^2 minus this error stays valid, however many digits cancel.
    """
    if captured * size < DBL_MIN:
        return captured
    # Squares that underflow in single precision may round up, by far less than FLT_MIN in all.
    return min(error * sqrt(captured * size) + (FLT_MIN if is_single else 0), captured)


cdef inline double single_precision_error(Py_ssize_t length) noexcept nogil:
    """Twice the error of a float32 inner product of unit vectors of this length.

    It stops growing at 1024 entries, as longer sums are added up by parts in double precision.
    """
    return (16 + 2 * sqrt(min(length, 1024))) * FLT_EPSILON


cdef struct Interval:
    double lower
    double upper  # RETIRED if the column is dependent


@cython.final
cdef class PivotRule:
    cdef object arrays
    cdef Py_ssize_t n
    cdef const double* squares  # each column's squared norm in the source
    cdef const double* sizes  # each column's squared size, which scales its rounding error
    cdef readonly double tie, band
    cdef double margin, noise, product, inherited_noise, threshold
    cdef bint is_single

    cdef inline double error_of(self, Py_ssize_t j, double captured) noexcept nogil:
        """`downdating_error` for column j, with products in the source's own precision."""
        return downdating_error(captured, self.sizes[j], self.product, self.is_single)

    cdef inline Interval interval(self, Py_ssize_t j, double square) noexcept nogil:
        """The interval for column j's residual norm, given its directly computed square."""
        cdef double norm = sqrt(square), size = sqrt(self.sizes[j])
        if norm <= max(self.threshold, self.noise * size) or (
            self.inherited_noise and norm <= self.inherited_noise * sqrt(self.squares[j])
        ):
            return Interval(0, RETIRED)
        return Interval(lower_end(norm, self.tie, self.margin * size),
                        upper_end(norm, self.tie, self.margin * size))

    cdef inline double first_bound(self, Py_ssize_t j) noexcept nogil:
        """Column j's bound before any pick: the square of the upper end of its norm's interval."""
        cdef double upper = upper_end(1, self.tie, self.margin)
        if self.sizes == self.squares:
            return self.squares[j] * (upper * upper)
        upper = upper_end(sqrt(self.squares[j]), self.tie, self.margin * sqrt(self.sizes[j]))
        return upper * upper
