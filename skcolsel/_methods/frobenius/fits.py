"""Picks for a target that can grow and be swapped, and the compiled form of that for columns."""

import itertools
from abc import ABC, abstractmethod

import numpy as np

from skcolsel._backend import products, reading
from skcolsel._backend.threads import WORK_BETWEEN_SIGNALS, threads_for
from skcolsel._kernels.frobenius.search import Search
from skcolsel._kernels.readers.columns import Columns
from skcolsel._methods.frobenius.aim import Aim
from skcolsel._pivoting.task import NO_PICKS, Task
from skcolsel._progress import Progress
from skcolsel._sources import CompiledSource, Source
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
    def swap(self, pick: int) -> None:
        """Exchange it for the best other, if that lowers the loss."""

    @abstractmethod
    def columns(self) -> Indices:
        """Those of all picks, and of what was taken beforehand."""

    def improve(self, max_sweeps: int | None) -> bool:
        """Returns whether any pick was exchanged."""
        seen = {frozenset(self.picks())}
        for _ in itertools.count() if max_sweeps is None else range(max_sweeps):
            for pick in self.picks().tolist():
                self.swap(pick)
            # Either nothing has changed, or rounding has led in a circle.
            if (found := frozenset(self.picks())) in seen:
                break
            seen.add(found)
        return len(seen) > 1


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
        room, self._slack = len(task.taken) + task.k, aim.slack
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

    def is_spent(self) -> bool:
        """Whether the picks leave next to nothing of the target."""
        return self.search.error <= _SHRINKAGE_OF_A_COLUMN * self._total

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

    def swap(self, pick: int) -> None:
        if self.search.error <= self._noise():
            return
        before = self.search.picks()
        is_changed = self.search.swap(pick, self._noise())
        if is_changed or self.search.picks()[-1] != before[-1]:
            self._after_giving_up()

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
