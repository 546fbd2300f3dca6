"""Upper bounds on residual norms, brought up to date only where they could decide a pivot."""

import math
import sys
from typing import NamedTuple

import numpy as np

from skcolsel._backend.memory import empty_vector
from skcolsel._kernels import bounds as kernels
from skcolsel._pivoting.task import Task
from skcolsel._rounding import Rounding
from skcolsel._typing import Array, Floats, Indices

RETIRED = -1.0
_SAMPLE_SIZE = 4096
_GOLDEN_RATIO = (math.sqrt(5) - 1) / 2


class Candidates(NamedTuple):
    """Columns in index order, and bounds on the rest as `pivot_block` takes them."""

    columns: Indices
    n_early: int
    early_rival: float
    rival: float


def tie_band(rounding: Rounding) -> float:
    """Relative width, in squares, that holds every column tied with a given one."""
    return 8 * (rounding.tie + rounding.margin)


def initial_bounds(task: Task) -> Floats:
    source, rounding = task.source, task.rounding
    if source.squared_sizes is source.squared_norms:
        widening = (1 + rounding.tie + rounding.margin) ** 2
        bounds = np.multiply(source.squared_norms, widening, out=empty_vector(source.shape[1]))
    else:
        bounds = (
            np.sqrt(source.squared_norms) * (1 + rounding.tie) + task.margins(slice(None))
        ) ** 2
    bounds[task.barred] = RETIRED
    return bounds


def exact_bounds(
    squares: Floats, margins: Floats, floors: Floats, rounding: Rounding
) -> tuple[Floats, float]:
    """Bounds from directly computed norms, and the largest norm that is certain."""
    norms = np.sqrt(squares)
    alive, allowance = norms > floors, norms * rounding.tie + margins
    return np.where(alive, (norms + allowance) ** 2, RETIRED), float(
        ((norms - allowance) * alive).max()
    )


def leading(
    pool: Indices, bounds: Floats, wanted: int, level: float, band: float
) -> tuple[Candidates, int]:
    """The columns of a sorted pool with the largest bounds; no column outside it exceeds the level.

    Of those tied at the cut, the first ones go in. Also returns the first that is left out.
    """
    if len(pool) <= wanted:
        return Candidates(pool, len(pool), math.sqrt(level), math.sqrt(level)), sys.maxsize
    cut = np.partition(bounds, -wanted)[-wanted]
    chosen, below = bounds > cut * (1 + band), bounds < cut * (1 - band)
    tied = np.flatnonzero(~(chosen | below))
    room = wanted - np.count_nonzero(chosen)
    chosen[tied[:room]] = True
    early_rival = math.sqrt(np.max(bounds * below, initial=level))
    if len(tied) == room:
        return Candidates(pool[chosen], wanted, early_rival, early_rival), sys.maxsize
    n_early = int(np.count_nonzero(chosen[: tied[room]]))
    rival = max(math.sqrt(bounds[tied[room:]].max()), early_rival)
    return Candidates(pool[chosen], n_early, early_rival, rival), int(pool[tied[room]])


