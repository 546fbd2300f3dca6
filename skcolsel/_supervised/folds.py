"""Cross-validation of a path of selections. A fold is a set of weights, so X is not copied."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
import scipy.special

from skcolsel._exceptions import NonFiniteError
from skcolsel._sources import Source
from skcolsel._sources.stream import Stream
from skcolsel._supervised.model import Classifier, Model, Regressor, predictions, r2
from skcolsel._supervised.problem import Rows
from skcolsel._supervised.targets import Targets, sample_count
from skcolsel._typing import Floats

# A held-out value is wild if it lies outside the training range by _WILD_DISTANCE times that range,
# and at most _WILD_SHARE of its column does. More would be a trend, which the model has to face.
_WILD_DISTANCE, _WILD_SHARE = 0.5, 0.02
# Folds clearly differ if they explain this share of a column's variance, with a p-value below this.
_UNLIKE_SHARE, _UNLIKE_CHANCE = 0.2, 1e-8
# Merging two triangles takes as long as factoring this many rows for each column.
_ROWS_FOR_A_MERGE = 2


class Fold(NamedTuple):
    """Each row's weight in the training set and in the test set; zero if it is not there."""

    train: Floats
    test: Floats


def folds_of(splits: Iterable[Any], weights: Floats) -> list[Fold]:
    rows = np.arange(m := len(weights))
    folds = (
        Fold(*(weights * np.bincount(rows[x], minlength=m) for x in split)) for split in splits
    )
    if found := [fold for fold in folds if fold.train.any() and fold.test.any()]:
        return found
    raise ValueError("cv gives no split with weight in both its training and test samples.")


def shared_factors(
    raw: Source, targets: Floats, weights: Floats, trains: list[Floats]
) -> list[Rows] | None:
    """The triangular factor of each training set, or None if the sets cannot share the work.

    Rows that belong to the same training sets form a cell. Each cell is factored once, and a
    training set merges the factors of its cells.
    """
    (m, n), cells = raw.shape, np.zeros(raw.shape[0], np.intp)
    repeats = np.rint([train / np.where(weights > 0, weights, 1) for train in trains]).astype(int)
    if repeats.max() > 1 or len(trains) > 60:
        return None
    for row in repeats:
        cells = 2 * cells + row
    kinds, firsts = np.unique(cells, return_index=True)
    if len(kinds) > 2 * len(trains) or len(kinds) ** 2 * _ROWS_FOR_A_MERGE * n > len(trains) * m:
        return None
    try:
        streams = {
            first: Stream.of(raw, targets, weights * (cells == kind))
            for kind, first in zip(kinds, firsts, strict=True)
            if kind
        }
    except NonFiniteError:
        # Each training set fills the gaps with its own means.
        return None
    parts = ([stream for first, stream in streams.items() if row[first]] for row in repeats)
    return [
        Rows.of_stream(Stream.merged(*part), n, 1.0, sample_count(m, train))
        for part, train in zip(parts, trains, strict=True)
    ]


def _tamed(values: Floats, fold: Fold) -> Floats:
    """The held-out rows, with any wild value clipped to the training range."""
    seen, held = values[fold.train > 0], values[fold.test > 0].astype(float, copy=False)
    low, high = np.fmin.reduce(seen), np.fmax.reduce(seen)
    margin = _WILD_DISTANCE * high - _WILD_DISTANCE * low
    is_wild = (held < low - margin) | (held > high + margin)
    is_wild &= is_wild.sum(axis=0) <= max(_WILD_SHARE * len(held), 1)
    return np.where(is_wild, np.clip(held, low, high), held)


class Judge(NamedTuple):
    """Scores fitted models on the held-out rows of a fold."""

    source: Source
    targets: Targets
    """Scaled to a total variance of one."""
    units: Floats
    """The factors that turn the scaled targets back into the user's units."""
    scorer: Callable[..., float] | None

    def results(self, path: list[tuple[Model, Model]], fold: Fold) -> Floats:
        """A column for each size on the path, with four rows.

        They are the score, and the squared errors with the ridge, without it, and of the mean.
        """
        used = np.unique(np.concatenate([ridge.columns for ridge, _ in path]))
        block, is_held = _tamed(self.source.gather(used), fold), fold.test > 0
        truth, weights = self.targets.values[is_held], fold.test[is_held]
        tame = _tamed(self.targets.values, fold) if self.targets.classes is None else truth
        shares, results = weights / weights.sum(), np.empty((4, len(path)))

        def error(found: Floats) -> float:
            return np.einsum("i,ij,ij", shares, difference := found - tame, difference)

        for i, models in enumerate(path):
            parts = [block[:, np.searchsorted(used, model.columns)] for model in models]
            ridge, plain = map(predictions, models, parts)
            if self.scorer:
                score = self._scored(models[0], parts[0], truth, weights)
            elif self.targets.classes is None:
                score = r2(truth, ridge, weights)
            else:
                score = shares @ (ridge.argmax(axis=1) == truth.argmax(axis=1))
            results[:3, i] = score, error(ridge), error(plain)
        results[3] = error(path[0][0].means)
        return results

    def _scored(self, model: Model, block: Floats, truth: Floats, weights: Floats) -> float:
        assert self.scorer is not None
        model, classes = model.times(self.units), self.targets.classes
        extra = {} if (weights == weights[0]).all() else {"sample_weight": weights}
        if classes is None:
            truth = truth * self.units
            y = truth[:, 0] if truth.shape[1] == 1 else truth
            return self.scorer(Regressor(model), block, y, **extra)
        classifier = Classifier(model)
        classifier.classes_ = classes
        return self.scorer(classifier, block, classes[truth.argmax(axis=1)], **extra)


def smallest_good_size(losses: Floats, shares: Floats) -> int:
    """The first position whose mean loss is within one standard error of the best.

    `losses` has a row for each fold. The error is that of the differences within each fold.
    """
    means = np.average(losses, axis=0, weights=shares)
    excess = losses - losses[:, [means.argmin()]]
    spread = excess.std(axis=0) / np.sqrt(max(len(losses) - 1, 1))
    rounding = 1e-9 * abs(means.min()) + 1e-20 * abs(means).max()
    return int(np.argmax(means - means.min() <= spread + rounding))


def are_unlike(values: Floats, folds: list[Fold]) -> bool:
    """Whether some column's mean differs between the test sets by far more than chance."""
    tests = np.array([fold.test for fold in folds])
    weights = tests.sum(axis=0)
    m, values = sample_count(len(weights), weights), np.nan_to_num(values.astype(float))
    if not 1 < len(folds) < m:
        return False
    values /= np.maximum(abs(values).max(axis=0), np.finfo(float).tiny)
    values -= np.average(values, axis=0, weights=weights)
    between = (np.einsum("fi,ij", tests, values) ** 2 / tests.sum(axis=1)[:, None]).sum(axis=0)
    totals = np.einsum("i,ij,ij->j", weights, values, values)
    share = min((between / (totals + 1e-20 * weights.sum())).max(), 1)
    chance = scipy.special.betainc((m - len(folds)) / 2, (len(folds) - 1) / 2, 1 - share)
    return bool(share > _UNLIKE_SHARE and chance < _UNLIKE_CHANCE)
