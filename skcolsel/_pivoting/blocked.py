"""Blocked Householder QR on a copy, which updates all remaining columns after each block.

This is called right-looking. Methods that use it differ only in how they choose the next block.
"""

from abc import ABC, abstractmethod

import numpy as np

from skcolsel._backend import products
from skcolsel._backend.householder import Householder, Panel
from skcolsel._backend.threads import team
from skcolsel._pivoting.task import Picks, Task
from skcolsel._progress import Progress
from skcolsel._rounding import Rounding
from skcolsel._typing import Array, Floats, Indices


class Elimination:
    """A Householder QR in progress, with the exact norms of its trailing columns.

    The trailing columns are those not yet eliminated. Positions count from the first of them.
    """

    def __init__(
        self, qr: Householder, margins: Floats, floors: Floats, rounding: Rounding
    ) -> None:
        self.qr = qr
        self.rounding = rounding
        self._margins, self._floors = margins, floors
        self._squares = np.zeros(len(floors))
        self._squares[qr.done :] = products.squared_norms(qr.trailing)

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
        """Each trailing column's index before any columns were moved."""
        return self.qr.order[self.qr.done :]

    def largest(self, count: int) -> Indices:
        """Positions of up to `count` independent columns, largest first. Ties: lowest label."""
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
        """Eliminate until `stop` columns are done, none is proposed, or the rest are dependent."""
        qr = self.qr
        with team(qr.matrix.size):
            while qr.done < stop and (np.sqrt(self.squares) > self.floors).any():
                block = choice.propose(self, min(stop - qr.done, qr.widest_panel()))
                if not block.size:
                    break
                qr.move_to_front(
                    block, self._squares, self._margins, self._floors, *choice.companions
                )
                panel = qr.panel(len(block))
                count, weights = choice.accept(self, panel)
                panel = panel.head(count)
                qr.eliminate(panel, weights, self._squares)
                choice.follow(self, panel)
                progress.report(qr.done, stop)


class BlockChoice(ABC):
    """How a method chooses each block of pivots in an `Elimination`."""

    companions: tuple[Array, ...] = ()
    """Arrays as wide as the matrix, whose columns are permuted along with the matrix's."""

    @abstractmethod
    def propose(self, state: Elimination, limit: int) -> Indices:
        """Positions of the next block, at most `limit`; the first column must be independent."""

    def accept(self, state: Elimination, panel: Panel) -> tuple[int, Array | None]:
        """How many columns of the factored block to keep, and `qr.weights(panel)` if computed."""
        return leading_above(panel, state.floors[: len(panel.r)]), None

    def follow(self, state: Elimination, panel: Panel) -> None:  # noqa: B027
        """Update any state after a panel (a block of columns) has been eliminated."""


def leading_above(panel: Panel, floors: Floats) -> int:
    """How many leading columns of the panel are above their floors. The first always counts."""
    fallen = np.flatnonzero(abs(panel.r.diagonal()[1:]) <= floors[1:])
    return 1 + int(fallen[0]) if fallen.size else len(floors)


def start(task: Task, method: str) -> tuple[Elimination, Indices]:
    """An elimination on a copy of the task's residual, and the columns in that copy."""
    matrix, columns = task.dense(method)
    margins, floors = task.margins(columns), task.floors(columns)
    return Elimination(Householder(matrix), margins, floors, task.rounding), columns


def finish(task: Task, state: Elimination, columns: Indices, choice: BlockChoice) -> Picks:
    """Run an elimination that `start` has set up, and return its picks."""
    qr = state.qr
    state.run(choice, task.k, task.progress)
    residuals = abs(qr.matrix.diagonal()[: qr.done]).astype(np.float64)
    return Picks(columns[qr.order[: qr.done]], residuals, qr if task.keeps_factors else None)
