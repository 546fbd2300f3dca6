"""What each group of real columns would gain if it were picked whole."""

import numpy as np

from skcolsel._kernels.buffers cimport require


def group_gains(
    const Py_ssize_t[::1] starts,  # IN, where each group's columns start, and the last one's end
    const double[::1] grams,  # IN, the groups' Gram matrices, with any ridge, one after another
    const double[::1, :] coordinates,  # IN, per column: Q^T a, then its products with the target
    Py_ssize_t rank,  # vectors in Q, the basis of the picks
    const double[::1] limits,  # IN, the squared residual at which a column counts as dependent
):
    """tr(C^T D^+ C), for a group's residual Gram matrix D and its products C with the target.

    It comes from a Cholesky factorization that skips dependent columns, and is -1 if all are.
    """
    cdef:
        Py_ssize_t n_groups = starts.shape[0] - 1, n_targets = coordinates.shape[0] - rank
        Py_ssize_t widest = np.diff(starts).max(), group, first, size, i, j, v, at = 0
        double[::1] gains = np.full(n_groups, -1.0)
        double[:, ::1] rows = np.empty((widest, widest + n_targets))
        double total, factor
    sizes = np.diff(starts)
    require(starts[0] == 0 and sizes.min() > 0 and grams.shape[0] == sizes @ sizes, "whole groups")
    require(starts[n_groups] == coordinates.shape[1] == limits.shape[0], "values for each column")
    require(0 <= rank <= coordinates.shape[0], "coordinates for each vector")
    with nogil:
        for group in range(n_groups):
            first, size = starts[group], starts[group + 1] - starts[group]
            for i in range(size):
                for j in range(i, size):
                    total = grams[at + i * size + j]
                    for v in range(rank):
                        total -= coordinates[v, first + i] * coordinates[v, first + j]
                    rows[i, j] = total
                for v in range(n_targets):
                    rows[i, size + v] = coordinates[rank + v, first + i]
            for i in range(size):
                if rows[i, i] <= limits[first + i]:
                    continue
                total = 0
                for v in range(size, size + n_targets):
                    total += rows[i, v] * rows[i, v]
                gains[group] = max(gains[group], 0) + total / rows[i, i]
                for j in range(i + 1, size):
                    factor = rows[i, j] / rows[i, i]
                    for v in range(j, size + n_targets):
                        rows[j, v] -= factor * rows[i, v]
            at += size * size
    return gains.base
