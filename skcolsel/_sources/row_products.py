"""Weighted rows with some dense columns appended, and their products, without a copy of them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from skcolsel._backend import products
from skcolsel._backend.threads import slices, team
from skcolsel._kernels.factors.gram import Tiles
from skcolsel._kernels.readers.dense import DenseColumns
from skcolsel._progress import Progress
from skcolsel._typing import Array, Floats

# Rows in one partial sum, which limits its rounding error.
_LONGEST_SUM = 1 << 18
# Entries of dense rows or residuals that are held at once: 8 MB.
_HELD_ENTRIES = 1 << 20
# Sparse rows that are multiplied at once: enough to repay the n^2 work, in a few megabytes.
_SPARSE_ROWS = 1 << 16
# Above this share of non-zero entries, dense products are as fast as sparse ones.
_DENSEST = 0.1


class Frame(NamedTuple):
    """The sample weights and the extra columns (the border) that go with the rows of A."""

    weights: Floats | None
    border: Callable[[slice], Array]
    """Returns the given range of rows of the extra columns."""


class BorderedRows(ABC):
    """B = [A, border], with each row times sqrt(weight). Rows of zero weight are skipped."""

    @abstractmethod
    def gram(self, progress: Progress) -> Array:
        """B^H B in double precision, column-major."""

    @abstractmethod
    def combined(self, weights: Array) -> Iterator[tuple[Array, Array]]:
        """Blocks of the rows of E = B weights, in any order, each with its part of B^H E."""


class DenseRows(BorderedRows):
    def __init__(
        self, reader: Callable[[slice], DenseColumns], shape: tuple[int, int], frame: Frame
    ) -> None:
        """`reader` gives a range of the rows of A."""
        self._reader, self._shape, self._frame = reader, shape, frame

    def _runs(self, step: int) -> Iterator[tuple[Tiles, range, int]]:
        """For each run of rows with any weight: its tiles, its range, and how many have weight."""
        m, weights = self._shape[0], self._frame.weights
        for start in range(0, m, step):
            run = range(start, min(start + step, m))
            used = run if weights is None else start + np.flatnonzero(weights[start : run.stop])
            if len(used):
                part = slice(used[0], used[-1] + 1)
                border = np.ascontiguousarray(self._frame.border(part))
                roots = None if weights is None else np.sqrt(weights[part])
                yield Tiles(self._reader(part), roots, border), range(m)[part], len(used)

    def gram(self, progress: Progress) -> Array:
        (m, n), total = self._shape, None
        for tiles, run, count in self._runs(_LONGEST_SUM):
            sums = tiles.empty_sums(count)
            with team(count * n * (n / 8 + 1)) as n_threads:
                for part in slices(len(run), count / len(run) * n * n / 2):
                    tiles.add_gram(part.start, part.stop, sums, n_threads)
                    progress.report(run.start + part.stop, m, "rows")
            total = tiles.total(sums) if total is None else total + tiles.total(sums)
        assert total is not None
        return total

    def combined(self, weights: Array) -> Iterator[tuple[Array, Array]]:
        weights = np.ascontiguousarray(weights)
        for tiles, _, count in self._runs(_HELD_ENTRIES // max(weights.shape[1], 4)):
            with team(count * weights.size) as n_threads:
                found = tiles.combine(weights, n_threads)
            yield found


class SparseRows(BorderedRows):
    def __init__(self, csr: Any, shift: Array, frame: Frame) -> None:
        """A is csr - shift. Only a column that is mostly full should have a shift."""
        self._csr, self._shift, self._frame = csr, shift, frame

    def _blocks(self, step: int) -> Iterator[Any]:
        csr, weights = scipy.sparse.csr_array, self._frame.weights
        for start in range(0, self._csr.shape[0], step):
            part = slice(start, start + step)
            rows, border = self._csr[part], self._frame.border(part)
            roots = np.ones(len(border)) if weights is None else np.sqrt(weights[part])
            if not roots.all():
                rows, border, roots = (x[np.flatnonzero(roots)] for x in (rows, border, roots))
            if roots.size:
                shifted = rows - csr(np.ones((len(roots), 1))) @ csr(self._shift[None])
                block = scipy.sparse.hstack([shifted, csr(border)], "csr")
                block.data *= np.repeat(roots, np.diff(block.indptr))
                yield block

    def gram(self, progress: Progress) -> Array:
        (m, n), dtype = self._csr.shape, self._shift.dtype
        width = n + self._frame.border(slice(0)).shape[1]
        if self._csr.nnz > _DENSEST * m * n:
            dense = (block.toarray() for block in self._blocks(_HELD_ENTRIES // width + 1))
            return products.gram(dense, width, dtype)
        total = np.zeros((width, width), dtype, "F")
        for block in self._blocks(_SPARSE_ROWS):
            total += (block.T.conj() @ block).toarray("F")
        return total

    def combined(self, weights: Array) -> Iterator[tuple[Array, Array]]:
        for block in self._blocks(min(_HELD_ENTRIES // weights.shape[1] + 1, _SPARSE_ROWS)):
            left = block @ weights
            yield left, block.T.conj() @ left
