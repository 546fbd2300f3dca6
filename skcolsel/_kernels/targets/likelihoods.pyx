"""One Newton step of a logistic, Poisson or Cox model, on a row-major block of its columns.

Survival data comes with the latest time first. So the rows at risk at event time g are those before
ends[g], and their sums are running sums.
"""

from cython.parallel cimport prange
from libc.math cimport exp, fabs, log1p, sqrt

import numpy as np

from skcolsel._kernels.blas cimport herk
from skcolsel._kernels.buffers cimport require, require_indices
from skcolsel._kernels.runtime cimport team_size

cdef enum:
    TILE = 128  # rows that are added to a Gram matrix at once
    N_PARTS = 4  # the rows are summed in so many parts, whatever the thread count

# No rate is taken to be below the largest by more than e to this power, so no risk set is empty.
cdef double LOG_RANGE = 300


cdef int require_ends(const Py_ssize_t[::1] ends, Py_ssize_t m) except -1:
    cdef Py_ssize_t g
    cdef bint rises = True
    for g in range(1, ends.shape[0]):
        rises &= ends[g - 1] < ends[g]
    require(rises, "growing risk sets")
    return require_indices(ends, m + 1)


def standardized_rows(
    const double[::1, :] columns, const Py_ssize_t[::1] rows, const double[::1] centres,
    const double[::1] factors, int n_threads,
):
    """(columns[rows] - centres) * factors for distinct rows. It reads the columns in order."""
    cdef Py_ssize_t m = columns.shape[0], k = columns.shape[1], i, j
    require(centres.shape[0] == factors.shape[0] == k, "a centre and a factor for each column")
    require_indices(rows, m)
    cdef:
        Py_ssize_t[::1] places = np.full(m, -1, np.intp)
        double[:, ::1] out = np.empty((rows.shape[0], k))
    for i in range(rows.shape[0]):
        places[rows[i]] = i
    for i in prange(m, nogil=True, num_threads=team_size(n_threads), schedule="static"):
        if places[i] >= 0:
            for j in range(k):
                out[places[i], j] = (columns[i, j] - centres[j]) * factors[j]
    return out.base


def logistic(const double[::1] odds, int n_threads):
    """For these log odds, the chance of a one, and minus the log of the chance of a zero."""
    cdef:
        double[:, ::1] out = np.empty((2, odds.shape[0]))
        Py_ssize_t i
        double small
    for i in prange(odds.shape[0], nogil=True, num_threads=team_size(n_threads), schedule="static"):
        small = exp(-fabs(odds[i]))
        out[0, i] = (1 if odds[i] > 0 else small) / (1 + small)
        out[1, i] = max(odds[i], 0) + log1p(small)
    return out.base


def breslow(
    const double[::1] predictor, const double[::1] shares, const Py_ssize_t[::1] ends,
    const double[::1] totals, int n_threads,
):
    """The best baseline for these log rates, given the total weight of the events at each time.

    Returns the log rates less their largest, the weighted rates, each time's hazard, and each row's
    expected events: its rate times the hazards that it has lived through.
    """
    cdef Py_ssize_t m = predictor.shape[0], n_times = ends.shape[0], i, g
    require(shares.shape[0] == m and totals.shape[0] == n_times, "a weight for each row and time")
    require(m > 0 and n_times > 0 and ends[n_times - 1] == m, "every row in a risk set")
    require_ends(ends, m)
    cdef:
        double[::1] logs = np.empty(m), rates = np.empty(m), expected = np.empty(m)
        double[::1] hazards = np.empty(n_times)
        double top = np.max(predictor), total = 0
    with nogil:
        for i in prange(m, num_threads=team_size(n_threads), schedule="static"):
            logs[i] = max(predictor[i] - top, -LOG_RANGE)
            expected[i] = exp(logs[i])
            rates[i] = shares[i] * expected[i]
        for g in range(n_times):
            for i in range(ends[g - 1] if g else 0, ends[g]):
                total += rates[i]
            hazards[g] = totals[g] / total
        total = 0
        for g in range(n_times - 1, -1, -1):
            total += hazards[g]
            for i in range(ends[g - 1] if g else 0, ends[g]):
                expected[i] *= total
    return logs.base, rates.base, hazards.base, expected.base


cdef void add_rows(
    const double* x, Py_ssize_t k, Py_ssize_t m, const double* excess, const double* variances,
    double* tile, double* gradient, double* gram,
) noexcept nogil:
    cdef Py_ssize_t i, j, held = 0
    cdef double root, factor
    for i in range(m):
        root, factor = sqrt(variances[i]), excess[i]
        for j in range(k):
            gradient[j] += factor * x[i * k + j]
            tile[held * k + j] = root * x[i * k + j]
        held += 1
        if held == TILE or i == m - 1:
            herk(c'L', c'N', k, held, 1, <const double*>tile, k, 1, gram, k)
            held = 0


cdef void subtract_risk_sets(
    const double* x, Py_ssize_t k, const double* rates, Py_ssize_t n_times, const Py_ssize_t* ends,
    const double* factors, double* tile, double* sums, double* gram,
) noexcept nogil:
    cdef Py_ssize_t i, j, g, held = 0
    cdef double factor
    for g in range(n_times):
        for i in range(ends[g - 1] if g else 0, ends[g]):
            factor = rates[i]
            for j in range(k):
                sums[j] += factor * x[i * k + j]
        factor = factors[g]
        for j in range(k):
            tile[held * k + j] = factor * sums[j]
        held += 1
        if held == TILE or g == n_times - 1:
            herk(c'L', c'N', k, held, -1, <const double*>tile, k, 1, gram, k)
            held = 0


def derivatives(
    const double[:, ::1] block, const double[::1] excess, const double[::1] variances,
    const double[::1] rates, const Py_ssize_t[::1] ends, const double[::1] factors, int n_threads,
):
    """The gradient X^T excess, and the upper triangle of the Hessian.

    That is X^T diag(variances) X, less s s^T for each risk set g, where s is factors[g] times the
    sum of its rows under the rates.
    """
    cdef Py_ssize_t m = block.shape[0], k = block.shape[1], job, first, stop
    require(m > 0 and k > 0, "a block with entries")
    require(excess.shape[0] == variances.shape[0] == rates.shape[0] == m, "values for each row")
    require(factors.shape[0] == ends.shape[0], "a factor for each risk set")
    require_ends(ends, m)
    # Each job has a tile, a vector and a Gram matrix. The first is for the risk sets.
    space = np.zeros((1 + N_PARTS, TILE + 1 + k, k))
    cdef double[:, :, ::1] own = space
    for job in prange(
        1 + N_PARTS, nogil=True, num_threads=team_size(n_threads), schedule="dynamic"
    ):
        first, stop = (job - 1) * m // N_PARTS, job * m // N_PARTS
        if job and first < stop:
            add_rows(&block[first, 0], k, stop - first, &excess[first], &variances[first],
                     &own[job, 0, 0], &own[job, TILE, 0], &own[job, TILE + 1, 0])
        elif not job and ends.shape[0]:
            subtract_risk_sets(&block[0, 0], k, &rates[0], ends.shape[0], &ends[0], &factors[0],
                               &own[0, 0, 0], &own[0, TILE, 0], &own[0, TILE + 1, 0])
    return space[1:, TILE].sum(axis=0), space[:, TILE + 1:].sum(axis=0)
