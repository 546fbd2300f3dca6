"""task="auto" for a y of whole numbers, which may be class codes, or counts and marks.

Counts get rarer toward their extremes, and the features rise or fall with them. With class codes,
the features tell the classes apart in no particular order.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.special

from skcolsel._exceptions import warn_caller
from skcolsel._targets.weights import Weights
from skcolsel._typing import Array, Floats, Indices

Explain = Callable[[Floats, Weights], Floats]
"""A function of vectors and weights: the vectors' products with the centred unit features."""

# More than _FEW_CLASSES values are codes only if they start at 0 or 1, and fill _FILLED_SHARE of
# their range. Classes need at least _SAMPLES_PER_CLASS samples each, on average.
_FEW_CLASSES, _FILLED_SHARE, _SAMPLES_PER_CLASS = 10, 0.8, 3
# Values are balanced if the commonest is at most this many times as frequent as the rarest.
_BALANCED = 4
# In a thin tail, the smallest or the largest value is this many times rarer than the commonest.
_THIN_TAIL = 6
# Neighbouring values are pooled into bins of at least 5 samples, and into at most 40 bins.
_SAMPLES_IN_A_BIN, _MOST_BINS = 5, 40
# Features follow y in order if a straight line gives this share of what they tell about it.
_IN_ORDER = 0.7


class _Histogram(NamedTuple):
    values: Floats
    counts: Floats

    @property
    def is_balanced(self) -> bool:
        return bool(self.counts.max() <= _BALANCED * self.counts.min())

    @property
    def thins_out(self) -> bool:
        """Whether values get rarer with their distance from the commonest."""
        counts, distances = self.counts, abs(self.values - self.values[self.counts.argmax()])
        if len(counts) < 4 or counts.max() < _THIN_TAIL * min(counts[0], counts[-1]):
            return False
        return bool(np.corrcoef(np.log(counts), distances)[0, 1] < -0.6)


def are_classes(y: Array, weights: Weights, explain: Explain) -> bool:
    """Whether the whole numbers in y are class codes. Warns if the evidence is weak or mixed."""
    values, codes = np.unique(y, return_inverse=True)
    counts, n_samples = np.bincount(codes, weights.values).astype(float), weights.count
    counts *= n_samples / counts.sum()
    found = _Histogram(values[counts > 0].astype(float), counts[counts > 0])
    size, is_few = len(found.values), len(found.values) <= _FEW_CLASSES
    if size <= 2 or size > n_samples / _SAMPLES_PER_CLASS:
        return size <= 2
    if is_few and found.is_balanced:
        return True
    are_codes = is_few or (found.values[0] in (0, 1) and size >= _FILLED_SHARE * found.values[-1])
    if not (are_codes or found.is_balanced):
        return False
    share = _straight_share(y, _bins(counts)[codes], weights, explain)
    if share is None:
        answer = are_codes and not found.thins_out
        is_clear = found.thins_out and found.counts.min() < _SAMPLES_PER_CLASS
    elif share >= _IN_ORDER:
        # Class indicators can fit an ordered y too, so a few grades lose little as classes.
        answer = is_few and not found.thins_out
        is_clear = not answer
    else:
        answer, is_clear = are_codes, are_codes and not found.thins_out
    if not is_clear:
        kind, other = ("classes", "regression") if answer else ("numbers", "classification")
        warn_caller(
            f"y holds {size} distinct whole numbers, which could be classes or numbers. They are "
            f"read as {kind}. Set task={other!r} if that is wrong; any task ends this warning.",
            UserWarning,
        )
    return answer


def _bins(counts: Floats) -> Indices:
    """The bin of each distinct value, given their counts. A remainder joins the last full bin."""
    least = max(_SAMPLES_IN_A_BIN, counts.sum() / _MOST_BINS) * (1 - 1e-9)
    bins, n_full, held = np.zeros(len(counts), np.intp), 0, 0.0
    for i, count in enumerate(counts.tolist()):
        bins[i], held = n_full, held + count
        if held >= least:
            n_full, held = n_full + 1, 0.0
    return np.minimum(bins, max(n_full - 1, 0))


def _straight_share(y: Array, bins: Indices, weights: Weights, explain: Explain) -> float | None:
    """The share of the features' variation between bins that is linear in y.

    Returns None if no feature varies between the bins by more than chance.
    """
    totals, freedom, m = np.bincount(bins, weights.values), int(bins.max()), weights.count
    if freedom < 2 or m < freedom + 3:
        return None
    means = np.bincount(bins, y * weights.dense) / totals
    line = (means - np.average(means, weights=totals)) * np.sqrt(totals)
    inner = explain((bins[:, None] == np.arange(freedom + 1)) / np.sqrt(totals), weights)
    between = np.minimum((inner**2).sum(axis=0), 1)
    straight = np.minimum((line / np.linalg.norm(line)) @ inner, 1) ** 2
    # Without any relation, each of these shares has a beta distribution.
    counts, chance = np.array([freedom, 1]), 0.01 / len(between)
    least = 1 - scipy.special.betaincinv((m - counts - 1) / 2, counts / 2, chance)
    tells = (between > least[0]) | (straight > least[1])
    if not tells.any():
        return None
    by_chance = (1 - between[tells]) * (freedom - 1) / (m - freedom - 1)
    crooked = (between - straight)[tells] - by_chance
    return float(straight[tells].sum() / (straight[tells].sum() + max(crooked.sum(), 0)))
