"""Facts about this build, and the number of threads for a parallel loop."""

from blas_integer cimport blas_int
# OpenMP's own clock ticks only every few milliseconds with MinGW.
from cpython.time cimport perf_counter
import numpy as np

from skcolsel._kernels.buffers cimport READ, vector_of
from skcolsel._kernels.vector cimport vectors_for


cdef extern from *:
    """
    #ifdef _OPENMP
    #include <omp.h>
    #define SKCOLSEL_OPENMP 1
    static void call_roll(int n_threads) {
        volatile int n_present = 0;
        #pragma omp parallel num_threads(n_threads)
        if (omp_get_thread_num() == 0) n_present = omp_get_num_threads();
        (void)n_present;
    }
    #else
    #define SKCOLSEL_OPENMP 0
    #define omp_get_max_threads() 1
    #define call_roll(n_threads) ((void)0)
    #endif
    static double last_asked, time_lost;
    #ifdef _OPENMP
    #pragma omp threadprivate(last_asked, time_lost)
    #endif
    """
    bint SKCOLSEL_OPENMP
    int omp_get_max_threads()
    void call_roll(int n_threads) nogil
    double last_asked, time_lost  # in seconds, for each calling thread

# An idle machine wakes a thread within the first time. A loop that took less than the second cannot
# have waited for the scheduler.
cdef double PROMPT = 1e-4, UNSUSPECTED = 3e-4
# Waiting may take this long at once, as even an idle machine is slow now and then. Beyond that, it
# is held to this share of the time that passes.
cdef double PATIENCE = 6e-3, WAITING_SHARE = 0.05
cdef double LONGEST_REMEMBERED = 0.05

HAS_OPENMP = SKCOLSEL_OPENMP
VECTORS = vectors_for(8).name.decode()
BLAS_INT_MAX = (<object>1 << (8 * sizeof(blas_int) - 1)) - 1


cdef int team_size(int wanted) noexcept nogil:
    """The threads for the next loop: those wanted, or one while other processes hold the cores.

    A loop ends only when its last thread does. If that thread is waiting for a core, each of
    thousands of short loops takes a whole time slice. So an empty loop measures the wait first.
    Work is divided in the same way whatever this returns, so results do not depend on it.
    """
    global last_asked, time_lost
    if wanted < 2:
        return 1
    cdef double now = perf_counter(), elapsed = now - last_asked
    cdef bint was_alone = time_lost > PATIENCE
    last_asked, time_lost = now, max(time_lost - WAITING_SHARE * elapsed, 0)
    if time_lost <= PATIENCE and (was_alone or elapsed > UNSUSPECTED):
        call_roll(wanted)
        last_asked = perf_counter()
        time_lost += min(max(last_asked - now - PROMPT, 0), LONGEST_REMEMBERED)
    return wanted if time_lost <= PATIENCE else 1


def team_after_waiting(int wanted, double seconds):
    """For tests: `team_size`, as if so much time had just been lost."""
    global last_asked, time_lost
    last_asked, time_lost = perf_counter(), seconds
    return team_size(wanted)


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
