"""How well the models on each fold's path predict its held-out rows."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
import scipy.special
from sklearn.utils import gen_batches

from skcolsel._backend import products
from skcolsel._indices import arange
from skcolsel._sources import Source, array_source
from skcolsel._sources.triangular import triangle_of
from skcolsel._supervised.folds import Fold
from skcolsel._supervised.held_out import HeldOut, Pairs, range_of, tamed
from skcolsel._supervised.model import Model, for_scorer
from skcolsel._supervised.redundancy import CHANCE
from skcolsel._targets.calibration import (
    Calibrated,
    Calibration,
    ClassCalibration,
    CountCalibration,
    CoxCalibration,
)
from skcolsel._targets.encoding import Targets
from skcolsel._targets.scores import concordances, poisson_d2
from skcolsel._targets.weights import Weights
from skcolsel._typing import Floats, Indices

Scorer = Callable[[Any, Floats, Any, Indices], float]
"""A function of a fitted model, the held-out X and y, and the indices of those rows."""

# Rows whose predictions stay in cache.
_ROWS_AT_ONCE = 4096


class Curves(NamedTuple):
    """Cross-validation results by fold and size. Errors are relative to the null model's."""

    scores: Floats
    errors: Floats
    baselines: Floats
    """The error of a model without features."""


class Judge(ABC):
    """Computes the held-out scores and errors for each fold and number of features."""

    def __init__(
        self, source: Source, targets: Targets, folds: list[Fold], scorer: Scorer | None
    ) -> None:
        self._source, self._targets, self._folds, self._scorer = source, targets, folds, scorer
        self.shares = np.array([fold.test.dense.sum() for fold in folds])
        """Each fold's weight."""
        # A row that is held out several times is no further evidence.
        ever = np.max([fold.test.dense for fold in folds], axis=0)
        self._count = Weights(len(ever), ever, folds[0].test.copies).count

    @staticmethod
    def of(source: Source, targets: Targets, folds: list[Fold], scorer: Scorer | None) -> "Judge":
        kind = _BySquares if targets.task == "regression" else _ByDeviance
        return kind(source, targets, folds, scorer)

    def curves(self, paths: Iterable[Pairs]) -> Curves:
        """The scores and errors, from each fold's models of each size."""
        pairs = zip(paths, self._folds, strict=True)
        return self._curves(HeldOut.of(self._source, *pair) for pair in pairs)

    def beats_chance(self, curves: Curves, size: int) -> bool:
        """Whether that size gains more than the best feature would if all were noise."""
        error, baseline = (float(np.average(x[:, size], weights=self.shares)) for x in curves[1:])
        least = scipy.special.chdtri(1, CHANCE / self._source.shape[1])
        return bool(error < baseline and self._chi_square(error, baseline) > least)

    @abstractmethod
    def _curves(self, folds: Iterable[HeldOut]) -> Curves: ...

    @abstractmethod
    def _chi_square(self, error: float, baseline: float) -> float:
        """Twice the log of the likelihood ratio."""

    def _scored(self, held: HeldOut, model: Model) -> float:
        assert self._scorer is not None
        estimator, y = for_scorer(model, self._targets, held.rows)
        block = held.block[:, np.searchsorted(held.used, model.columns)]
        return self._scorer(estimator, block, y, held.rows)


class _BySquares(Judge):
    """Judges by squared error. The numeric targets have been scaled to a total variance of one."""

    def _curves(self, folds: Iterable[HeldOut]) -> Curves:
        scores, ridge, plain, baselines = np.stack(list(map(self._results, folds)), axis=1)
        # A ridge shrinks the slopes, so unnecessary features can help just by undoing that.
        is_plain = np.average(plain - ridge, axis=0, weights=self.shares) < 0
        return Curves(scores, np.where(is_plain, plain, ridge), baselines)

    def _chi_square(self, error: float, baseline: float) -> float:
        return self._count * math.log(baseline / error) if error else math.inf

    def _results(self, held: HeldOut) -> Floats:
        """For each size: the score, and the errors with the ridge, without it, and of the mean."""
        values, shares = self._targets.values, held.fold.test.take(held.rows).shares
        tame = tamed(array_source(values), arange(values.shape[1]), held.fold)
        wanted = tame - held.means, values[held.rows] - held.means
        errors, left = _squared_errors(held.deviations, held.slopes, wanted, shares)
        baseline = np.einsum("i,ij,ij", shares, wanted[0], wanted[0])
        if self._scorer:
            scores = [self._scored(held, model) for model in held.ridges]
        else:
            scores = list(_r2(left[:, 0], values[held.rows], shares))
        return np.vstack([scores, errors.sum(axis=0), np.full(len(scores), baseline)])


