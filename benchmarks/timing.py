"""Timing, and LAPACK's routines as peers."""

import ctypes
import functools
import time

import numpy as np
import threadpoolctl
from scipy.linalg import lapack


def fastest(call, repeats=5, fresh_input=None, pause=0.2):
    """The shortest time of `call`, which is given an untimed `fresh_input()` if there is one."""
    shortest = np.inf
    for _ in range(repeats):
        arguments = [] if fresh_input is None else [fresh_input()]
        time.sleep(pause)  # Idle BLAS and OpenMP threads spin a while, and would slow the others.
        started = time.perf_counter()
        call(*arguments)
        shortest = min(shortest, time.perf_counter() - started)
    return shortest


def one_read(A):
    """Time to read every entry once on all BLAS threads: the physical limit."""
    entries = A.ravel(order="K")
    return fastest(lambda: entries @ entries)


def in_place(name, A):
    """Time of a full LAPACK factorization, without its copy of A."""
    routine, work = getattr(lapack, name), 70 * (A.shape[1] + 1)
    return fastest(lambda B: routine(B, lwork=work, overwrite_a=True), 2, lambda: A.copy("F"))


@functools.cache
def _exported(name):
    libraries = (ctypes.CDLL(pool["filepath"]) for pool in threadpoolctl.threadpool_info())
    return [getattr(library, name) for library in libraries if hasattr(library, name)]


def geqp3rk(A, k, pause=0.2, repeats=2):
    """Time of LAPACK 3.12's truncated pivoted QR, or NaN if SciPy's BLAS does not export it."""
    is_single = A.dtype == np.float32
    found = _exported("scipy_sgeqp3rk_" if is_single else "scipy_dgeqp3rk_")
    if not found:
        return np.nan
    m, n = A.shape

    def integer(value=0):
        return ctypes.byref(ctypes.c_int(value))

    def real(value=0.0):
        return ctypes.byref((ctypes.c_float if is_single else ctypes.c_double)(value))

    def call(B):
        pivots, scratch = np.zeros((2, n), np.intc)
        tau, work = np.empty(n, A.dtype), np.empty(70 * (n + 1), A.dtype)
        problem = integer(m), integer(n), integer(0), integer(k), real(-1), real(-1)
        results = integer(), real(), real(), pivots.ctypes, tau.ctypes
        workspace = work.ctypes, integer(len(work)), scratch.ctypes
        found[0](*problem, B.ctypes, integer(m), *results, *workspace, integer())

    return fastest(call, repeats, lambda: A.copy("F"), pause)
