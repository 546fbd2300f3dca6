"""task="auto" for a y of whole numbers, which may be class codes, or else counts or ratings.

Features tend to rise or fall with counts, but differ between class codes in no particular order. If
the features are uninformative, the histogram decides: counts get rarer away from their mode.
"""

from collections.abc import Callable

import numpy as np
import scipy.special

from skcolsel._exceptions import warn_caller
from skcolsel._indices import arange
from skcolsel._targets.weights import Weights
from skcolsel._typing import Array, Floats, Indices

Explain = Callable[[Floats, Weights], Floats]
"""A function of vectors and weights: the vectors' products with the centred unit features."""

# More than FEW_CLASSES values are codes only if they start at 0 or 1, and fill _FILLED_SHARE of
# their range. Classes need at least _SAMPLES_PER_CLASS samples each, on average.
FEW_CLASSES, _FILLED_SHARE, _SAMPLES_PER_CLASS = 10, 0.8, 3
# Values are even if the commonest is at most this many times as frequent as the rarest.
_EVEN = 4
# Values thin out if the correlation of log frequency with distance from the mode is below this.
_THINNING = -0.6
# Features follow y in order if a linear trend gives this share of their variation with y.
_IN_ORDER = 0.7
# Each bin of neighbouring values costs a product with X.
_MOST_BINS = 40


def are_classes(y: Array, weights: Weights, explain: Explain, was_text: bool = False) -> bool:
    """Whether the whole numbers in y are class codes. Warns if the evidence is weak or mixed.

    Numbers that were stored as text are classes, unless the features rise or fall with them.
    """
    values = np.unique(weights.counted(y))
    size, is_few = len(values), len(values) <= FEW_CLASSES
    if size <= 2 or size > weights.count / _SAMPLES_PER_CLASS:
        return size <= 2
    codes = np.searchsorted(values, y).clip(max=size - 1)
    counts, values = np.bincount(codes, weights.values), values.astype(float)
    bins = codes * min(size, _MOST_BINS) // size
    if was_text and not is_few:
        return (_straight_share(y, bins, weights, explain) or 0) < _IN_ORDER
    is_even = counts.max() <= _EVEN * counts.min()
    may_be_codes = is_few or (values[0] in (0, 1) and size >= _FILLED_SHARE * values[-1])
    if (is_few and is_even) or not (may_be_codes or is_even):
        return is_few
    distances = abs(values - values[counts.argmax()])
    thins_out = (
        size > 3 and not is_even and np.corrcoef(np.log(counts), distances)[0, 1] < _THINNING
    )
    share = _straight_share(y, bins, weights, explain)
    if share is None:
        answer, is_clear = may_be_codes and not thins_out, thins_out
    elif share >= _IN_ORDER:
        # Class indicators can fit an ordered y too, so a few grades lose little as classes.
        answer = is_few and not thins_out
        is_clear = not answer
    else:
        answer, is_clear = may_be_codes, may_be_codes and not thins_out
    if not is_clear:
        kind, other = ("classes", "regression") if answer else ("numbers", "classification")
        warn_caller(
            f"y holds {size} distinct whole numbers, which could be classes or numbers. They are "
            f"read as {kind}. Set task={other!r} if that is wrong. Setting task to either value "
            "silences this warning.",
            UserWarning,
        )
    return bool(answer)


def _straight_share(y: Array, bins: Indices, weights: Weights, explain: Explain) -> float | None:
    """The share of the features' variation between bins that is linear in y.

    Returns None if no feature varies between the bins by more than chance.
    """
    totals, freedom, m = np.bincount(bins, weights.values), int(bins.max()), weights.count
    means = np.bincount(bins, y * weights.dense) / totals
    line = (means - np.average(means, weights=totals)) * np.sqrt(totals)
    inner = explain((bins[:, None] == arange(freedom + 1)) / np.sqrt(totals), weights)
    between = np.minimum((inner**2).sum(axis=0), 1)
    # Without any relation, a feature's share of variance between the bins has a beta distribution.
    rest = m - freedom - 1
    tells = between > 1 - scipy.special.betaincinv(rest / 2, freedom / 2, 0.01 / len(between))
    if not tells.any():
        return None
    straight = (((line / np.linalg.norm(line)) @ inner[:, tells]) ** 2).sum()
    crooked = between[tells].sum() - straight - (1 - between[tells]).sum() * (freedom - 1) / rest
    return float(straight / (straight + max(crooked, 0)))
