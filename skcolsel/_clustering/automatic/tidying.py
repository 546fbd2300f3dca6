"""Preprocessing that keeps the neighbour graph from breaking into pieces that are not clusters.

A discrete column, such as a rating, slices every cluster into layers, one for each value. And a
group of near-duplicate points (a bunch) has only its own members as nearest neighbours.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from skcolsel._clustering.neighbors.neighborhoods import SEARCHED, Neighborhoods
from skcolsel._clustering.neighbors.repeats import Repeats
from skcolsel._clustering.neighbors.search import Search
from skcolsel._clustering.neighbors.views import GRID, View, distinct_points
from skcolsel._indices import arange
from skcolsel._typing import Array, Floats, Indices

# A discrete column has at most this many values, and at least this many rows for each.
_MOST_LEVELS, _ROWS_PER_LEVEL = 100, 10
# With fewer rows than this for each combination of their values, such columns form no layers.
_ROWS_PER_LAYER = 4
# The sample size for estimating neighbour distances, and for ruling out columns with many values.
_SAMPLED_POINTS = 256
# If a discrete column's histogram has a valley this many times lower than both sides, it is taken
# for a rounded measurement with real clusters, and is scaled down this many times less.
_VALLEY = 4
# A point's near-duplicates are this many times closer to it than its other neighbours are.
_JUMP = 5
# A bunch's radius is TIGHT times smaller than the usual distance between bunches. If it is
# VERY_TIGHT times smaller, the bunch cannot be a real cluster of a few dozen points.
TIGHT, VERY_TIGHT = 10, 100
# A larger bunch is a cluster.
_LARGEST_BUNCH = 50


@dataclass(frozen=True)
class Points:
    """The distinct points of X in the coordinates of one `View`, and their neighbours."""

    X: Any
    view: View
    near: Neighborhoods
    changes: dict[str, Any]
    """What the preprocessing changed, as entries for `affinity_params_`."""

    def __getitem__(self, indices: Indices) -> Any:
        """These points' coordinates, computed on demand, as storing all would be a copy of X."""
        return self.view(self.X, self.near.repeats.firsts[indices])


def plain(X: Any, view: View, search: Search) -> Points:
    return Points(X, view, Neighborhoods.of(*distinct_points(view(X)), SEARCHED, search), {})


def tidied(X: Any, given: View, search: Search, k: int, tightness: float = TIGHT) -> Points:
    """X with discrete columns scaled down and near-duplicates merged, if enough points remain."""
    points = merged(X, view := _without_layers(X, given), search, 3 * k, tightness)
    if view is not given:
        points.changes["shrunk_columns"] = np.flatnonzero(view.units != given.units).tolist()
    return points


def merged(X: Any, view: View, search: Search, least: int = 0, tightness: float = TIGHT) -> Points:
    """X with each group of near-duplicates merged, provided that `least` or more points remain."""
    repeats, points = distinct_points(view(X))
    near = Neighborhoods.of(repeats, points, SEARCHED, search)
    bunches = _bunches(points, near, tightness)
    # If there are fewer bunches than neighbours searched for, the bunches are the clusters.
    if not max(least, SEARCHED) <= (count := int(bunches.max()) + 1) < len(bunches):
        return Points(X, view, near, {})
    del points
    rows = repeats.firsts[np.unique(bunches, return_index=True)[1]][bunches[repeats.points]]
    near = Neighborhoods.of(*distinct_points(view(X, rows)), SEARCHED, search)
    return Points(X, view, near, {"near_repeats": len(bunches) - count})


def _neighbor_distances(points: Any, count: int) -> Floats:
    """Neighbour distances for a sample of the points. A point's first neighbour is itself."""
    sample = points[:: points.shape[0] // _SAMPLED_POINTS + 1]
    return Search().nearest(points, sample, count + 1).distances


def _without_layers(X: Any, view: View) -> View:
    """A view in which discrete columns are scaled down, or the same view if none needs it.

    Adjacent values of such a column end up closer than neighbours are in the other columns.
    """
    if scipy.sparse.issparse(X) or view.is_cosine:
        return view
    steps = _steps(X)
    if not ((steps > 0).any() and (steps == 0).any()):
        return view
    if len(Repeats.of(X[:, steps > 0]).firsts) * _ROWS_PER_LAYER > len(X):
        return view
    points = distinct_points(view._replace(units=np.where(steps == 0, view.units, np.inf))(X))[1]
    if len(points) <= SEARCHED:
        return view
    distances = _neighbor_distances(points, SEARCHED)
    # A step of twice this would move a neighbour from the first quarter of a list to its end.
    reach = np.sqrt(np.quantile(distances[:, -1] ** 2 - distances[:, SEARCHED // 4] ** 2, 0.25)) / 2
    if not (reach and (is_layered := steps > reach * abs(view.units)).any()):
        return view
    units = np.where(is_layered, np.copysign(steps / reach, view.units), view.units)
    return view._replace(units=units)


def _steps(X: Array) -> Floats:
    """The spacing of each discrete column's values; 0 if it is continuous, and -1 if constant."""
    most, steps = min(_MOST_LEVELS, len(X) // _ROWS_PER_LEVEL), np.zeros(X.shape[1])
    glance = np.sort(X[:_SAMPLED_POINTS], axis=0)
    for j in np.flatnonzero((glance[1:] > glance[:-1]).sum(axis=0) < most):
        levels, counts = np.unique(X[:, j], return_counts=True)
        if len(levels) == 1:
            steps[j] = -1
        elif len(levels) <= most:
            gaps = np.diff(levels.astype(float))
            step = np.sort(gaps)[(len(gaps) - 1) // 2]
            steps[j] = step / _VALLEY if _has_valley(counts, gaps > 1.5 * step) else step
    return steps


def _has_valley(counts: Indices, is_skipped: Array) -> bool:
    """Whether the histogram has a deep valley between two peaks. Skipped values count as zero."""
    counts = np.insert(counts, np.flatnonzero(is_skipped) + 1, 0)
    sides = np.minimum(np.maximum.accumulate(counts), np.maximum.accumulate(counts[::-1])[::-1])
    return bool((sides > np.maximum(_VALLEY * counts, _ROWS_PER_LEVEL)).any())


def _bunches(points: Any, near: Neighborhoods, tightness: float) -> Indices:
    """A group label for each point, which it shares with its near-duplicates.

    Near-duplicates show as a jump in a point's sorted neighbour distances. Close pairs also occur
    by chance, so nothing is grouped unless points have at least 0.2 near-duplicates on average.
    """
    n = len(near.indices)
    distances = np.maximum(_neighbor_distances(points, min(_LARGEST_BUNCH, n - 1)), GRID)
    is_jump = distances[:, 1:] > _JUMP * distances[:, :-1]
    # The size of a point's bunch is the place of its last jump.
    sizes = (is_jump * arange(1, distances.shape[1])).max(axis=1, initial=1)
    if n <= SEARCHED or sizes.mean() < 1.2:
        return arange(n)
    # The usual distance between bunches, each counted once. Those that lie close show no jump, and
    # would pull the median down.
    inside, beyond = np.take_along_axis(distances, sizes[:, None] + [-1, 0], axis=1).T
    spacing = np.quantile(np.repeat(beyond, _LARGEST_BUNCH // sizes), 0.75)
    if tightness * (width := np.median(inside[sizes > 1])) > 2 * spacing:
        return arange(n)
    links = near.graph(near.distances < min(_JUMP * width, spacing / _JUMP))
    links.eliminate_zeros()
    return connected_components(links, directed=False)[1]
