from skcolsel._kernels.readers.strided cimport StridedColumns


cdef inline Py_ssize_t least(const Py_ssize_t* firsts, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t j, found = firsts[0] if firsts else 0
    for j in range(count if firsts else 0):
        found = min(found, firsts[j])
    return found


cdef int project_rows(
    StridedColumns a, Py_ssize_t start, Py_ssize_t count, const Py_ssize_t* firsts,
    void* coordinates, double* captured, bint single,
) except -1 nogil
cdef int multiply_rows(StridedColumns a, const double* x, double* out) except -1 nogil
