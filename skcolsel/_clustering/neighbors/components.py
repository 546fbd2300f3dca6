"""Merge a graph's connected components by distance. Only samples, points[indices], are read."""

from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree
from sklearn.metrics.pairwise import euclidean_distances

from skcolsel._clustering.job import STRAY_SHARE
from skcolsel._clustering.neighbors.search import Search
from skcolsel._indices import arange
from skcolsel._input.sparse import with_narrow_indices
from skcolsel._typing import Floats, Indices

# About this many points are sampled from the components, and all their distances computed.
_SAMPLES = 2000


def joined(components: Indices, points: Any, k: int) -> Indices:
    """Labels that merge the components into k by single linkage. Tiny ones join the nearest."""
    sizes, firsts = np.bincount(components), np.unique(components, return_index=True)[1]
    is_stray = sizes < STRAY_SHARE * np.sort(sizes)[-k]
    major = np.flatnonzero(~is_stray[components])
    groups = np.unique(components[major], return_inverse=True)[1]
    while groups.max() >= max(_SAMPLES, k):
        # Too many components for all pairwise distances, so first merge each with its nearest.
        rows = points[major[np.unique(groups, return_index=True)[1]]]
        distances, others, _ = Search().nearest(rows, rows, 2)
        edges = distances[:, 1] + 1e-300, (others[:, 0], others[:, 1])
        links = scipy.sparse.csr_array(edges, (len(others),) * 2)
        groups = _linked(links, max(_SAMPLES, k))[groups]
    sample = _evenly_spaced(groups)
    rows = points[major[sample]]
    if groups.max() >= k:
        distances = distances_among(rows)
        starts = np.searchsorted(groups[sample], arange(groups.max() + 1))
        gaps = np.minimum.reduceat(np.minimum.reduceat(distances, starts), starts, axis=1)
        groups = _linked(gaps, k)[groups]
    labels = np.empty(len(sizes), np.intp)
    labels[components[major]] = groups
    if is_stray.any():
        nearest = Search().nearest(rows, points[firsts[is_stray]], 1).indices[:, 0]
        labels[is_stray] = groups[sample[nearest]]
    return labels[components]


def bridges(components: Indices, points: Any) -> Any:
    """Edges of weight 1 that connect the graph: from each component to a near, larger one."""
    ranks = np.argsort(np.argsort(-np.bincount(components), kind="stable"))[components]
    firsts = np.unique(ranks, return_index=True)[1]
    ends, done = firsts.copy(), 1
    while done < len(firsts):
        larger = np.flatnonzero(ranks < done)
        larger, part = larger[_evenly_spaced(ranks[larger])], slice(done, 2 * done)
        ends[part] = larger[Search().nearest(points[larger], points[firsts[part]], 1).indices[:, 0]]
        done *= 2
    edges = firsts.astype(np.int32), ends.astype(np.int32)
    return scipy.sparse.csr_array((1.0 * (edges[0] != edges[1]), edges), (len(ranks),) * 2)


def distances_among(rows: Any) -> Floats:
    """Pairwise distances, kept above zero, which a sparse graph would read as a missing edge."""
    rows = rows.astype(float)
    return euclidean_distances(rows if scipy.sparse.issparse(rows) else rows - rows[0]) + 1e-300


def _evenly_spaced(groups: Indices) -> Indices:
    """A sample with about equally many members of each group (at least one), sorted by group."""
    order, sizes = np.argsort(groups, kind="stable"), np.bincount(groups)
    places = arange(len(order)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    steps = -(-sizes // max(_SAMPLES // len(sizes), 1))
    return order[places % np.repeat(steps, sizes) == 0]


def _linked(lengths: Any, count: int) -> Indices:
    """Single-linkage labels: `count` groups, or more if the given edges cannot connect them."""
    tree = minimum_spanning_tree(with_narrow_indices(scipy.sparse.csr_array(lengths)))
    tree.data[np.argsort(tree.data, kind="stable")[tree.shape[0] - count :]] = 0
    tree.eliminate_zeros()
    return connected_components(tree, directed=False)[1].astype(np.intp)
