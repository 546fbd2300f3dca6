"""Merging a graph's nodes, and moving them between clusters. Graphs are SciPy's CSR arrays."""

from libc.stdint cimport int32_t, int64_t

import numpy as np

from skcolsel._kernels.buffers cimport require, require_indices

ctypedef fused index:
    int32_t
    int64_t


cdef int require_graph(
    const index[::1] starts, const index[::1] targets, const double[::1] weights, Py_ssize_t n
) except -1:
    require(starts.shape[0] == n + 1, "a row for each node")
    return require(
        starts[n] <= min(targets.shape[0], weights.shape[0]), "as many edges as the rows claim"
    )


def strongest_links(
    const index[::1] starts, const index[::1] targets, const double[::1] weights,
    const double[::1] volumes,
):
    """Each node's largest weight to another node, over the product of their volumes."""
    cdef Py_ssize_t n = volumes.shape[0], i, edge
    cdef double[::1] strongest = np.zeros(n)
    cdef double top
    require_graph(starts, targets, weights, n)
    with nogil:
        for i in range(n):
            top = 0
            for edge in range(starts[i], starts[i + 1]):
                if targets[edge] != i:
                    top = max(top, weights[edge] / volumes[targets[edge]])
            strongest[i] = top / volumes[i]
    return strongest.base


def pair_up(
    const index[::1] starts, const index[::1] targets, const double[::1] weights,
    const double[::1] volumes, const double[::1] strongest, const Py_ssize_t[::1] order,
    Py_ssize_t most_pairs,
):
    """Group numbers, once nodes in turn have taken the free partner with the strongest link.

    A link must be at least half as strong as the strongest at either end, so no pair spans a gap.
    """
    cdef Py_ssize_t n = volumes.shape[0], n_groups = 0, turn, i, j, edge, partner
    cdef Py_ssize_t[::1] partners = np.full(n, -1, np.intp), groups = np.empty(n, np.intp)
    cdef double top, link
    require_graph(starts, targets, weights, n)
    require(strongest.shape[0] == order.shape[0] == n, "values for each node")
    require_indices(order, n)
    with nogil:
        for turn in range(n):
            i, partner, top = order[turn], -1, 0
            if partners[i] >= 0 or most_pairs == 0:
                continue
            for edge in range(starts[i], starts[i + 1]):
                j = targets[edge]
                if j != i and partners[j] < 0:
                    link = weights[edge] / volumes[j] / volumes[i]
                    if link > top and 2 * link >= max(strongest[i], strongest[j]):
                        partner, top = j, link
            if partner >= 0:
                partners[i], partners[partner], most_pairs = partner, i, most_pairs - 1
        for i in range(n):
            if 0 <= partners[i] < i:
                groups[i] = groups[partners[i]]
            else:
                groups[i], n_groups = n_groups, n_groups + 1
    return groups.base


def contract(
    const index[::1] starts, const index[::1] targets, const double[::1] weights,
    const Py_ssize_t[::1] groups, Py_ssize_t n_groups,
):
    """The CSR arrays of P^T W P, where P holds the groups' indicators."""
    cdef:
        Py_ssize_t size = min(targets.shape[0], n_groups * n_groups), count = 0, group, i, j, edge
        Py_ssize_t[::1] heads = np.full(n_groups, -1, np.intp), places = heads.copy()
        Py_ssize_t[::1] following = np.empty(groups.shape[0], np.intp)
        index[::1] new_starts = np.zeros(n_groups + 1, starts.base.dtype)
        index[::1] new_targets = np.empty(size, starts.base.dtype)
        double[::1] sums = np.empty(size)
    require_graph(starts, targets, weights, groups.shape[0])
    require_indices(groups, n_groups)
    with nogil:
        for i in range(groups.shape[0] - 1, -1, -1):
            following[i], heads[groups[i]] = heads[groups[i]], i
        for group in range(n_groups):
            i = heads[group]
            while i >= 0:
                for edge in range(starts[i], starts[i + 1]):
                    j = groups[targets[edge]]
                    # A place before this row's start belongs to an earlier row.
                    if places[j] < new_starts[group]:
                        places[j], new_targets[count], sums[count] = count, <index>j, 0
                        count += 1
                    sums[places[j]] += weights[edge]
                i = following[i]
            new_starts[group + 1] = <index>count
    return sums.base[:count].copy(), new_targets.base[:count].copy(), new_starts.base


def move_nodes(
    const index[::1] starts, const index[::1] targets, const double[::1] weights,
    Py_ssize_t[::1] labels,  # IN/OUT
    Py_ssize_t n_clusters,
):
    """Move each node in turn where that lowers the normalized cut most. Returns how many moved.

    The graph is symmetric. No cluster gives up its last node.
    """
    cdef:
        Py_ssize_t n = labels.shape[0], n_moved = 0, i, edge, own, other, best
        Py_ssize_t[::1] sizes = np.zeros(n_clusters, np.intp)
        double[::1] cuts = np.zeros(n_clusters), volumes = cuts.copy(), links = cuts.copy()
        double degree, outward, cut_left, saving, gain, best_gain
        unsigned char[::1] is_on_border = np.zeros(n, "u1")
    require_graph(starts, targets, weights, n)
    require_indices(labels, n_clusters)
    with nogil:
        for i in range(n):
            degree = outward = 0
            for edge in range(starts[i], starts[i + 1]):
                degree += weights[edge]
                if labels[targets[edge]] != labels[i]:
                    outward += weights[edge]
            sizes[labels[i]] += 1
            volumes[labels[i]] += degree
            cuts[labels[i]] += outward
            is_on_border[i] = outward > 0
        for i in range(n):
            own = best = labels[i]
            if not is_on_border[i] or sizes[own] == 1:
                continue
            degree = outward = 0
            for edge in range(starts[i], starts[i + 1]):
                degree += weights[edge]
                if targets[edge] != i:
                    outward += weights[edge]
                    links[labels[targets[edge]]] += weights[edge]
            # Its links into a cluster join that cluster's cut as it leaves, and the others quit it.
            cut_left, best_gain = cuts[own] + 2 * links[own] - outward, 0
            saving = cuts[own] / volumes[own] - cut_left / (volumes[own] - degree)
            for edge in range(starts[i], starts[i + 1] if volumes[own] > 1.001 * degree else 0):
                other = labels[targets[edge]]
                gain = saving + cuts[other] / volumes[other] - (
                    (cuts[other] + outward - 2 * links[other]) / (volumes[other] + degree)
                )
                if other != own and gain > best_gain:
                    best, best_gain = other, gain
            if best != own:
                cuts[own], cuts[best] = cut_left, cuts[best] + outward - 2 * links[best]
                volumes[own], volumes[best] = volumes[own] - degree, volumes[best] + degree
                sizes[own], sizes[best] = sizes[own] - 1, sizes[best] + 1
                labels[i], n_moved = best, n_moved + 1
            for edge in range(starts[i], starts[i + 1]):
                links[labels[targets[edge]]] = 0
    return n_moved
