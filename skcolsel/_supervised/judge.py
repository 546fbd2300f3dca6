"""How well the models on a path predict the held-out rows of a fold."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from sklearn.utils import gen_batches

from skcolsel._backend import products
from skcolsel._sources import Source, array_source
from skcolsel._sources.triangular import triangle_of
from skcolsel._supervised.folds import Fold
from skcolsel._supervised.model import Classifier, Model, Regressor
from skcolsel._targets.encoding import Targets
from skcolsel._typing import Floats, Indices, Mask

# A held-out value is wild if it lies outside the training range by _WILD_DISTANCE times that range,
# and at most _WILD_SHARE of its column does. More would be a trend, which the model has to face.
_WILD_DISTANCE, _WILD_SHARE = 0.5, 0.02
# Training rows that are read first. Their range mostly proves that no value is wild.
_SAMPLED_ROWS = 2000
# Rows whose predictions stay in cache.
_ROWS_AT_ONCE = 4096


def _is_wild(held: Floats, low: Floats, high: Floats) -> Mask:
    margin = _WILD_DISTANCE * high - _WILD_DISTANCE * low
    return (held < low - margin) | (held > high + margin)


def _range_of(values: Floats) -> Floats:
    return np.array([np.fmin.reduce(values), np.fmax.reduce(values)], float)


def _tamed(source: Source, columns: Indices, seen: Indices, unseen: Indices) -> Floats:
    """The held-out rows, with any wild value clipped to the training range."""
    sample = seen[:: len(seen) // _SAMPLED_ROWS + 1]
    both = np.asfortranarray(source.entries(np.append(unseen, sample), columns), float)
    held, ends = both[: len(unseen)], _range_of(both[len(unseen) :])
    doubtful = np.flatnonzero(_is_wild(_range_of(held), *ends).any(axis=0) | np.isnan(ends[0]))
    if doubtful.size:
        ends = ends[:, doubtful]
        if len(sample) < len(seen):
            ends = _range_of(source.entries(seen, columns[doubtful]))
        is_wild = _is_wild(values := held[:, doubtful], *ends)
        is_wild &= is_wild.sum(axis=0) <= max(_WILD_SHARE * len(held), 1)
        held[:, doubtful] = np.where(is_wild, np.clip(values, *ends), values)
    return held


class Path(NamedTuple):
    """The models for each size, with the ridge and without, on all the columns that they use."""

    used: Indices
    centres: Floats
    means: Floats
    slopes: Floats
    """Used columns x targets x 2 x sizes, column-major. A model's other columns have zeros."""
    ridges: list[Model]

    @classmethod
    def of(cls, models: list[tuple[Model, Model]]) -> "Path":
        ridges, means = [ridge for ridge, _ in models], models[0][0].means
        used = np.unique(np.concatenate([ridge.columns for ridge in ridges]))
        centres = np.zeros(len(used))
        slopes = np.zeros((len(used), len(means), 2, len(models)), order="F")
        for size, pair in enumerate(models):
            for kind, model in enumerate(pair):
                places = np.searchsorted(used, model.columns)
                centres[places], slopes[places, :, kind, size] = model.centres, model.slopes
        return cls(used, centres, means, slopes, ridges)


class Judge(NamedTuple):
    """Scores fitted models on the held-out rows of a fold."""

    source: Source
    targets: Targets
    """Scaled to a total variance of one."""
    units: Floats
    """The factors that turn the scaled targets back into the user's units."""
    scorer: Callable[..., float] | None

    def results(self, models: list[tuple[Model, Model]], fold: Fold) -> Floats:
        """A column for each size on the path, with four rows.

        They are the score, and the squared errors with the ridge, without it, and of the mean.
        """
        path, (seen, unseen) = Path.of(models), (np.flatnonzero(x.dense) for x in fold)
        values, weights = self.targets.values, fold.test.dense[unseen]
        block = (
            _tamed(self.source, path.used, seen, unseen) if path.used.size else values[unseen, :0]
        )
        truth = tame = values[unseen]
        if self.targets.classes is None:
            tame = _tamed(array_source(values), np.arange(values.shape[1]), seen, unseen)
        # A gap counts as its column's mean.
        deviations, shares = block - path.centres, weights / weights.sum()
        deviations[~np.isfinite(deviations)] = 0
        wanted = tame - path.means, truth - path.means
        errors, left = _squared_errors(deviations, path.slopes, wanted, shares)
        baseline = np.einsum("i,ij,ij", shares, wanted[0], wanted[0])

        if self.scorer:
            parts = (block[:, np.searchsorted(path.used, x.columns)] for x in path.ridges)
            pairs = zip(path.ridges, parts, strict=True)
            scores = [self._scored(*pair, truth, weights) for pair in pairs]
        elif self.targets.classes is None:
            scores = list(_r2(left[:, 0], truth, shares))
        else:
            scores = list(_accuracies(deviations, path, truth.argmax(axis=1), shares))
        return np.vstack([scores, errors.sum(axis=0), np.full(len(models), baseline)])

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


def _squared_errors(
    deviations: Floats, slopes: Floats, wanted: tuple[Floats, Floats], shares: Floats
) -> list[Floats]:
    """For each of the wanted values, the mean squared errors as targets x 2 x sizes.

    They depend only on inner products, so a triangular factor stands in for many rows.
    """
    (m, n), t = deviations.shape, slopes.shape[1]
    rows = np.empty((m, n + 2 * t), order="F")
    # Powers of two keep the squares in range.
    exponents = np.frexp(abs(_range_of(deviations)).max(axis=0))[1]
    np.ldexp(deviations, -exponents, out=rows[:, :n])
    rows[:, n : n + t], rows[:, n + t :] = wanted
    rows *= np.sqrt(shares)[:, None]
    if m > 2 * rows.shape[1]:
        rows = triangle_of([rows], m, rows.shape[1], rows.dtype)
    flat = np.ldexp(slopes.reshape(n, np.prod(slopes.shape[1:]), order="F"), exponents[:, None])
    found = products.product(rows[:, :n], flat).reshape(len(rows), *slopes.shape[1:], order="F")
    differences = (found - x[..., None, None] for x in np.hsplit(rows[:, n:], 2))
    return [np.einsum("i...,i...", x, x) for x in differences]


def _accuracies(deviations: Floats, path: Path, labels: Indices, shares: Floats) -> Floats:
    """For each size, the share of the rows whose own class has the first largest prediction."""
    total = np.zeros(path.slopes.shape[-1])
    for part in gen_batches(len(labels), _ROWS_AT_ONCE):
        best = np.full((len(shares[part]), len(total)), -np.inf, order="F")
        is_right = np.zeros_like(best, bool)
        for label, mean in enumerate(path.means):
            found = products.product(deviations[part], path.slopes[:, label, 0]) + mean
            np.copyto(is_right, (labels[part] == label)[:, None], where=found > best)
            np.maximum(best, found, out=best)
        total += np.einsum("i,ij", shares[part], is_right)
    return total


def _r2(left: Floats, truth: Floats, shares: Floats) -> Floats:
    """For each size, as `model.r2` has it, from the mean squared errors as targets x sizes."""
    if len(truth) < 2:
        return np.full(left.shape[1], np.nan)
    deviations = truth - truth[shares.argmax()]
    deviations -= np.einsum("i,ij", shares, deviations)
    total = np.einsum("i,ij,ij->j", shares, deviations, deviations)[:, None]
    return np.where(total > 0, 1 - left / np.where(total > 0, total, 1), left == 0).mean(axis=0)
