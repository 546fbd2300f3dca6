"""The right-looking driver. Methods that use it differ only in how they choose the next block."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from skcolsel._backend import products
from skcolsel._backend.householder import Householder, Panel, reflect
from skcolsel._backend.threads import SideJob, team
from skcolsel._pivoting.task import Picks, Task
from skcolsel._progress import Progress
from skcolsel._rounding import Rounding
from skcolsel._typing import Array, Floats, Indices, Mask

# Below this side the blocked driver's Python costs more than its level-3 speed gains.
_SHORTEST_SIDE = 192
# With more columns than this for each row, or for each pick, most updates would be wasted.
_COLUMNS_PER_ROW, _COLUMNS_PER_PICK = 2, 6
# Columns that are copied together to have their norms recomputed, a small share of the matrix.
_RECOMPUTED_AT_ONCE = 64
# Columns whose update waits for the look-ahead are read twice, so they must stay in cache.
_CACHED_BYTES = 1 << 22


def pays_to_copy(task: Task) -> bool:
    """Whether so many columns are wanted that updating a copy beats rereading the input."""
    m, n = task.source.shape
    is_squarish = min(m, n) >= _SHORTEST_SIDE and n <= _COLUMNS_PER_ROW * m
    return task.source.access.in_memory and is_squarish and n <= _COLUMNS_PER_PICK * task.k


class Elimination:
    """A Householder QR in progress, with the norms of its trailing columns.

    Those are exact unless the choice looks ahead. Positions count from the first trailing column.
    """

    def __init__(
        self, qr: Householder, margins: Floats, floors: Floats, rounding: Rounding
    ) -> None:
        self.qr = qr
        self.rounding = rounding
        self._margins, self._floors = margins, floors
        self._squares = np.zeros(len(floors))
        self._squares[qr.done :] = products.squared_norms(qr.trailing)
        self._last_computed = self._squares.copy()

    @property
    def squares(self) -> Floats:
        return self._squares[self.qr.done :]

    @property
    def margins(self) -> Floats:
        return self._margins[self.qr.done :]

    @property
    def floors(self) -> Floats:
        return self._floors[self.qr.done :]

    @property
    def labels(self) -> Indices:
        """Each trailing column's place in the matrix as it was given."""
        return self.qr.order[self.qr.done :]

    def largest(self, count: int) -> Indices:
        """Up to `count` independent columns by falling norm, and by label where norms tie."""
        norms = np.sqrt(self.squares)
        pool = np.flatnonzero(norms > self.floors)
        allowance = norms * self.rounding.tie + self.margins
        lower, upper = norms - allowance, norms + allowance
        if len(pool) > count:
            pool = pool[upper[pool] >= np.partition(lower[pool], -count)[-count]]
        pool = pool[np.argsort(-lower[pool])]
        tie_group = np.cumsum(np.append(0, upper[pool[1:]] < lower[pool[:-1]]))
        leaders = pool[upper[pool] >= lower[pool[0]]]
        first = leaders[self.labels[leaders].argmin()]
        ranked = pool[np.lexsort((self.labels[pool], tie_group))]
        return np.append(first, ranked[ranked != first])[:count]

    def run(self, choice: "BlockChoice", stop: int, progress: Progress) -> None:
        """Eliminate until `stop` columns are done, or the choice ends, or all the rest depend."""
        qr = self.qr
        with team(qr.matrix.size):
            while qr.done < stop and (np.sqrt(self.squares) > self.floors).any():
                block = choice.propose(self, min(stop - qr.done, qr.widest_panel()))
                if not block.size:
                    break
                qr.move_to_front(
                    block,
                    self._squares,
                    self._last_computed,
                    self._margins,
                    self._floors,
                    *choice.companions,
                )
                panel = qr.panel(len(block))
                count, weights = choice.accept(self, panel)
                panel = panel.head(count)
                if not choice.looks_ahead or qr.done + count == stop:
                    qr.eliminate(panel, weights, self._squares)
                else:
                    self._eliminate_looking_ahead(choice, panel, stop)
                progress.report(qr.done, stop)

    def _eliminate_looking_ahead(self, choice: "BlockChoice", panel: Panel, stop: int) -> None:
        """One thread chooses the next block, which shares out badly, while others update."""
        qr, width, trailing = self.qr, len(panel.t), self.qr.trailing
        late = max(trailing.shape[1] - _CACHED_BYTES // trailing[:, 0].nbytes - 1, width)
        rows = np.empty((width, trailing.shape[1] - width), trailing.dtype, order="F")
        reflect(panel.v, panel.t, trailing[:, width:late], adjoint=True, tops=rows)
        weights, squares = qr.weights(panel, late), self.squares[width:]
        rows[:, late - width :] = trailing[:width, late:]
        labels, floors = self.labels[width:], self.floors[width:]
        limit = min(stop - qr.done - width, qr.widest_panel())

        products.subtract_product(rows[:, late - width :], panel.v[:width], weights)
        job = SideJob(choice.look_ahead(panel, rows, labels, np.sqrt(squares) > floors, limit))
        squares -= products.squared_norms(rows)
        reflect(panel.v, panel.t, trailing[:, late:], adjoint=True, weights=weights, meanwhile=job)
        qr.accept(panel)
        job.finish()
        # Such a choice needs the norms only roughly, until they cancel or near their floors.
        last = self._last_computed[qr.done :]
        near = (squares < 4 * floors**2) & (last > floors**2)
        due = np.flatnonzero(near | (squares < math.sqrt(self.rounding.eps) * last))
        for part in np.array_split(due, len(due) // _RECOMPUTED_AT_ONCE + 1):
            last[part] = squares[part] = products.squared_norms(qr.trailing.T[part].T)


class BlockChoice(ABC):
    looks_ahead = False
    companions: tuple[Array, ...] = ()
    """Arrays as wide as the matrix, whose columns move with its columns."""

    @abstractmethod
    def propose(self, state: Elimination, limit: int) -> Indices:
        """Positions of the next block, at most `limit`; the first column must be independent."""

    def accept(self, state: Elimination, panel: Panel) -> tuple[int, Array | None]:
        """How many columns of the factored block to keep, and their weights if computed."""
        return leading_above(panel, state.floors[: len(panel.r)]), None

    def look_ahead(
        self, panel: Panel, rows: Array, labels: Indices, alive: Mask, limit: int
    ) -> Callable[[], None]:
        """Prepare the next proposal from a panel's rows of R, without reading the trailing matrix.

        The arguments cover the columns after the panel; some that are `alive` may not stay so.
        Returns the part of the work that one thread can do alone.
        """
        return lambda: None


def leading_above(panel: Panel, floors: Floats) -> int:
    """The number of columns before the first, other than the very first, to fall to its floor."""
    fallen = np.flatnonzero(abs(panel.r.diagonal()[1:]) <= floors[1:])
    return 1 + int(fallen[0]) if fallen.size else len(floors)


def start(task: Task, method: str) -> tuple[Elimination, Indices]:
    """An elimination on a copy of the task's residual, and the columns in that copy."""
    matrix, columns = task.dense(method)
    margins, floors = task.margins(columns), task.floors(columns)
    return Elimination(Householder(matrix), margins, floors, task.rounding), columns


def finish(task: Task, state: Elimination, columns: Indices, choice: BlockChoice) -> Picks:
    """Run the elimination from `start`."""
    qr = state.qr
    state.run(choice, task.k, task.progress)
    residuals = abs(qr.matrix.diagonal()[: qr.done]).astype(np.float64)
    return Picks(columns[qr.order[: qr.done]], residuals, qr if task.keeps_factors else None)
