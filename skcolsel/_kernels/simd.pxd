# The reductions of simd.h for one fused type. Lengths and strides count scalars.

from skcolsel._kernels.blas cimport floatcomplex, scalar


cdef extern from "simd.h" nogil:
    void prefetch(const void*)
    Py_ssize_t first_below(const float*, Py_ssize_t, Py_ssize_t, float)
    double squared_distance(const double*, const double*, Py_ssize_t)
    void add_column_squares_float(const float*, Py_ssize_t, Py_ssize_t, Py_ssize_t, double*)
    void add_column_squares_double(const double*, Py_ssize_t, Py_ssize_t, Py_ssize_t, double*)
    void add_row_squares_float(const float*, Py_ssize_t, Py_ssize_t, Py_ssize_t, double*)
    void add_row_squares_double(const double*, Py_ssize_t, Py_ssize_t, Py_ssize_t, double*)
    double project_out_float(const float*, float*, Py_ssize_t)
    double project_out_double(const double*, double*, Py_ssize_t)
    double project_out_pair_float(const float*, const float*, float*, Py_ssize_t)
    double project_out_pair_double(const double*, const double*, double*, Py_ssize_t)


cdef inline Py_ssize_t parts(const scalar* _) noexcept nogil:
    """Reals in one scalar."""
    if scalar is float or scalar is double:
        return 1
    else:
        return 2


cdef inline void add_column_squares(
    const scalar* a, Py_ssize_t stride, Py_ssize_t length, Py_ssize_t count, double* out
) noexcept nogil:
    """out[j] += |a_j|^2 for contiguous columns."""
    if scalar is float or scalar is floatcomplex:
        add_column_squares_float(<const float*>a, stride * parts(a), length * parts(a), count, out)
    else:
        add_column_squares_double(
            <const double*>a, stride * parts(a), length * parts(a), count, out
        )


cdef inline void add_row_squares(
    const scalar* a, Py_ssize_t stride, Py_ssize_t length, Py_ssize_t count, double* out
) noexcept nogil:
    """Add the squares of contiguous rows to out, which has one entry for each real part."""
    if scalar is float or scalar is floatcomplex:
        add_row_squares_float(<const float*>a, stride * parts(a), length * parts(a), count, out)
    else:
        add_row_squares_double(<const double*>a, stride * parts(a), length * parts(a), count, out)


cdef inline double squared_norm(const scalar* x, Py_ssize_t length) noexcept nogil:
    cdef double total = 0
    add_column_squares(x, 0, length, 1, &total)
    return total


cdef inline double project_out(
    const scalar* q, const scalar* turned, scalar* x, Py_ssize_t length
) noexcept nogil:
    """x -= q (q^H x), given turned = i q if complex. Returns the new |x|^2."""
    if scalar is float:
        return project_out_float(q, x, length)
    elif scalar is double:
        return project_out_double(q, x, length)
    elif scalar is floatcomplex:
        return project_out_pair_float(<const float*>q, <const float*>turned, <float*>x, 2 * length)
    else:
        return project_out_pair_double(
            <const double*>q, <const double*>turned, <double*>x, 2 * length
        )


cdef extern from "thin.h" nogil:
    bint thin_available()
    void thin_by_columns_float(const float*, Py_ssize_t, Py_ssize_t, const Py_ssize_t*, Py_ssize_t,
                               const float*, Py_ssize_t, float*)
    void thin_by_columns_double(const double*, Py_ssize_t, Py_ssize_t, const Py_ssize_t*,
                                Py_ssize_t, const double*, Py_ssize_t, double*)
    void thin_by_dots_float(const float*, Py_ssize_t, Py_ssize_t, const Py_ssize_t*, Py_ssize_t,
                            const float*, Py_ssize_t, float*)
    void thin_by_dots_double(const double*, Py_ssize_t, Py_ssize_t, const Py_ssize_t*, Py_ssize_t,
                             const double*, Py_ssize_t, double*)
    void thin_by_rows_float(const float*, Py_ssize_t, Py_ssize_t, Py_ssize_t, const float*,
                            Py_ssize_t, Py_ssize_t, float*)
    void thin_by_rows_double(const double*, Py_ssize_t, Py_ssize_t, Py_ssize_t, const double*,
                             Py_ssize_t, Py_ssize_t, double*)
