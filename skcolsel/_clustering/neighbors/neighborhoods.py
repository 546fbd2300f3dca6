"""Neighbour graphs whose weights adapt to the local spacing of the points."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from skcolsel._clustering.neighbors.repeats import Repeats
from skcolsel._clustering.neighbors.search import Search
from skcolsel._clustering.neighbors.views import GRID
from skcolsel._indices import arange
from skcolsel._lazy import lazy
from skcolsel._typing import Floats, Indices

# The neighbours that are found for each point. Graphs use all of them, or the first few.
SEARCHED = 20
# This share of the points, the densest, all count as equally dense.
_DENSEST = 0.25
# Far neighbours keep a tiny weight that falls with distance, so the nearer are merged first.
_TAIL = 1e-6
# In a mutual graph, an edge that only one of its ends lists is multiplied by this.
_ONE_SIDED = 0.01


class Recipe(NamedTuple):
    """The settings of one neighbour graph."""

    n_neighbors: int
    mutual: bool = False


@dataclass(frozen=True)
class Neighborhoods:
    """The nearest neighbours of each distinct point. The points' order ignores X's row order."""

    repeats: Repeats
    distances: Floats
    indices: Indices
    recall: float | None

    @classmethod
    def of(cls, repeats: Repeats, points: Any, count: int, search: Search) -> Self:
        """Find `count` neighbours of each point, given the results of `distinct_points`."""
        found = search.nearest(points, points, min(count + 1, points.shape[0]))
        index_type = np.int32 if 2 * found.indices.size < 2**31 else np.int64
        distances = np.maximum(found.distances[:, 1:], GRID)
        return cls(repeats, distances, found.indices[:, 1:].astype(index_type), found.recall)

    @lazy
    def components(self) -> Indices:
        return connected_components(self.graph(np.ones(self.indices.shape)), directed=False)[1]

    def chance_gap(self) -> float:
        """The chance level log(4^(1/d)): about the widest eigengap of one d-dimensional cluster.

        Four times as many neighbours reach 4^(1/d) times as far, which is how it is estimated.
        """
        count = self.distances.shape[1] // 4
        reaches = self.distances[:, 4 * count - 1] / self.distances[:, count - 1]
        return float(np.log(min(np.median(reaches), 4)))

    def spacings(self, count: int) -> Floats:
        return self.distances[:, :count].mean(axis=1)

    def closeness(self, count: int, spacings: Floats) -> Floats:
        """Local scaling weights exp(-d^2 / (s_i s_j)), as by Zelnik-Manor and Perona."""
        squares = self.distances[:, :count] ** 2 / spacings[:, None]
        squares /= spacings[self.indices[:, :count]]
        weights = np.exp(-np.minimum(squares, 100))
        squares += 1
        weights += np.divide(_TAIL, squares, out=squares)
        return weights

    def graph(self, weights: Floats) -> Any:
        """The directed graph from each point to its nearest neighbours. May overwrite `weights`."""
        n, count = weights.shape
        targets = self.indices[:, :count].flatten()
        starts = (arange(n + 1) * count).astype(targets.dtype)
        return scipy.sparse.csr_array((weights.ravel(), targets, starts), shape=(n, n))

    def weights(self, recipe: Recipe | None) -> Floats:
        """Edge weights: closeness times the density at the sparser end, so cuts avoid dense areas.

        Without a recipe it is closeness alone, so that sparse clusters count as much as dense ones.
        """
        if recipe is None:
            return self.closeness(SEARCHED, self.spacings(SEARCHED // 2))
        count = min(recipe.n_neighbors, self.indices.shape[1])
        if not count:
            return np.empty((1, 0))
        spacings, others = self.spacings(count), self.indices[:, :count]
        densities = np.clip(np.quantile(spacings, _DENSEST) / spacings, 1e-30, 1) ** 2
        weights = self.closeness(count, spacings)
        weights *= np.minimum(densities[:, None], densities[others])
        if recipe.mutual:
            weights[self.distances[:, :count] > self.distances[:, count - 1][others]] *= _ONE_SIDED
        return weights

    def weighted_graph(self, recipe: Recipe) -> Any:
        """The graph with each edge's weight scaled by the numbers of duplicates at both ends."""
        weights, counts = self.weights(recipe), self.repeats.counts
        if counts.min() < counts.max():
            shares = counts / counts.min()
            weights *= shares[:, None] * shares[self.indices[:, : weights.shape[1]]]
        return self.graph(weights)
