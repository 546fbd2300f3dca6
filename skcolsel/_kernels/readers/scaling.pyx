"""Loops over column norms and means. NumPy's dozen calls would take a tenth of a small fit."""

from libc.math cimport NAN, isnan, sqrt

import numpy as np

from skcolsel._kernels.buffers cimport READ, WRITTEN, address, vector_of
from skcolsel._kernels.readers.columns cimport COMPLEX, DOUBLE, parts_of
from skcolsel._kernels.vector cimport Vectors, squared_length, vectors_for


def uncentred_squares(squares, means, double total_weight):
    """squares + total_weight |means|^2"""
    cdef Py_ssize_t n = len(squares), parts = parts_of(means.dtype), j
    cdef const double* mean = <double*>vector_of(means, COMPLEX if parts == 2 else DOUBLE, n, READ)
    cdef const double* centred = <double*>vector_of(squares, DOUBLE, n, READ)
    result = np.empty(n)
    cdef double* out = <double*>address(result, WRITTEN)
    if parts == 1:
        for j in range(n):
            out[j] = centred[j] + total_weight * (mean[j] * mean[j])
    else:
        for j in range(n):
            out[j] = centred[j] + total_weight * (mean[2 * j] ** 2 + mean[2 * j + 1] ** 2)
    return result


def largest(squares):
    """The largest square, or NaN if there is one, or zero if there are none."""
    cdef Py_ssize_t n = len(squares), whole = n - n % 64, j
    cdef double* x = <double*>vector_of(squares, DOUBLE, n, READ)
    cdef const Vectors* ops = vectors_for(8)
    cdef double top = ops.maximum(x, whole) if whole else 0
    for j in range(whole, n):
        top = max(top, x[j])
    return NAN if isnan(squared_length(ops, x, n)) else top


def are_within(squares, double low, double high):
    """Whether every square lies in this range, which NaN does not."""
    cdef Py_ssize_t n = len(squares), j
    cdef const double* x = <double*>vector_of(squares, DOUBLE, n, READ)
    for j in range(n):
        if not low <= x[j] <= high:
            return False
    return True


def weighed(squares, uncentred, double mean_share, double noise, bint scale):
    """Column weights that zero the columns constant up to rounding, and scale the rest if asked.

    Returns the weights, or None if none are needed, and the squared norms and sizes under them.
    """
    cdef Py_ssize_t n = len(squares), j
    cdef const double* centred = <double*>vector_of(squares, DOUBLE, n, READ)
    cdef const double* whole = <double*>vector_of(uncentred, DOUBLE, n, READ)
    results = np.empty(n), np.empty(n), np.empty(n)
    cdef double* weights = <double*>address(results[0], WRITTEN)
    cdef double* norms = <double*>address(results[1], WRITTEN)
    cdef double* sizes = <double*>address(results[2], WRITTEN)
    cdef double size
    cdef bint is_needed = scale
    for j in range(n):
        size = centred[j] + mean_share * mean_share * (whole[j] - centred[j])
        if centred[j] > noise * noise * size:
            weights[j] = 1 / sqrt(centred[j]) if scale else 1
            norms[j], sizes[j] = 1 if scale else centred[j], size * weights[j] * weights[j]
        else:
            weights[j] = norms[j] = sizes[j] = 0
            is_needed |= centred[j] != 0
    return results if is_needed else (None, *results[1:])
