"""Choose the graph and the clusters: by an eigengap if one is clear, else by modularity."""

import math
from collections.abc import Iterable, Iterator
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from skcolsel._clustering.automatic import communities, tidying
from skcolsel._clustering.automatic.coarse import FURTHER_VALUES, RECIPES, CoarseGraphs
from skcolsel._clustering.automatic.tidying import Points
from skcolsel._clustering.gaps import CONVINCING, Gap
from skcolsel._clustering.job import Clustering, Outcome, strays
from skcolsel._clustering.levels import at_gaps
from skcolsel._clustering.neighbors.components import joined
from skcolsel._clustering.neighbors.neighborhoods import SEARCHED, Neighborhoods, Recipe
from skcolsel._clustering.neighbors.views import View, dense_if_small, directions
from skcolsel._exceptions import warn_caller
from skcolsel._indices import arange
from skcolsel._typing import Floats, Indices

# Data counts as geometric shapes if it has at most this many dimensions, globally or locally.
_FEW_DIMENSIONS = 3
# A cluster of this many times the mean size may be many clusters that touch.
_GIANT = 3


class _Choice(NamedTuple):
    gap: Gap
    recipe: Recipe
    points: Points
    graphs: CoarseGraphs | None
    """None if the graph has too many connected components for eigenvectors to group them."""

    @property
    def has_clusters(self) -> bool:
        return self.gap.is_beyond_noise(len(self.points.near.indices)) or self.graphs is None


def cluster(job: Clustering, given: Any, is_cosine: bool) -> Outcome:
    X = dense_if_small(given)
    views = View.all_of(X, is_cosine)
    tidied = partial(tidying.tidied, k=job.k or job.least)
    choices = list(_choices(job, (tidied(X, view, job.search) for view in views)))
    may_be_one, best = not job.k and job.least == 1, _best(choices)
    if any(x.points.changes for x in choices) and (job.k or not best.has_clusters):
        # The discrete values or near-duplicate groups may be the real clusters, so try the original
        # data too. If one cluster is allowed, restore only groups loose enough to be real clusters.
        read = partial(tidied, tightness=tidying.VERY_TIGHT) if may_be_one else tidying.plain
        others = _choices(job, (read(X, view, job.search) for view in views))
        choices += [choice for choice in others if choice.graphs or not job.k]
    job.progress.report(1, 2, "steps")

    best, labels = _by_gap(job, choices)
    near, parameters = best.points.near, best.recipe._asdict() | {"criterion": "eigengap"}
    if _is_crowded(job, best, labels):
        (labels, *levels), values = communities.clusters(job, best.points)
        parameters = RECIPES[0]._asdict() | {"criterion": "modularity"}
    else:
        labels = labels if job.k else _with_heavy_points(job, near, labels)
        levels, values = _other_levels(job, best, labels.max() + 1)
    if may_be_one and not labels.any() and "shrunk_columns" in best.points.changes:
        warn_caller(
            f"No clusters were found in X, apart from the groups formed by the discrete columns "
            f"{best.points.changes['shrunk_columns']}. To get those groups, set min_clusters=2.",
            UserWarning,
        )
    job.progress.report(2, 2, "steps")

    view, rows = best.points.view, near.repeats.points
    kept = np.setdiff1d(range(len(view.units)), best.points.changes.get("shrunk_columns", []))
    parameters["rescaled"] = bool((view.units != views[0].units)[kept].any())
    parameters |= best.points.changes | ({} if near.recall is None else {"recall": near.recall})
    # A cluster's representative is its row with the closest neighbours.
    order = np.argsort(near.distances.sum(axis=1), kind="stable")
    densest = near.repeats.firsts[order[np.unique(labels[order], return_index=True)[1]]]
    values = values[: max(len(densest) + FURTHER_VALUES, job.n_vectors)]
    # Free the graphs before X is copied.
    del choices, best, near
    references = directions(X) if is_cosine else X.copy() if X is given else X
    stored = {"view": view[:3], "references": references}
    return Outcome(labels[rows], [x[rows] for x in levels], densest, values, parameters, stored)


def _choices(job: Clustering, readings: Iterable[Points]) -> Iterator[_Choice]:
    """For each version of X and each of its graphs: the clearest eigengap, or the one at k."""
    for turn, points in enumerate(readings):
        n, n_components = len(points.near.indices), points.near.components.max() + 1
        if n > 2 and n_components <= job.counts(n)[-1]:
            graphs = CoarseGraphs(job, points.near)
            yield from (_Choice(gap, recipe, points, graphs) for gap, recipe in graphs.gaps())
        elif not turn:
            k = min(job.k or job.most or n, n if n <= 2 else n_components)
            yield _Choice(Gap(k, np.inf, np.inf, np.inf), RECIPES[0], points, None)
            return


