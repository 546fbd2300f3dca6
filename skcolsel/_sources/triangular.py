"""Tall data as its n x n triangular factor, whose columns have the same inner products."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from skcolsel._kernels.lapack import absorb_rows
from skcolsel._sources.base import Source
from skcolsel._sources.dense import DenseSource
from skcolsel._typing import Array, Floats
from skcolsel._validation import check_finite, require_memory

_ROWS_AT_ONCE = 2048


def absorb(triangle: Array, rows: Array) -> None:
    """Update a column-major triangle, in place, for more rows."""
    step = min(max((1 << 31) // triangle.size, 64), _ROWS_AT_ONCE)
    for start in range(0, len(rows), step):
        absorb_rows(triangle, np.array(rows[start : start + step], triangle.dtype, order="F"))


def standing_for(source: Source, triangle: Array) -> DenseSource:
    """The factor of a standardized source, with that source's norms, tolerances and units."""
    small = DenseSource(triangle, name=source.name)
    small.squared_norms, small.squared_sizes = source.squared_norms, source.squared_sizes
    small.precision, small.n_samples = source.precision, source.n_samples
    small.exponents, small.has_unit_norms = source.exponents, source.has_unit_norms
    small.removed_means, small.applied_weight = source.removed_means, source.applied_weight
    return small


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
        for start, stop in batch.row_ranges():
            given = batch.rows(start, stop)
            check_finite(given, batch.name)
            with np.errstate(over="ignore", invalid="ignore"):
                rows = given - self.anchor
                mean, total = rows.mean(axis=0), count + len(rows)
                # Two centred groups differ from their centred union by one row.
                between = np.sqrt(count * len(rows) / total) * (mean - offset)
                absorb(triangle, np.vstack([rows - mean, between]))
                count, offset = total, offset + (mean - offset) * (len(rows) / total)
        if not np.isfinite(triangle).all():
            raise ValueError(f"The column norms of {batch.name} overflow; scale it down.")
        is_single = self.is_single or batch.dtype == np.float32
        return type(self)(count, self.anchor, offset, triangle, is_single)

    def source(self, center: bool) -> Source:
        means, triangle = self.anchor + self.offset, self.triangle
        if not center:
            triangle = triangle.copy("F")
            absorb(triangle, np.sqrt(self.count) * means[None])
        source = DenseSource(triangle, name="X")
        source.precision = np.dtype(np.float32 if self.is_single else np.float64)
        source.n_samples = self.count
        source.removed_means = means if center else None
        return source
