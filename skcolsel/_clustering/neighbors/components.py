"""Joining a graph's components by distance, when there are more of them than clusters."""

from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree
from sklearn.metrics.pairwise import euclidean_distances

from skcolsel._clustering.neighbors.search import Search
from skcolsel._typing import Indices

# Points that stand for the components, all of whose distances are computed.
_SAMPLES = 2000
# Below this share of the size of the k-th largest, a component is a stray.
_STRAY_SHARE = 0.1


def joined(components: Indices, X: Any, k: int) -> Indices:
    """Each point's group among k, by single linkage. A stray follows the point nearest to it."""
    sizes = np.bincount(components)
    is_major = (sizes >= _STRAY_SHARE * np.sort(sizes)[-k])[components]
    major, strays = np.flatnonzero(is_major), np.flatnonzero(~is_major)
    points = X[major] if strays.size else X
    groups = np.unique(components[major], return_inverse=True)[1]
    while groups.max() >= max(_SAMPLES, k):
        # Too many for that, so each first joins its nearest.
        firsts = points[np.unique(groups, return_index=True)[1]]
        distances, others, _ = Search().nearest(firsts, firsts, 2)
        edges = distances[:, 1] + 1e-300, (others[:, 0], others[:, 1])
        links = scipy.sparse.csr_array(edges, (len(others),) * 2)
        groups = _linked(links, max(_SAMPLES, k))[groups]
    if groups.max() >= k:
        groups = _linked(_gaps(groups, points), k)[groups]
    labels = np.empty(len(sizes), np.intp)
    labels[components[major]] = groups
    if strays.size:
        names, firsts = np.unique(components[strays], return_index=True)
        labels[names] = groups[Search().nearest(points, X[strays[firsts]], 1).indices[:, 0]]
    return labels[components]


def _gaps(groups: Indices, points: Any) -> Any:
    """The least distances between groups, among evenly spaced members of each."""
    order, sizes = np.argsort(groups, kind="stable"), np.bincount(groups)
    places = np.arange(len(order)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    steps = -(-sizes // (_SAMPLES // len(sizes)))
    sample = order[places % np.repeat(steps, sizes) == 0]
    rows = points[sample].astype(float)
    distances = euclidean_distances(rows if scipy.sparse.issparse(rows) else rows - rows[0])
    starts = np.searchsorted(groups[sample], np.arange(len(sizes)))
    gaps = np.minimum.reduceat(np.minimum.reduceat(distances, starts), starts, axis=1)
    # A zero would be taken for a missing edge.
    return scipy.sparse.csr_array(gaps + 1e-300)


def _linked(lengths: Any, count: int) -> Indices:
    """The components of the shortest edges, as few as they allow but at least `count`."""
    tree = minimum_spanning_tree(scipy.sparse.csr_matrix(lengths))
    tree.data[np.argsort(tree.data, kind="stable")[tree.shape[0] - count :]] = 0
    tree.eliminate_zeros()
    return connected_components(tree, directed=False)[1].astype(np.intp)
