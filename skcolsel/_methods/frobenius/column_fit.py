"""The greedy search over single columns, which runs a compiled kernel and keeps it accurate.

Picking a column lowers the loss by its gain, reach / square. For the column's residual e, the
square is |e|^2 and the reach is |T^H e|^2, with T the target. The kernel updates both by
subtraction, which loses digits, so they are recomputed when they or the loss have shrunk a lot.
"""

from collections.abc import Iterator

import numpy as np

from skcolsel._backend import products, reading
from skcolsel._backend.threads import WORK_BETWEEN_SIGNALS, slices, threads_for
from skcolsel._indices import arange
from skcolsel._input.names import NO_COLUMNS
from skcolsel._kernels.frobenius.duals import Duals
from skcolsel._kernels.frobenius.search import Search
from skcolsel._kernels.readers.columns import Columns
from skcolsel._methods.frobenius.aim import Aim
from skcolsel._methods.frobenius.outer_reaches import OuterReaches
from skcolsel._methods.frobenius.search import Fit
from skcolsel._rounding import EPS64
from skcolsel._sources import array_source
from skcolsel._sources.abilities import Compiled
from skcolsel._sources.source import Source, Storage, column_blocks
from skcolsel._typing import Array, Floats, Indices

# All reaches are recomputed once the loss has shrunk by this factor.
SHRINKAGE_OF_THE_LOSS = 1e-4
# One column is recomputed once its squared residual norm has shrunk by this factor.
_SHRINKAGE_OF_A_COLUMN = 1e-7
# When the target is A itself, a column that has shrunk by this factor is set aside instead. A
# near-duplicate of a pick would otherwise be picked for the direction of their difference.
_SET_ASIDE = 1e-9
# A gain below these shares of the loss, or of the target's squared norm, is rounding error.
LEAST_GAIN, _LEAST_LOSS = 1e-14, 1e-22
# Up to this ratio of squared size to squared norm, centring after a product loses only 1-2 digits.
_LARGEST_SIZE = 16
# Screening on a float32 copy halves the cost of a pass, but needs a product for each target column.
_PICKS_WORTH_A_COPY, _MOST_SCREENED_TARGETS = 8, 4
# Screening swaps takes two numbers for each pick and column: at most this share of A, or so many.
_TABLE_SHARE, _SMALL_TABLE = 0.25, 1 << 22


def _square(matrix: Array) -> float:
    return float(np.einsum("ij,ij", matrix.conj(), matrix).real)


def _reader_of(source: Source) -> Columns:
    reader = source.reader()
    reader.allow_late_shift(source.squared_sizes <= _LARGEST_SIZE * source.squared_norms)
    return reader


