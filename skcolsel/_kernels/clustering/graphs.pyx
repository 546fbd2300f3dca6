"""Merging a graph's nodes, and moving them between clusters. Graphs are SciPy's CSR arrays."""

from libc.math cimport INFINITY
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
    const double[::1] degrees,
    Py_ssize_t[::1] labels,  # IN/OUT
    Py_ssize_t n_clusters, double resolution,
    unsigned char[::1] is_due,  # IN/OUT
):
    """Move each due node to the neighbouring cluster that raises the modularity most, if one does.

    A node is worth to a cluster its links into it, minus `resolution` times those that the degrees
    alone predict. The graph is symmetric, and no cluster gives up its last node. A node is due
    again once a neighbour has moved. Returns how many moved.
    """
    cdef:
        Py_ssize_t n = labels.shape[0], n_moved = 0, i, edge, own, other, best
        Py_ssize_t[::1] sizes = np.zeros(n_clusters, np.intp)
        double[::1] volumes = np.zeros(n_clusters), links = volumes.copy()
        double total = 0, rate, worth, best_worth
    require_graph(starts, targets, weights, n)
    require(degrees.shape[0] == is_due.shape[0] == n, "values for each node")
    require_indices(labels, n_clusters)
    with nogil:
        for i in range(n):
            sizes[labels[i]] += 1
            volumes[labels[i]] += degrees[i]
            total += degrees[i]
        for i in range(n):
            own = best = labels[i]
            if not is_due[i] or sizes[own] == 1:
                continue
            is_due[i], rate = False, resolution * degrees[i] / total
            for edge in range(starts[i], starts[i + 1]):
                if targets[edge] != i:
                    links[labels[targets[edge]]] += weights[edge]
            # Rounding error must not move a node back and forth.
            best_worth = links[own] - rate * (volumes[own] - degrees[i]) + 1e-12 * degrees[i]
            links[own] = 0
            for edge in range(starts[i], starts[i + 1]):
                other = labels[targets[edge]]
                worth = links[other] - rate * volumes[other]
                if links[other] > 0 and worth > best_worth:
                    best, best_worth = other, worth
                links[other] = 0
            if best != own:
                volumes[own], volumes[best] = volumes[own] - degrees[i], volumes[best] + degrees[i]
                sizes[own], sizes[best] = sizes[own] - 1, sizes[best] + 1
                labels[i], n_moved = best, n_moved + 1
                for edge in range(starts[i], starts[i + 1]):
                    is_due[targets[edge]] = True
    return n_moved


def merge_clusters(
    double[:, ::1] links,  # IN, overwritten: each pair of clusters' share of the graph's weight
    Py_ssize_t count, double resolution,
):
    """The cluster that each ends up in, once only `count` are left.

    Each step merges the linked pair that gains the most modularity, or loses the least.
    """
    cdef:
        Py_ssize_t n = links.shape[0], i, kept, gone
        Py_ssize_t[::1] names = np.arange(n, dtype=np.intp), partners = names.copy()
        double[::1] volumes = np.sum(links, axis=1), gains = np.empty(n)
    require(links.shape[1] == n, "a square matrix")
    with nogil:
        for i in range(n):
            gains[i] = best_merge(links, volumes, resolution, i, &partners[i])
        for _ in range(n - count):
            kept = 0
            for i in range(n):
                if gains[i] > gains[kept]:
                    kept = i
            if gains[kept] == -INFINITY:
                break
            gone = partners[kept]
            volumes[kept] += volumes[gone]
            for i in range(n):
                links[kept, i] += links[gone, i]
                links[i, kept], links[i, gone], links[gone, i] = links[kept, i], 0, 0
                names[i] = kept if names[i] == gone else names[i]
            links[kept, gone] = links[gone, kept] = 0
            # Other rows may miss a better gain with the new cluster, but its own row has it.
            for i in range(n):
                if i == kept or i == gone or partners[i] == kept or partners[i] == gone:
                    gains[i] = best_merge(links, volumes, resolution, i, &partners[i])
    return names.base


cdef double best_merge(
    const double[:, ::1] links, const double[::1] volumes, double resolution, Py_ssize_t i,
    Py_ssize_t* partner,  # OUT
) noexcept nogil:
    cdef double gain, best = -INFINITY
    cdef Py_ssize_t j
    partner[0] = -1
    for j in range(links.shape[0]):
        gain = links[i, j] - resolution * volumes[i] * volumes[j]
        if gain > best and links[i, j] > 0 and j != i:
            best, partner[0] = gain, j
    return best
