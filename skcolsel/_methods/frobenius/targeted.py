"""The search for the columns on which a target has the least ridge loss."""

import itertools
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import scipy.linalg

from skcolsel._backend import products, reading
from skcolsel._backend.threads import WORK_BETWEEN_SIGNALS, threads_for
from skcolsel._kernels.columns import Columns
from skcolsel._kernels.search import Search
from skcolsel._pivoting.basis import extend
from skcolsel._pivoting.exact import exact_pivots
from skcolsel._pivoting.exchanges import tie_slack
from skcolsel._pivoting.method import Method
from skcolsel._pivoting.noise import NEAR
from skcolsel._pivoting.task import NO_PICKS, Picks, Task
from skcolsel._progress import Progress
from skcolsel._sources import CompiledSource, Source
from skcolsel._sources.base import times_power_of_two
from skcolsel._sources.stream import Stream, is_tall
from skcolsel._sources.triangular import standing_for
from skcolsel._typing import Array, Floats, Indices

# Recursions cancel. Reaches are recomputed once the loss has shrunk by this much,
_SHRINKAGE_OF_THE_LOSS = 1e-4
# and a column once its own square has by this much.
_SHRINKAGE_OF_A_COLUMN = 1e-7
# A gain below these shares of the loss, and of the target's square, is rounding error.
_LEAST_GAIN, _LEAST_LOSS = 1e-14, 1e-22
# Up to this ratio of squared size to squared norm, a mean costs products a digit or two.
_LARGEST_SIZE = 16
# A single-precision copy halves each pass, but that then takes a product for each target.
_PICKS_WORTH_A_COPY, _MOST_SCREENED_TARGETS = 8, 4
# Picks that a detour takes beyond twice the number wanted.
_DETOUR = 10
# Under a larger ridge, in units of the largest squared norm, no pick affects another's gain.
_LARGEST_RIDGE = 1e30


class Aim(NamedTuple):
    """A in double precision, and a T to fit: T T^H = target target^H + own_share A A^H."""

    source: Source
    given: Array
    """Orthonormal columns that are projected off first."""
    target: Array
    own_share: float
    alpha: float
    floors: Floats

    @classmethod
    def of(
        cls,
        task: Task,
        target: Array | None,
        own_share: float,
        alpha: float,
        *,
        is_explicit: bool = False,
    ) -> Self:
        """A itself joins the target's columns, unless it is sparse and need not be explicit."""
        source, (m, n) = task.source.widened(), task.source.shape
        given = np.empty((m, 0), source.dtype, order="F")
        target = given if target is None else target.astype(source.dtype, copy=False)
        if is_tall(source) and source.reader().takes_all:
            factor, target = Stream.of(source, target).split(n, False, whole=True)
            source, given = standing_for(source, factor.stored), target[:, :0]
        if own_share and not is_explicit and (sparse := source.sparse_part(np.arange(n))):
            source, given = sparse.source, sparse.centring.astype(source.dtype)
        elif own_share:
            target, own_share = np.hstack([target, math.sqrt(own_share) * _same_outer(source)]), 0
        if alpha:
            alpha = float(times_power_of_two(np.array(alpha), -2 * task.exponent))
            alpha = min(alpha, _LARGEST_RIDGE * task.largest_norm**2)
        # A residual that is only noise gains as much as any other, so it is given a wide berth.
        floors = np.maximum(NEAR * task.noise_floors(slice(None)), task.threshold)
        return cls(source, given, np.asfortranarray(target), own_share, alpha, floors)

    def left_by(self, basis: Array) -> Array:
        """The residual of the target's columns, against a basis that may have the ridge's rows."""
        left = np.zeros((len(basis), self.target.shape[1]), self.target.dtype, order="F")
        left[: len(self.target)] = self.target
        for _ in range(2 if basis.size else 0):
            products.project_out(basis, left)
        return left


def _same_outer(source: Source) -> Array:
    """An L with L L^H = A A^H, and no more columns than the shorter side of A."""
    m, n = source.shape
    if n <= m:
        return source.dense("A ridge or mixing")
    values, vectors = scipy.linalg.eigh(source.outer_gram)
    return vectors * np.sqrt(np.maximum(values, 0))


def _square(matrix: Array) -> float:
    return float(np.einsum("ij,ij", matrix.conj(), matrix).real)


def _reader_of(source: Source) -> Columns:
    reader = source.reader()
    reader.allow_late_shift(source.squared_sizes <= _LARGEST_SIZE * source.squared_norms)
    return reader


def _pays_to_screen(task: Task, aim: Aim) -> bool:
    is_suited = task.source.origin.has_unit_norms and aim.source.dtype.kind == "f"
    is_thin = not aim.own_share and aim.target.shape[1] <= _MOST_SCREENED_TARGETS
    return is_suited and is_thin and task.k >= _PICKS_WORTH_A_COPY


