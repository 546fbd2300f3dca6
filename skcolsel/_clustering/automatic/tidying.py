"""Two things that cut a neighbour graph into pieces which nobody would call clusters.

A column with few values, such as a rating, slices every cluster into layers. And near-repeats of a
point use up each other's neighbours.
"""

from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from skcolsel._clustering.neighbors.neighborhoods import SEARCHED, Neighborhoods
from skcolsel._clustering.neighbors.repeats import Repeats
from skcolsel._clustering.neighbors.search import Search
from skcolsel._clustering.neighbors.views import View, distinct_points
from skcolsel._typing import Array, Floats, Indices

# A discrete column has at most this many values, and at least this many rows for each.
_MOST_LEVELS, _ROWS_PER_LEVEL = 100, 10
# With fewer rows than this for each combination of the values, there are no layers to speak of.
_ROWS_PER_LAYER = 4
# Rows that are looked at to rule out most columns, and points whose neighbours give the spacing.
_GLANCE, _SAMPLED_POINTS = 400, 256
# A column of this many values or more is a rounded measurement that shows clusters of its own, if
# its histogram has a valley this many times lower than on both sides. It is shrunk this much less.
_FEWEST_ROUNDED, _VALLEY, _SPARED = 8, 4, 3
# A point's near-repeats are this many times closer to it than its other neighbours are.
_JUMP = 5
# A bunch of near-repeats is this many times smaller than the usual distance between bunches.
# By the second factor, it cannot be a real cluster of a few dozen points.
TIGHT, VERY_TIGHT = 10, 100
# A larger bunch is a cluster, and so are bunches of which there are fewer than this.
_LARGEST_BUNCH, _FEWEST_BUNCHES = 50, 20
# A point is a cluster if it has this many copies and this share of the rows, and its fifth
# neighbour is this many times as far as that neighbour's own last one.
_FEWEST_COPIES, _LEAST_SHARE, _APART = 10, 0.01, 4
# Close pairs occur by chance. So it takes a bunch of this size, or this share of repeated points.
_TELLING_SIZE, _TELLING_SHARE = 5, 0.2


