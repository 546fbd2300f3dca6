"""How clearly a spectrum shows k clusters."""

from typing import Any

import numpy as np

from skcolsel._clustering.assignment import Assigner, Embedding
from skcolsel._typing import Floats

MOST_CLUSTERS = 100
# A ratio this many times what chance gives is convincing. Without coordinates to tell the
# dimension, it must clearly exceed the 4 of a uniform line.
_CONVINCING, _CONVINCING_ANYWHERE = 3, 6
# Modes with smaller eigenvalues are gone within a step or two, and all count alike.
_FORGOTTEN = 0.1
# Cutting this share of one point's edges is as good as cutting none.
_NO_CUT = 0.05
# A gap's weight falls, at most to the first, once the other clusters hold less than this share.
_LEAST_WEIGHT, _FAIR_SHARE = 0.15, 0.2
# Chance leaves narrower gaps further up the spectrum, so a gap is weighted by this power of k.
_FAVOUR_FOR_MANY = 1 / 4


def most_clusters(n: int) -> int:
    """The largest number worth trying among n points."""
    return min(MOST_CLUSTERS, max(n // 3, 2), n)


def log_gaps(values: Floats, n: int) -> Floats:
    """For k = 1, 2, ...: the log of the ratio of the rates at which modes k + 1 and k decay.

    The first is how fast a random walk mixes within the clusters, and the second how fast it leaves
    them. Their ratio has no unit, so it compares graphs as well as numbers of clusters.
    """
    rates = np.maximum(-np.log(np.maximum(values, _FORGOTTEN)), 1e-15)
    return np.log(rates[1:] / (rates[:-1] + _NO_CUT / n))


def clearest(
    embedding: Embedding, n: int, weights: Floats | None = None, chance: float | None = None
) -> tuple[int, float]:
    """The k from 2 up with the most merit, and that merit. The n points are in weighted rows.

    `chance` is the gap that data without clusters would show. A gap counts less if one
    cluster would hold most of the points, as the structure of those matters more than a few
    that lie apart.
    """
    best, most, gaps = 2, -np.inf, log_gaps(embedding.values[: most_clusters(n) + 1], n)
    gaps -= chance or 0
    ceiling = np.log(_CONVINCING_ANYWHERE if chance is None else _CONVINCING)
    bounds = _merit(gaps, np.arange(1, len(gaps) + 1), ceiling)
    for k in (2 + np.argsort(-bounds[1:], kind="stable")).tolist():
        if bounds[k - 1] <= most:
            break
        sizes = np.bincount(Assigner()(embedding.leading(k), k).labels, weights)
        weight = np.clip(((1 - sizes.max() / sizes.sum()) / _FAIR_SHARE) ** 3, _LEAST_WEIGHT, 1)
        if (merit := min(bounds[k - 1], _merit(weight * gaps[k - 1], k, ceiling))) > most:
            best, most = k, merit
    return best, most


def _merit(gap: Any, k: Any, ceiling: float) -> Any:
    """Among convincing gaps, the one with the most clusters leads."""
    return (np.minimum(gap, ceiling) + gap / 100) * (k - 1) ** _FAVOUR_FOR_MANY
