"""The selection for each task: a least-squares search, then a reweighted one where y needs it."""

from typing import NamedTuple

import numpy as np

from skcolsel._pivoting.task import Picks
from skcolsel._progress import Progress
from skcolsel._sources import Source
from skcolsel._supervised.model import Model
from skcolsel._supervised.plan import Plan
from skcolsel._supervised.problem import Rows, Supervision
from skcolsel._supervised.redundancy import Redundancy, redundant_columns
from skcolsel._targets.encoding import Targets
from skcolsel._targets.likelihoods import Fitted, Likelihood, Logistic, Rates
from skcolsel._targets.weights import Weights
from skcolsel._typing import Floats, Indices

# A reweighted search needs this many effective samples (of the rarer class, if any) per slope.
_SAMPLES_PER_SLOPE = 5


class Solution(NamedTuple):
    """The result of a supervised selection."""

    picks: Picks
    model: Model
    shares: Floats
    """The share of the loss that is explained after each pick."""
    alpha: float
    redundancy: Redundancy


class Selection:
    """Selects for any task, with a logistic, Poisson or Cox refinement where that applies."""

    def __init__(
        self, raw: Source, targets: Targets, weights: Weights, plan: Plan, rows: Rows | None = None
    ) -> None:
        """`rows`, if given, holds the columns and targets already prepared with these weights."""
        self._raw, self._targets, self._weights, self._plan = raw, targets, weights, plan
        rows = rows or Rows.of(raw, targets.values, weights, plan)
        self._first = Supervision(rows, plan, targets.rates is not None)

    def solve(self) -> Solution:
        first, n_groups = self._first, self._plan.n_groups
        picks, ends = first.select()
        likelihood, fitted = self._likelihood(len(picks.columns)), None
        # A search that has ended at the rank or at rtol has left nothing to choose from.
        if likelihood and len(ends) == n_groups and self._are_independent(picks, ends):
            picks, ends, fitted = self._reweighted(likelihood, picks, ends)
        if isinstance(likelihood, Rates):
            fitted = fitted or self._fit(likelihood, picks.columns, first.alpha)
            model = first.model_of(picks.columns, fitted.slopes[:, None], np.array([fitted.level]))
            parts, explained = np.cumsum(fitted.parts), 1 - fitted.loss / likelihood.null.loss
            shares = parts * (max(explained, 0) / (parts.max(initial=0) or 1))
        else:
            model, shares = first.model_and_shares(picks)
        redundancy = redundant_columns(first, picks, self._plan.exclude, self._weights.count)
        return Solution(picks, model, shares[ends - 1], first.alpha, redundancy)

    def path(self, sizes: range) -> list[tuple[Model, Model]]:
        """For each number of groups: the fit on the best columns, with the ridge and without.

        With a likelihood, all sizes share one working target, from the model of the pilot's clear
        picks. A model of rates then gives the log rate up to a constant.
        """
        first, likelihood = self._first, self._likelihood(sizes[-1])
        if likelihood is None:
            return first.path(sizes)
        pilot = self._fit(likelihood, first.clear_picks(sizes[-1]), self._least_alpha)
        found = self._working(likelihood, pilot)
        return [(first.recentred(a), first.recentred(b)) for a, b in found.path(sizes)]

    def _likelihood(self, n_slopes: int) -> Likelihood | None:
        """The likelihood that judges a selection of this size, or None for least squares."""
        targets, weights, plan = self._targets, self._weights, self._plan
        if targets.rates:
            return targets.rates.under(weights)
        # An explicit alpha, mixing, or max_sweeps=0 asks for the plain least-squares problem.
        if plan.alpha is not None or plan.mixing or plan.max_sweeps == 0:
            return None
        # With many samples for each feature, least squares finds the same features.
        if targets.classes is None or len(targets.classes) > 2:
            return None
        share = np.einsum("i,i", weights.shares, targets.values[:, 1])
        rarer = weights.count * min(share, 1 - share)
        if rarer < _SAMPLES_PER_SLOPE * n_slopes or weights.count >= 2 * self._raw.shape[1]:
            return None
        return Logistic(targets.values[:, 1], weights)

    @property
    def _least_alpha(self) -> float:
        """A ridge penalty with the weight of one sample, which keeps every slope finite."""
        return 1 / self._weights.count

    def _fit(
        self, likelihood: Likelihood, columns: Indices, alpha: float, start: Floats | None = None
    ) -> Fitted:
        block = self._first.standardized(self._raw, likelihood.rows, columns)
        return likelihood.fit(block, alpha, start)

    def _working(
        self, likelihood: Likelihood, fitted: Fitted, enough: float = np.inf
    ) -> Supervision:
        (target, weights), alpha = likelihood.working(fitted, enough), self._first.alpha
        if not self._targets.rates:
            target, alpha = np.hstack([-target, target]), self._first.light_alpha
        plan = self._plan._replace(alpha=alpha, progress=Progress())
        # Working weights correct for unequal variances, so they do not lower the sample size.
        rows = Rows.of(self._raw, target, weights, plan)._replace(n_samples=self._weights.count)
        return Supervision(rows, plan)

    def _reweighted(
        self, likelihood: Likelihood, picks: Picks, ends: Indices
    ) -> tuple[Picks, Indices, Fitted]:
        """Search again near the model of these picks, and keep the new ones if they fit better."""
        alpha = self._first.alpha if self._targets.rates else self._least_alpha
        fitted = self._fit(likelihood, picks.columns, alpha)
        enough = _SAMPLES_PER_SLOPE * len(picks.columns)
        found = self._working(likelihood, fitted, enough).searched()
        if np.isin(found, picks.columns).all():
            return picks, ends, fitted
        new_picks, new_ends = self._first.arranged(found)
        if len(new_ends) < len(ends) or not self._are_independent(new_picks, new_ends):
            return picks, ends, fitted
        slopes = np.zeros(self._raw.shape[1])
        slopes[picks.columns] = fitted.slopes
        new = self._fit(likelihood, new_picks.columns, alpha, slopes[new_picks.columns])
        return (new_picks, new_ends, new) if new.loss < fitted.loss else (picks, ends, fitted)

    def _are_independent(self, picks: Picks, ends: Indices) -> bool:
        """Whether each group that was not included adds something to those before it."""
        starts = np.append(0, ends[:-1])
        return bool(np.add.reduceat(picks.residuals, starts)[len(self._plan.included) :].all())
