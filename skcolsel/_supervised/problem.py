"""Columns for a target: the problem on centred unit columns, its ridge, and the fitted model."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy.linalg

from skcolsel._backend import products
from skcolsel._exceptions import RankWarning, warn_caller
from skcolsel._methods.frobenius.aim import Aim
from skcolsel._methods.frobenius.fits import ColumnFit, Fit, grow
from skcolsel._methods.frobenius.grouped import GroupFit
from skcolsel._methods.frobenius.targeted import Targeted, swapped
from skcolsel._pivoting.basis import extend
from skcolsel._pivoting.task import NO_PICKS, Picks, Task
from skcolsel._progress import Progress
from skcolsel._selection.driver import make_task, select
from skcolsel._selection.request import Request
from skcolsel._sources import Source
from skcolsel._sources.stream import Stream, is_tall
from skcolsel._sources.weighted import weighted
from skcolsel._typing import Floats, Indices, Mask

# Factoring a tall matrix takes as long as one pass for this many of its columns.
_COLUMNS_PER_PASS = 4
# Under a larger ridge, picks hardly affect each other, and selection is by correlation alone.
_LARGEST_ALPHA = 2.0
# The search that estimates the noise makes so many picks, unless so many in a row do not help.
_PILOT_PICKS, _PILOT_PATIENCE = 20, 3


@dataclass(frozen=True)
class Settings:
    count: int | None
    """Of picks, where a group or an included column is one."""
    alpha: float | None
    mixing: float
    max_sweeps: int | None
    groups: list[Indices] | None
    """Those that may be picked, by their first column."""
    included: list[Indices]


class Model(NamedTuple):
    """Predicts (X[:, columns] - centres) @ slopes + means."""

    columns: Indices
    centres: Floats
    slopes: Floats
    means: Floats


class Supervision:
    def __init__(
        self,
        raw: Source,
        targets: Floats,
        weights: Floats | None,
        request: Request,
        settings: Settings,
    ) -> None:
        (m, n), self._settings = raw.shape, settings
        include = np.concatenate([NO_PICKS.columns, *settings.included])
        self._request = replace(request, center=True, scale=True, include=include)
        self._n_samples = sample_count(m, weights)
        self._unit = float(np.ldexp(0.5, np.frexp(abs(targets).max())[1]))
        targets = targets / self._unit
        if _pays_to_factor(raw, settings):
            stream = Stream.of(raw, targets, weights)
            (raw, targets), self._means = stream.split(n, True, whole=True), stream.means[n:]
        else:
            shares = np.full(m, 1 / m) if weights is None else weights / weights.sum()
            anchor = targets[shares.argmax()]
            offset = np.einsum("i,ij->j", shares, targets - anchor)
            targets, self._means = targets - anchor - offset, anchor + offset
            targets = targets if weights is None else targets * np.sqrt(weights)[:, None]
            raw = weighted(raw, weights)
        self._raw, self._source = raw, self._request.standardize(raw)
        self._length = math.sqrt(np.einsum("ij,ij", targets, targets)) or 1.0
        self._targets = np.asfortranarray(targets / self._length)
        self.alpha = self._automatic_alpha() if settings.alpha is None else settings.alpha

    def _compact_targets(self) -> Floats:
        """The indicators of two classes are one target."""
        targets = self._targets
        is_pair = targets.shape[1] == 2 and abs(targets.sum(axis=1)).max() < 1e-15
        return math.sqrt(2) * targets[:, :1] if is_pair else targets

    def _method(self) -> Targeted:
        mixing, n_varying = self._settings.mixing, self._source.squared_norms.sum()
        target = math.sqrt(1 - mixing) * self._compact_targets() if mixing < 1 else None
        return Targeted(target, mixing / max(n_varying, 1), self.alpha, self._settings.max_sweeps)

    def _task(self, count: int) -> Task:
        request = self._request
        barred = np.concatenate([request.exclude, request.include])
        return replace(
            make_task(self._source, request), k=count, barred=barred, taken=request.include
        )

    def _automatic_alpha(self) -> float:
        """With n features of equal weight, the best ridge is n / m times noise over signal.

        Where that is below one, the data can tell the features apart, and a few of them need far
        less than all would. So it is squared.
        """
        source, request, m = self._source, self._request, self._n_samples
        n = int(np.count_nonzero(np.delete(source.squared_norms, request.exclude))) or 1
        noise = self._unexplained(n)
        ridge = (n / m * noise / (1 - noise)) ** 2 if noise < 1 else math.inf
        return (1 - self._settings.mixing) * min(ridge, _LARGEST_ALPHA)

    def _unexplained(self, n: int) -> float:
        """The share of the target that a short search would leave of new samples.

        The best of n useless columns lowers the log of the loss by up to 2 log(n) / m, so each pick
        is charged that.
        """
        task = self._task(min(_PILOT_PICKS, self._source.shape[1]))
        aim = Aim.of(task, self._compact_targets(), 0.0, 0.0)
        fit = ColumnFit(task, aim, task.barred, only_grows=True)
        least, charge, n_idle = fit.search.error, 0.0, 0
        for count in range(len(task.taken) + 1, len(task.taken) + task.k + 1):
            if n_idle == _PILOT_PATIENCE or 2 * count > self._n_samples or not fit.add():
                break
            charge += 2 * math.log(n + 1) / (self._n_samples - count)
            estimate = max(fit.search.error, 0) * math.exp(charge)
            least, n_idle = (estimate, 0) if estimate < least else (least, n_idle + 1)
        return least

    def select(self) -> tuple[Picks, Indices]:
        """The columns, and how many of them there are after each pick."""
        if self._settings.groups is not None:
            return self._select_groups(self._settings.groups)
        picks = select(self._raw, replace(self._request, method=self._method()), self._source)
        return picks, np.arange(1, len(picks.columns) + 1)

    def _select_groups(self, groups: list[Indices]) -> tuple[Picks, Indices]:
        settings, task, chosen = self._settings, self._task(1), list(self._settings.included)
        wanted = len(groups) if settings.count is None else settings.count - len(chosen)
        method = self._method()
        aim = Aim.of(task, method.target, method.own_share, self.alpha, is_explicit=True)
        found = _round_of_groups(task, aim, groups, wanted, settings.max_sweeps)
        n_first = sum(map(len, chosen)) + sum(len(groups[i]) for i in found)
        if len(found) < wanted and settings.count is not None and task.rtol is None:
            warn_caller(
                f"{settings.count} groups were requested, but only {len(chosen) + len(found)} are "
                "numerically independent. The rest come from fresh rounds on the remaining groups.",
                RankWarning,
            )
            fresh = replace(task, taken=NO_PICKS.columns, progress=Progress())
            while missing := wanted - len(found):
                rest = np.delete(np.arange(len(groups)), found)
                more = _round_of_groups(fresh, aim, [groups[i] for i in rest], missing, 0)
                found = np.append(found, rest[more] if more.size else rest[:missing])
        chosen += [groups[i] for i in found]
        columns = np.concatenate([NO_PICKS.columns, *chosen])
        residuals = np.pad(self._residuals(columns[:n_first]), (0, len(columns) - n_first))
        return Picks(columns, residuals), np.cumsum(
            [len(members) for members in chosen], dtype=np.intp
        )

    def _residuals(self, columns: Indices) -> Floats:
        task = self._task(1)
        return extend(self._source, task.basis, columns, task.floors(columns))[1]

    def path(self, sizes: range) -> Iterator[Picks]:
        """The columns after each number of picks and their swaps, until none gains any more."""
        settings, n_included = self._settings, len(self._settings.included)
        task, method = (
            self._task(max(min(sizes[-1] - n_included, *self._source.shape), 1)),
            self._method(),
        )
        aim = Aim.of(
            task, method.target, method.own_share, self.alpha, is_explicit=bool(settings.groups)
        )
        fit: Fit = (
            GroupFit(task, aim, settings.groups)
            if settings.groups
            else ColumnFit(task, aim, task.barred)
        )
        is_growing = settings.groups != []
        for size in sizes:
            is_growing = is_growing and (size == n_included or fit.add())
            if is_growing and settings.groups:
                fit.improve(settings.max_sweeps)
            elif is_growing and settings.max_sweeps != 0:
                fit = swapped(task, aim, fit.picks(), settings.max_sweeps)
            yield Picks(fit.columns(), self._residuals(fit.columns()))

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
        source, mixing, gains = self._source, self._settings.mixing, np.zeros(len(picks.columns))
        is_used, triangle, coordinates = self._factored(picks, self.alpha)
        gains[is_used] = (1 - mixing) * (coordinates**2).sum(axis=1)
        if mixing and is_used.any():
            inner = source.project(
                source.gather(picks.columns[is_used]), np.arange(source.shape[1])
            )
            own = products.solve_upper(triangle, inner.astype(float), adjoint=True)
            gains[is_used] += self._method().own_share * (own**2).sum(axis=1)
        return self._model(picks, is_used, triangle, coordinates), np.minimum(np.cumsum(gains), 1)


def sample_count(m: int, weights: Floats | None) -> float:
    """Whole numbers repeat rows. Other weights count as so many equal ones with the same noise."""
    if weights is None:
        return m
    shares = weights / weights.max()
    is_whole = not (weights % 1).any()
    return float(weights.sum() if is_whole else shares.sum() ** 2 / (shares**2).sum())


def _pays_to_factor(raw: Source, settings: Settings) -> bool:
    if not is_tall(raw):
        return False
    if settings.groups is not None or settings.mixing or settings.count is None:
        return True
    n_passes = settings.count * (1 + (settings.alpha is None) + 3 * (settings.max_sweeps != 0))
    return raw.shape[1] <= _COLUMNS_PER_PASS * n_passes or raw.reader().takes_all


def _round_of_groups(
    task: Task, aim: Aim, groups: list[Indices], count: int, max_sweeps: int | None
) -> Indices:
    if not count or not groups:
        return NO_PICKS.columns
    fit = GroupFit(task, aim, groups)
    grow(fit, count, task.progress)
    greedy = fit.picks()
    if not fit.improve(max_sweeps):
        return greedy
    # The best of those that are left comes first again.
    chosen = np.sort(fit.picks())
    fit = GroupFit(task, aim, [groups[i] for i in chosen])
    grow(fit, len(chosen), Progress())
    return np.append(chosen[fit.picks()], np.delete(chosen, fit.picks()))
