"""Fitted clusterings, which can score new points and rebuild their affinity matrix."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from skcolsel._clustering.assignment import memberships, nearness
from skcolsel._clustering.automatic import tidying
from skcolsel._clustering.named.measures import Measure
from skcolsel._clustering.neighbors.neighborhoods import Recipe
from skcolsel._clustering.neighbors.repeats import Repeats, equal_references
from skcolsel._clustering.neighbors.search import Search
from skcolsel._clustering.neighbors.views import View
from skcolsel._indices import arange
from skcolsel._typing import Floats, Indices


class AutomaticFit(NamedTuple):
    """A fit with affinity="auto". A new point's nearest training points (references) vote."""

    view: View
    references: Any
    labels: Indices
    parameters: dict[str, Any]
    search: Search

    def memberships(self, X: Any) -> Floats:
        """Cluster memberships, from the votes of each point's neighbours, weighted by closeness."""
        references, points, labels = self.view(self.references), self.view(X), self.labels
        if len(firsts := Repeats.of(references).firsts) < len(labels):
            references, labels = references[firsts], labels[firsts]
        count = min(self.parameters["n_neighbors"], len(labels))
        distances, indices, _ = self.search.nearest(references, points, count)
        spacings = np.maximum(distances.mean(axis=1, keepdims=True), 1e-300)
        weights = np.exp(-((distances / spacings) ** 2))
        # A training point keeps its label. Sparse distances are too inexact to recognize one.
        seen = np.flatnonzero(distances[:, 0] == 0)
        if scipy.sparse.issparse(references) or scipy.sparse.issparse(points):
            seen, originals = equal_references(references, points)
            indices[seen, 0] = originals
        weights[seen, 0] = 2 * weights[seen].sum(axis=1)
        n, k = len(weights), labels.max() + 1
        cells = labels[indices] + k * arange(n)[:, None]
        votes = np.bincount(cells.ravel(), weights.ravel(), n * k)
        return memberships(votes.astype(float).reshape(n, k))

    def matrix(self) -> Any:
        read = tidying.merged if "near_repeats" in self.parameters else tidying.plain
        near = read(self.references, self.view, self.search).near
        recipe = Recipe(self.parameters["n_neighbors"], self.parameters["mutual"])
        weights = near.weights(None if self.parameters.get("criterion") == "modularity" else recipe)
        graph, points = near.graph(weights), near.repeats.points
        return scipy.sparse.csr_array((graph + graph.T) / 2)[points][:, points]


class GivenFit(NamedTuple):
    """A fit with an affinity that the user chose. The eigenvectors are extended to new points."""

    measure: Measure
    extension: Floats
    centres: Floats | None
    regularization: float
    scores: Floats | None
    """The training points' cluster scores, if all of those points are kept as references."""
    points: Indices | None
    """For each training row, the index of its reference point, if duplicates were merged."""

    def memberships(self, X: Any) -> Floats:
        scores = self.measure.scores(X, self.extension)
        if self.centres is not None:
            # The last column holds the degrees.
            degrees = np.maximum(scores[:, -1:] + self.regularization, 1e-300)
            scores = nearness(scores[:, :-1] / degrees, self.centres) * (scores[:, -1:] > 0)
        if self.scores is not None:
            seen, originals = equal_references(self.measure.references, X)
            scores[seen] = self.scores[originals]
        return memberships(scores)

    def matrix(self) -> Any:
        matrix = self.measure.matrix(self.measure.references)
        return matrix if self.points is None else matrix[self.points][:, self.points]
