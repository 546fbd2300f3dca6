"""Which alternative numbers of clusters (levels) to offer beside the chosen one."""

from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import minimum_spanning_tree

from skcolsel._clustering.gaps import log_gaps
from skcolsel._clustering.job import Clustering
from skcolsel._clustering.neighbors.components import distances_among
from skcolsel._typing import Floats, Indices

# The numbers of clusters in any two levels differ by at least this factor.
_BETWEEN_LEVELS = 1.4


def best_counts(k: int, merits: dict[int, float]) -> list[int]:
    """Numbers of clusters, best score first, skipping any that is close to k or to a better one."""
    kept = [k]
    for count in sorted(merits, key=merits.__getitem__, reverse=True):
        if all(max(count / other, other / count) >= _BETWEEN_LEVELS for other in kept):
            kept.append(count)
    return kept[1:]


def at_gaps(job: Clustering, k: int, values: Floats, components: Indices, points: Any) -> list[int]:
    """The other numbers of clusters that have the widest eigengaps.

    Eigenvalues cannot say how to group connected components. So for fewer clusters than
    components, jumps in the distances between the components are used instead.
    """
    widths = log_gaps(values, len(components))
    if points is not None and components.max() > 1:
        firsts = np.unique(components, return_index=True)[1][: 10 * len(values)]
        tree = minimum_spanning_tree(scipy.sparse.csr_array(distances_among(points[firsts])))
        ratios = np.diff(np.log(np.sort(tree.data)))[::-1][: len(widths) - 1]
        widths[1 : len(ratios) + 1] = ratios
    # The components themselves are the clearest level of all.
    widths[components.max() : components.max() + 1] = np.inf
    counts = (count for count in job.counts(len(components)) if count < len(values))
    return best_counts(k, {count: widths[count - 1] for count in counts})
