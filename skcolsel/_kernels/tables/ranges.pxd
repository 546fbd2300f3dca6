from libc.stdint cimport int64_t

from skcolsel._kernels.buffers cimport require


cdef inline int require_ranges(
    const unsigned char[::1] data, const int64_t[::1] starts, const int64_t[::1] stops
) except -1:
    cdef Py_ssize_t i
    cdef bint are_inside = starts.shape[0] == stops.shape[0]
    for i in range(starts.shape[0] * are_inside):
        are_inside &= (0 <= starts[i]) & (starts[i] <= stops[i]) & (stops[i] <= data.shape[0])
    require(are_inside, "texts within the bytes")
    return 0
