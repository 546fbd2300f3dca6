"""The logistic, Poisson and Cox models, and their approximation by weighted least squares.

Near a fitted model, the deviance is about the weighted squared error of a "working target", as in
iteratively reweighted least squares. So the least-squares search can propose columns, and the
model's own deviance then judges them.
"""

import math
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
import scipy.special

from skcolsel._backend import products
from skcolsel._backend.threads import interruptible, team, threads_for
from skcolsel._input.names import NO_COLUMNS
from skcolsel._kernels.targets.likelihoods import breslow, derivatives, logistic
from skcolsel._lazy import lazy
from skcolsel._targets.newton import Point, minimized
from skcolsel._targets.weights import Weights
from skcolsel._typing import Floats, Indices


class Fitted(NamedTuple):
    """A model whose log odds or log rates are level + block @ slopes."""

    slopes: Floats
    level: float
    predictor: Floats
    """block @ slopes"""
    expected: Floats
    """The expected outcome of each row."""
    loss: float
    """The mean deviance, plus the ridge penalty."""
    parts: Floats
    """What each column adds to those before it, up to a common factor."""
    details: Any = None


class Likelihood(ABC):
    """A model's loss on some data. Every vector and block has only the `rows`, in their order."""

    rows: Indices
    _weights: Weights
    _observed: Floats

    @lazy
    def _shares(self) -> Floats:
        return self._weights.shares[self.rows]

    def _mean(self, values: Floats) -> float:
        return float(np.einsum("i,i", self._shares, values))

    @lazy
    def null(self) -> Fitted:
        """The model without columns."""
        return self.fit(np.empty((len(self.rows), 0)), 0)

    @abstractmethod
    def fit(self, block: Floats, alpha: float, start: Floats | None = None) -> Fitted:
        """Fit row-major, standardized columns. `alpha` is the ridge, on the least-squares scale."""

    @abstractmethod
    def working(self, fitted: Fitted, enough: float = math.inf) -> tuple[Floats, Weights]:
        """The working target as a column, and its weights, for all of the data's rows.

        Very uneven weights are evened out, unless their effective sample size is at least `enough`.
        """

    def _derivatives(
        self, block: Floats, expected: Floats, variances: Floats, *risk_sets: Any
    ) -> tuple[Floats, Floats]:
        excess, work = self._shares * (expected - self._observed), block.size * (8 + block.shape[1])
        rates, ends, factors = risk_sets or (excess, NO_COLUMNS, np.empty(0))
        arrays = excess, self._shares * variances, rates, ends, factors
        with team(work / 4) as n_threads:
            return interruptible(work / 16, lambda: derivatives(block, *arrays, n_threads))

    def _for_all_rows(self, values: Floats) -> Floats:
        out = np.zeros(self._weights.n_rows)
        out[self.rows] = values
        return out


class Logistic(Likelihood):
    def __init__(self, labels: Floats, weights: Weights) -> None:
        """The labels lie between 0 and 1, and their mean must be strictly between."""
        self.rows, self._weights = np.flatnonzero(weights.dense), weights
        self._observed = labels[self.rows]

    def fit(self, block: Floats, alpha: float, start: Floats | None = None) -> Fitted:
        share = self._mean(self._observed)
        whole, offset = np.column_stack([np.ones(len(block)), block]), scipy.special.logit(share)
        whole = np.ascontiguousarray(whole)

        def evaluate(slopes: Floats) -> Point:
            odds = offset + products.product(whole, slopes[:, None])[:, 0]
            chances, surprises = logistic(odds, threads_for(32 * len(odds)))
            return Point(
                slopes,
                -2 * self._mean(self._observed * odds - surprises),
                lambda: self._derivatives(whole, chances, chances * (1 - chances)),
                (odds, chances),
            )

        penalties = np.append(0, np.full(block.shape[1], alpha * share * (1 - share)))
        start = np.zeros(len(penalties)) if start is None else np.append(0, start)
        null = 2 * scipy.special.entr([share, 1 - share]).sum()
        point, loss, triangle = minimized(evaluate, start, penalties, null)
        (odds, chances), level = point.details, offset + point.slopes[0]
        parts = _parts(triangle, point.slopes)[1:]
        return Fitted(point.slopes[1:], level, odds - level, chances, loss, parts)

    def working(self, fitted: Fitted, enough: float = math.inf) -> tuple[Floats, Weights]:
        """The working target, with the mean of the usual weights p (1 - p) for every row.

        The usual weights would keep only rows near the class boundary, where no single pick seems
        to matter and a greedy search finds none.

        The target is scaled to have the labels' covariance with the predictor, so it can replace
        them.
        """
        chances, predictor = fitted.expected, fitted.predictor - self._mean(fitted.predictor)
        target = self._mean(chances * (1 - chances)) * predictor + self._observed - chances
        if (along := self._mean(target * predictor)) > 0:
            target *= self._mean(self._observed * predictor) / along
        return self._for_all_rows(target)[:, None], self._weights


