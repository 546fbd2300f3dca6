"""A graph at ever coarser levels: cut the coarsest, then mend the cut on the way back.

The scheme is that of Dhillon, Guan and Kulis. Merged nodes keep their inner weight as a loop, so a
set of them has exactly the normalized cut of its points.
"""

from typing import Any

import numpy as np
import scipy.sparse

from skcolsel._kernels.clustering import graphs
from skcolsel._typing import Indices

# A level has at most this share of the nodes of the one before it.
_SHRINKAGE = 0.3
# Later passes over a level move next to nothing.
_PASSES = 4


def _arrays(graph: Any) -> tuple[Any, Any, Any]:
    return graph.indptr, graph.indices, graph.data


def contracted(graph: Any, groups: Indices) -> Any:
    n = int(groups.max()) + 1
    return scipy.sparse.csr_array(graphs.contract(*_arrays(graph), groups, n), shape=(n, n))


class Hierarchy:
    """Nodes merged by average linkage, in rounds, down to `size` or to the graph's components."""

    def __init__(self, graph: Any, size: int) -> None:
        self.groups = level = np.arange(graph.shape[0])
        self._levels: list[Indices] = []
        volumes = graph.sum(axis=1)
        while (n := len(volumes)) > size:
            strongest = graphs.strongest_links(*_arrays(graph), volumes)
            if not strongest.any():
                break
            # Leaving a third of the nodes single keeps the weakest links for later rounds.
            order, most = np.argsort(-strongest, kind="stable"), min(n - size, n // 3 + 1)
            pairs = graphs.pair_up(*_arrays(graph), volumes, strongest, order, most)
            graph, volumes, level = (
                contracted(graph, pairs),
                np.bincount(pairs, volumes),
                pairs[level],
            )
            if len(volumes) <= _SHRINKAGE * len(level):
                self._add(level)
                level = np.arange(len(volumes))
        self._add(level)

    def _add(self, level: Indices) -> None:
        self._levels.append(level)
        self.groups = level[self.groups]

    def refined(self, graph: Any, labels: Indices) -> Indices:
        """Labels of the nodes of a symmetric graph, from those of the coarsest groups."""
        stack, n_clusters = [graph], int(labels.max()) + 1
        for level in self._levels[:-1]:
            stack.append(contracted(stack[-1], level))
        for level in reversed(self._levels):
            labels, graph = labels[level], stack.pop()
            for _ in range(_PASSES):
                if not graphs.move_nodes(*_arrays(graph), labels, n_clusters):
                    break
        return labels
