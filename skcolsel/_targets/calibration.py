"""Calibrating held-out least-squares scores, so that their deviance can be computed.

A least-squares score ranks the rows well, but is not a log odds or a log rate, and a ridge shrinks
it. One slope, fitted to the scores of all folds together, corrects both, as in Platt scaling. It is
never negative, so useless scores do exactly as well as the null model.
"""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
import scipy.special

from skcolsel._backend.threads import threads_for
from skcolsel._kernels.targets.likelihoods import logistic
from skcolsel._kernels.targets.scores import softmax_terms
from skcolsel._targets.likelihoods import Logistic, Rates
from skcolsel._targets.newton import Point, minimized
from skcolsel._targets.weights import Weights
from skcolsel._typing import Floats, Indices


class Calibrated(NamedTuple):
    """The deviances after calibration, and the fitted slope and intercept (`level`)."""

    deviances: Floats
    """The deviance of each row."""
    slope: float = 0.0
    level: float = 0.0


class Calibration(ABC):
    null: Calibrated

    @abstractmethod
    def __call__(self, scores: Floats, start: float) -> Calibrated:
        """Fit the slope, starting from `start`. The scores have a column for each target."""

    def dispersion(self, error: float) -> float:
        """The deviance that a useless column would gain, if the share `error` is unexplained."""
        return 1.0


class ClassCalibration(Calibration):
    """The log odds of class c are log(share of c) + slope * asinh(score of c / share of c).

    A score is a fitted class indicator minus its mean. For small scores, the right slope is 1.
    Large ones count by their logarithm, or one confident mistake on a rare class would dominate.
    """

    def __init__(self, labels: Indices, n_classes: int, weights: Weights) -> None:
        self._labels, self._weights = labels, weights
        shares = np.bincount(labels, weights.shares, n_classes)
        self._inverses = 1 / np.where(shares > 0, shares, np.inf)
        self._offsets = np.log(np.maximum(shares, np.finfo(float).tiny))
        self.null = Calibrated(-2 * self._offsets[labels])

    def __call__(self, scores: Floats, start: float) -> Calibrated:
        scores, shares = np.multiply(scores, self._inverses, order="C"), self._weights.shares
        np.arcsinh(scores, out=scores)
        n_threads = threads_for(32 * scores.size)

        def evaluate(slope: Floats) -> Point:
            terms = softmax_terms(scores, self._offsets, slope[0], self._labels, n_threads)
            loss, first, second = np.einsum("ji,i", terms, shares)
            return Point(slope, 2 * loss, lambda: (np.array([first]), np.array([[second]])), terms)

        null = float(np.einsum("i,i", self.null.deviances, shares))
        point = minimized(evaluate, np.array([start]), 0.0, null)[0]
        return Calibrated(2 * point.details[0], point.slopes[0]) if point.slopes > 0 else self.null


class CoxCalibration(Calibration):
    def __init__(self, y: Floats, weights: Weights) -> None:
        self._rates = rates = Rates(y, weights)
        self.null = Calibrated(rates.deviances(rates.null))

    def __call__(self, scores: Floats, start: float) -> Calibrated:
        fitted = self._rates.fit(scores[:, 0][self._rates.rows, None], 0, np.array([start]))
        slope = fitted.slopes[0]
        return Calibrated(self._rates.deviances(fitted), slope) if slope > 0 else self.null


class CountCalibration(Calibration):
    """The log mean is level + slope * score, and the deviance is that of a negative binomial.

    The Poisson deviance would be dominated by the few largest counts. This one is also smallest at
    the true mean, but judges large counts by their relative error. In units of the `small_count`,
    it is the logistic loss of y successes and one failure.
    """

    def __init__(self, y: Floats, weights: Weights, small_count: float) -> None:
        self._y, self._offset = (y := y / small_count), math.log(small_count)
        self._logistic = Logistic(y / (y + 1), weights.times(y + 1))
        self._perfect = scipy.special.xlogy(y, y) - (y + 1) * np.log1p(y)
        mean = float(np.einsum("i,i", weights.shares, y))
        self.null = self._at(np.zeros(len(y)), 0.0, math.log(mean))
        self._spread = np.einsum("i,i", weights.shares, (y - mean) ** 2) / (mean * (mean + 1))

    def _at(self, scores: Floats, slope: float, level: float) -> Calibrated:
        logs, y = level + slope * scores, self._y
        halves = self._perfect - y * logs + (y + 1) * logistic(logs, threads_for(32 * len(y)))[1]
        return Calibrated(2 * halves, slope, level + self._offset)

    def __call__(self, scores: Floats, start: float) -> Calibrated:
        fitted = self._logistic.fit(scores[self._logistic.rows], 0, np.array([start]))
        slope = fitted.slopes[0]
        return self._at(scores[:, 0], slope, fitted.level) if slope > 0 else self.null

    def dispersion(self, error: float) -> float:
        """The counts' variance, scaled by `error` because it includes the explained part."""
        return max(float(self._spread) * error, 1e-20)
