"""Neighbour graphs whose weights adapt to the local spacing of the points."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
import scipy.sparse

from skcolsel._clustering.neighbors import nearest
from skcolsel._clustering.repeats import Repeats
from skcolsel._lazy import lazy
from skcolsel._typing import Floats, Indices

# Coordinates are rounded to this, in units of the data's spread. Shifting or multiplying X then
# gives the very same numbers, and so breaks ties between distances in the same way.
_GRID = 2.0**-32
# In the same units, the largest coordinate whose squares can still be summed.
_FARTHEST = 1e60
# Columns whose ranges are all within this factor are taken to share a unit.
_SIMILAR_RANGES = 2
# This share of the points, the densest, all count as equally dense.
_DENSEST = 0.25
# Far neighbours keep a trace of weight, so that the nearest of them are the first to be joined.
_TAIL = 1e-6
# The weight that a mutual graph leaves to a one-sided edge.
_ONE_SIDED = 0.01
# Sparse input up to this size takes 32 MB when dense.
_DENSIFIED_ENTRIES = 1 << 22


class View(NamedTuple):
    """Coordinates (x - origin) / units that do not depend on how X was shifted or multiplied."""

    origin: Floats
    units: Floats

    @classmethod
    def all_of(cls, X: Any) -> list[Self]:
        """With one unit for all columns; and with each column's range, if those differ."""
        if scipy.sparse.issparse(X):
            low, high = (np.ravel(end.toarray()).astype(float) for end in (X.min(0), X.max(0)))
            origin, sign = np.zeros(len(low)), 1.0
            spread = float(np.median(abs(X).max(axis=1).toarray()))
        else:
            columns = np.array(X.T, float, order="C")
            low, high = columns.min(axis=1), columns.max(axis=1)
            origin = np.median(columns, axis=1)
            columns -= origin[:, None]
            spread = float(np.median(abs(columns).max(axis=0)))
            # Multiplying X by a negative number must not mirror it.
            sign = -1.0 if columns.sum() < -1e-6 * spread * columns.size else 1.0
        # A range within the rounding error of its entries is none.
        ranges = np.where(high - low > 4 * np.finfo(X.dtype).eps * abs(high), high - low, 0)
        widest = float(ranges.max()) or 1.0
        unit = sign * max(spread or widest, widest / _FARTHEST)
        views = [cls(origin, np.full(len(ranges), unit))]
        if (ranges[ranges > 0] < widest / _SIMILAR_RANGES / (1 + 1e-6)).any():
            views.append(cls(origin, np.where(ranges > 0, ranges / widest * unit, np.inf)))
        return views

    def __call__(self, X: Any) -> Any:
        if scipy.sparse.issparse(X) and not self.origin.any():
            points = scipy.sparse.csr_array(X, dtype=float, copy=True)
            points.data = _on_grid(points.data / self.units[points.indices])
            return points
        dense = X.toarray() if scipy.sparse.issparse(X) else X
        return _on_grid((dense - self.origin) / self.units)


def _on_grid(values: Floats) -> Floats:
    return np.rint(np.clip(values, -2 * _FARTHEST, 2 * _FARTHEST) / _GRID) * _GRID


def dense_if_small(X: Any) -> Any:
    """Only a dense X can be centred, and its labels should not depend on how it was stored."""
    is_small = scipy.sparse.issparse(X) and X.shape[0] * X.shape[1] <= _DENSIFIED_ENTRIES
    return X.toarray() if is_small else X


class Recipe(NamedTuple):
    n_neighbors: int
    mutual: bool = False


@dataclass(frozen=True)
class Neighborhoods:
    """The distinct points, in an order that ignores that of the rows, and each one's nearest."""

    points: Any
    repeats: Repeats
    distances: Floats
    indices: Indices

    @classmethod
    def of(cls, rows: Any, count: int, n_jobs: int | None) -> Self:
        repeats, d = Repeats.of(rows), rows.shape[1]
        points, direction = rows[repeats.firsts], np.sqrt(np.arange(2.0, d + 2))
        # Sorting along a line also keeps neighbours near each other in memory.
        is_sparse = scipy.sparse.issparse(points)
        heights = points @ direction if is_sparse else np.einsum("ij,j->i", points, direction)
        repeats = repeats.sorted_by(heights)
        points, n = rows[repeats.firsts], len(heights)
        distances, indices = nearest(points, points, min(count + 1, n), n_jobs)
        index_type = np.int32 if 2 * indices.size < 2**31 else np.int64
        distances = np.maximum(distances[:, 1:], _GRID)
        return cls(points, repeats, distances, indices[:, 1:].astype(index_type))

    @lazy
    def chance_gap(self) -> float:
        """The log of 4^(1/d), about the widest eigengap of a plain shape of d dimensions.

        Four times the neighbours also reach that much further, which gives d.
        """
        count = self.distances.shape[1] // 4
        reaches = self.distances[:, 4 * count - 1] / self.distances[:, count - 1]
        return float(np.log(min(np.median(reaches), 4)))

    def spacings(self, count: int) -> Floats:
        return self.distances[:, :count].mean(axis=1)

    def closeness(self, count: int, spacings: Floats) -> Floats:
        """exp(-d^2 / (s_i s_j)) for the first neighbours, as by Zelnik-Manor and Perona."""
        squares = self.distances[:, :count] ** 2 / spacings[:, None]
        squares /= spacings[self.indices[:, :count]]
        weights = np.exp(-np.minimum(squares, 100))
        squares += 1
        weights += np.divide(_TAIL, squares, out=squares)
        return weights

    def graph(self, weights: Floats) -> Any:
        """Each point's edges to its first neighbours, one way. It overwrites `weights`."""
        n, count = weights.shape
        targets = self.indices[:, :count].flatten()
        starts = np.arange(n + 1, dtype=targets.dtype) * count
        return scipy.sparse.csr_array((weights.ravel(), targets, starts), shape=(n, n))

    def weights(self, recipe: Recipe) -> Floats:
        """Closeness times the density at the edge's sparser end, which draws cuts into valleys."""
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
        """An edge counts once for each pair of copies of its ends."""
        weights, counts = self.weights(recipe), self.repeats.counts
        if counts.min() < counts.max():
            shares = counts / counts.min()
            weights *= shares[:, None] * shares[self.indices[:, : weights.shape[1]]]
        return self.graph(weights)
