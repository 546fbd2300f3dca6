"""The collect, commit, expand cycle. It holds Q and a bound per column, and only reads A."""

from typing import TYPE_CHECKING

import numpy as np

from skcolsel._backend import products
from skcolsel._backend.threads import WORK_BETWEEN_SIGNALS, team
from skcolsel._kernels.gram_schmidt import extend_basis, pivot_block
from skcolsel._pivoting.exact.tracker import Candidates, Tracker
from skcolsel._pivoting.task import Picks, Projection, Task
from skcolsel._sources import Source
from skcolsel._typing import Array, Floats, Indices

if TYPE_CHECKING:
    from skcolsel._pivoting.exact.distributed import DistributedTracker

    AnyTracker = Tracker | DistributedTracker


def block_size(source: Source, rho: float | None) -> int:
    """The number of candidates in a cycle."""
    m, n = source.shape
    if rho is not None:
        return 1 + int(rho * (n - 1))
    # A block that stays in cache is cheap to pivot; many columns make each further cycle dear.
    cached = min(max(min((1 << 16) // m, 256), min(n // 64, (1 << 18) // m), 32), 1024)
    return max(cached, source.access.fewest_candidates)


class _Selection:
    """The picks so far, and an orthonormal basis that starts with the task's own."""

    def __init__(self, task: Task) -> None:
        self.given = self.rank = task.basis.shape[1]
        self.columns = np.empty(task.k, np.intp)
        self.residuals = np.empty(task.k)
        self._storage = task.basis

    @property
    def count(self) -> int:
        return self.rank - self.given

    @property
    def basis(self) -> Array:
        return self._storage[:, : self.rank]

    def reserve(self, extra: int) -> Array:
        """The basis followed by room for `extra` columns. It doubles, as k may be far off."""
        if self.rank + extra > self._storage.shape[1]:
            width = min(2 * (self.rank + extra), self.given + len(self.columns))
            storage = np.empty((len(self._storage), width), self._storage.dtype, order="F")
            storage[:, : self.rank] = self.basis
            self._storage = storage
        return self._storage

    def record(self, columns: Indices, residuals: Floats) -> None:
        new = slice(self.count, self.count + len(columns))
        self.columns[new], self.residuals[new] = columns, residuals
        self.rank += len(columns)


def _tracker(task: Task, size: int) -> "AnyTracker":
    if not task.source.remote_slabs:
        return Tracker(task)
    from skcolsel._pivoting.exact.distributed import DistributedTracker

    return DistributedTracker(task, size)


def select(task: Task, rho: float | None) -> Picks:
    m, n = task.source.shape
    size = block_size(task.source, rho)
    selection = _Selection(task)
    with team(0 if task.source.remote_slabs else m * n) as n_threads:
        tracker = _tracker(task, size)
        while selection.count < task.k:
            wanted = (
                min(size, 32 * (task.k - selection.count))
                if rho is None and task.source.access.in_memory
                else size
            )
            tracker.expand(selection.basis, wanted)
            candidates = tracker.collect(wanted)
            if not (candidates.columns.size or candidates.rival > task.threshold * (1 + 1e-15)):
                break
            if not (
                candidates.columns.size and _commit(task, candidates, selection, tracker, n_threads)
            ):
                # The bounds were too loose, or too close, to settle even one pivot.
                winner = tracker.recompute_contenders(selection.basis)
                if winner is None:
                    break
                _commit_one(task, winner, selection, tracker)
            task.progress.report(selection.count, task.k)
        rows = None
        if isinstance(tracker, Tracker) and tracker.rows is not None:
            rows = tracker.coordinates(np.arange(n), selection.basis)
    factors = Projection(selection.basis, rows) if task.keeps_factors else None
    return Picks(
        selection.columns[: selection.count], selection.residuals[: selection.count], factors
    )


def _commit(
    task: Task, candidates: Candidates, selection: _Selection, tracker: "AnyTracker", n_threads: int
) -> int:
    """Pivot among the candidates while no other column could win. Returns the number of picks."""
    columns = candidates.columns
    block, squares = tracker.residuals(columns, selection.basis)
    margins, floors = task.margins(columns), task.floors(columns)
    tracker.record_exact(columns, squares, margins, floors, selection.rank)

    steps = min(
        task.k - selection.count, len(columns), 1 + WORK_BETWEEN_SIGNALS // (8 * block.size)
    )
    picks, residuals = np.empty(steps, np.intp), np.empty(steps)
    basis, rank = selection.reserve(steps), selection.rank
    # A new vector strays into the old basis by the product error over its residual, which exceeds
    # the rivals. If the square of that is negligible, one product afterwards corrects them all.
    largest_stray = task.rounding.product * margins.max() / task.rounding.margin
    deferred = rank if largest_stray**2 < task.rounding.eps * candidates.early_rival**2 else 0
    count = pivot_block(
        block,
        squares,
        margins,
        floors,
        task.rounding.tie,
        candidates.n_early,
        candidates.early_rival,
        candidates.rival,
        basis[:, deferred:],
        rank - deferred,
        picks,
        residuals,
        n_threads,
    )
    products.project_out(basis[:, :deferred], basis[:, rank : rank + count])
    selection.record(columns[picks[:count]], residuals[:count])
    tracker.retire(columns[picks[:count]])
    return count


def _commit_one(task: Task, winner: int, selection: _Selection, tracker: "AnyTracker") -> None:
    column = np.array([winner], np.intp)
    basis = selection.reserve(1)
    basis[:, selection.rank] = task.source.gather(column)[:, 0]
    residual = extend_basis(basis, selection.rank)
    if residual > 0:
        selection.record(column, np.array([residual]))
    tracker.retire(column)
