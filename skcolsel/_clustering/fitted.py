"""A finished clustering, which extends to new points and can rebuild its affinities."""

from typing import Any, NamedTuple

import numpy as np

from skcolsel._clustering import automatic_affinity
from skcolsel._clustering.assignment import memberships, nearness
from skcolsel._clustering.measures import Measure
from skcolsel._clustering.neighborhoods import Recipe, View
from skcolsel._clustering.repeats import equal_references
from skcolsel._typing import Floats, Indices


class AutomaticFit(NamedTuple):
    """On the automatic graph, where a point's nearest references vote."""

    view: View
    references: Any
    labels: Indices
    recipe: Recipe
    n_jobs: int | None

    def memberships(self, X: Any) -> Floats:
        references, points = self.view(self.references), self.view(X)
        return memberships(
            automatic_affinity.votes(references, self.labels, points, self.recipe, self.n_jobs)
        )

    def matrix(self) -> Any:
        return automatic_affinity.matrix(self.view(self.references), self.recipe, self.n_jobs)


class GivenFit(NamedTuple):
    """On a given affinity, through which the eigenvectors extend. See `named_affinity.Outcome`."""

    measure: Measure
    extension: Floats
    centres: Floats | None
    regularization: float
    scores: Floats | None
    """Of the references, if those are all the points."""
    points: Indices | None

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
