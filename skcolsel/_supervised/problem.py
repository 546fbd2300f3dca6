"""Columns for a target: the problem on centred unit columns, its ridge, and the fitted model."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import scipy.linalg

from skcolsel._backend import products
from skcolsel._input.names import NO_COLUMNS
from skcolsel._methods.frobenius.search import path
from skcolsel._methods.frobenius.targeted import Targeted
from skcolsel._pivoting.basis import extend
from skcolsel._pivoting.task import Picks, Task
from skcolsel._rounding import peak_exponent
from skcolsel._selection.driver import select
from skcolsel._selection.request import Request
from skcolsel._sources import Source, passes, standardize
from skcolsel._sources.stream import Stream, is_tall
from skcolsel._sources.weighted import centred_targets, weighted
from skcolsel._supervised.model import Model
from skcolsel._supervised.plan import Plan
from skcolsel._supervised.ridge import PILOT_PICKS, automatic_alpha
from skcolsel._typing import Floats, Indices, Mask

# Factoring a tall matrix takes as long as one pass for this many of its columns.
_COLUMNS_PER_PASS = 4


class Supervision:
    def __init__(self, raw: Source, targets: Floats, weights: Floats | None, plan: Plan) -> None:
        (m, n), self._plan = raw.shape, plan
        self._unit = float(np.ldexp(0.5, peak_exponent(targets)))
        targets = targets / self._unit
        if _pays_to_factor(raw, plan):
            stream = Stream.of(raw, targets, weights)
            (raw, targets), self._means = stream.split(n, True, whole=True), stream.means[n:]
        else:
            (targets, self._means), raw = (
                centred_targets(targets, weights, True),
                weighted(raw, weights),
            )
        self._raw = raw
        self._source = source = passes.widened(standardize(raw, True, True, plan.exclude))
        self._length = math.sqrt(np.einsum("ij,ij", targets, targets)) or 1.0
        self._targets = targets = np.asfortranarray(targets / self._length)
        # The indicators of two classes are one target.
        if targets.shape[1] == 2 and abs(targets.sum(axis=1)).max() < 1e-15:
            targets = math.sqrt(2) * targets[:, :1]

        barred, largest = (
            np.union1d(plan.exclude, plan.include),
            source.largest_square(plan.exclude),
        )
        task = Task.on(source, PILOT_PICKS, source.rounding, barred)
        self._task = replace(
            task, rtol=plan.rtol, largest_norm=math.sqrt(largest), taken=plan.include
        )
        n_features = int(np.count_nonzero(np.delete(source.squared_norms, plan.exclude))) or 1
        if (alpha := plan.alpha) is None:
            alpha = automatic_alpha(self._task, targets, sample_count(m, weights), n_features)
            alpha *= 1 - plan.mixing
        self.alpha, own_share = alpha, plan.mixing / max(source.squared_norms.sum(), 1)
        mixed = math.sqrt(1 - plan.mixing) * targets if plan.mixing < 1 else None
        self._method = Targeted(mixed, own_share, alpha, plan.max_sweeps, plan.groups)

    def select(self) -> tuple[Picks, Indices]:
        """The columns, and how many of them there are after each group.

        The driver sees each group as its first column, so its rounds past the rank serve both.
        """
        plan, include = self._plan, self._plan.include
        k = None if plan.n_groups is None else plan.n_groups - len(plan.included) + len(include)
        exclude = np.concatenate([plan.exclude, *(members[1:] for members in plan.groups or [])])
        request = Request(
            self._method, k, plan.rtol, True, True, include, exclude, None, plan.progress
        )
        picks = select(self._raw, request, self._source)
        if plan.groups is None:
            return picks, np.arange(1, len(picks.columns) + 1)
        groups = plan.members(picks.columns[len(include) :])
        n_independent = len(plan.included) + np.count_nonzero(picks.residuals[len(include) :])
        columns = np.concatenate([NO_COLUMNS, *groups])
        first = self._measured(groups[:n_independent]).residuals
        ends = np.cumsum(list(map(len, groups)), dtype=np.intp)
        return Picks(columns, np.pad(first, (0, len(columns) - len(first)))), ends

    def path(self, sizes: range) -> Iterator[Picks]:
        """The columns after each number of groups, and their swaps."""
        plan, room = self._plan, min(self._source.shape)
        counts = range(sizes.start - len(plan.included), sizes.stop - len(plan.included))
        for picks in path(self._method.fit_for(self._task), counts, room, plan.max_sweeps):
            yield self._measured(plan.members(picks))

    def _measured(self, groups: list[Indices]) -> Picks:
        """Their columns, each with its residual norm against those before it."""
        task, columns = self._task, np.concatenate([NO_COLUMNS, *groups])
        return Picks(columns, extend(self._source, task.basis, columns, task.floors(columns))[1])

    def _factored(self, picks: Picks, alpha: float) -> tuple[Mask, Floats, Floats]:
        """The picks that a fit uses, their triangle with the ridge, and the target's rows of R."""
        is_used = self._source.squared_norms[picks.columns] > 0 if alpha else picks.residuals > 0
        (m, t), count = self._targets.shape, int(np.count_nonzero(is_used))
        stacked = np.zeros((m + count, count + t), order="F")
        stacked[:m, :count], stacked[:m, count:] = (
            self._source.gather(picks.columns[is_used]),
            self._targets,
        )
        np.fill_diagonal(stacked[m:], math.sqrt(alpha))
        rows = scipy.linalg.lapack.dgeqrf(stacked, 64 * (count + t), True)[0][:count]
        return is_used, rows[:, :count], rows[:, count:]

    def model(self, picks: Picks, alpha: float) -> Model:
        return self._model(picks, *self._factored(picks, alpha))

    def _model(self, picks: Picks, is_used: Mask, triangle: Floats, coordinates: Floats) -> Model:
        origin, columns = self._source.origin, picks.columns[is_used]
        assert origin.means is not None
        assert origin.weight is not None
        exponents = 0 if origin.exponents is None else origin.exponents[columns].astype(np.intc)
        scales = np.ldexp(origin.weight[columns], -exponents) * (self._length * self._unit)
        slopes = products.solve_upper(triangle, coordinates) * scales[:, None]
        return Model(
            columns, np.ldexp(origin.means[columns], exponents), slopes, self._means * self._unit
        )

    def model_and_shares(self, picks: Picks) -> tuple[Model, Floats]:
        """The ridge fit, and the share of the mixed target that is explained after each column."""
        source, mixing, gains = self._source, self._plan.mixing, np.zeros(len(picks.columns))
        is_used, triangle, coordinates = self._factored(picks, self.alpha)
        gains[is_used] = (1 - mixing) * (coordinates**2).sum(axis=1)
        if mixing and is_used.any():
            inner = source.project(
                source.gather(picks.columns[is_used]), np.arange(source.shape[1])
            )
            own = products.solve_upper(triangle, inner.astype(float), adjoint=True)
            gains[is_used] += self._method.own_share * (own**2).sum(axis=1)
        return self._model(picks, is_used, triangle, coordinates), np.minimum(np.cumsum(gains), 1)


def sample_count(m: int, weights: Floats | None) -> float:
    """Whole numbers repeat rows. Other weights count as so many equal ones with the same noise."""
    if weights is None:
        return m
    shares = weights / weights.max()
    is_whole = not (weights % 1).any()
    return float(weights.sum() if is_whole else shares.sum() ** 2 / (shares**2).sum())


def _pays_to_factor(raw: Source, plan: Plan) -> bool:
    if not is_tall(raw):
        return False
    if plan.groups is not None or plan.mixing or plan.n_groups is None:
        return True
    n_passes = plan.n_groups * (1 + (plan.alpha is None) + 3 * (plan.max_sweeps != 0))
    return raw.shape[1] <= _COLUMNS_PER_PASS * n_passes or raw.reader().takes_all