class Rates(Likelihood):
    """The Cox model, with Breslow's rule for ties. The Poisson model is its case of a single time.

    The events at each time are shared among the rows at risk in proportion to their rates. The
    baseline hazard, or the intercept, is set to its best value for the slopes, so it is never a
    parameter.
    """

    def __init__(self, y: Floats, weights: Weights, rows: Indices | None = None) -> None:
        """y is counts, or has columns of events and times. Some event must have weight.

        `rows` are those that may be at risk, latest first, if that is known.
        """
        self.y, self._weights = y, weights
        self.rows = np.flatnonzero(weights.shares) if rows is None else rows
        self._has_times = y.ndim == 2
        if self._has_times:
            if rows is None:
                self.rows = self.rows[np.argsort(-y[:, 1][self.rows])]
            events, times = y.take(self.rows, axis=0).T
            ends = np.append(np.flatnonzero(np.diff(times)) + 1, len(times))
            has_event = np.diff(events.cumsum()[ends - 1], prepend=0) > 0
            # Rows that leave before the first event are never at risk.
            self._ends = ends[has_event]
            self.rows, self._observed = self.rows[: self._ends[-1]], events[: self._ends[-1]].copy()
            self._unit = 1.0
        else:
            self._ends, self._unit = np.array([len(self.rows)], np.intp), float(y[self.rows].max())
            self._observed = y[self.rows] / self._unit
        self._events, starts = self._shares * self._observed, np.append(0, self._ends[:-1])
        self._sizes, self._totals = self._ends - starts, np.add.reduceat(self._events, starts)
        # The log-likelihood if each row were predicted exactly.
        own = self._observed
        self._saturated = 0.0 if self._has_times else self._mean(scipy.special.xlogy(own, own))

    @lazy
    def small_count(self) -> float:
        """A typical small count, in y's own unit: the harmonic mean of the positive counts."""
        shares, y = (x[self._observed > 0] for x in (self._shares, self._observed))
        return self._unit * float(shares.sum() / (shares / y).sum())

    def under(self, weights: Weights) -> "Rates | None":
        """The likelihood under new weights on a subset of the rows, or None if no event is left."""
        if weights is self._weights:
            return self
        stays = weights.shares[self.rows] > 0
        return Rates(self.y, weights, self.rows[stays]) if self._observed[stays].any() else None

    def _at(self, block: Floats, slopes: Floats) -> Point:
        predictor = products.product(block, slopes[:, None])[:, 0]
        logs, rates, hazards, expected = breslow(
            predictor, self._shares, self._ends, self._totals, threads_for(16 * len(block))
        )
        log_hazards = np.log(hazards)
        fit = np.einsum("i,i", self._events, logs) + np.einsum("i,i", self._totals, log_hazards)

        def at_slopes() -> tuple[Floats, Floats]:
            # Each event adds the covariance of the columns in its risk set.
            factors = hazards / np.sqrt(self._totals)
            return self._derivatives(block, expected, expected, rates, self._ends, factors)

        details = predictor, expected, logs, log_hazards
        return Point(slopes, 2 * (self._saturated - fit), at_slopes, details)

    def fit(self, block: Floats, alpha: float, start: Floats | None = None) -> Fitted:
        start = np.zeros(block.shape[1]) if start is None else start
        null = self.null.loss if start.size else 0
        point, loss, triangle = minimized(
            lambda x: self._at(block, x), start, alpha * self._totals.sum(), null
        )
        predictor, expected, logs, log_hazards = point.details
        level = 0 if self._has_times else log_hazards[0] + math.log(self._unit) - predictor.max()
        parts = _parts(triangle, point.slopes)
        return Fitted(point.slopes, level, predictor, expected, loss, parts, (logs, log_hazards))

    def working(self, fitted: Fitted, enough: float = math.inf) -> tuple[Floats, Weights]:
        """The working target, with each row weighted by the mean of expected and observed events.

        On average that equals the usual weight, the expected events mu. But the step (y - mu) /
        weight is then close to log(y / mu), and never beyond 2, so an unexpected event cannot throw
        the search off.

        For counts, the weights may level off above the `small_count`, as for a negative binomial. A
        search would otherwise rest on the few rows with the largest counts.
        """
        factors = np.maximum((fitted.expected + self._observed) / 2, np.finfo(float).tiny)
        target = fitted.predictor + (self._observed - fitted.expected) / factors
        if not self._has_times and self._weights.times(self._for_all_rows(factors)).count < enough:
            factors /= 1 + fitted.expected * (self._unit / self.small_count)
        weights = self._weights.times(self._for_all_rows(factors / self._mean(factors)))
        return self._for_all_rows(target)[:, None], weights

    def residuals(self, fitted: Fitted) -> Floats:
        """Observed minus expected events, for all of the data's rows."""
        return self._for_all_rows(self._observed - fitted.expected)

    def deviances(self, fitted: Fitted) -> Floats:
        """The deviance of each of the data's rows, for survival data."""
        logs, log_hazards = fitted.details
        own = self._observed * (1 + logs + np.repeat(log_hazards, self._sizes))
        return self._for_all_rows(2 * (fitted.expected - own))


def _parts(triangle: Floats, slopes: Floats) -> Floats:
    return np.einsum("ij,j", triangle, slopes) ** 2
