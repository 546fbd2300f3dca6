"""The cycle for a wide Dask array: the bounds stay with their slabs.

In a round, each slab that could hold a winner receives the new columns of Q, updates its bounds,
keeps a copy of its best columns and reports their bounds. The client fetches the best of those.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, cast

import numpy as np

from skcolsel._indices import arange
from skcolsel._kernels.pivoting.basis import Basis
from skcolsel._kernels.pivoting.rule import PivotRule
from skcolsel._pivoting.exact.candidates import Candidates, leading
from skcolsel._pivoting.task import Task
from skcolsel._rounding import Rounding
from skcolsel._sources import Norms, graphs
from skcolsel._sources.dask import DaskSource, SlabRecord
from skcolsel._sources.graphs import literal
from skcolsel._sources.slabs import open_slab
from skcolsel._sources.source import column_blocks
from skcolsel._typing import Array, Floats, Indices

# The bound of a column that is picked, barred or dependent.
_RETIRED = -1.0
# A slab keeps a copy of one column in 32, or at least 8: little memory, yet several pivots' worth.
_COLUMNS_PER_KEPT, _FEWEST_KEPT = 32, 8
# The most columns that all slabs together report, which limits what the client holds.
_MOST_REPORTED = 1 << 16


class _Fixed(NamedTuple):
    """The parts of the task that a slab needs, which are sent to it once."""

    barred: Indices
    threshold: float
    inherited_noise: float
    rounding: Rounding


class _Report(NamedTuple):
    """A slab's columns with the largest bounds, and limits on its others as in `Candidates`."""

    columns: Indices
    bounds: Floats
    first_rival: int
    early_rival: float
    rival: float
    best_lower: float = 0.0


class _State(NamedTuple):
    """What a worker keeps for a slab between rounds. `at_hand` copies the reported columns."""

    fixed: _Fixed
    bounds: Floats
    report: _Report
    at_hand: Array | None = None


def _report(bounds: Floats, wanted: int, threshold: float, band: float) -> _Report:
    pool = np.flatnonzero(bounds > threshold**2)
    found, first_rival = leading(pool, bounds[pool], wanted, threshold**2, band)
    return _Report(
        found.columns, bounds[found.columns], first_rival, found.early_rival, found.rival
    )


def _start(record: SlabRecord, fixed: _Fixed, wanted: int) -> _State:
    """A slab's first state, from its norms alone: one that holds no winner is never reread."""
    rule = PivotRule(*record.norms, fixed.rounding, fixed.inherited_noise, fixed.threshold)
    bounds = rule.first_bounds()
    bounds[fixed.barred] = _RETIRED
    return _State(fixed, bounds, _report(bounds, wanted, fixed.threshold, rule.band))


def _advance(
    stored: Any,
    record: SlabRecord,
    state: _State,
    edits: tuple[Indices, Floats],
    pieces: list[Array],
    seen: int,
    wanted: int,
    exact_above: float | None,
) -> _State:
    """Downdate a slab's bounds by pieces[seen:], the blocks of Q that are new to it.

    With `exact_above`, residual norms that may reach that level are then computed directly.
    """
    fixed, rounding = state.fixed, state.fixed.rounding
    slab = replace(open_slab(stored, record.transform), known_norms=record.norms)
    nothing = slab.gather(fixed.barred[:0])
    task = Task(
        slab,
        1,
        nothing,
        fixed.barred,
        1.0,
        fixed.threshold,
        rounding,
        inherited_noise=fixed.inherited_noise,
    )
    rule = task.rule()
    bounds = state.bounds.copy()
    np.minimum.at(bounds, *edits)
    alive = np.flatnonzero(bounds > fixed.threshold**2)
    if pieces[seen:] and alive.size:
        rule.downdate(bounds, alive, slab.captured(np.hstack(pieces[seen:]), alive))
    if exact_above is None:
        report = _report(bounds, wanted, fixed.threshold, rule.band)
        return _State(fixed, bounds, report, slab.gather(report.columns))

    basis = np.asfortranarray(np.hstack([nothing, *pieces]))
    best_lower, contenders = 0.0, np.flatnonzero(bounds >= exact_above**2)
    for block in column_blocks(slab, contenders):
        bounds[block], lower = rule.exact_bounds(block, task.residuals(block, basis)[1])
        best_lower = max(best_lower, lower)
    # The pivot is the first column to reach some level, so its bound exceeds all earlier ones.
    contenders = contenders[bounds[contenders] >= best_lower**2]
    records = contenders[np.diff(np.maximum.accumulate(bounds[contenders]), prepend=_RETIRED) > 0]
    top = math.sqrt(bounds.max(initial=0))
    return _State(fixed, bounds, _Report(records, bounds[records], 0, top, top, best_lower), None)


