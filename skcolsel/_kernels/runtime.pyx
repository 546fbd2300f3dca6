"""Facts about this build."""

from blas_integer cimport blas_int
import numpy as np

from skcolsel._kernels.buffers cimport READ, vector_of
from skcolsel._kernels.vector cimport vectors_for


cdef extern from *:
    """
    #ifdef _OPENMP
    #include <omp.h>
    #define SKCOLSEL_OPENMP 1
    #else
    #define SKCOLSEL_OPENMP 0
    #define omp_get_max_threads() 1
    #endif
    """
    bint SKCOLSEL_OPENMP
    int omp_get_max_threads()

HAS_OPENMP = SKCOLSEL_OPENMP
VECTORS = vectors_for(8).name.decode()
BLAS_INT_MAX = (<object>1 << (8 * sizeof(blas_int) - 1)) - 1


def openmp_limit():
    """The most threads that OpenMP currently allows."""
    return omp_get_max_threads()


def readable_in_place(list vectors, dtype):
    """The vectors as contiguous, aligned ones of that type, and where those start."""
    cdef Py_ssize_t[::1] addresses = np.empty(len(vectors), np.intp)
    cdef Py_ssize_t j
    vectors = vectors.copy()
    for j, vector in enumerate(vectors):
        flags = vector.flags
        if not (vector.dtype == dtype and flags.c_contiguous and flags.aligned):
            vectors[j] = np.array(vector, dtype)
        addresses[j] = <Py_ssize_t>vector_of(vectors[j], dtype, len(vectors[0]), READ)
    return vectors, addresses.base
