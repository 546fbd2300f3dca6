# What a computed residual norm proves. Every exact route and every source decides by this.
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

    A bound that falls by |c|^2 less this stays a bound, however much cancels.
    """
    if captured * size < DBL_MIN:
        return captured
    # Squares that underflow in single precision may round up, by far less than FLT_MIN in all.
    return min(error * sqrt(captured * size) + (FLT_MIN if is_single else 0), captured)


cdef inline double single_precision_error(Py_ssize_t length) noexcept nogil:
    """Of a product of unit vectors, doubled. Longer sums pass to double precision by parts."""
    return (16 + 2 * sqrt(min(length, 1024))) * FLT_EPSILON


cdef struct Interval:
    double lower
    double upper  # RETIRED if the column is dependent


@cython.final
cdef class PivotRule:
    cdef object arrays
    cdef Py_ssize_t n
    cdef const double* squares  # of each column's norm in the source
    cdef const double* sizes  # likewise, of what its rounding error is proportional to
    cdef readonly double tie, band
    cdef double margin, noise, product, inherited_noise, threshold
    cdef bint is_single

    cdef inline double error_of(self, Py_ssize_t j, double captured) noexcept nogil:
        """For coordinates computed in the source's own precision."""
        return downdating_error(captured, self.sizes[j], self.product, self.is_single)

    cdef inline Interval interval(self, Py_ssize_t j, double square) noexcept nogil:
        """For column j, given its directly computed squared residual norm."""
        cdef double norm = sqrt(square), size = sqrt(self.sizes[j])
        if norm <= max(self.threshold, self.noise * size) or (
            self.inherited_noise and norm <= self.inherited_noise * sqrt(self.squares[j])
        ):
            return Interval(0, RETIRED)
        return Interval(lower_end(norm, self.tie, self.margin * size),
                        upper_end(norm, self.tie, self.margin * size))

    cdef inline double first_bound(self, Py_ssize_t j) noexcept nogil:
        """The square of the upper end before anything is picked."""
        cdef double upper = upper_end(1, self.tie, self.margin)
        if self.sizes == self.squares:
            return self.squares[j] * (upper * upper)
        upper = upper_end(sqrt(self.squares[j]), self.tie, self.margin * sqrt(self.sizes[j]))
        return upper * upper
