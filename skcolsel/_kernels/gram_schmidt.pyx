"""Gram-Schmidt with reorthogonalization, and exact pivoting within a block of candidates."""

from cython.parallel cimport prange
from libc.math cimport sqrt
from libc.string cimport memcpy

import numpy as np

from skcolsel._kernels.blas cimport abs2, gemv, scalar
from skcolsel._kernels.simd cimport project_out, squared_norm

cdef enum:
    MAX_PASSES = 4  # two suffice unless the column is rounding error
    ENTRIES_WORTH_THREADS = 16384  # updating fewer takes less time than a barrier


cdef double orthonormalize(
    scalar* basis,  # IN/OUT, m x (rank + 1)
    Py_ssize_t m,
    Py_ssize_t rank,
    scalar* work,  # workspace of length rank
) noexcept nogil:
    """Make column `rank` orthonormal to those before it. Returns its residual norm."""
    cdef:
        scalar* x = basis + rank * m
        double before, after = squared_norm(x, m)
        scalar factor
        Py_ssize_t i
    for _ in range(MAX_PASSES if rank else 0):
        # x -= Q (Q^H x). A pass that keeps half of |x|^2 leaves x orthogonal to rounding level.
        gemv(c'C', m, rank, 1, basis, m, x, 1, 0, work, 1)
        gemv(c'N', m, rank, -1, basis, m, work, 1, 1, x, 1)
        before, after = after, squared_norm(x, m)
        if 2 * after >= before:
            break
    if after > 0:
        factor = <scalar>(1 / sqrt(after))
        for i in range(m):
            x[i] = x[i] * factor
    return sqrt(after)


def extend_basis(
    scalar[::1, :] basis,  # IN/OUT
    Py_ssize_t rank,
):
    """Make column `rank` orthonormal to those before it, and return its residual norm."""
    cdef scalar[::1] work = np.empty(rank + 1, basis.base.dtype)
    cdef double norm
    with nogil:
        norm = orthonormalize(&basis[0, 0], basis.shape[0], rank, &work[0])
    return norm


def pivot_block(
    scalar[::1, :] block,  # IN/OUT, residuals of the candidates in index order
    double[::1] squares,  # IN/OUT, their squared norms
    const double[::1] margins,  # IN, absolute rounding allowance of each norm
    const double[::1] floors,  # IN, a norm at or below its floor counts as zero
    double tie,
    Py_ssize_t n_early,
    double early_rival,
    double rival,
    scalar[::1, :] basis,  # IN/OUT
    Py_ssize_t rank,
    Py_ssize_t[::1] picks,  # OUT, positions in the block
    double[::1] residuals,  # OUT
    int n_threads,
):
    """Commit pivots, at most len(picks), for as long as no column outside the block could win.

    A norm r stands for the interval r (1 +- tie) +- margin. The winner is the first column whose
    interval reaches the largest lower end. No outside interval reaches above `rival`, and none
    with a smaller index than the first `n_early` candidates reaches above `early_rival`.
    """
    cdef:
        Py_ssize_t m = block.shape[0], n_live = block.shape[1], count = 0, i, j, kept, winner
        Py_ssize_t[::1] live = np.arange(n_live, dtype=np.intp)
        double[::1] upper = np.empty(n_live)
        scalar[::1] work = np.empty(basis.shape[1] + m, block.base.dtype)
        scalar* turned = &work[basis.shape[1]]
        scalar* q
        double norm, lower
    with nogil:
        while count < picks.shape[0]:
            lower, kept = 0, 0
            for i in range(n_live):
                j = live[i]
                norm = sqrt(squares[j])
                upper[j] = norm * (1 + tie) + margins[j]
                if norm > floors[j] and upper[j] > early_rival:
                    lower = max(lower, norm * (1 - tie) - margins[j])
                    live[kept] = j
                    kept += 1
            n_live = kept
            if n_live == 0:
                break
            i = 0
            while upper[live[i]] < lower:
                i += 1
            winner = live[i]
            if lower <= (early_rival if winner < n_early else rival):
                break
            if upper[winner] < rival * (1 - 2 * tie):
                break

            q = &basis[0, rank + count]
            memcpy(q, &block[0, winner], m * sizeof(scalar))
            residuals[count] = orthonormalize(&basis[0, 0], m, rank + count, &work[0])
            picks[count] = winner
            count += 1
            if count == picks.shape[0]:
                break
            if not (scalar is float or scalar is double):
                for i in range(m):
                    turned[i].real, turned[i].imag = -q[i].imag, q[i].real
            if n_threads > 1 and n_live * m >= ENTRIES_WORTH_THREADS:
                for i in prange(n_live, num_threads=n_threads):
                    squares[live[i]] = project_out(q, turned, &block[0, live[i]], m)
            else:
                for i in range(n_live):
                    squares[live[i]] = project_out(q, turned, &block[0, live[i]], m)
            squares[winner] = 0
    return count


