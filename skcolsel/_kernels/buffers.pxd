# The checks that an array passes before a kernel takes its address.
#
# Kernels run without bounds checks, so a wrong type or extent would corrupt memory. The caller
# keeps each array alive for as long as the pointer is used.

from cpython.buffer cimport PyBUF_STRIDES, PyBUF_WRITABLE, PyBuffer_Release, PyObject_GetBuffer

from skcolsel._kernels.vector cimport Block

cdef enum:
    ANY = -1  # in place of an extent
    READ = 0
    WRITTEN = 1


cdef inline int require(bint holds, str what) except -1:
    if not holds:
        raise ValueError(f"A kernel needs {what}.")
    return 0


cdef inline int require_type(array, dtype) except -1:
    if array.dtype is not dtype and array.dtype != dtype:
        raise TypeError(f"A kernel needs an array of {dtype}, but got one of {array.dtype}.")
    return 0


cdef inline int require_indices(const Py_ssize_t[::1] indices, Py_ssize_t n) except -1:
    cdef const Py_ssize_t* values = &indices[0] if indices.shape[0] else NULL
    cdef Py_ssize_t i
    cdef bint is_outside = False
    for i in range(indices.shape[0]):
        is_outside |= <size_t>values[i] >= <size_t>n
    return require(not is_outside, "indices within range")


cdef inline void* address(array, bint use) except? NULL:
    """Of the first entry, which must be aligned. By itself, it is only for a kernel's own array."""
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_STRIDES | (PyBUF_WRITABLE if use == WRITTEN else 0))
    cdef void* data = view.buf
    PyBuffer_Release(&view)
    require(array.flags.aligned, "an aligned array")
    return data


cdef inline void* vector_of(array, dtype, Py_ssize_t length, bint use) except? NULL:
    """The address of a contiguous vector of this type and length, or NULL for None."""
    if array is None:
        return NULL
    require_type(array, dtype)
    require(array.shape == (length,), "a vector of another length")
    require(array.flags.c_contiguous, "a contiguous vector")
    return address(array, use)


cdef inline Block block_of(
    array, dtype, Py_ssize_t n_rows, Py_ssize_t n_columns, bint use
) except *:
    """A matrix of this type and shape, with contiguous columns, as reals."""
    require_type(array, dtype)
    cdef Py_ssize_t m, n, row_step, column_step, size = array.itemsize
    (m, n), (row_step, column_step) = array.shape, array.strides
    require(n_rows in (ANY, m) and n_columns in (ANY, n), "a matrix of another shape")
    # The stride along an axis of length one is arbitrary.
    require(m <= 1 or n == 0 or row_step == size, "contiguous columns")
    require(n <= 1 or column_step % size == 0, "strides of whole entries")
    cdef Py_ssize_t parts = 2 if dtype.kind == "c" else 1
    cdef Py_ssize_t stride = column_step // size * parts if n > 1 else m * parts
    return Block(address(array, use), stride, m * parts, n, NULL)