class Tracker:
    """Per column, a bound and the rank of the basis that the bound accounts for.

    The bound is at least (r (1 + tie) + margin)^2, for a residual norm r. Residuals only shrink, so
    that stays true as the basis grows. Picked, barred and dependent columns are retired.
    """

    def __init__(self, task: Task) -> None:
        self._task = task
        source, n = task.source, task.source.shape[1]
        self._bounds = initial_bounds(task)
        self._stamps = empty_vector(n, np.int32)
        self._stamps[:] = 0
        self._scratch = np.empty(n, np.intp)
        self._band = tie_band(task.rounding)
        self._sample = (np.arange(min(n, _SAMPLE_SIZE)) * _GOLDEN_RATIO % 1 * n).astype(np.intp)
        self._reach = 0
        # The pool is every column with a bound above the level; all of it is up to date.
        self._pool = np.empty(0, np.intp)
        self._level = 0.0
        self._best_lower = 0.0
        # Downdating computes most of Q^H A on the way. With long columns, storing it costs nothing.
        self.rows: Array | None = None
        if (
            task.keeps_factors
            and source.access.in_memory
            and source.shape[0] >= max(512, 4 * task.k)
        ):
            self.rows = np.empty((task.k, n), source.dtype, order="F")

    def retire(self, columns: Indices) -> None:
        self._bounds[columns] = RETIRED

    def expand(self, basis: Array, wanted: int) -> None:
        """Update ever more of the largest bounds, until `wanted` fresh ones lead all the rest."""
        n = len(self._bounds)
        lowest = self._task.threshold**2
        # If every column is to be updated in the end, reaching too far wastes no arithmetic.
        reach = max(3 * self._reach // 4 if self.rows is None else self._reach, 2 * wanted)
        enough = lowest
        while True:
            level = self._level_with(reach) * (1 - 2 * self._band)
            self._level = max(level, enough)
            pool = self._above(self._level)
            if basis.size and len(pool) > self._task.source.access.full_pass_share * n:
                self._level, pool = lowest, np.arange(n)
            self._downdate(pool, basis)
            fresh = self._bounds[pool]
            self._pool = pool[fresh > self._level]
            if len(self._pool) >= wanted or self._level <= enough:
                break
            if len(pool) >= wanted:
                enough = max(enough, np.partition(fresh, -wanted)[-wanted] * (1 - 2 * self._band))
            reach *= 4
        self._reach = min(reach, len(pool))

    def collect(self, wanted: int) -> Candidates:
        self._best_lower = 0.0
        return leading(self._pool, self._bounds[self._pool], wanted, self._level, self._band)[0]

    def record_exact(
        self, columns: Indices, squares: Floats, margins: Floats, floors: Floats, rank: int
    ) -> None:
        self._bounds[columns], lower = exact_bounds(squares, margins, floors, self._task.rounding)
        self._stamps[columns] = rank
        self._best_lower = max(self._best_lower, lower)

    def recompute_contenders(self, basis: Array) -> int | None:
        """Find the next pivot from exact norms, or None if every column is dependent.

        This is the safeguard of LAPACK Working Note 176, applied only when cancellation blocks a
        decision, and only to the columns that block it.
        """
        task = self._task
        contenders = self._above(max(self._best_lower, task.threshold) ** 2).copy()
        if self._best_lower == 0:
            # No candidate was independent, so the rank has probably been reached.
            left = task.without_dependent(contenders, basis)
            self.retire(np.setdiff1d(contenders, left, assume_unique=True))
            contenders = left
        if (
            task.source.access.full_pass_share == 0
            and len(contenders) > task.source.access.fewest_candidates
        ):
            # Each block would take a pass over the file, so all of them share one or two.
            squares = task.source.residual_squares(basis, contenders)
            margins, floors = task.margins(contenders), task.floors(contenders)
            self.record_exact(contenders, squares, margins, floors, basis.shape[1])
            pending = contenders[:0]
        else:
            pending = contenders
        for block in task.source.column_blocks(pending):
            block = block[self._bounds[block] >= self._best_lower**2]
            if block.size:
                squares = self.residuals(block, basis)[1]
                margins, floors = task.margins(block), task.floors(block)
                self.record_exact(block, squares, margins, floors, basis.shape[1])
        winners = contenders[self._bounds[contenders] >= self._best_lower**2]
        return int(winners[0]) if winners.size else None

    def residuals(self, columns: Indices, basis: Array) -> tuple[Array, Floats]:
        """`Task.residuals`, with the stored coordinates if there are any."""
        if self.rows is None:
            return self._task.residuals(columns, basis)
        return self._task.residuals(columns, basis, self.coordinates(columns, basis)[:, columns])

    def coordinates(self, columns: Indices, basis: Array) -> Array:
        """The stored Q^H A, complete at the listed columns."""
        assert self.rows is not None
        self._downdate(columns, basis)
        return self.rows[: basis.shape[1]]

    def _level_with(self, count: int) -> float:
        """A level that about `count` bounds exceed. Only speed depends on its accuracy."""
        n = len(self._bounds)
        if 2 * count >= n:
            return 0.0
        sample = self._bounds[self._sample]
        position = math.ceil(count * len(sample) / n)
        return float(np.partition(sample, -position)[-position])

    def _above(self, level: float) -> Indices:
        """Columns whose bound exceeds the level, valid until the next call."""
        return self._scratch[: kernels.above(self._bounds, level, self._scratch)]

    def _downdate(self, columns: Indices, basis: Array) -> None:
        rank = basis.shape[1]
        if rank == 0:
            return
        if self._task.source.access.full_pass_share < 1:
            # Reading costs more than arithmetic here, so all stamps share one pass.
            stamps = self._stamps[columns].astype(np.intp)
            if self.rows is None:
                stamps[self._bounds[columns] < 0] = rank
            oldest = stamps.min(initial=rank)
            if oldest < rank:
                self._subtract(columns, basis, oldest, stamps - oldest)
            return
        grouped, starts = kernels.group_by_stamp(columns, self._stamps, rank)
        for stamp in np.flatnonzero(np.diff(starts[: rank + 1])).tolist():
            self._subtract(grouped[starts[stamp] : starts[stamp + 1]], basis, stamp, None)

    def _subtract(self, columns: Indices, basis: Array, stamp: int, skips: Indices | None) -> None:
        """Account for the basis from `stamp` on, less the first skips[j] vectors of that."""
        source, rank = self._task.source, basis.shape[1]
        new = None if self.rows is None else np.empty((len(columns), rank - stamp), basis.dtype).T
        captured = source.captured(basis[:, stamp:], columns, skips, new)
        if self.rows is not None and new is not None:
            self.rows.T[columns, stamp:rank] = new.T
        sizes, error = source.squared_sizes, self._task.rounding.product
        kernels.downdate(self._bounds, self._stamps, columns, captured, sizes, error, rank)
