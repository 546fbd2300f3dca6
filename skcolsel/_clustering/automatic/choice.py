"""affinity="auto": a few graphs from one neighbour search, of which the eigengap picks one."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from skcolsel._clustering import gaps
from skcolsel._clustering.assignment import Assigner
from skcolsel._clustering.automatic.coarse import RECIPES, CoarseGraphs
from skcolsel._clustering.automatic.tidying import (
    TIGHT,
    VERY_TIGHT,
    heavy_and_apart,
    without_layers,
    without_near_repeats,
)
from skcolsel._clustering.gaps import Bounds, Gap
from skcolsel._clustering.neighbors.components import joined
from skcolsel._clustering.neighbors.neighborhoods import SEARCHED, Neighborhoods, Recipe
from skcolsel._clustering.neighbors.search import Search
from skcolsel._clustering.neighbors.views import View
from skcolsel._exceptions import warn_caller
from skcolsel._progress import Progress
from skcolsel._typing import Floats, Indices

# Groups at the coarsest level, whose dense eigenproblem takes milliseconds.
_LEAST_GROUPS, _GROUPS_PER_VECTOR, _GROUPS_PER_COUNT_TRIED = 300, 6, 3
# Eigenvalues kept beyond the k-th, to show the gap.
_FURTHER_VALUES = 8
# When clusters are counted, one is split further if its own gap is this far beyond chance.
_WORTH_A_SPLIT = math.log(2)


class Outcome(NamedTuple):
    labels: Indices
    representatives: Indices
    values: Floats
    view: View
    parameters: dict[str, Any]


class _Reading(NamedTuple):
    """One way to see X: its coordinates, its neighbours there, and what was done to get them."""

    view: View
    near: Neighborhoods
    parameters: dict[str, Any]


class _Choice(NamedTuple):
    gap: Gap
    recipe: Recipe
    reading: _Reading
    graphs: CoarseGraphs | None
    """None if the graph has too many components for an eigenvector to tell which go together."""

    @property
    def has_clusters(self) -> bool:
        near = self.reading.near
        return self.gap.is_beyond_noise(len(near.indices)) or self.graphs is None


def _best(choices: Iterable[_Choice]) -> _Choice:
    best, *others = choices
    for choice in others:
        # Rounding error must not decide between graphs that agree.
        best = choice if choice.gap.merit > best.gap.merit + 1e-6 else best
    return best


@dataclass(frozen=True)
class Clustering:
    k: int | None
    """At most this many clusters; or else as many as are seen, within the bounds."""
    bounds: Bounds
    count: int
    """The least number of eigenvectors to use."""
    assigner: Assigner
    search: Search
    progress: Progress

    def __call__(self, X: Any, views: list[View]) -> Outcome:
        """The first view is of X as it is, and a second of X with its columns rescaled."""
        choices = self._choices(self._tidied(X, view, turn) for turn, view in enumerate(views))
        best, may_be_one = _best(choices), not self.k and self.bounds.least == 1
        self.progress.report(1, 2, "steps")
        is_tidied = any(choice.reading.parameters.keys() - {"rescaled"} for choice in choices)
        if is_tidied and (self.k or not best.has_clusters):
            # The layers or the bunches may be the very clusters. If none need be found, only
            # bunches that are loose enough to be real are put back.
            read = partial(self._tidied, tightness=VERY_TIGHT) if may_be_one else self._plain
            others = self._choices(read(X, view, turn) for turn, view in enumerate(views))
            choices += [choice for choice in others if choice.graphs or not self.k]
            best = _best(choices)
        if may_be_one and not (best.has_clusters or best.reading.near.components.any()):
            labels = np.zeros(len(best.reading.near.indices), np.intp)
        else:
            best, labels = self._labelled(X, choices)
        if not self.k:
            labels = self._with_heavy_points(best.reading.near, labels)
        if may_be_one and not labels.any() and "shrunk_columns" in best.reading.parameters:
            warn_caller(
                f"X shows no clusters, but for those of the few values in the columns "
                f"{best.reading.parameters['shrunk_columns']}. To get those, set min_clusters=2.",
                UserWarning,
            )
        self.progress.report(2, 2, "steps")
        return self._outcome(best, labels)

    def _with_heavy_points(self, near: Neighborhoods, labels: Indices) -> Indices:
        heavy, more = heavy_and_apart(near), labels.copy()
        more[heavy] = labels.max() + 1 + np.arange(len(heavy))
        more = np.unique(more, return_inverse=True)[1]
        return more if labels.max() < more.max() < (self.bounds.most or np.inf) else labels

    def _plain(self, X: Any, view: View, turn: int) -> _Reading:
        near = Neighborhoods.of(view(X), SEARCHED, self.search)
        return _Reading(view, near, {"rescaled": turn > 0})

    def _tidied(self, X: Any, given: View, turn: int, tightness: float = TIGHT) -> _Reading:
        view, near, parameters = self._plain(X, without_layers(X, given, self.search), turn)
        if view is not given:
            parameters["shrunk_columns"] = np.flatnonzero(view.units != given.units).tolist()
        least = 3 * (self.k or self.bounds.least)
        merged = without_near_repeats(X, view, near, least, self.search, tightness)
        if merged is not near:
            parameters["near_repeats"] = len(near.indices) - len(merged.indices)
        return _Reading(view, merged, parameters)

    def _counts(self, near: Neighborhoods) -> range:
        n = len(near.indices)
        return range(min(self.k, n), min(self.k, n) + 1) if self.k else self.bounds.to_try(n)

    def _choices(self, readings: Iterable[_Reading]) -> list[_Choice]:
        """The clearest gap, or the one at k, of each graph of each reading."""
        choices: list[_Choice] = []
        for reading in readings:
            near, most = reading.near, self._counts(reading.near)[-1]
            if (n_components := near.components.max() + 1) > most or len(near.indices) <= 2:
                if choices:
                    continue
                k = min(self.k or self.bounds.most or n_components, n_components)
                gap = Gap(most if len(near.indices) <= 2 else k, np.inf, np.inf)
                return [_Choice(gap, RECIPES[0], reading, None)]
            least = max(self.k or self.bounds.least, self.count)
            size = max(_LEAST_GROUPS, _GROUPS_PER_VECTOR * least, _GROUPS_PER_COUNT_TRIED * most)
            n_values = max(most + _FURTHER_VALUES, min(2 * most, gaps.MOST_CLUSTERS), self.count)
            graphs = CoarseGraphs(near, size, n_values)
            found = graphs.gaps_at(most) if self.k else graphs.clearest_gaps(self._counts(near))
            choices += [_Choice(gap, recipe, reading, graphs) for gap, recipe in found]
        return choices

    def _labelled(self, X: Any, choices: list[_Choice]) -> tuple[_Choice, Indices]:
        """The choice that is taken, and the labels of its distinct points."""
        best = _best(choices)
        gap, _, (view, near, parameters), graphs = best
        if graphs is None:
            if len(near.indices) <= 2:
                return best, np.arange(len(near.indices)) % gap.k
            return best, joined(near.components, view(X[near.repeats.firsts]), gap.k)
        if not self.k:
            # Traces of the layers remain, so among those a split needs more.
            least_width = gaps.CONVINCING if "shrunk_columns" in parameters else _WORTH_A_SPLIT
            labels = self._in_stages(best, self._counts(near)[-1], least_width)
            return best, graphs.refined(best.recipe, labels)
        if gap.k > 2 and gap.width < gaps.CONVINCING:
            # Fewer clusters, and then convincing splits of those, may add up to k.
            fewer = _best(
                _Choice(gap, recipe, reading, each)
                for each, reading in {choice.graphs: choice.reading for choice in choices}.items()
                if each
                for gap, recipe in each.clearest_gaps(range(2, best.gap.k))
            )
            assert fewer.graphs is not None
            if (labels := self._in_stages(fewer, gap.k, gaps.CONVINCING)).max() + 1 == gap.k:
                return fewer, fewer.graphs.refined(fewer.recipe, labels)
        labels = graphs.labels(best.recipe, gap.k, self.count, self.assigner)
        return best, graphs.refined(best.recipe, labels)

    def _in_stages(self, choice: _Choice, most: int, least_width: float) -> Indices:
        assert choice.graphs is not None
        labels = choice.graphs.labels(choice.recipe, choice.gap.k, self.count, self.assigner)
        return choice.graphs.split(labels, most, least_width, self.assigner)

    def _outcome(self, choice: _Choice, labels: Indices) -> Outcome:
        (view, near, parameters), k = choice.reading, labels.max() + 1
        values = np.ones(min(near.components.max() + 1, k + 1))
        if choice.graphs:
            values = choice.graphs.embeddings[choice.recipe].values
            values = values[: max(k + _FURTHER_VALUES, self.count)]
        parameters = choice.recipe._asdict() | parameters
        if near.recall is not None:
            parameters["recall"] = near.recall
        # A cluster's representative is its row with the closest neighbours.
        order = np.argsort(near.distances.sum(axis=1), kind="stable")
        densest = near.repeats.firsts[order[np.unique(labels[order], return_index=True)[1]]]
        return Outcome(labels[near.repeats.points], densest, values, view, parameters)
