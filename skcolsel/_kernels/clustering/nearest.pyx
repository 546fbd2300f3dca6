"""Exact nearest neighbours by brute force: single precision screens, double precision decides."""

from cython.parallel cimport prange, threadid

import numpy as np

from skcolsel._kernels.blas cimport gemm
from skcolsel._kernels.buffers cimport require
from skcolsel._kernels.runtime cimport team_size


cdef extern from "distances.h" nogil:
    Py_ssize_t first_below(const float*, Py_ssize_t, Py_ssize_t, float)
    double squared_distance(const double*, const double*, Py_ssize_t)


cdef enum:
    POINTS = 96  # a tile of products, 192 kB, stays in cache until it is screened
    REFERENCES = 512


cdef inline void insert(
    double square, Py_ssize_t label, double* squares, Py_ssize_t* labels, Py_ssize_t count
) noexcept nogil:
    """Keep the `count` smallest squares in rising order, and the lowest labels in a tie."""
    cdef Py_ssize_t place = count - 1
    if square > squares[place] or square == squares[place] and label > labels[place]:
        return
    while place and squares[place - 1] > square:
        squares[place], labels[place] = squares[place - 1], labels[place - 1]
        place -= 1
    while place and squares[place - 1] == square and labels[place - 1] > label:
        squares[place], labels[place] = square, labels[place - 1]
        place -= 1
    squares[place], labels[place] = square, label


def find_nearest(
    const double[:, ::1] points,  # IN
    const double[:, ::1] references,  # IN
    const Py_ssize_t[::1] reference_labels,  # IN
    const float[:, ::1] point_keys,  # IN
    const float[:, ::1] reference_keys,  # IN
    const double[::1] offsets,  # IN
    double[:, ::1] squares,  # IN/OUT, infinite on entry
    Py_ssize_t[:, ::1] labels,  # OUT
    int n_threads,
):
    """Each point's squared distances to its nearest references, and their labels.

    The product of two keys, plus the point's offset, must be safely below their squared distance.
    """
    cdef:
        Py_ssize_t n = points.shape[0], n_references = references.shape[0]
        Py_ssize_t d = point_keys.shape[1], count = squares.shape[1]
        Py_ssize_t top, tile, first, height, width, i, j
        float[:, ::1] products = np.empty((n_threads, POINTS * REFERENCES), np.float32)
        float* out
    require(
        n == point_keys.shape[0] == offsets.shape[0] == squares.shape[0] == labels.shape[0]
        and n_references == reference_keys.shape[0] == reference_labels.shape[0]
        and d == reference_keys.shape[1] and points.shape[1] == references.shape[1]
        and 0 < count == labels.shape[1], "points, keys and lists of matching shapes",
    )
    for top in prange(
        0, n, <Py_ssize_t>POINTS, nogil=True, num_threads=team_size(n_threads), schedule="dynamic"
    ):
        height = min(<Py_ssize_t>POINTS, n - top)
        for tile in range((n_references + REFERENCES - 1) // REFERENCES):
            first, out = tile * REFERENCES, &products[threadid(), 0]
            width = min(<Py_ssize_t>REFERENCES, n_references - first)
            gemm[float](c'T', c'N', width, height, d, 1, &reference_keys[first, 0], d,
                        &point_keys[top, 0], d, 0, out, width)
            for i in range(top, top + height):
                j = first_below(out, 0, width, squares[i, count - 1] - offsets[i])
                while j < width:
                    insert(
                        squared_distance(&points[i, 0], &references[first + j, 0], points.shape[1]),
                        reference_labels[first + j], &squares[i, 0], &labels[i, 0], count,
                    )
                    j = first_below(out, j + 1, width, squares[i, count - 1] - offsets[i])
                out = out + width
