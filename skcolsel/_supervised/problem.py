"""Least-squares selection on centred, unit-norm columns, with its ridge and its fitted model."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.linalg

from skcolsel._backend import householder, products
from skcolsel._backend.threads import threads_for
from skcolsel._indices import arange
from skcolsel._input.names import NO_COLUMNS
from skcolsel._kernels.targets.likelihoods import standardized_rows
from skcolsel._lazy import lazy
from skcolsel._methods.frobenius.search import search
from skcolsel._methods.frobenius.targeted import Targeted
from skcolsel._pivoting.basis import extend
from skcolsel._pivoting.task import Picks, Task
from skcolsel._rounding import peak_exponent
from skcolsel._selection.driver import select
from skcolsel._selection.request import Request
from skcolsel._sources import Source, Storage, passes, standardize
from skcolsel._sources.reduction import Reduction, is_tall
from skcolsel._sources.stream import Stream
from skcolsel._sources.weighted import centred_targets, weighted
from skcolsel._supervised.model import Model
from skcolsel._supervised.plan import Plan
from skcolsel._supervised.ridge import PILOT_PICKS, Pilot, automatic_alpha, light_alpha
from skcolsel._targets.weights import Weights
from skcolsel._typing import Floats, Indices

# The Gram matrix of n columns takes as long as n / _COLUMNS_PER_PASS passes over them.
_COLUMNS_PER_PASS = 32
# For sparse columns it is cheap, and the n^3 work of factoring it dominates. This many of those
# operations take as long as a pass spends on one entry of the picks' dense basis.
_FACTORING_PER_ENTRY = 80


class Rows(NamedTuple):
    """The samples under their weights, or a triangular factor that stands for them."""

    raw: Source
    targets: Floats
    """Centred, and divided by `unit`, a power of two that keeps their squares in range."""
    means: Floats
    unit: float
    n_samples: float

    @classmethod
    def of(cls, raw: Source, targets: Floats, weights: Weights, plan: Plan) -> "Rows":
        unit = float(np.ldexp(0.5, peak_exponent(targets)))
        targets, values = targets / unit, weights.values
        if pays_to_factor(raw, plan):
            stream = Reduction(raw, targets, values, for_a_search=True).stream()
            return cls.of_stream(stream, raw.shape[1], unit, weights.count)
        centred = centred_targets(targets, values, True)
        return cls(weighted(raw, values), *centred, unit, weights.count)

    @classmethod
    def of_stream(cls, stream: Stream, n: int, unit: float, n_samples: float) -> "Rows":
        return cls(*stream.split(n, True, whole=True), stream.means[n:], unit, n_samples)


class Supervision:
    """One least-squares selection: standardizes the data, sets the ridge, selects and fits."""

    def __init__(self, rows: Rows, plan: Plan, has_light_ridge: bool = False) -> None:
        (raw, targets, self._means, self._unit, n_samples), self._plan = rows, plan
        self._raw = raw
        self.source = source = passes.widened(standardize(raw, True, True, plan.exclude))
        self._length = math.sqrt(np.einsum("ij,ij", targets, targets)) or 1.0
        self.targets = targets = np.asfortranarray(targets / self._length)
        # The indicators of two classes are one target.
        if targets.shape[1] == 2 and abs(targets.sum(axis=1)).max() < 1e-15:
            targets = math.sqrt(2) * targets[:, :1]

        barred = np.concatenate([plan.exclude, plan.include])
        largest = source.largest_square(plan.exclude)
        task = Task.on(source, PILOT_PICKS, source.rounding, barred)
        self._task = replace(
            task, rtol=plan.rtol, largest_norm=math.sqrt(largest), taken=plan.include
        )
        n_features = int(np.count_nonzero(np.delete(source.squared_norms, plan.exclude))) or 1
        self._aimed, self._size = targets, (n_samples, n_features)
        if (alpha := plan.alpha) is None:
            alpha = automatic_alpha(self._pilot.noise, *self._size) * (1 - plan.mixing)
            alpha = light_alpha(alpha, self._pilot.noise, *self._size) if has_light_ridge else alpha
        self.alpha, own_share = alpha, plan.mixing / max(source.squared_norms.sum(), 1)
        mixed = math.sqrt(1 - plan.mixing) * targets if plan.mixing < 1 else None
        price = 2 * plan.charges_size / (n_samples * (1 + alpha))
        self._method = Targeted(mixed, own_share, alpha, plan.max_sweeps, plan.groups, price)

    @lazy
    def _pilot(self) -> Pilot:
        return Pilot.of(self._task, self._aimed, *self._size)

    @property
    def light_alpha(self) -> float:
        return light_alpha(self.alpha, self._pilot.noise, *self._size)

    def clear_picks(self, most: int) -> Indices:
        """The included columns, and the pilot search's clear picks. It may make `most` or more."""
        pilot, most = self._pilot, min(most, *self.source.shape)
        if pilot.is_cut_short and most > self._task.k:
            pilot = Pilot.of(replace(self._task, k=most), self._aimed, *self._size)
        return np.concatenate([self._plan.include, pilot.picks])

    def searched(self) -> Indices:
        """Run one search without the driver, so it stops at the rank.

        Each picked group is returned as its first column.
        """
        plan = self._plan
        count = min((plan.n_groups or 0) - len(plan.included), *self.source.shape)
        return search(self._method.fit_for(self._task), count, plan.max_sweeps, plan.progress)

    def arranged(self, picks: Indices) -> tuple[Picks, Indices]:
        """What `select` would return if it had found these picks."""
        groups = self._plan.members(self._method.fit_for(self._task).ranked(np.sort(picks)))
        return self._measured(groups), np.cumsum(list(map(len, groups)), dtype=np.intp)

    def select(self) -> tuple[Picks, Indices]:
        """The picked columns, and the running count of columns after each group.

        The driver sees each group as its first column, so it can go past the rank for groups too.
        """
        plan, include = self._plan, self._plan.include
        k = None if plan.n_groups is None else plan.n_groups - len(plan.included) + len(include)
        exclude = np.concatenate([plan.exclude, *(members[1:] for members in plan.groups or [])])
        request = Request(
            self._method, k, plan.rtol, True, True, include, exclude, None, plan.progress
        )
        picks = select(self._raw, request, self.source)
        if plan.groups is None:
            return picks, arange(1, len(picks.columns) + 1)
        groups = plan.members(picks.columns[len(include) :])
        n_independent = len(plan.included) + np.count_nonzero(picks.residuals[len(include) :])
        columns = np.concatenate([NO_COLUMNS, *groups])
        first = self._measured(groups[:n_independent]).residuals
        ends = np.cumsum(list(map(len, groups)), dtype=np.intp)
        return Picks(columns, np.pad(first, (0, len(columns) - len(first)))), ends

    def path(self, sizes: range) -> list[tuple[Model, Model]]:
        """For each number of groups: the fit on the best columns, with the ridge and without."""
        plan, room = self._plan, min(self.source.shape)
        counts = range(sizes.start - len(plan.included), sizes.stop - len(plan.included))
        found = self._method.fit_for(self._task).path(counts, room, plan.max_sweeps)
        selections = [np.concatenate([NO_COLUMNS, *plan.members(picks)]) for picks in found]
        # Every fit can be computed from one triangular factor of the columns used and the targets.
        used = np.unique(np.concatenate(selections))
        reduced = householder.without_excess_rows(
            np.hstack([self.source.gather(used), self.targets])
        )
        targets, models = reduced[:, len(used) :], []
        for columns in selections:
            is_live = self.source.squared_norms[columns] > 0
            # Single picks are independent, but included columns and members of a group may not be.
            is_free = is_live
            if plan.included or plan.groups:
                is_free = self._measured([columns]).residuals > 0
            fits = []
            for alpha in self.alpha, 0:
                kept = columns[is_live if alpha else is_free]
                block = reduced[:, np.searchsorted(used, kept)]
                fits.append(self._model(kept, *_ridge_factors(block, targets, alpha)))
            models.append((fits[0], fits[1]))
        return models

    def _measured(self, groups: list[Indices]) -> Picks:
        """The groups' columns, each with its residual norm against those before it."""
        task, columns = self._task, np.concatenate([NO_COLUMNS, *groups])
        return Picks(columns, extend(self.source, task.basis, columns, task.floors(columns))[1])

    def _scaling(self, columns: Indices) -> tuple[Floats, Floats]:
        """The columns' means, and the factors that then give them unit norm."""
        origin = self.source.origin
        assert origin.means is not None
        assert origin.weight is not None
        exponents = 0 if origin.exponents is None else origin.exponents[columns].astype(np.intc)
        means, factors = origin.means[columns], origin.weight[columns]
        return np.ldexp(means, exponents), np.ldexp(factors, -exponents)

    def _model(self, columns: Indices, triangle: Floats, coordinates: Floats) -> Model:
        centres, factors = self._scaling(columns)
        scales = factors * (self._length * self._unit)
        slopes = products.solve_upper(triangle, coordinates) * scales[:, None]
        return Model(columns, centres, slopes, self._means * self._unit)

    def standardized(self, raw: Source, rows: Indices, columns: Indices) -> Floats:
        """These entries of the user's columns, with mean zero and variance one, row-major."""
        centres, factors = self._scaling(columns)
        factors = factors * math.sqrt(self.source.origin.total_weight)
        if not columns.size:
            return np.empty((len(rows), 0))
        block = np.asfortranarray(raw.gather(columns), float)
        return standardized_rows(block, rows, centres, factors, threads_for(4 * block.size))

    def model_of(self, columns: Indices, slopes: Floats, levels: Floats) -> Model:
        """The model with these slopes on the `standardized` columns."""
        centres, factors = self._scaling(columns)
        factors = factors * math.sqrt(self.source.origin.total_weight)
        return Model(columns, centres, slopes * factors[:, None], levels)

    def recentred(self, model: Model) -> Model:
        """The model with the same slopes that passes through this problem's means."""
        centres = self._scaling(model.columns)[0]
        return model._replace(centres=centres, means=self._means * self._unit)

    def model_and_shares(self, picks: Picks) -> tuple[Model, Floats]:
        """The ridge fit, and the share of the mixed target that is explained after each column."""
        source, mixing, gains = self.source, self._plan.mixing, np.zeros(len(picks.columns))
        is_used = source.squared_norms[picks.columns] > 0 if self.alpha else picks.residuals > 0
        block = source.gather(picks.columns[is_used])
        triangle, coordinates = _ridge_factors(block, self.targets, self.alpha)
        gains[is_used] = (1 - mixing) * (coordinates**2).sum(axis=1)
        if mixing and is_used.any():
            inner = source.project(block, arange(source.shape[1]))
            own = products.solve_upper(triangle, inner.astype(float), adjoint=True)
            gains[is_used] += self._method.own_share * (own**2).sum(axis=1)
        model = self._model(picks.columns[is_used], triangle, coordinates)
        return model, np.minimum(np.cumsum(gains), 1)


