"""Facts about this build."""

from blas_integer cimport blas_int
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
