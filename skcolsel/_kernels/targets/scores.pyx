"""Scores: the concordance of risks with times, the log loss of classes, and closest picks."""

from cython.parallel cimport prange
from libc.math cimport NAN, exp, log

import numpy as np

from skcolsel._kernels.buffers cimport require, require_indices
from skcolsel._kernels.runtime cimport team_size


def concordance(
    const double[::1] risks, const Py_ssize_t[::1] by_risk, const double[::1] events,
    const double[::1] times, const double[::1] weights,
):
    """The share of comparable pairs in which the earlier event has the higher risk, or NaN.

    The latest time comes first, and at equal times the censored rows. `by_risk` sorts the risks. A
    Fenwick tree holds the weight at each rank of risk, for the rows that are known to last longer.
    """
    cdef Py_ssize_t m = risks.shape[0], i, at, n_ranks = 0, n_later = 0
    require(by_risk.shape[0] == events.shape[0] == m, "a rank and an event for each row")
    require(times.shape[0] == weights.shape[0] == m, "a time and a weight for each row")
    require_indices(by_risk, m)
    cdef:
        Py_ssize_t[::1] ranks = np.ones(m, np.intp)
        double[::1] tree = np.zeros(m + 1), tied = np.zeros(m + 1)
        double later = 0, pairs = 0, agreeing = 0, lower
    with nogil:
        for i in range(m):
            n_ranks += i == 0 or risks[by_risk[i]] != risks[by_risk[i - 1]]
            ranks[by_risk[i]] = n_ranks
        for i in range(m):
            if not events[i]:
                continue
            while n_later < i and (times[n_later] > times[i] or not events[n_later]):
                at = ranks[n_later]
                later += weights[n_later]
                tied[at] += weights[n_later]
                while at <= n_ranks:
                    tree[at] += weights[n_later]
                    at += at & -at
                n_later += 1
            at, lower = ranks[i] - 1, tied[ranks[i]] / 2
            while at:
                lower += tree[at]
                at &= at - 1
            pairs += weights[i] * later
            agreeing += weights[i] * lower
    return agreeing / pairs if pairs else NAN


def softmax_terms(
    const double[:, ::1] scores, const double[::1] offsets, double slope,
    const Py_ssize_t[::1] labels, int n_threads,
):
    """Each row's log loss under softmax(offsets + slope scores), and two derivatives by slope."""
    cdef Py_ssize_t m = scores.shape[0], n = scores.shape[1], i, c
    require(offsets.shape[0] == n and labels.shape[0] == m, "offsets and labels that fit")
    require_indices(labels, n)
    cdef:
        double[:, ::1] out = np.empty((3, m))
        double own, top, gap, odds, total, first, second
    for i in prange(m, nogil=True, num_threads=team_size(n_threads), schedule="static"):
        own, top = scores[i, labels[i]], offsets[labels[i]]
        for c in range(n):
            top = max(top, offsets[c] + slope * (scores[i, c] - own))
        total, first, second = 0, 0, 0
        for c in range(n):
            gap = scores[i, c] - own
            odds = exp(offsets[c] + slope * gap - top)
            total, first, second = total + odds, first + odds * gap, second + odds * gap * gap
        first = first / total
        out[0, i] = log(total) + (top - offsets[labels[i]])
        out[1, i], out[2, i] = first, max(second / total - first * first, 0)
    return out.base


def largest_squares(const double[::1, :] values):
    """For each column, the first row with the largest square, and that square."""
    cdef:
        Py_ssize_t[::1] places = np.zeros(values.shape[1], np.intp)
        double[::1] squares = np.zeros(values.shape[1])
        Py_ssize_t i, j, place
        double top, square
    with nogil:
        for j in range(values.shape[1]):
            top, place = 0, 0
            for i in range(values.shape[0]):
                square = values[i, j] * values[i, j]
                place, top = i if square > top else place, max(top, square)
            places[j], squares[j] = place, top
    return places.base, squares.base