class _ByDeviance(Judge):
    """Judges classes, counts and survival by deviance, pooling the held-out rows of all folds."""

    def __init__(
        self, source: Source, targets: Targets, folds: list[Fold], scorer: Scorer | None
    ) -> None:
        super().__init__(source, targets, folds, scorer)
        rows = np.concatenate([fold.rows for fold in folds])
        weights = Weights(len(rows), np.concatenate([x.test.dense[x.rows] for x in folds]))
        self._starts = np.cumsum([0, *(len(fold.rows) for fold in folds)], dtype=np.intp)
        self._pooled, self._calibration = weights, _calibration(targets, rows, weights)
        self._null = np.einsum("i,i", weights.shares, self._calibration.null.deviances)

    def _errors(self, calibrated: Calibrated) -> Floats:
        sums = np.add.reduceat(self._pooled.dense * calibrated.deviances, self._starts[:-1])
        # If the test sets hold only one class, their deviance is just rounding error.
        return sums / self.shares / (self._null if self._null > 1e-14 else np.inf)

    def _chi_square(self, error: float, baseline: float) -> float:
        return (baseline - error) * self._null * self._count / self._calibration.dispersion(error)

    def _curves(self, folds: Iterable[HeldOut]) -> Curves:
        helds, errors, scalings = list(folds), [], [(1.0, 0.0)]
        for size in range(len(helds[0].ridges)):
            scores = np.vstack(
                [products.product(x.deviations, x.slopes[..., 0, size]) for x in helds]
            )
            calibrated = self._calibration(scores, scalings[-1][0])
            errors.append(self._errors(calibrated))
            scalings.append((calibrated.slope, calibrated.level))
        scores = np.array([self._scores(held, scalings[1:]) for held in helds])
        baselines = np.repeat(self._errors(self._calibration.null)[:, None], len(errors), axis=1)
        return Curves(scores, np.transpose(errors), baselines)

    def _scores(self, held: HeldOut, scalings: list[tuple[float, float]]) -> Iterable[float]:
        targets, models, weights = self._targets, held.ridges, held.fold.scored
        if targets.task == "counts":
            models = [
                model._replace(slopes=slope * model.slopes, means=np.array([level]))
                for model, (slope, level) in zip(models, scalings, strict=True)
            ]
        if self._scorer:
            return [self._scored(held, model) for model in models]
        if not targets.rates:
            labels = targets.values[held.rows].argmax(axis=1)
            return _accuracies(held, labels, weights / weights.sum())
        y, logs = (
            targets.observed[held.rows],
            products.product(held.deviations, held.slopes[:, 0, 0]),
        )
        if targets.task == "survival":
            return concordances(y, logs, weights)
        pairs = zip(logs.T, scalings, strict=True)
        return [poisson_d2(y, slope * x + level, weights) for x, (slope, level) in pairs]


def _calibration(targets: Targets, rows: Indices, weights: Weights) -> Calibration:
    if not targets.rates:
        return ClassCalibration(
            targets.values.argmax(axis=1)[rows], targets.values.shape[1], weights
        )
    if not targets.events[rows].any():
        raise ValueError("The test samples of cv hold no event, so no model can be scored.")
    if targets.task == "counts":
        return CountCalibration(targets.observed[rows], weights, targets.rates.small_count)
    return CoxCalibration(targets.observed[rows], weights)


def _squared_errors(
    deviations: Floats, slopes: Floats, wanted: tuple[Floats, Floats], shares: Floats
) -> list[Floats]:
    """For each of the wanted values, the mean squared errors as targets x 2 x sizes.

    They depend only on inner products, so a triangular factor stands in for many rows.
    """
    (m, n), t = deviations.shape, slopes.shape[1]
    rows = np.empty((m, n + 2 * t), order="F")
    # Powers of two keep the squares in range.
    exponents = np.frexp(abs(range_of(deviations)).max(axis=0))[1]
    np.ldexp(deviations, -exponents, out=rows[:, :n])
    rows[:, n : n + t], rows[:, n + t :] = wanted
    rows *= np.sqrt(shares)[:, None]
    if m > 2 * rows.shape[1]:
        rows = triangle_of([rows], m, rows.shape[1], rows.dtype)
    flat = np.ldexp(slopes.reshape(n, np.prod(slopes.shape[1:]), order="F"), exponents[:, None])
    found = products.product(rows[:, :n], flat).reshape(len(rows), *slopes.shape[1:], order="F")
    differences = (found - x[..., None, None] for x in np.hsplit(rows[:, n:], 2))
    return [np.einsum("i...,i...", x, x) for x in differences]


def _accuracies(held: HeldOut, labels: Indices, shares: Floats) -> Floats:
    """The accuracy for each size. A tie between predictions goes to the first class."""
    total = np.zeros(held.slopes.shape[-1])
    for part in gen_batches(len(labels), _ROWS_AT_ONCE):
        best = np.full((len(shares[part]), len(total)), -np.inf, order="F")
        is_right = np.zeros_like(best, bool)
        for label, mean in enumerate(held.means):
            found = products.product(held.deviations[part], held.slopes[:, label, 0]) + mean
            np.copyto(is_right, (labels[part] == label)[:, None], where=found > best)
            np.maximum(best, found, out=best)
        total += np.einsum("i,ij", shares[part], is_right)
    return total


def _r2(left: Floats, truth: Floats, shares: Floats) -> Floats:
    """R² for each size, as in `scores.r2`, from the mean squared errors as targets x sizes."""
    if len(truth) < 2:
        return np.full(left.shape[1], np.nan)
    deviations = truth - truth[shares.argmax()]
    deviations -= np.einsum("i,ij", shares, deviations)
    total = np.einsum("i,ij,ij->j", shares, deviations, deviations)[:, None]
    return np.where(total > 0, 1 - left / np.where(total > 0, total, 1), left == 0).mean(axis=0)
