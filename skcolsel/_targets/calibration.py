"""The deviance of held-out scores, once they are on the scale of a likelihood.

A least-squares score ranks the rows well, but is no log odds or log rate, and a ridge shrinks it.
One factor, fitted to the scores of all folds together, mends both, as in Platt scaling. It is never
negative, so useless scores do just as well as none.
"""

from typing import NamedTuple

import numpy as np

from skcolsel._backend.threads import threads_for
from skcolsel._kernels.targets.scores import softmax_terms
from skcolsel._targets.likelihoods import Rates
from skcolsel._targets.newton import Point, minimized
from skcolsel._targets.weights import Weights
from skcolsel._typing import Floats, Indices


class Calibrated(NamedTuple):
    deviances: Floats
    """For each row."""
    slope: float = 0.0
    level: float = 0.0


class ClassCalibration:
    """The log odds of class c are log(share of c) + slope * asinh(score of c / share of c).

    A score is a fitted class indicator less its mean. For small ones that is right at slope 1.
    Large ones count by their logarithm, or one confident mistake on a rare class would decide.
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

    def chi_square(self, gain: float, count: float) -> float:
        """A fall in the mean deviance of so many samples, as a chi-square statistic."""
        return gain * count


class RateCalibration:
    """The log rate is level + slope * score."""

    def __init__(self, y: Floats, weights: Weights) -> None:
        self._rates = rates = Rates(y, weights)
        self.null = Calibrated(rates.deviances(rates.null), 0.0, rates.null.level)

    def __call__(self, scores: Floats, start: float) -> Calibrated:
        fitted = self._rates.fit(scores[:, 0][self._rates.rows, None], 0, np.array([start]))
        if not fitted.slopes[0] > 0:
            return self.null
        return Calibrated(self._rates.deviances(fitted), fitted.slopes[0], fitted.level)

    def chi_square(self, gain: float, count: float) -> float:
        return gain * count / self._rates.dispersion(self._rates.null)
