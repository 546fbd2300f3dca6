"""Turn an affinity into labels, and choose the regularization."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from skcolsel._clustering.assignment import Assigner, Assignment, Embedding
from skcolsel._clustering.job import strays
from skcolsel._indices import arange
from skcolsel._typing import Floats, Indices

# A very small cluster is suspect if its points have fewer effective neighbours than this.
_FEW_NEIGHBORS = 6
# A ratio of consecutive Laplacian eigenvalues above this shows that a small cluster is real.
_CLEAR_GAP = 10
# Regularizations tried, and the gain in modularity that is more than chance.
_SHARES_OF_MEAN_DEGREE = (0.03, 0.1, 0.3, 1.0)
_LEAST_GAIN = 0.01


class Affinity(ABC):
    degrees: Floats
    unit = 1.0
    """The input's affinities equal the stored ones times this."""

    @abstractmethod
    def neighbor_counts(self) -> Floats:
        """The effective number of each point's neighbours, (sum w)^2 / sum w^2."""

    @abstractmethod
    def times(self, x: Floats) -> Floats: ...

    @abstractmethod
    def degree_extension(self) -> Floats:
        """The vector v for which a point's degree is (its affinities to the references) @ v."""

    @abstractmethod
    def embed(self, count: int, regularization: float) -> Embedding:
        """Leading eigenpairs of (D + regularization)^-1/2 A (D + regularization)^-1/2."""


class Partition(NamedTuple):
    assignment: Assignment
    values: Floats
    regularization: float

    @property
    def labels(self) -> Indices:
        return self.assignment.labels


def partition(
    affinity: Affinity, n_clusters: int, count: int, regularization: float, assigner: Assigner
) -> Partition:
    embedding = affinity.embed(count, regularization)
    return Partition(assigner(embedding, n_clusters), embedding.values, regularization)


def best_partition(
    affinity: Affinity, n_clusters: int, count: int, assigner: Assigner
) -> Partition:
    """Cluster, and regularize only if a few weakly attached points would become a cluster.

    Small sets that hang on by an edge or two have low conductance, and capture the leading
    eigenvectors of sparse graphs (Zhang and Rohe). Regularization removes them, but also blurs
    clusters that only a tiny eigengap separates, so it is a last resort: it is tried when a cluster
    is very small, thinly connected inside and not supported by a clear eigengap, and kept if it
    raises the modularity.
    """
    best, degrees = partition(affinity, n_clusters, count, 0, assigner), affinity.degrees
    volumes = np.bincount(best.labels, degrees, n_clusters)
    small = np.flatnonzero(strays(volumes))
    if not small.size or count >= len(degrees):
        return best
    neighbors = affinity.neighbor_counts()
    members = (neighbors[best.labels == label] for label in small)
    if all(counts.size and np.median(counts) >= _FEW_NEIGHBORS for counts in members):
        return best
    last, following = 1 - affinity.embed(count + 1, 0).values[-2:]
    if following > _CLEAR_GAP * max(last, 1e-3):
        return best
    quality = _modularity(affinity, best.labels)
    for share in _SHARES_OF_MEAN_DEGREE:
        other = partition(affinity, n_clusters, count, share * degrees.mean(), assigner)
        other_quality = _modularity(affinity, other.labels)
        if other_quality > quality + _LEAST_GAIN:
            best, quality = other, other_quality
    return best


def _modularity(affinity: Affinity, labels: Indices) -> float:
    """The share of the weight that lies within clusters, beyond what the degrees alone predict."""
    indicators = (labels[:, None] == arange(labels.max() + 1)).astype(float)
    total = affinity.degrees.sum()
    within = affinity.times(indicators)[arange(len(labels)), labels].sum()
    return float(within / total - ((affinity.degrees @ indicators / total) ** 2).sum())
