"""Turn a spectral embedding into labels, in the three ways that `assign_labels` offers."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist
from sklearn.cluster import k_means

from skcolsel._backend import products, spectral
from skcolsel._backend.threads import alone
from skcolsel._indices import arange
from skcolsel._placement.localization import localizing_rotation
from skcolsel._typing import Floats, Indices

ASSIGNMENTS = ["cluster_qr", "kmeans", "discretize"]
_MOST_ROTATIONS = 50


class Embedding(NamedTuple):
    values: Floats
    vectors: Floats
    extension: Floats
    """A new point's coordinates are (its affinities to the reference points) @ this / degree."""
    scales: Floats
    """Row factors: the points' coordinates are vectors * scales[:, None]."""
    emphasis: Floats | None = None
    """A weight for each point in the choice of representatives."""

    def leading(self, count: int) -> "Embedding":
        return self._replace(vectors=self.vectors[:, :count], extension=self.extension[:, :count])


class Assignment(NamedTuple):
    labels: Indices
    representatives: Indices
    scores: Floats
    """A point belongs to the cluster whose score is the largest in absolute value."""
    extension: Floats
    centres: Floats | None = None
    """Cluster centres. With them `extension` gives coordinates; without, it gives scores."""


@dataclass(frozen=True)
class Assigner:
    name: str = "cluster_qr"
    n_init: int = 10
    rng: np.random.Generator | None = None

    def __call__(self, embedding: Embedding, k: int, weights: Floats | None = None) -> Assignment:
        """Assign the rows to k clusters. `weights` are sample weights."""
        with alone():
            if self.name == "cluster_qr":
                return _by_pivoting(embedding, k)
            coordinates, extension = (
                embedding.vectors * embedding.scales[:, None],
                embedding.extension,
            )
            if self.name == "kmeans":
                seed = int(np.random.default_rng(self.rng).integers(2**31))
                options = {"n_init": self.n_init, "random_state": seed, "sample_weight": weights}
                centres = k_means(coordinates, k, **options)[0]
            else:
                # scikit-learn gives each coordinate the same norm first.
                norms = np.sqrt(np.average(coordinates**2, axis=0, weights=weights)) + 1e-300
                coordinates, extension = coordinates / norms, extension / norms
                # If the centres have equal norms, the nearest is the one at the smallest angle.
                start = _by_pivoting(embedding, k).labels
                radius = np.median(np.linalg.norm(coordinates, axis=1)) or 1
                centres = radius * _discretizing_rotation(coordinates, start, k, weights).T
            scores = nearness(coordinates, centres)
        labels = scores.argmax(axis=1)
        # An empty cluster takes the closest point that another cluster can spare.
        for empty in np.setdiff1d(arange(k), labels):
            point = np.where(np.bincount(labels)[labels] > 1, scores[:, empty], -1).argmax()
            labels[point], scores[point, empty] = empty, 2 * scores[point].max()
        own = np.where(labels[:, None] == arange(k), scores, scores - 2)
        return Assignment(labels, own.argmax(axis=0), scores, extension, centres)


def nearness(coordinates: Floats, centres: Floats) -> Floats:
    """Scores that sum to 1, in inverse proportion to the squared distances from the centres."""
    squares = cdist(coordinates, centres, "sqeuclidean") + 1e-300
    shares = squares.min(axis=1, keepdims=True) / squares
    return shares / shares.sum(axis=1, keepdims=True)


def memberships(scores: Floats) -> Floats:
    """The absolute scores, with each row scaled to unit norm. A row of zeros stays zero."""
    scores = abs(scores) / np.maximum(abs(scores).max(axis=1, keepdims=True), 1e-300)
    return scores / np.maximum(np.linalg.norm(scores, axis=1, keepdims=True), 1)


def _by_pivoting(embedding: Embedding, k: int) -> Assignment:
    vectors, emphasis = embedding.vectors, embedding.emphasis
    leading = vectors[:, :k]
    weighted = leading
    if emphasis is not None:
        # Cap the weights, or one outlier's row would hide the rank of all the others.
        weighted = leading * np.minimum(emphasis, 1e6 * emphasis.min())[:, None]
    representatives, rotation = localizing_rotation(weighted, k, "The embedding")
    if vectors.shape[1] > k:
        # Further eigenvectors split clusters, so they only refine each cluster's direction.
        centres = vectors.T @ np.eye(k)[abs(leading @ rotation).argmax(axis=1)]
        rotation = centres / np.maximum(np.linalg.norm(centres, axis=0), 1e-300)
    scores = products.product(vectors, rotation)
    extension = products.product(embedding.extension, rotation)
    return Assignment(abs(scores).argmax(axis=1), representatives, scores, extension)


def _discretizing_rotation(
    coordinates: Floats, labels: Indices, k: int, weights: Floats | None
) -> Floats:
    """Alternate between labels and the rotation of unit rows nearest to them (Yu and Shi)."""
    rows = coordinates / np.maximum(np.linalg.norm(coordinates, axis=1, keepdims=True), 1e-300)
    rows = rows if weights is None else rows * weights[:, None]
    for _ in range(_MOST_ROTATIONS):
        left, _, right = spectral.svd(np.array([np.bincount(labels, x, k) for x in rows.T]))
        previous, labels = labels, (rows @ left @ right).argmax(axis=1)
        if (labels == previous).all():
            break
    return left @ right