cdef struct Lead:
    double largest  # square
    double reach  # the largest square plus its error
    Py_ssize_t winner  # among the columns whose reach is at least `largest`; -1 if there is none


cdef Py_ssize_t lowest_label_reaching(
    double level, const double* squares, const double* errors, const Py_ssize_t* labels,
    Py_ssize_t start, Py_ssize_t stop,
) noexcept nogil:
    cdef Py_ssize_t j, winner = -1
    for j in range(start, stop):
        if squares[j] + errors[j] >= level and squares[j] > 0:
            if winner < 0 or labels[j] < labels[winner]:
                winner = j
    return winner


cdef Lead downdate_range(
    const scalar* along,  # IN, each column's newest coordinate
    double* squares,  # IN/OUT
    const double* errors,  # IN
    const Py_ssize_t* labels,  # IN
    Py_ssize_t start,
    Py_ssize_t stop,
) noexcept nogil:
    cdef Lead lead = Lead(0, 0, -1)
    cdef Py_ssize_t j
    for j in range(start, stop):
        squares[j] -= abs2(along[j])
        lead.largest = max(lead.largest, squares[j])
        lead.reach = max(lead.reach, squares[j] + errors[j])
    lead.winner = lowest_label_reaching(lead.largest, squares, errors, labels, start, stop)
    return lead


def pivot_by_downdating(
    const scalar[::1, :] block,  # IN, orthogonal to the first `rank` columns of the basis
    double[::1] squares,  # IN/OUT, squared norms, negative if barred
    const double[::1] errors,  # IN, how far downdating may take each square from its true value
    const Py_ssize_t[::1] labels,  # IN
    scalar[::1, :] basis,  # IN/OUT
    Py_ssize_t rank,
    Py_ssize_t[::1] picks,  # OUT
    int n_threads,
):
    """Pivot with one read of the block for each pick, for as long as the norms keep their digits.

    The lowest label within its error of the largest wins. Returns the number of picks.
    """
    cdef:
        Py_ssize_t m = block.shape[0], n = block.shape[1], count = 0, j, part, first, last, top
        scalar[::1] along = np.empty(n, block.base.dtype)
        scalar[::1] work = np.empty(basis.shape[1], block.base.dtype)
        Lead[::1] leads = np.empty(
            n_threads, np.dtype([("", float), ("", float), ("", np.intp)], align=True)
        )
        double best = np.max(squares)
    with nogil:
        j = lowest_label_reaching(best, &squares[0], &errors[0], &labels[0], 0, n)
        while j >= 0 and count < picks.shape[0] and not (count and squares[j] <= 1000 * errors[j]):
            memcpy(&basis[0, rank + count], &block[0, j], m * sizeof(scalar))
            orthonormalize(&basis[0, 0], m, rank + count, &work[0])
            picks[count], squares[j] = j, -1
            for part in prange(n_threads, num_threads=n_threads):
                first, last = part * n // n_threads, (part + 1) * n // n_threads
                gemv(c'C', m, last - first, 1, &block[0, first], m, &basis[0, rank + count], 1, 0,
                     &along[first], 1)
                leads[part] = downdate_range(
                    &along[0], &squares[0], &errors[0], &labels[0], first, last
                )
            count += 1
            # Each thread's norms stay in its own cache, unless a tie spans two of them.
            top = 0
            for part in range(n_threads):
                if leads[part].largest > leads[top].largest:
                    top = part
            best, j = leads[top].largest, leads[top].winner
            for part in range(n_threads):
                if part != top and leads[part].reach >= best:
                    j = lowest_label_reaching(best, &squares[0], &errors[0], &labels[0], 0, n)
                    break
    return count