def _ridge_factors(block: Floats, targets: Floats, alpha: float) -> tuple[Floats, Floats]:
    """R and Q^T targets, from the QR factorization of the columns stacked on sqrt(alpha) I."""
    (m, t), count = targets.shape, block.shape[1]
    stacked = np.zeros((m + count, count + t), order="F")
    stacked[:m, :count], stacked[:m, count:] = block, targets
    np.fill_diagonal(stacked[m:], math.sqrt(alpha))
    rows = scipy.linalg.lapack.dgeqrf(stacked, 64 * (count + t), True)[0][:count]
    return rows[:, :count], rows[:, count:]


def pays_to_factor(raw: Source, plan: Plan, n_searches: int = 1) -> bool:
    """Whether reducing the rows to a triangular factor costs less than the searches' passes."""
    if not is_tall(raw):
        return False
    if plan.groups is not None or plan.mixing or plan.n_groups is None:
        return True
    n_passes = plan.n_groups * (1 + (plan.alpha is None) + 3 * (plan.max_sweeps != 0))
    m, n = raw.shape
    if raw.access.storage is Storage.SPARSE:
        return n**3 <= _FACTORING_PER_ENTRY * m * plan.n_groups * n_passes
    return n <= _COLUMNS_PER_PASS * n_passes * n_searches or raw.reader().takes_all