class ColumnFit(Fit):
    """A `Fit` whose picks are single columns."""

    _recomputed_loss: float

    def __init__(self, aim: Aim, blur: float | None = None, outer: Array | None = None) -> None:
        """Set up the search. With `blur`, the target is A, and squared errors below it are noise.

        `outer` may then be A A^H. It saves reads of A, but its rounding error is relative to all
        of A, and not to the residual.
        """
        self._aim, self._blur, self._outer = aim, blur, outer
        self._outer_reaches = None if outer is None else OuterReaches(aim.source, outer)
        self._duals: Duals | None = None
        self.total = _square(aim.target) + aim.own_share * aim.source.squared_norms.sum()

    @property
    def error(self) -> float:
        """The loss, to about 1e-16 of what it was when it was last recomputed."""
        return self._search.error

    def picks(self) -> Indices:
        return self._search.picks()[self._n_taken :]

    def begin(self, room: int, among: Indices | None = None) -> None:
        self.begin_with(NO_COLUMNS, room, among, only_grows=True)

    def begin_with(
        self, picks: Indices, room: int, among: Indices | None = None, *, only_grows: bool = False
    ) -> None:
        """Start the search from these picks, skipping any that are dependent."""
        aim, source, (m, n) = self._aim, self._aim.source, self._aim.source.shape
        self._room, self._reader = room, _reader_of(source)
        self._reader.n_threads = threads_for(min(room, 4) * m * n)
        problem = aim.floors, aim.slack, aim.target, aim.own_share, aim.alpha, source.squared_norms
        self._search = Search(self._reader, aim.given, len(aim.taken) + room, *problem)
        self._force(aim.taken)
        self._n_taken = len(self._search.picks())
        self._force(picks)

        self._least_limits = aim.floors**2
        self._least_limits[aim.barred if among is None else np.delete(arange(n), among)] = np.inf
        self._squares = source.squared_norms + aim.alpha
        self._limits = np.maximum(self._least_limits, _SHRINKAGE_OF_A_COLUMN * self._squares)
        if self._blur is None and (aim.taken.size or picks.size or aim.given.size):
            self._squares -= self._captured(self._search.orthonormal()[:m])
        self._recompute_reaches(is_start=True)
        self._keep_digits()
        is_suited = source.origin.has_unit_norms and source.dtype.kind == "f" and not aim.own_share
        is_thin = aim.target.shape[1] <= _MOST_SCREENED_TARGETS and room >= _PICKS_WORTH_A_COPY
        # A triangular factor replaces so many rows that most gains are below float32's error.
        is_suited &= source.origin.n_samples <= m
        self._is_screening = only_grows and is_suited and is_thin and self._search.screen()

    def _force(self, columns: Indices) -> None:
        for part in slices(len(columns), 32 * self._aim.source.shape[0] * self._room):
            self._search.force(columns[part])

    def add(self, most: int = 1) -> bool:
        (m, n), noise = self._aim.source.shape, self._noise() if self._blur is None else -1.0
        count = min(most, WORK_BETWEEN_SIGNALS // (16 * m * (n + 8 * self._room)) + 1)
        until = max(SHRINKAGE_OF_THE_LOSS * self._recomputed_loss, noise)
        if self.error <= noise:
            return False
        added = self._search.grow(count, max(noise, 0), until, self._least_limits)
        if not added and self._blur is not None:
            # Columns that were set aside may be all that is left.
            self._recompute_reaches()
            added = self._search.grow(1, 0, until, self._least_limits)
        self._keep_digits()
        return added > 0

    def worth_a_swap(self, picks: Indices) -> Iterator[int]:
        while picks.size:
            self.screen_swaps()
            picks = picks[self._search.first_worth_a_swap(picks, self._noise()) :]
            yield from picks[:1].tolist()
            picks = picks[1:]

    def screen_swaps(self) -> None:
        """Fill the tables of `Duals`, in three reads of A, unless the search already keeps them.

        The tables rule out swaps cheaply. If started before the first pick, they grow with each
        pick at no extra read.
        """
        aim, source, (m, n) = self._aim, self._aim.source, self._aim.source.shape
        room = len(aim.taken) + self._room
        fits = 2 * room * n <= max(_TABLE_SHARE * max(m, source.origin.n_samples) * n, _SMALL_TABLE)
        if self._duals is not None or source.dtype.kind == "c" or not fits:
            return
        basis, self._duals = self._search.orthonormal(), Duals(room, n, self._reader.n_threads)
        if not self._search.picks().size:
            self._search.screen_swaps(self._duals, basis[:, :0])
            return
        own, inverse = self._factors()
        duals = products.product(own, inverse.T / np.sqrt(products.squared_norms(inverse.T)))
        rows, mixed, inner, target_inner = self._duals.start(duals.shape[1])
        top, images = np.asfortranarray(duals[:m]), np.zeros_like(duals)
        self._project_into(rows, top)
        images[:m] = products.product(aim.target, products.product(aim.target, top, adjoint=True))
        if aim.own_share:
            images[:m] += aim.own_share * source.multiply(rows.T)
        inner[...] = products.product(duals, duals, adjoint=True)
        target_inner[...] = products.product(duals, images, adjoint=True)
        for _ in range(2):
            products.project_out(basis, images)
        self._project_into(mixed, np.asfortranarray(images[:m]))
        self._search.screen_swaps(self._duals, duals)

    def _factors(self) -> tuple[Floats, Floats]:
        """Q and R^-1 of the picks, including any taken beforehand. Only for real-valued data."""
        basis = self._search.orthonormal()[:, self._aim.given.shape[1] :]
        return basis, products.invert_upper(self._search.triangle())

    def _project_into(self, out: Floats, vectors: Floats) -> None:
        source, (m, n) = self._aim.source, self._aim.source.shape
        if source.access.in_memory and source.access.storage is not Storage.CONTIGUOUS:
            out[...] = reading.project(_reader_of(source), vectors, arange(n), m * n)
        else:
            out[...] = source.project(vectors, arange(n))

    def swap(self, pick: int) -> None:
        if self.error <= self._noise():
            return
        last = self._search.picks()[-1]
        is_changed = self._search.swap(pick, self._noise()) or self._search.picks()[-1] != last
        if is_changed and self._blur is None:
            # Dropping a pick raises some squared residuals, which can then lose digits again.
            norms = self._aim.source.squared_norms
            highest = np.where(
                self._squares <= _SHRINKAGE_OF_A_COLUMN * norms, norms, self._squares
            )
            np.maximum(self._limits, _SHRINKAGE_OF_A_COLUMN * highest, out=self._limits)
            self._recomputed_loss = max(self._recomputed_loss, self.error)
        if is_changed:
            self._keep_digits()

    def swap_all(self, max_sweeps: int | None) -> None:
        if self._is_screening:
            self.begin_with(self.picks(), self._room)
        super().swap_all(max_sweeps)

    def ranked(self, picks: Indices) -> Indices:
        aim = self._aim
        if aim.own_share:
            return super().ranked(picks)
        # The other columns play no part, so they need not be read.
        listed = np.union1d(aim.taken, picks)
        few = aim._replace(
            source=array_source(aim.source.gather(listed)),
            floors=aim.floors[listed],
            taken=np.searchsorted(listed, aim.taken),
        )
        return listed[Fit.ranked(ColumnFit(few), np.searchsorted(listed, picks))]

    def total_reach(self) -> float:
        """|E^H E|^2 for the residual E of A, plus an allowance for the updates' rounding error."""
        return float(abs(self._reach).sum() + 1000 * EPS64 * self._recomputed_loss**2)

    def _noise(self) -> float:
        if self._blur is not None:
            return self._blur
        return max(LEAST_GAIN * self._recomputed_loss, _LEAST_LOSS * self.total)

    def _captured(self, vectors: Array) -> Floats:
        source, (m, n) = self._aim.source, self._aim.source.shape
        if not source.access.in_memory:
            return source.captured(vectors, arange(n)) if vectors.size else np.zeros(n)
        return reading.captured(_reader_of(source), vectors, arange(n), m * n, None)

    def _keep_digits(self) -> None:
        if self.error < SHRINKAGE_OF_THE_LOSS * self._recomputed_loss:
            self._recompute_reaches()
        if self._search.is_lost(self._least_limits):
            is_lost = (self._squares < self._limits) & (self._limits > self._least_limits)
            is_lost[self._search.picks()] = False
            self._recompute(np.flatnonzero(is_lost))

    def _recompute_reaches(self, is_start: bool = False) -> None:
        aim, basis, m = self._aim, self._search.orthonormal(), self._aim.source.shape[0]
        source, left, outer = aim.source, aim.left_by(basis), None
        self._reach, loss = self._captured(left[:m]), _square(left)
        if aim.own_share:
            assert isinstance(source, Compiled)
            shortcut = self._outer_reaches if is_start else None
            found = shortcut and shortcut.against(basis, SHRINKAGE_OF_THE_LOSS)
            reach, squares = found or source.reaches(basis[:m])
            self._reach += aim.own_share * reach
            loss += aim.own_share * max(squares.sum(), 0)
        if self._blur is not None:
            self._squares = squares
            computed_from = source.squared_norms if found else squares
            self._limits = self._least_limits = np.maximum(
                aim.floors**2, _SET_ASIDE * computed_from
            )
            outer = self._outer if loss > SHRINKAGE_OF_THE_LOSS * self.total else None
        # If a pick is dropped later, its reach is updated from zero.
        self._reach[self._search.picks()] = 0
        self._recomputed_loss, self._duals = loss, None
        self._search.restart(self._reach, self._squares, self._limits, outer, loss)

    def _recompute(self, columns: Indices) -> None:
        aim, basis, (m, n) = self._aim, self._search.orthonormal(), self._aim.source.shape
        left = aim.left_by(basis)
        for listed in column_blocks(aim.source, columns):
            block = aim._replace(target=aim.source.gather(listed)).left_by(basis)
            squares = products.squared_norms(block) + aim.alpha
            reach = products.squared_norms(products.product(left, block, adjoint=True))
            if aim.own_share:
                own = aim.source.project(np.asfortranarray(block[:m]), arange(n))
                reach += aim.own_share * products.squared_norms(own.T)
            self._squares[listed], self._reach[listed] = squares, reach
            least = self._least_limits[listed]
            self._limits[listed] = np.maximum(least, _SHRINKAGE_OF_A_COLUMN * squares)