def _best(choices: Iterable[_Choice]) -> _Choice:
    return reduce(lambda best, other: other if other.gap.beats(best.gap) else best, choices)


def _by_gap(job: Clustering, choices: list[_Choice]) -> tuple[_Choice, Indices]:
    """The graph chosen by eigengap, and the labels of its distinct points."""
    gap, recipe, points, graphs = best = _best(choices)
    near, n = points.near, len(points.near.indices)
    if graphs is None:
        return best, arange(n) % gap.k if n <= 2 else joined(near.components, points, gap.k)
    if not job.k:
        if job.least == 1 and not (best.has_clusters or near.components.any()):
            return best, np.zeros(n, np.intp)
        labels = graphs.split(graphs.labels(recipe, gap.k), job.counts(n)[-1])
        return best, graphs.refined(recipe, labels)[0]
    return _given_count(best, choices)


def _given_count(best: _Choice, choices: list[_Choice]) -> tuple[_Choice, Indices]:
    """Find k clusters. If the eigengap at k is weak, first try finding fewer and splitting them."""
    k, attempts = best.gap.k, [best]
    if k > 2 and best.gap.width < CONVINCING:
        readings = {x.graphs: x.points for x in choices if x.graphs}
        fewer = (
            _Choice(gap, recipe, points, graphs)
            for graphs, points in readings.items()
            for gap, recipe in graphs.gaps(range(2, k))
        )
        attempts.insert(0, _best(fewer))
    for choice in attempts:
        graphs = choice.graphs
        assert graphs is not None
        labels = graphs.split(graphs.labels(choice.recipe, choice.gap.k), k)
        if labels.max() + 1 == k:
            break
    assert graphs is not None
    # Merge outlier clusters into others, if convincing splits can make up the number.
    wanted = k + int(strays(np.bincount(labels, graphs.sizes)).sum())
    if k < (more := graphs.split(labels, wanted)).max() + 1 == wanted:
        return choice, joined(graphs.refined(choice.recipe, more)[0], choice.points, k)
    return choice, graphs.refined(choice.recipe, labels)[0]


def _is_crowded(job: Clustering, choice: _Choice, labels: Indices) -> bool:
    """Whether the eigengap has failed to find the clusters, so that modularity should be used."""
    near, sizes = choice.points.near, np.bincount(labels, choice.points.near.repeats.counts)
    if job.k == 1 or len(labels) <= 2 * SEARCHED:
        return False
    is_uneven = strays(sizes).any() or sizes.max() > _GIANT * sizes.mean()
    # Modularity would cut low-dimensional shapes into pieces, so even a weak eigengap is used.
    is_thin = near.chance_gap() >= math.log(4) / _FEW_DIMENSIONS
    is_flat = communities.dimension(choice.points) <= _FEW_DIMENSIONS
    if is_thin and (is_flat or not is_uneven):
        return False
    if len(sizes) > 1 and choice.gap.whole < CONVINCING and not is_flat:
        return True
    # The eigengap may only have split some outliers, or a corner, off many clusters that touch.
    is_suspect = is_uneven or (not job.k and 2 * sizes.max() > sizes.sum())
    largest = np.flatnonzero(labels == sizes.argmax())
    return is_suspect and communities.has_communities(choice.points, largest)


def _with_heavy_points(job: Clustering, near: Neighborhoods, labels: Indices) -> Indices:
    """Give a cluster of its own to each point that has many duplicates and is far from the rest.

    The graph cannot show such clusters, as a point has no edge to its own duplicates.
    """
    counts, distances, more = near.repeats.counts, near.distances, labels.copy()
    is_heavy = counts >= max(SEARCHED // 2, 0.01 * counts.sum())
    if len(counts) >= SEARCHED:
        is_heavy &= distances[:, 4] > 4 * distances[near.indices[:, 4], -1]
    more[is_heavy] = len(labels) + np.flatnonzero(is_heavy)
    more = np.unique(more, return_inverse=True)[1]
    return more if labels.max() < more.max() < (job.most or np.inf) else labels


def _other_levels(job: Clustering, choice: _Choice, k: int) -> tuple[list[Indices], Floats]:
    """The alternative clusterings at the next widest eigengaps, and the eigenvalues."""
    _, recipe, points, graphs = choice
    components = points.near.components
    values = graphs.embeddings[recipe].values if graphs else np.ones(min(components.max(), k) + 1)
    counts = at_gaps(job, k, values, components, points)
    levels = [joined(components, points, x) for x in counts if x <= components.max()]
    if graphs and (finer := [graphs.labels(recipe, x) for x in counts if x > components.max()]):
        levels += graphs.refined(recipe, *finer)
    return levels, values
