# Householder QR of real matrices held as strips of doubles, for vector/reflections.h.

from libc.math cimport copysign, fabs, sqrt

from skcolsel._kernels.vector cimport squared_length, vectors_for


cdef inline double make_reflector(
    double top, double* v, Py_ssize_t height, double* tau
) noexcept nogil:
    """Overwrite v, so that I - tau (1, v) (1, v)^T turns (top, the old v) into (the result, 0)."""
    cdef Py_ssize_t i
    cdef double square, norm, unit = 0, factor
    square = squared_length(vectors_for(8), v, height)
    if 1e-280 < square + top * top < 1e280:
        norm = sqrt(square + top * top)
    else:
        # Squares have left the range, or lost their digits at its end.
        unit, square = fabs(top), 0
        for i in range(height):
            unit = max(unit, fabs(v[i]))
        if unit < 1e-306:
            tau[0] = 0
            return top
        for i in range(height):
            square += (v[i] / unit) * (v[i] / unit)
        norm = unit * sqrt(square + (top / unit) * (top / unit))
    norm = -copysign(norm, top)
    tau[0], factor = (norm - top) / norm, 1 / (top - norm)
    for i in range(height):
        v[i] *= factor
    return norm
