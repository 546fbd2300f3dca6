"""The held-out rows of a fold, ready for the models on that fold's path."""

from typing import NamedTuple

import numpy as np

from skcolsel._sources import Source
from skcolsel._supervised.folds import Fold
from skcolsel._supervised.model import Model
from skcolsel._typing import Floats, Indices, Mask

Pairs = list[tuple[Model, Model]]
"""For each size, the model with the ridge and the one without."""

# A held-out value is wild (an outlier) if it lies outside the training range by _WILD_DISTANCE
# times that range, and at most _WILD_SHARE of its column does. More would be a trend, which is not
# clipped.
_WILD_DISTANCE, _WILD_SHARE = 0.5, 0.02
# This many training rows are read first. Their range usually shows that no value is wild.
_SAMPLED_ROWS = 2000


def _is_wild(held: Floats, low: Floats, high: Floats) -> Mask:
    margin = _WILD_DISTANCE * high - _WILD_DISTANCE * low
    return (held < low - margin) | (held > high + margin)


def range_of(values: Floats) -> Floats:
    return np.array([np.fmin.reduce(values), np.fmax.reduce(values)], float)


def tamed(source: Source, columns: Indices, fold: Fold) -> Floats:
    """The held-out rows, with any wild value clipped to the training range."""
    seen, unseen = np.flatnonzero(fold.train.dense), fold.rows
    sample = seen[:: len(seen) // _SAMPLED_ROWS + 1]
    both = np.asfortranarray(source.entries(np.append(unseen, sample), columns), float)
    held, ends = both[: len(unseen)], range_of(both[len(unseen) :])
    doubtful = np.flatnonzero(_is_wild(range_of(held), *ends).any(axis=0) | np.isnan(ends[0]))
    if doubtful.size:
        ends = ends[:, doubtful]
        if len(sample) < len(seen):
            ends = range_of(source.entries(seen, columns[doubtful]))
        is_wild = _is_wild(values := held[:, doubtful], *ends)
        is_wild &= is_wild.sum(axis=0) <= max(_WILD_SHARE * len(held), 1)
        held[:, doubtful] = np.where(is_wild, np.clip(values, *ends), values)
    return held


class HeldOut(NamedTuple):
    """The test rows of one fold, and the coefficients of its models of every size."""

    fold: Fold
    rows: Indices
    used: Indices
    """The columns that any of the models uses."""
    block: Floats
    """Those rows and columns of X."""
    deviations: Floats
    """`block` minus the training means. A missing value counts as the mean."""
    means: Floats
    slopes: Floats
    """Used columns x targets x 2 x sizes, column-major. A model's other columns have zeros."""
    ridges: list[Model]

    @classmethod
    def of(cls, source: Source, models: Pairs, fold: Fold) -> "HeldOut":
        ridges, means = [ridge for ridge, _ in models], models[0][0].means
        used = np.unique(np.concatenate([ridge.columns for ridge in ridges]))
        centres = np.zeros(len(used))
        slopes = np.zeros((len(used), len(means), 2, len(models)), order="F")
        for size, pair in enumerate(models):
            for kind, model in enumerate(pair):
                places = np.searchsorted(used, model.columns)
                centres[places], slopes[places, :, kind, size] = model.centres, model.slopes
        block = tamed(source, used, fold) if used.size else np.empty((len(fold.rows), 0))
        deviations = block - centres
        deviations[~np.isfinite(deviations)] = 0
        return cls(fold, fold.rows, used, block, deviations, means, slopes, ridges)