def _report_of(state: _State) -> _Report:
    return state.report


def _fetch(record: SlabRecord, state: _State, columns: Indices) -> tuple[Array, Floats, Floats]:
    assert state.at_hand is not None
    block = state.at_hand[:, np.searchsorted(state.report.columns, columns)]
    return block, record.norms.squares[columns], record.norms.sizes[columns]


def _persisted(states: list[Any]) -> Iterator[tuple[Any, _Report]]:
    """Compute the states and leave them on the workers. Yields each one's node and report."""
    states = graphs.persist(states)
    return zip(states, graphs.compute(graphs.task(_report_of, s) for s in states), strict=True)


@dataclass
class _Slab:
    """The client's record of a slab."""

    state: Any
    report: _Report
    seen: int = 0
    is_fresh: bool = False
    edits: list[tuple[Indices, Floats]] = field(default_factory=list)

    @property
    def top(self) -> float:
        return max(self.report.bounds.max(initial=0), self.report.rival**2)


class DistributedTracker:
    """The client's side of the cycle: it sends the slabs work, and merges their reports."""

    def __init__(self, task: Task, wanted: int) -> None:
        self._task, self._source = task, cast(DaskSource, task.source)
        self._band = task.rule(Norms(np.empty(0), np.empty(0))).band
        self._pieces: list[Any] = []
        self._rank, self._best_lower = 0, 0.0
        barred, limits = (
            self._source.local_indices(task.barred),
            (task.threshold, task.inherited_noise),
        )
        self._records = graphs.persist(map(self._source.slab_record, range(len(barred))))
        states = [
            graphs.task(
                _start,
                record,
                literal(_Fixed(barred[i], *limits, task.rounding)),
                self._share(i, wanted),
            )
            for i, record in enumerate(self._records)
        ]
        self._slabs = [_Slab(state, report) for state, report in _persisted(states)]

    def _share(self, number: int, wanted: int) -> int:
        """How many columns a slab keeps a copy of: few enough that workers can hold them all."""
        width = int(np.diff(self._source.edges)[number])
        most = min(width // _COLUMNS_PER_KEPT, _MOST_REPORTED // len(self._records))
        return min(wanted, max(most, _FEWEST_KEPT))

    def _edit(self, columns: Indices, bounds: Floats) -> None:
        """Set these columns' bounds in the reports now, and in the slabs when they next run."""
        for number, positions, local in self._source.locate(columns):
            slab = self._slabs[number]
            slab.edits.append((local, bounds[positions]))
            _, known, given = np.intersect1d(slab.report.columns, local, return_indices=True)
            reported = slab.report.bounds.copy()
            reported[known] = bounds[positions[given]]
            slab.report = slab.report._replace(bounds=reported)

    def retire(self, columns: Indices) -> None:
        self._edit(columns, np.full(len(columns), _RETIRED))

    def record_exact(self, rule: PivotRule, columns: Indices, squares: Floats) -> None:
        """Replace bounds by directly computed squares. `rule` covers only the listed columns."""
        bounds, lower = rule.exact_bounds(arange(len(columns)), squares)
        self._edit(columns, bounds)
        self._best_lower = max(self._best_lower, lower)

    def _run(self, numbers: list[int], wanted: int, exact_above: float | None = None) -> None:
        states = []
        for number in numbers:
            slab = self._slabs[number]
            edits = [(np.empty(0, np.intp), np.empty(0)), *slab.edits]
            merged = tuple(np.concatenate(parts) for parts in zip(*edits, strict=True))
            first = slab.seen if exact_above is None else 0
            arguments = (
                self._pieces[first:],
                slab.seen - first,
                self._share(number, wanted),
                exact_above,
            )
            states.append(
                graphs.task(
                    _advance,
                    self._source.slabs[number],
                    self._records[number],
                    slab.state,
                    literal(merged),
                    *arguments,
                )
            )
        for number, (state, report) in zip(numbers, _persisted(states), strict=True):
            self._slabs[number] = _Slab(state, report, len(self._pieces), exact_above is None)

    def _pool(self, slabs: list[int]) -> tuple[Indices, Floats]:
        """The columns that these slabs report with bounds above the threshold, and the bounds."""
        columns = [self._slabs[i].report.columns + self._source.edges[i] for i in slabs]
        bounds = np.concatenate([np.empty(0), *(self._slabs[i].report.bounds for i in slabs)])
        alive = bounds > self._task.threshold**2
        return np.concatenate([np.empty(0, np.intp), *columns])[alive], bounds[alive]

    def _cut(self, slabs: list[int], wanted: int) -> float:
        """The level that a bound must exceed to make a candidate, going by these slabs' reports."""
        bounds = self._pool(slabs)[1]
        cut = np.partition(bounds, -wanted)[-wanted] if len(bounds) >= wanted else 0
        # Nothing below a slab's unreported columns can be committed.
        cut = max([cut, *(self._slabs[i].report.early_rival ** 2 for i in slabs)])
        return max(cut * (1 - 2 * self._band), self._task.threshold**2)

    def expand(self, basis: Array, wanted: int) -> None:
        """Send the new basis vectors to the slabs that could hold a candidate."""
        if basis.shape[1] > self._rank:
            self._pieces += graphs.persist([literal(basis[:, self._rank :].copy("F"))])
            self._rank = basis.shape[1]
            for slab in self._slabs:
                slab.is_fresh = False
        numbers = list(range(len(self._slabs)))
        # First the slabs that look best, and then those that could still beat what they gave.
        for is_first in (True, False):
            cut = self._cut([i for i in numbers if is_first or self._slabs[i].is_fresh], wanted)
            due = [i for i, slab in enumerate(self._slabs) if not slab.is_fresh and slab.top > cut]
            if due:
                self._run(due, wanted)

    def collect(self, wanted: int) -> Candidates:
        self._best_lower = 0.0
        fresh = [i for i, slab in enumerate(self._slabs) if slab.is_fresh]
        level = max(
            [self._task.threshold**2, *(slab.top for slab in self._slabs if not slab.is_fresh)]
        )
        pool, bounds = self._pool(fresh)
        level = max([level, *(self._slabs[i].report.early_rival ** 2 for i in fresh)])
        useful, band = bounds > level, self._band
        found, first_rival = leading(pool[useful], bounds[useful], wanted, level, band)
        early_rival, rival = found.early_rival, found.rival
        for number in fresh:
            report = self._slabs[number].report
            rival = max(rival, report.rival)
            if report.rival > report.early_rival:
                first_rival = min(first_rival, report.first_rival + int(self._source.edges[number]))
        return Candidates(
            found.columns, int(np.searchsorted(found.columns, first_rival)), early_rival, rival
        )

    def fetch(self, columns: Indices) -> tuple[Array, Norms]:
        tasks = [
            graphs.task(_fetch, self._records[i], self._slabs[i].state, literal(local))
            for i, _, local in self._source.locate(columns)
        ]
        block, squares, sizes = map(np.hstack, zip(*graphs.compute(tasks), strict=True))
        return np.asfortranarray(block), Norms(squares, sizes)

    def settle(self) -> Indices:
        """The next pivot by exact residual norms, or no column if all are dependent."""
        level = max(self._best_lower, self._task.threshold)
        due = [i for i, slab in enumerate(self._slabs) if slab.top >= level**2]
        if not due:
            return np.empty(0, np.intp)
        self._run(due, 1, level)
        lower = max(self._slabs[i].report.best_lower for i in due)
        columns, bounds = self._pool(due)
        return columns[bounds >= lower**2][:1]


def run(task: Task, basis: Basis, wanted: int) -> None:
    tracker = DistributedTracker(task, wanted)
    while basis.count < task.k:
        tracker.expand(basis.array(), wanted)
        candidates = tracker.collect(wanted)
        picks = columns = candidates.columns
        if columns.size:
            block, norms = tracker.fetch(columns)
            squares, picks = basis.commit_block(rule := task.rule(norms), *candidates, block)
            tracker.record_exact(rule, columns, squares)
        if not picks.size:
            picks = tracker.settle()
            if not picks.size:
                break
            rule = task.rule(task.source.norms_of(picks))
            basis.commit_block(rule, picks, 1, 0, 0, task.source.gather(picks))
        tracker.retire(picks)
        task.progress.report(basis.count, task.k)
