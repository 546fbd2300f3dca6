"""Eigengaps: how clearly the eigenvalues point to k clusters."""

import math
from typing import Any, NamedTuple

import numpy as np

from skcolsel._clustering.assignment import Assigner, Embedding
from skcolsel._typing import Floats

# An eigengap is convincing if its ratio is this many times the chance level. If the data's
# dimension is unknown, the chance level is that of two dimensions.
CONVINCING, _PLANE = math.log(3), math.log(2)
# Smaller eigenvalues are raised to this: a random walk forgets their modes in a step or two.
_FORGOTTEN = 0.1
# Cutting this share of one point's edges is as good as cutting none.
_NO_CUT = 0.05
# An eigengap is discounted if the points outside the largest cluster are under _FAIR_SHARE of all,
# and also fewer than _MANY_POINTS. It keeps at least _LEAST_WEIGHT of its width.
_LEAST_WEIGHT, _FAIR_SHARE, _MANY_POINTS = 0.15, 0.2, 200
# Chance eigengaps get narrower as k grows, so an eigengap is weighted by this power of k - 1.
_FAVOUR_FOR_MANY = 1 / 4
# One cluster of n points rarely exceeds the chance level by more than 0.9 / sqrt(k - 1) + 30 / n,
# as measured on blobs, boxes and rings of 60 to 2,500 points in 2 to 20 dimensions.
_NOISE, _NOISE_OF_FEW = 0.9, 30


class Gap(NamedTuple):
    k: int
    whole: float = -np.inf
    """How far the eigengap exceeds the chance level, as the log of a ratio."""
    width: float = -np.inf
    """`whole`, discounted if one cluster would hold most of the points."""
    merit: float = -np.inf

    def beats(self, other: "Gap") -> bool:
        # Rounding error must not decide between graphs that agree.
        return self.merit > other.merit + 1e-6

    def is_beyond_noise(self, n: int) -> bool:
        return self.width > _NOISE / math.sqrt(max(self.k - 1, 1)) + _NOISE_OF_FEW / n


def log_gaps(values: Floats, n: int) -> Floats:
    """The eigengaps for k = 1, 2, ...: log(decay rate of mode k + 1 / decay rate of mode k).

    The first is how fast a random walk mixes within the clusters, and the second how fast it leaves
    them. Their ratio has no unit, so it compares graphs as well as numbers of clusters.
    """
    rates = np.maximum(-np.log(np.maximum(values, _FORGOTTEN)), 1e-15)
    return np.log(rates[1:] / (rates[:-1] + _NO_CUT / n))


def clearest(
    embedding: Embedding,
    n: int,
    counts: range,
    weights: Floats | None = None,
    chance: float | None = None,
) -> Gap:
    """The best eigengap among these numbers of clusters. The weighted rows stand for n points.

    `chance` is the eigengap that data without clusters would show. An eigengap is discounted if one
    cluster would hold most points, as structure among those matters more than a few outliers.
    """
    # If the chance level is unknown, it is not subtracted from the eigengaps to rank them.
    base = _PLANE if chance is None else 0
    gaps = log_gaps(embedding.values, n) - (0 if chance is None else chance)
    tried = np.array(counts[: max(len(gaps) + 1 - counts.start, 0)], np.intp)
    bounds = _merit(gaps[tried - 1], tried, base + CONVINCING)
    best = Gap(counts.start)
    for i in np.argsort(-bounds, kind="stable"):
        if bounds[i] <= best.merit:
            break
        k = int(tried[i])
        sizes = np.bincount(Assigner()(embedding.leading(k), k).labels, weights)
        rest = (sizes.sum() - sizes.max()) / min(_FAIR_SHARE * sizes.sum(), _MANY_POINTS)
        weight = np.clip(rest**3, _LEAST_WEIGHT, 1)
        width = min(gaps[k - 1], weight * gaps[k - 1])
        if (merit := _merit(width, k, base + CONVINCING)) > best.merit:
            best = Gap(k, gaps[k - 1] - base, width - base, merit)
    return best


def _merit(gap: Any, k: Any, ceiling: float) -> Any:
    """The score that ranks eigengaps. Among convincing ones, it favours more clusters."""
    return (np.minimum(gap, ceiling) + gap / 100) * (k - 1) ** _FAVOUR_FOR_MANY
