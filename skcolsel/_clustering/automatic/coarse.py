"""The candidate graphs from one neighbour search, coarsened to a few hundred groups of points."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from skcolsel._backend.spectral import largest_eigenpairs
from skcolsel._backend.threads import alone
from skcolsel._clustering import gaps
from skcolsel._clustering.assignment import Assigner, Embedding
from skcolsel._clustering.automatic.multilevel import Hierarchy, contracted
from skcolsel._clustering.gaps import Gap
from skcolsel._clustering.job import MOST_CLUSTERS, Clustering
from skcolsel._clustering.neighbors.neighborhoods import SEARCHED, Neighborhoods, Recipe
from skcolsel._indices import arange
from skcolsel._typing import Floats, Indices

# Thin shapes need few neighbours, overlapping ones many, and noise or uneven density mutual ones.
# The first graph wins ties, and is used to split clusters, as the others fall apart by chance.
RECIPES = Recipe(SEARCHED), Recipe(SEARCHED, mutual=True), Recipe(10), Recipe(5)
# Eigenvalues kept beyond the k-th, to show the eigengap.
FURTHER_VALUES = 8
# A cluster is split into at most this many parts at once.
_MOST_PARTS = 20
# A cluster is split if its eigengap is wider than this. A single shape reaches a ratio of about 4.
_WORTH_A_SPLIT = math.log(5)


def n_groups(n_vectors: int) -> int:
    """How many groups these eigenvectors need. At the usual size, solving takes milliseconds."""
    return 3 * max(n_vectors, MOST_CLUSTERS)


class CoarseGraphs:
    def __init__(self, job: Clustering, near: Neighborhoods) -> None:
        self._job, self._near, self._counts = job, near, job.counts(len(near.indices))
        size = n_groups(max(2 * self._counts[0], self._counts[-1], 2 * job.n_vectors))
        guide = near.graph(near.weights(None))
        self._hierarchy = Hierarchy(guide + guide.T, size)
        del guide
        groups = self._hierarchy.groups
        n_values = max(self._counts[-1] + FURTHER_VALUES, job.n_vectors)
        self.sizes = np.bincount(groups, near.repeats.counts).astype(float)
        self.embeddings = {
            each: embedding(contracted(near.weighted_graph(each), groups), n_values)
            for each in RECIPES
        }
        # For splits, duplicates count once, or a few much duplicated points would be split off.
        self._for_splits = contracted(near.graph(near.weights(RECIPES[0])), groups)

    def gaps(self, counts: range | None = None) -> Iterator[tuple[Gap, Recipe]]:
        """Each graph's clearest eigengap among these numbers of clusters (default: the job's)."""
        n, chance, k = len(self._near.indices), self._near.chance_gap(), self._counts[0]
        for recipe, each in self.embeddings.items():
            if counts or not self._job.k:
                yield gaps.clearest(each, n, counts or self._counts, self.sizes, chance), recipe
            else:
                width = np.append(gaps.log_gaps(each.values, n) - chance, 0)[k - 1]
                yield Gap(k, width, width, width), recipe

    def labels(self, recipe: Recipe, k: int) -> Indices:
        """A cluster label from 0 to k - 1 for each group of points."""
        leading = self.embeddings[recipe].leading(max(k, self._job.n_vectors))
        return labels(leading, k, self.sizes, self._job.assigner)

    def split(self, labels: Indices, most: int) -> Indices:
        """Split clusters that have an eigengap of their own, widest first, up to `most` in all.

        The whole graph's eigenvalues cannot show two touching blobs beside a long ring, as a random
        walk mixes more slowly around the ring than between the blobs.
        """
        labels = labels.copy()
        splits: dict[int, tuple[Gap, Indices]] = {}
        while (k := labels.max() + 1) < most:
            for label in range(k):
                if label not in splits or k + splits[label][0].k - 1 > most:
                    splits[label] = self._parts_of(np.flatnonzero(labels == label), most - k + 1)
            widest = max(range(k), key=lambda label: splits[label][0].width)
            gap, parts = splits.pop(widest)
            if gap.width < _WORTH_A_SPLIT:
                break
            labels[labels == widest] = np.where(parts > 0, k - 1 + parts, widest)
        return labels

    def _parts_of(self, groups: Indices, most: int) -> tuple[Gap, Indices]:
        """The clearest eigengap in the subgraph of these groups, and the labels that it gives."""
        n, sizes = int(np.isin(self._hierarchy.groups, groups).sum()), self.sizes[groups]
        if not (counts := range(2, min(most, _MOST_PARTS, len(groups) // 3) + 1)):
            return Gap(1), np.zeros(len(groups), np.intp)
        own = embedding(self._for_splits[groups][:, groups], _MOST_PARTS + 1)
        gap = gaps.clearest(own, n, counts, sizes, 0)
        return gap, labels(own.leading(gap.k), gap.k, sizes, self._job.assigner)

    def refined(self, recipe: Recipe, *partitions: Indices) -> list[Indices]:
        """The points' labels, from those of the groups."""
        graph = self._near.weighted_graph(recipe)
        return self._hierarchy.refined(graph + graph.T, list(partitions))


def embedding(graph: Any, count: int) -> Embedding:
    """The spectral embedding of a small graph, whose edges may be stored in one direction only."""
    weights = graph.toarray()
    weights += weights.T
    scales = np.maximum(weights.sum(axis=1), 1e-300) ** -0.5
    with alone():
        normalized = weights * scales * scales[:, None]
        values, vectors = largest_eigenpairs(normalized, min(count, len(scales)))
    return Embedding(values, vectors, vectors[:0], scales, scales)


def labels(embedding: Embedding, k: int, sizes: Floats, assigner: Assigner) -> Indices:
    assignment = assigner(embedding, k, sizes)
    # So that no cluster is empty.
    assignment.labels[assignment.representatives] = arange(k)
    return np.unique(assignment.labels, return_inverse=True)[1]