class Fit(ABC):
    """Picks that grow one at a time, past those that the task has taken."""

    @abstractmethod
    def picks(self) -> Indices: ...

    @abstractmethod
    def add(self, most: int = 1) -> bool:
        """Make one pick, or several. Returns whether there was anything to add."""

    @abstractmethod
    def swap(self, pick: int) -> bool:
        """Exchange it for the best other, if that lowers the loss."""

    @abstractmethod
    def columns(self) -> Indices:
        """Those of all picks, and of what was taken beforehand."""

    def improve(self, max_sweeps: int | None) -> bool:
        """Returns whether any pick was exchanged."""
        has_changed = False
        for _ in itertools.count() if max_sweeps is None else range(max_sweeps):
            if not sum(self.swap(pick) for pick in self.picks().tolist()):
                break
            has_changed = True
        return has_changed


class ColumnFit(Fit):
    """A compiled search, and the recomputing that keeps its digits."""

    def __init__(
        self,
        task: Task,
        aim: Aim,
        barred: Indices,
        *,
        start: Indices = NO_PICKS.columns,
        only_grows: bool = False,
    ) -> None:
        self._aim, source, reader = aim, aim.source, _reader_of(aim.source)
        reader.n_threads = threads_for(min(task.k, 4) * source.shape[0] * source.shape[1])
        room, self._slack = len(task.taken) + task.k, tie_slack(task.rounding)
        self.search = Search(
            reader,
            aim.given,
            room,
            aim.floors,
            self._slack,
            aim.target,
            aim.own_share,
            aim.alpha,
            source.squared_norms,
        )
        self.search.force(task.taken)
        self._n_taken = len(self.search.picks())
        self.search.force(start)
        self._total = _square(aim.target) + aim.own_share * source.squared_norms.sum()

        self._squares = source.squared_norms + aim.alpha
        self._least_limits = aim.floors**2
        self._least_limits[barred] = np.inf
        self._least_limits[task.source.squared_norms == 0] = np.inf
        self._limits = np.maximum(self._least_limits, _SHRINKAGE_OF_A_COLUMN * self._squares)
        if task.taken.size or start.size or aim.given.size:
            self._squares -= self._captured(self.search.orthonormal()[: source.shape[0]])
        self._restart()
        self._keep_digits()
        if only_grows and _pays_to_screen(task, aim):
            self.search.screen()

    def columns(self) -> Indices:
        return self.search.picks()

    def picks(self) -> Indices:
        return self.search.picks()[self._n_taken :]

    def _captured(self, vectors: Array) -> Floats:
        source, (m, n) = self._aim.source, self._aim.source.shape
        if not source.access.in_memory:
            return source.captured(vectors, np.arange(n)) if vectors.size else np.zeros(n)
        return reading.captured(_reader_of(source), vectors, np.arange(n), m * n, None)

    def _noise(self) -> float:
        return max(_LEAST_GAIN * self._loss_at_restart, _LEAST_LOSS * self._total)

    def _restart(self) -> None:
        aim, basis, m = self._aim, self.search.orthonormal(), self._aim.source.shape[0]
        left = aim.left_by(basis)
        self._reach = self._captured(left[:m])
        loss = _square(left)
        if aim.own_share:
            assert isinstance(aim.source, CompiledSource)
            reach, squares = aim.source.reaches(basis[:m])
            self._reach += aim.own_share * reach
            loss += aim.own_share * max(squares.sum(), 0)
        # The recursion for a pick that is given up starts from zero.
        self._reach[self.search.picks()] = 0
        self._loss_at_restart = loss
        self.search.restart(self._reach, self._squares, self._limits, None, loss)

    def _keep_digits(self) -> None:
        if self.search.error < _SHRINKAGE_OF_THE_LOSS * self._loss_at_restart:
            self._restart()
        if self.search.is_lost(self._least_limits):
            is_lost = (self._squares < self._limits) & (self._limits > self._least_limits)
            is_lost[self.search.picks()] = False
            self._recompute(np.flatnonzero(is_lost))

    def _recompute(self, columns: Indices) -> None:
        aim, basis, (m, n) = self._aim, self.search.orthonormal(), self._aim.source.shape
        left = aim.left_by(basis)
        for listed in aim.source.column_blocks(columns):
            block = aim._replace(target=aim.source.gather(listed)).left_by(basis)
            squares = products.squared_norms(block) + aim.alpha
            reach = products.squared_norms(products.product(left, block, adjoint=True))
            if aim.own_share:
                own = aim.source.project(np.asfortranarray(block[:m]), np.arange(n))
                reach += aim.own_share * products.squared_norms(own.T)
            self._squares[listed], self._reach[listed] = squares, reach
            least = self._least_limits[listed]
            self._limits[listed] = np.maximum(least, _SHRINKAGE_OF_A_COLUMN * squares)

    def add(self, most: int = 1) -> bool:
        (m, n), noise = self._aim.source.shape, self._noise()
        count = min(most, WORK_BETWEEN_SIGNALS // (16 * m * n) + 1)
        until = max(_SHRINKAGE_OF_THE_LOSS * self._loss_at_restart, noise)
        if self.search.error <= noise or not self.search.grow(
            count, noise, until, self._least_limits
        ):
            return False
        self._keep_digits()
        return True

    def swap(self, pick: int) -> bool:
        if self.search.error <= self._noise():
            return False
        before = self.search.picks()
        is_changed = self.search.swap(pick, self._noise())
        if is_changed or self.search.picks()[-1] != before[-1]:
            self._after_giving_up()
        return is_changed

    def pruned(self, count: int) -> Indices:
        """The picks that are left by backward elimination, which ends the search."""
        self.search.shed(self._n_taken, self._n_taken + count)
        return self.picks()

    def _after_giving_up(self) -> None:
        """Squares that rose with a pick gone can cancel again, and may have already."""
        norms = self._aim.source.squared_norms
        highest = np.where(self._squares <= _SHRINKAGE_OF_A_COLUMN * norms, norms, self._squares)
        np.maximum(self._limits, _SHRINKAGE_OF_A_COLUMN * highest, out=self._limits)
        self._loss_at_restart = max(self._loss_at_restart, self.search.error)
        self._keep_digits()

    def beats(self, other: "ColumnFit") -> bool:
        is_as_long = len(self.picks()) == len(other.picks())
        return is_as_long and self.search.error * self._slack + self._noise() < other.search.error


def grow(fit: Fit, count: int, progress: Progress) -> None:
    while (missing := count - len(fit.picks())) and fit.add(missing):
        progress.report(len(fit.picks()), count)


def swapped(task: Task, aim: Aim, columns: Indices, max_sweeps: int | None) -> ColumnFit:
    """The picks after single swaps, and without a limit on those, after detours too.

    Among correlated columns, two right picks often help only together. A detour takes many more,
    and gives up the weakest. With fewer samples than columns, that would only fit noise.
    """
    best, count = ColumnFit(task, aim, task.barred, start=columns), len(columns)
    best.improve(max_sweeps)
    n = task.source.shape[1] - len(task.barred)
    n_samples = max(task.source.origin.n_samples, task.source.origin.total_weight)
    if max_sweeps is not None or aim.own_share or n_samples < n:
        return best
    longer = replace(task, k=min(2 * count + _DETOUR, n))
    while 1 < count < longer.k:
        detour = ColumnFit(longer, aim, task.barred, start=best.picks(), only_grows=True)
        grow(detour, longer.k, Progress())
        if set(columns := detour.pruned(count)) == set(best.picks()):
            break
        trial = ColumnFit(task, aim, task.barred, start=columns)
        trial.improve(None)
        if not trial.beats(best):
            break
        best = trial
    return best


@dataclass
class Targeted(Method):
    name = "frobenius"
    limits_growth = False
    reads_rows = True
    target: Array | None
    own_share: float
    alpha: float
    max_sweeps: int | None

    def select(self, task: Task) -> Picks:
        aim = Aim.of(task, self.target, self.own_share, self.alpha)
        fit = ColumnFit(task, aim, task.barred, only_grows=True)
        grow(fit, task.k, task.progress)
        columns = fit.picks()
        if self.max_sweeps != 0:
            columns = swapped(task, aim, columns, self.max_sweeps).picks()
        if set(columns) != set(fit.picks()):
            # The best of those that are left comes first again.
            others = np.delete(np.arange(task.source.shape[1]), columns)
            fit = ColumnFit(task, aim, others, only_grows=True)
            grow(fit, len(columns), Progress())
        if len(fit.picks()) < task.k:
            return _completed(task, np.append(fit.picks(), np.setdiff1d(columns, fit.picks())))
        return Picks(fit.picks(), fit.search.residual_norms()[-task.k :])


def _completed(task: Task, columns: Indices) -> Picks:
    """Where no column gains anything, the largest residuals go next."""
    basis, residuals = extend(task.source, task.basis, columns, task.noise_floors(columns))
    picks = Picks(columns[residuals > 0], residuals[residuals > 0])
    missing, barred = task.k - len(picks.columns), np.union1d(task.barred, columns)
    if not missing or len(barred) == task.source.shape[1]:
        return picks
    more = exact_pivots(replace(task, k=missing, basis=basis, barred=barred, wants_factors=False))
    return Picks(np.append(picks.columns, more.columns), np.append(picks.residuals, more.residuals))
