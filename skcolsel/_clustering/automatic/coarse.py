"""The candidate graphs of one neighbour search, on a few hundred groups of points."""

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
from skcolsel._clustering.neighbors.neighborhoods import SEARCHED, Neighborhoods, Recipe
from skcolsel._typing import Floats, Indices

# Thin shapes need few neighbours, overlapping ones many, and noise or uneven density mutual ones.
# The first wins a tie.
RECIPES = Recipe(SEARCHED), Recipe(SEARCHED, mutual=True), Recipe(10), Recipe(5)
# Graphs of few neighbours break into islands by chance, so they never split a cluster further. In
# more than about 3.5 dimensions, where no shape is thin, they count only with a gap twice as wide.
_STURDY, _THIN, _HANDICAP = RECIPES[:2], math.log(1.5), math.log(2)
# In up to about 2.5 dimensions, a spectrum like that of a line is taken for one.
_FLAT = math.log(1.7)
# A cluster is split into at most this many parts at once, none of them with fewer points than this.
_MOST_PARTS, _SMALLEST_PART = 20, 10
# A split counts in full if it takes this share of a cluster. The rest is looked at again anyway.
_FAIR_PART = 0.1
# Within a long cluster, this share of the spectrum's growth is the gap that chance gives.
_CHANCE_OF_GROWTH = 0.7


class CoarseGraphs:
    def __init__(self, near: Neighborhoods, size: int, n_values: int) -> None:
        """On about `size` groups. Each graph's embedding has `n_values` eigenvectors."""
        guide = near.graph(near.closeness(SEARCHED, near.spacings(SEARCHED // 2)))
        self.near, self.hierarchy = near, Hierarchy(guide + guide.T, size)
        del guide
        groups = self.hierarchy.groups
        self._sizes = np.bincount(groups, near.repeats.counts).astype(float)
        coarse = {each: contracted(near.weighted_graph(each), groups) for each in RECIPES}
        self.embeddings = {each: _embedding(coarse[each], n_values) for each in RECIPES}
        # A few heavily repeated points would be split off, so for splits each counts once.
        if np.ptp(near.repeats.counts):
            coarse = {each: contracted(near.graph(near.weights(each)), groups) for each in _STURDY}
        self._for_splits = [coarse[each] for each in _STURDY]

    def gaps_at(self, k: int) -> Iterator[tuple[Gap, Recipe]]:
        for recipe, embedding in self.embeddings.items():
            widths = (
                gaps.log_gaps(embedding.values, len(self.near.indices)) - self.near.chance_gap()
            )
            width = widths[k - 1] if k <= len(widths) else 0.0
            yield Gap(k, width, width), recipe

    def clearest_gaps(self, counts: range) -> Iterator[tuple[Gap, Recipe]]:
        n, chance = len(self.near.indices), self.near.chance_gap()
        for recipe, embedding in self.embeddings.items():
            chances: Floats | float = chance
            if chance >= _FLAT:
                chances = gaps.chance_beside_a_line(embedding.values, chance)
            elif chance < _THIN and recipe not in _STURDY:
                chances = chance + _HANDICAP
            yield gaps.clearest(embedding, n, counts, self._sizes, chances), recipe

    def labels(self, recipe: Recipe, k: int, count: int, assigner: Assigner) -> Indices:
        """Of the groups, from at least `count` eigenvectors."""
        return _labels(self.embeddings[recipe].leading(max(k, count)), k, self._sizes, assigner)

    def split(self, labels: Indices, most: int, least_width: float, assigner: Assigner) -> Indices:
        """Split the clusters whose own spectra have gaps this wide, the widest first.

        One spectrum cannot show two touching blobs beside a long ring, as the ring's own modes are
        slower than the one between the blobs.
        """
        labels = labels.copy()
        splits: dict[int, tuple[Gap, Indices]] = {}
        while (k := labels.max() + 1) < most:
            for label in range(k):
                if label not in splits or k + splits[label][0].k - 1 > most:
                    groups = np.flatnonzero(labels == label)
                    splits[label] = self._parts_of(groups, most - k + 1, assigner)
            widest = max(range(k), key=lambda label: splits[label][0].width)
            gap, parts = splits.pop(widest)
            if gap.width < least_width:
                break
            labels[labels == widest] = np.where(parts > 0, k - 1 + parts, widest)
        return labels

    def _parts_of(self, groups: Indices, most: int, assigner: Assigner) -> tuple[Gap, Indices]:
        """The clearest gap among these groups alone, and their labels for it."""
        points, sizes = np.flatnonzero(np.isin(self.hierarchy.groups, groups)), self._sizes[groups]
        best = Gap(1, -np.inf, -np.inf), np.zeros(len(groups), np.intp)
        counts = range(2, min(most, _MOST_PARTS, len(groups) // 3) + 1)
        for graph in self._for_splits if counts else ():
            embedding = _embedding(graph[groups][:, groups], 2 * _MOST_PARTS + 2)
            growths = _CHANCE_OF_GROWTH * gaps.growth(embedding.values)
            chances = np.maximum(growths, self.near.chance_gap(points))
            gap = gaps.clearest(embedding, len(points), counts, sizes, chances, _FAIR_PART)
            # Rounding error must not decide between graphs that agree.
            if gap.width > 0 and gap.merit > best[0].merit + 1e-6:
                parts = _labels(embedding.leading(gap.k), gap.k, sizes, assigner)
                if np.bincount(parts, sizes).min() >= _SMALLEST_PART:
                    best = gap, parts
        return best

    def refined(self, recipe: Recipe, labels: Indices) -> Indices:
        """The points' labels, from those of the groups."""
        graph = self.near.weighted_graph(recipe)
        return self.hierarchy.refined(graph + graph.T, labels)


def _embedding(graph: Any, count: int) -> Embedding:
    """Of a small graph whose edges are listed one way."""
    weights = graph.toarray()
    weights += weights.T
    scales = np.maximum(weights.sum(axis=1), 1e-300) ** -0.5
    with alone():
        normalized = weights * scales * scales[:, None]
        values, vectors = largest_eigenpairs(normalized, min(count, len(scales)))
    return Embedding(values, vectors, vectors[:0], scales, scales)


def _labels(embedding: Embedding, k: int, sizes: Floats, assigner: Assigner) -> Indices:
    assignment = assigner(embedding, k, sizes)
    # So that no cluster is empty.
    assignment.labels[assignment.representatives] = np.arange(k)
    return np.unique(assignment.labels, return_inverse=True)[1]
