"""Brute-force nearest neighbours: a product by tiles, and a scan that rarely branches."""

from cython.parallel cimport prange, threadid

import numpy as np

from skcolsel._kernels.blas cimport gemm
from skcolsel._kernels.simd cimport first_below

cdef enum:
    POINTS = 96
    REFERENCES = 256


cdef inline void keep_smallest(
    const double* values,  # IN
    Py_ssize_t length,
    Py_ssize_t first,  # the index of values[0]
    double* smallest,  # IN/OUT, rising
    Py_ssize_t* indices,  # IN/OUT
    Py_ssize_t count,
) noexcept nogil:
    cdef Py_ssize_t i = first_below(values, 0, length, smallest[count - 1]), place
    while i < length:
        place = count - 1
        while place and smallest[place - 1] > values[i]:
            smallest[place], indices[place] = smallest[place - 1], indices[place - 1]
            place -= 1
        smallest[place], indices[place] = values[i], first + i
        i = first_below(values, i + 1, length, smallest[count - 1])


def smallest_products(
    const double[:, ::1] points,  # IN
    const double[:, ::1] references,  # IN
    double[:, ::1] smallest,  # IN/OUT, infinite on entry
    Py_ssize_t[:, ::1] indices,  # OUT
    int n_threads,
):
    """For each point, the references with the smallest inner products; the first, in a tie."""
    cdef:
        Py_ssize_t n = points.shape[0], n_references = references.shape[0], d = points.shape[1]
        Py_ssize_t top, tile, first, height, width, i
        double[:, ::1] products = np.empty((n_threads, POINTS * REFERENCES))
        double* out
    for top in prange(0, n, <Py_ssize_t>POINTS, nogil=True, num_threads=n_threads):
        height, out = min(<Py_ssize_t>POINTS, n - top), &products[threadid(), 0]
        for tile in range((n_references + REFERENCES - 1) // REFERENCES):
            first = tile * REFERENCES
            width = min(<Py_ssize_t>REFERENCES, n_references - first)
            gemm[double](c'T', c'N', width, height, d, 1, &references[first, 0], d,
                         &points[top, 0], d, 0, out, width)
            for i in range(height):
                keep_smallest(out + i * width, width, first, &smallest[top + i, 0],
                              &indices[top + i, 0], smallest.shape[1])
