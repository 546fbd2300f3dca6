"""Tall data as its n x n triangular factor, whose columns have the same inner products."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from skcolsel._backend.threads import WORK_BETWEEN_SIGNALS, serial_blas, slices, team
from skcolsel._kernels.dense import DenseColumns
from skcolsel._kernels.lapack import absorb_rows
from skcolsel._kernels.tall import absorb_real_rows
from skcolsel._sources.base import Norms, Origin, Source
from skcolsel._sources.dense import DenseSource
from skcolsel._typing import Array, Floats, Indices
from skcolsel._validation import check_finite, require_memory

# Columns up to which an n x n factor, of 128 MB, is a reduction worth making.
WIDEST_TRIANGLE = 4096
# Rows for each column from which two threads repay merging their triangles.
_ROWS_WORTH_SPLITTING = 16
# Rounding grows with the number of updates in a row, so a run ends at this many rows a column.
_ROWS_IN_A_RUN = 256


def absorb(
    triangle: Array, row_blocks: Iterable[Array], n_rows: int, columns: Indices | None = None
) -> None:
    """Update a column-major triangle in place, for the listed columns of n_rows more rows."""
    n, everything = len(triangle), np.arange(len(triangle))
    columns = everything if columns is None else columns
    if n_rows < _ROWS_WORTH_SPLITTING * n:
        for rows in row_blocks:
            _update(triangle[..., None], rows, columns, 1)
        return

    # Two halves whatever the thread count, so that the result is always formed in the same order.
    halves = np.zeros((n, n, 2), triangle.dtype, order="F")

    def merge() -> None:
        for half in range(2):
            _update(triangle[..., None], halves[..., half], everything, 1)
        halves[...] = 0

    with team(n_rows * n * n / 8) as n_threads, serial_blas():
        held = 0
        for rows in row_blocks:
            _update(halves, rows, columns, min(n_threads, 2))
            held += len(rows)
            if held >= _ROWS_IN_A_RUN * n:
                merge()
                held = 0
        if held:
            merge()


def _update(triangles: Array, rows: Array, columns: Indices, n_threads: int) -> None:
    for part in slices(len(rows), min(len(columns) ** 2, WORK_BETWEEN_SIGNALS // 64)):
        block = rows[part].astype(triangles.dtype, copy=False)
        if block.dtype.kind == "c":
            absorb_rows(triangles, block, columns, n_threads)
        elif block.size:
            reader = DenseColumns(block)
            reader.n_threads = n_threads
            absorb_real_rows(triangles, reader, columns)


def standing_for(source: Source, triangle: Array) -> DenseSource:
    """The factor of a standardized source, with that source's norms, tolerances and units."""
    norms = Norms(source.squared_norms, source.squared_sizes)
    return DenseSource(triangle, source.name, known_origin=source.origin, known_norms=norms)


@dataclass(frozen=True)
class Stream:
    """The rows seen so far: their number, their mean, and the factor of the centred rows.

    The mean is `anchor + offset`, where the anchor is the first row. Subtracting that first is
    exact for a constant column, and keeps a large mean from costing any digits.
    """

    count: int
    anchor: Floats
    offset: Floats
    triangle: Floats
    is_single: bool

    @classmethod
    def before(cls, batch: Source) -> Self:
        n = batch.shape[1]
        require_memory(32.0 * n * n, "partial_fit, which holds n_features^2 numbers,", "Use fit.")
        anchor = batch.rows(0, 1)[0].astype(np.float64)
        return cls(0, anchor, np.zeros(n), np.zeros((n, n), order="F"), False)

    def extended(self, batch: Source) -> Self:
        count, offset, triangle = self.count, self.offset, self.triangle.copy("F")

        def centred_blocks() -> Iterator[Floats]:
            nonlocal count, offset
            for start, stop in batch.row_ranges():
                given = batch.rows(start, stop)
                check_finite(given, batch.name)
                rows = given - self.anchor
                mean, total = rows.mean(axis=0), count + len(rows)
                # A long sum errs by far more than eps; a sum of deviations from it does not.
                mean += (rows - mean).mean(axis=0)
                # Two centred groups differ from their centred union by one row.
                between = np.sqrt(count * len(rows) / total) * (mean - offset)
                count, offset = total, offset + (mean - offset) * (len(rows) / total)
                yield np.vstack([rows - mean, between])

        with np.errstate(over="ignore", invalid="ignore"):
            absorb(triangle, centred_blocks(), batch.shape[0])
        if not np.isfinite(triangle).all():
            raise ValueError(f"The column norms of {batch.name} overflow; scale it down.")
        is_single = self.is_single or batch.dtype == np.float32
        return type(self)(count, self.anchor, offset, triangle, is_single)

    def source(self, center: bool) -> Source:
        means, triangle = self.anchor + self.offset, self.triangle
        if not center:
            triangle = triangle.copy("F")
            absorb(triangle, [np.sqrt(self.count) * means[None]], 1)
        precision = np.dtype(np.float32 if self.is_single else np.float64)
        origin = Origin(precision, self.count, self.count, means if center else None)
        return DenseSource(triangle, "X", known_origin=origin)
