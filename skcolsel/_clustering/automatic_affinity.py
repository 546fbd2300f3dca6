"""affinity="auto": a few graphs from one neighbour search, of which the eigengap picks one."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from skcolsel._backend.spectral import largest_eigenpairs
from skcolsel._backend.threads import alone
from skcolsel._clustering import gaps
from skcolsel._clustering.assignment import Assigner, Embedding
from skcolsel._clustering.components import joined
from skcolsel._clustering.multilevel import Hierarchy, contracted
from skcolsel._clustering.neighborhoods import Neighborhoods, Recipe, View
from skcolsel._clustering.neighbors import nearest
from skcolsel._clustering.repeats import Repeats, equal_references
from skcolsel._progress import Progress
from skcolsel._typing import Floats, Indices

# Thin shapes need few neighbours, overlapping ones many, and noise or uneven density mutual ones.
# The first wins a tie.
RECIPES = Recipe(20), Recipe(20, mutual=True), Recipe(10), Recipe(5)
_SEARCHED = max(recipe.n_neighbors for recipe in RECIPES)
# Groups at the coarsest level, whose dense eigenproblem takes milliseconds.
_LEAST_GROUPS, _GROUPS_PER_VECTOR = 300, 6
# Eigenvalues kept beyond the k-th, to show the gap.
_FURTHER_VALUES = 8


class Outcome(NamedTuple):
    labels: Indices
    representatives: Indices
    values: Floats
    view: View
    recipe: Recipe
    is_rescaled: bool


@dataclass(frozen=True)
class _Candidate:
    near: Neighborhoods
    hierarchy: Hierarchy
    recipe: Recipe
    embedding: Embedding

    @property
    def sizes(self) -> Floats:
        return np.bincount(self.hierarchy.groups, self.near.repeats.counts).astype(float)

    def merit(self, k: int | None) -> tuple[float, int]:
        """The width of the gap at k, or else of the clearest; and where that is."""
        n, chance = len(self.hierarchy.groups), self.near.chance_gap
        if k is None:
            return gaps.clearest(self.embedding, n, self.sizes, chance)[::-1]
        widths = gaps.log_gaps(self.embedding.values, n) - chance
        return (widths[k - 1] if k <= len(widths) else 0.0), k


def _candidates(near: Neighborhoods, n_values: int, size: int) -> Iterator[_Candidate]:
    guide = near.graph(near.closeness(_SEARCHED, near.spacings(_SEARCHED // 2)))
    hierarchy = Hierarchy(guide + guide.T, size)
    del guide
    for recipe in RECIPES:
        coarse = contracted(near.weighted_graph(recipe), hierarchy.groups).toarray()
        coarse += coarse.T
        scales = coarse.sum(axis=1) ** -0.5
        with alone():
            values, vectors = largest_eigenpairs(coarse * scales * scales[:, None], n_values)
        yield _Candidate(
            near, hierarchy, recipe, Embedding(values, vectors, vectors[:0], scales, scales)
        )


def _densest(near: Neighborhoods, labels: Indices) -> Indices:
    """The row in each cluster that has the closest neighbours."""
    order = np.argsort(near.distances.sum(axis=1), kind="stable")
    return near.repeats.firsts[order[np.unique(labels[order], return_index=True)[1]]]


def cluster(
    X: Any, k: int | None, count: int, assigner: Assigner, n_jobs: int | None, progress: Progress
) -> Outcome:
    """At most k clusters, or as many as are seen, from at least `count` eigenvectors."""
    views = View.all_of(X)
    best: tuple[float, int, int, _Candidate] | None = None
    for turn, view in enumerate(views):
        near = Neighborhoods.of(view(X), _SEARCHED, n_jobs)
        n = len(near.indices)
        most = min(k, n) if k else gaps.most_clusters(n)
        edges = near.graph(np.ones(near.indices.shape))
        n_components, components = connected_components(edges, directed=False)
        del edges
        if n_components > most or n <= 2:
            if turn:
                continue
            # No eigenvector can tell which of these belong together.
            labels = (
                np.arange(n) % most
                if n <= 2
                else joined(components, near.points, k or n_components)
            )
            values = np.ones(labels.max() + 2)[: min(n_components, labels.max() + 2)]
            rows = labels[near.repeats.points]
            return Outcome(rows, _densest(near, labels), values, view, RECIPES[0], False)
        n_values = min(max(most + (_FURTHER_VALUES if k else 1), count), n)
        size = max(_LEAST_GROUPS, _GROUPS_PER_VECTOR * max(k or 0, count))
        for step, candidate in enumerate(_candidates(near, n_values, size), 1):
            merit, found = candidate.merit(k and most)
            # Rounding error must not decide between graphs that agree.
            if best is None or merit > best[0] + 1e-6:
                best = merit, found, turn, candidate
            progress.report(turn * len(RECIPES) + step, len(views) * len(RECIPES), "graphs")
    assert best is not None
    _, found, turn, candidate = best
    labels, near = _labels(candidate, found, count, assigner), candidate.near
    values = candidate.embedding.values[: max(found + _FURTHER_VALUES, count)]
    rows = labels[near.repeats.points]
    return Outcome(rows, _densest(near, labels), values, views[turn], candidate.recipe, turn > 0)


def _labels(candidate: _Candidate, k: int, count: int, assigner: Assigner) -> Indices:
    assignment = assigner(candidate.embedding.leading(max(k, count)), k, candidate.sizes)
    # So that no cluster is empty.
    assignment.labels[assignment.representatives] = np.arange(k)
    labels = np.unique(assignment.labels, return_inverse=True)[1]
    graph = candidate.near.weighted_graph(candidate.recipe)
    return candidate.hierarchy.refined(graph + graph.T, labels)


def matrix(rows: Any, recipe: Recipe, n_jobs: int | None) -> Any:
    """The affinities between rows, which are in a view's coordinates."""
    near = Neighborhoods.of(rows, _SEARCHED, n_jobs)
    graph, points = near.graph(near.weights(recipe)), near.repeats.points
    return scipy.sparse.csr_array((graph + graph.T) / 2)[points][:, points]


def votes(
    references: Any, labels: Indices, points: Any, recipe: Recipe, n_jobs: int | None
) -> Floats:
    """For each point and cluster, the closeness of its nearest references in that cluster."""
    repeats = Repeats.of(references)
    references, labels = references[repeats.firsts], labels[repeats.firsts]
    distances, indices = nearest(references, points, min(recipe.n_neighbors, len(labels)), n_jobs)
    spacings = np.maximum(distances.mean(axis=1, keepdims=True), 1e-300)
    weights = np.exp(-((distances / spacings) ** 2))
    # A point that was seen in `fit` keeps its label.
    seen, originals = equal_references(references, points)
    indices[seen, 0], weights[seen, 0] = originals, 2 * weights[seen].sum(axis=1)
    n, k = len(weights), labels.max() + 1
    cells = labels[indices] + k * np.arange(n)[:, None]
    return np.bincount(cells.ravel(), weights.ravel(), n * k).astype(float).reshape(n, k)