def without_layers(X: Any, view: View, search: Search) -> View:
    """The view itself, or one in which the values of each discrete column are close together.

    They are brought nearer than the neighbours in the other columns lie.
    """
    if scipy.sparse.issparse(X):
        return view
    steps = _steps(X)
    is_discrete, is_continuous = steps > 0, steps == 0
    if not (is_discrete.any() and is_continuous.any()):
        return view
    if len(Repeats.of(X[:, is_discrete]).firsts) * _ROWS_PER_LAYER > len(X):
        return view
    points = distinct_points(view._replace(units=np.where(is_continuous, view.units, np.inf))(X))[1]
    if len(points) <= SEARCHED:
        return view
    sample = points[:: len(points) // _SAMPLED_POINTS + 1]
    distances = search._replace(name="exact").nearest(points, sample, SEARCHED + 1).distances
    # A step of twice this would move a neighbour from the first quarter of a list to its end.
    reach = np.sqrt(np.quantile(distances[:, -1] ** 2 - distances[:, SEARCHED // 4] ** 2, 0.25)) / 2
    is_layered = steps > reach * abs(view.units) if reach else np.zeros_like(is_discrete)
    if not is_layered.any():
        return view
    units = np.where(is_layered, np.copysign(steps / reach, view.units), view.units)
    return view._replace(units=units)


def _steps(X: Array) -> Floats:
    """The step between each column's values, to be shrunk: 0 if it has many, and -1 if one."""
    most, steps = min(_MOST_LEVELS, len(X) // _ROWS_PER_LEVEL), np.zeros(X.shape[1])
    glance = np.sort(X[:_GLANCE], axis=0)
    for j in np.flatnonzero((glance[1:] > glance[:-1]).sum(axis=0) < most):
        levels, counts = np.unique(X[:, j], return_counts=True)
        if len(levels) == 1:
            steps[j] = -1
        elif len(levels) <= most:
            gaps = np.diff(levels.astype(float))
            step = np.sort(gaps)[(len(gaps) - 1) // 2]
            is_rounded = len(levels) >= _FEWEST_ROUNDED and _has_valley(counts, gaps > 1.5 * step)
            steps[j] = step / _SPARED if is_rounded else step
    return steps


def _has_valley(counts: Indices, is_gap: Array) -> bool:
    """Whether the histogram, with a zero in each gap, falls deeply between two high values."""
    counts = np.insert(counts, np.flatnonzero(is_gap) + 1, 0)
    sides = np.minimum(np.maximum.accumulate(counts), np.maximum.accumulate(counts[::-1])[::-1])
    return bool((sides > np.maximum(_VALLEY * counts, _ROWS_PER_LEVEL)).any())


def without_near_repeats(
    X: Any, view: View, near: Neighborhoods, least: int, search: Search, tightness: float = TIGHT
) -> Neighborhoods:
    """`near` itself, or that with each bunch as one point, if at least `least` points are left."""
    least = max(least, _FEWEST_BUNCHES)
    if len(near.indices) <= least:
        return near
    is_close = _before_a_jump(near)
    leaders = np.unique(originals := _bunched(near, is_close))
    if len(leaders) < least or not _is_telling(originals):
        return near
    points = view(X[near.repeats.firsts[leaders]])
    sample = points[:: len(leaders) // _SAMPLED_POINTS + 1]
    spacing = np.median(search._replace(name="exact").nearest(points, sample, 2).distances[:, 1])
    is_tight = is_close & (near.distances < spacing / tightness)
    # Bunches that lie close together show no jump. If most points are in bunches, those are too.
    if is_tight[:, 0].mean() > 0.5:
        usual = np.median(near.distances[is_tight])
        is_tight = near.distances < min(_JUMP * usual, spacing / _JUMP)
    originals = _bunched(near, is_tight)
    if len(np.unique(originals)) < least or not _is_telling(originals):
        return near
    rows = near.repeats.firsts[originals[near.repeats.points]]
    return Neighborhoods.of(view(X[rows]), SEARCHED, search)


def _before_a_jump(near: Neighborhoods) -> Array:
    """Which of each point's neighbours are far closer to it than the rest."""
    distances, count = near.distances, near.distances.shape[1]
    is_jump = distances[:, 1:] > _JUMP * distances[:, :-1]
    n_close = np.where(is_jump.any(axis=1), count - 1 - is_jump[:, ::-1].argmax(axis=1), 0)
    # A bunch that fills its points' lists shows no jump, but no list leads out of it.
    parts = connected_components(near.graph(np.ones(distances.shape)), connection="strong")[1]
    small = np.flatnonzero((np.bincount(parts)[parts] <= _LARGEST_BUNCH) & (n_close == 0))
    n_close[small[(parts[near.indices[small]] == parts[small, None]).all(axis=1)]] = count
    return np.arange(count) < n_close[:, None]


def _bunched(near: Neighborhoods, is_linked: Array) -> Indices:
    """For each point, the first of those that these links to neighbours join it with."""
    rows, places = np.nonzero(is_linked)
    edges = np.ones(len(rows)), (rows, near.indices[rows, places])
    links = scipy.sparse.csr_array(edges, (len(is_linked),) * 2)
    bunches = connected_components(links, directed=False)[1]
    return np.unique(bunches, return_index=True)[1][bunches]


def _is_telling(originals: Indices) -> bool:
    sizes = np.bincount(originals)
    n_repeated = len(originals) - np.count_nonzero(sizes)
    return bool(sizes.max() >= _TELLING_SIZE or n_repeated >= _TELLING_SHARE * len(originals))


def heavy_and_apart(near: Neighborhoods) -> Indices:
    """The points that are clusters by themselves: repeated many times, and far from the rest.

    The graph cannot show them, as a point has no edge to its own copies.
    """
    counts, distances = near.repeats.counts, near.distances
    is_heavy = counts >= max(_FEWEST_COPIES, _LEAST_SHARE * counts.sum())
    if len(counts) >= _FEWEST_BUNCHES:
        is_heavy &= distances[:, 4] > _APART * distances[near.indices[:, 4], -1]
    return np.flatnonzero(is_heavy)
