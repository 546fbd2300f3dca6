"""Multilevel clustering: coarsen a graph, cluster it, then refine the labels level by level.

The scheme is that of Dhillon, Guan and Kulis. A merged node keeps the weight of its inner edges as
a self-loop, so coarsening does not change the modularity of a partition.
"""

import math
from typing import Any, NamedTuple, Self

import numpy as np
import scipy.sparse

from skcolsel._indices import arange
from skcolsel._kernels.clustering import graphs
from skcolsel._typing import Floats, Indices

# A level has at most this share of the nodes of the one before it.
_SHRINKAGE = 0.3
# The most refinement passes over a level. Later ones would move almost no nodes.
_PASSES = 8


def _arrays(graph: Any) -> tuple[Any, Any, Any]:
    return graph.indptr, graph.indices, graph.data


def contracted(graph: Any, groups: Indices) -> Any:
    n = int(groups.max()) + 1
    return scipy.sparse.csr_array(graphs.contract(*_arrays(graph), groups, n), shape=(n, n))


class Partition(NamedTuple):
    """Clusters of a graph, under the model that edges are denser within them than between them."""

    labels: Indices
    links: Floats
    """The share of the graph's weight between each two clusters."""

    @classmethod
    def of(cls, graph: Any, labels: Indices) -> Self:
        links = contracted(graph, labels).toarray()
        return cls(labels, links / links.sum())

    @property
    def k(self) -> int:
        return len(self.links)

    def _inside(self) -> Floats:
        """The share of the weight within clusters, and the share that the degrees alone predict."""
        return np.clip([self.links.trace(), (self.links.sum(axis=1) ** 2).sum()], 1e-9, 1 - 1e-9)

    def modularity(self) -> float:
        found, expected = self._inside()
        return found - expected

    def likelihood(self) -> float:
        """The log-likelihood ratio per edge, against a model without clusters."""
        found, expected = self._inside()
        return found * math.log(found / expected) + (1 - found) * math.log(
            (1 - found) / (1 - expected)
        )

    def resolution(self) -> float:
        """The resolution at which raising the modularity raises the likelihood (Newman)."""
        found, expected = self._inside()
        within, between = found / expected, (1 - found) / (1 - expected)
        return (within - between) / math.log(within / between) if within > 1.001 * between else 1

    def merged(self, k: int) -> Self:
        """Merge down to k clusters, at a resolution scaled in proportion to their number."""
        names = graphs.merge_clusters(self.links.copy(), k, self.resolution() * k / self.k)
        names = np.unique(names, return_inverse=True)[1]
        links = np.bincount((k * names[:, None] + names).ravel(), self.links.ravel(), k * k)
        return type(self)(names[self.labels], links.reshape(k, k).astype(float))


class Hierarchy:
    """Nodes merged by average linkage, in rounds, down to `size` or to the graph's components."""

    def __init__(self, graph: Any, size: int) -> None:
        self.groups = level = arange(graph.shape[0])
        self._levels: list[Indices] = []
        volumes = graph.sum(axis=1)
        while (n := len(volumes)) > size:
            strongest = graphs.strongest_links(*_arrays(graph), volumes)
            if not strongest.any():
                break
            # Leave a third of the nodes unpaired, so that the weakest links wait for later rounds.
            order, most = np.argsort(-strongest, kind="stable"), min(n - size, n // 3 + 1)
            pairs = graphs.pair_up(*_arrays(graph), volumes, strongest, order, most)
            graph, volumes, level = (
                contracted(graph, pairs),
                np.bincount(pairs, volumes),
                pairs[level],
            )
            if len(volumes) <= _SHRINKAGE * len(level):
                self._add(level)
                level = arange(len(volumes))
        self._add(level)

    def _add(self, level: Indices) -> None:
        self._levels.append(level)
        self.groups = level[self.groups]

    def refined(self, graph: Any, partitions: list[Indices]) -> list[Indices]:
        """Labels of the nodes of a symmetric graph, from labels of the coarsest groups."""
        stack = [graph]
        for level in self._levels[:-1]:
            stack.append(contracted(stack[-1], level))
        for level in reversed(self._levels):
            graph, partitions = stack.pop(), [labels[level] for labels in partitions]
            degrees = graph.sum(axis=1)
            for labels in partitions:
                improve(graph, degrees, labels)
        return partitions


def improve(graph: Any, degrees: Floats, labels: Indices) -> None:
    """Move nodes between clusters, in place, while that makes the partition likelier."""
    start, is_due = Partition.of(graph, labels), np.ones(len(labels), "u1")
    for _ in range(_PASSES):
        if not graphs.move_nodes(
            *_arrays(graph), degrees, labels, start.k, start.resolution(), is_due
        ):
            break
