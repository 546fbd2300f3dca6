"""How clearly a spectrum shows k clusters."""

import math
from typing import Any, NamedTuple

import numpy as np

from skcolsel._clustering.assignment import Assigner, Embedding
from skcolsel._typing import Floats

# A ratio this many times what chance gives is convincing. Without coordinates to tell the
# dimension, chance is taken to be that of a plane.
CONVINCING, _PLANE = math.log(3), math.log(2)
# Modes with smaller eigenvalues are gone within a step or two, and all count alike.
_FORGOTTEN = 0.1
# Cutting this share of one point's edges is as good as cutting none.
_NO_CUT = 0.05
# A gap counts less if the points outside the largest cluster are under _FAIR_SHARE of all, and also
# fewer than _MANY_POINTS. It keeps at least _LEAST_WEIGHT of its width.
_LEAST_WEIGHT, _FAIR_SHARE, _MANY_POINTS = 0.15, 0.2, 200
# Chance leaves narrower gaps further up the spectrum, so a gap is weighted by this power of k.
_FAVOUR_FOR_MANY = 1 / 4
# Single shapes of n points rarely pass chance by more than 0.9 / sqrt(k - 1) + 30 / n. That was
# measured on blobs, boxes and rings of 60 to 2,500 points in 2 to 20 dimensions.
_NOISE, _NOISE_OF_FEW = 0.9, 30


class Gap(NamedTuple):
    k: int
    whole: float = -np.inf
    """How far it exceeds chance, as the log of a ratio."""
    width: float = -np.inf
    """The same, but less if one cluster would hold most of the points."""
    merit: float = -np.inf

    def beats(self, other: "Gap") -> bool:
        # Rounding error must not decide between graphs that agree.
        return self.merit > other.merit + 1e-6

    def is_beyond_noise(self, n: int) -> bool:
        return self.width > _NOISE / math.sqrt(max(self.k - 1, 1)) + _NOISE_OF_FEW / n


def log_gaps(values: Floats, n: int) -> Floats:
    """For k = 1, 2, ...: the log of the ratio of the rates at which modes k + 1 and k decay.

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
    """The one with the most merit, among these counts. The n points are in weighted rows.

    `chance` is the gap that data without clusters would show. A gap counts less if one
    cluster would hold most of the points, as the structure of those matters more than a few
    that lie apart.
    """
    # Without a known chance, merits are those of the whole gaps.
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
    """Among convincing gaps, the one with the most clusters leads."""
    return (np.minimum(gap, ceiling) + gap / 100) * (k - 1) ** _FAVOUR_FOR_MANY
