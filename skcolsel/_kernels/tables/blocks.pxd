# A binned column has a byte for each row. A table is a function of it: a value for each bin.
# Column j's block is the tables from starts[j] up to starts[j + 1].

from skcolsel._kernels.buffers cimport READ, require, vector_of
from skcolsel._kernels.vector cimport BINS

cdef enum:
    LAST = 63  # the bin of missing values. As a mask, it keeps any byte within range.


cdef inline int require_starts(const Py_ssize_t[::1] starts, Py_ssize_t n_tables) except -1:
    require(starts.shape[0] > 0, "the end of the last block")
    cdef Py_ssize_t j, n = starts.shape[0] - 1
    cdef bint is_valid = starts[0] == 0 and starts[n] == n_tables
    for j in range(n):
        is_valid &= 0 <= starts[j + 1] - starts[j] <= BINS
    return require(is_valid, "blocks that follow each other")


cdef inline int require_blocks(
    Py_ssize_t n, const Py_ssize_t[::1] starts, const double[:, ::1] tables
) except -1:
    require(starts.shape[0] == n + 1 and tables.shape[1] == BINS, "tables for each column")
    return require_starts(starts, tables.shape[0])


cdef inline int find_addresses(list vectors, Py_ssize_t m, size_t[::1] out) except -1:
    """Of contiguous vectors of m doubles, which the caller keeps alive."""
    cdef Py_ssize_t j
    for j in range(out.shape[0]):
        require(vectors[j] is not None, "a vector")
        out[j] = <size_t>vector_of(vectors[j], "d", m, READ)
    return 0
