"""Any number of rows, summed up as their mean and the triangular factor of the centred rows."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np
import scipy.sparse

from skcolsel._backend import products
from skcolsel._backend.threads import one_pool
from skcolsel._input.dense import check_finite
from skcolsel._input.limits import require_memory
from skcolsel._input.names import check_peaks
from skcolsel._sources.abilities import Editable
from skcolsel._sources.dask import DaskSource
from skcolsel._sources.dense import DenseSource
from skcolsel._sources.passes import require_room
from skcolsel._sources.source import Origin, Source, row_ranges
from skcolsel._sources.sparse import SparseSource
from skcolsel._sources.sparse_factor import pays_to_factor, sparse_factor
from skcolsel._sources.triangular import WIDEST_TRIANGLE, absorb
from skcolsel._sources.weighted import observed_means
from skcolsel._typing import Array, Floats

# The number of sparse rows factored at once: enough to repay the n^3 work, in a few megabytes.
_SPARSE_ROWS = 1 << 16


def is_tall(source: Source) -> bool:
    """Whether a `Stream` would be much smaller than the source itself."""
    m, n = source.shape
    return m >= 2 * n and n <= WIDEST_TRIANGLE


@dataclass(frozen=True)
class Stream:
    """A summary of the rows seen so far: their count, their mean and a triangular factor.

    Its columns are those of the matrix, then any targets, then any indicators of gaps. The mean is
    `anchor + offset`, where the anchor is one of the rows. Subtracting the anchor first is exact
    for a constant column, and keeps a large mean from costing digits. Estimators store the fields.
    """

    count: int
    anchor: Array
    offset: Array
    triangle: Array
    is_single: bool
    weight: float | None = None
    """The total weight of the rows. None means that it equals `count`."""
    fills: Floats | None = None
    """What stands in for a gap until the means are known, if gaps are allowed."""

    @classmethod
    def of(cls, source: Source, targets: Any = None, weights: Floats | None = None) -> Self:
        """Summarize a source and its 2-D targets. Rows of zero weight do not count."""
        n = source.shape[1]
        require_memory(64.0 * n * n, "A factor of n_features^2 numbers", "Use fewer features.")
        of_part = partial(cls._of_part, source.name, source.labels)
        if isinstance(source, DaskSource) and not source.axis:
            return source.fold_rows(of_part, cls.merged, targets, weights)
        return of_part(source, None if targets is None else np.asarray(targets), weights)

    @classmethod
    def with_gaps(
        cls, source: Editable, targets: Any, weights: Floats | None, fills: Floats | None
    ) -> Self:
        """Like `of`, with gaps filled and an indicator column for each column's gaps.

        For the first batch `fills` is None, and that batch's means become the fills.
        """
        m = source.shape[0]
        if fills is None:
            fills = observed_means(source, np.ones(m) if weights is None else weights)
        require_room(source, "partial_fit with missing_values='mean'", 3)
        gaps = ~np.isfinite(source.rows(0, m))
        extra = gaps if targets is None else np.hstack([np.asarray(targets), gaps])
        stream = cls.of(source.filled(fills), extra, weights)
        return replace(stream, fills=fills.astype(source.dtype).astype(float))

    @classmethod
    @one_pool()
    def _of_part(
        cls, name: str, labels: Any, source: Source, targets: Any, weights: Floats | None
    ) -> Self:
        (m, n), t = source.shape, 0 if targets is None else targets.shape[1]
        targets = np.empty((m, 0)) if targets is None else targets
        first = 0 if weights is None else int(weights.argmax())
        anchor = np.append(source.rows(first, first + 1), targets[first]).astype(
            np.result_type(source.dtype, targets.dtype, np.float64)
        )
        is_single = np.finfo(source.dtype).bits == 32
        stream = cls(
            0,
            anchor,
            np.zeros_like(anchor),
            np.zeros((n + t, n + t), anchor.dtype, "F"),
            is_single,
            0.0,
        )
        is_plain = source.shift is None and source.weight is None
        sparse = source.by_rows if is_plain and isinstance(source, SparseSource) else None
        if sparse is None or not pays_to_factor(sparse[:_SPARSE_ROWS]):
            return stream._with_rows(source, targets, weights, row_ranges(source), name, labels)
        for start in range(0, m, _SPARSE_ROWS):
            stop = min(start + _SPARSE_ROWS, m)
            part = None if weights is None else weights[start:stop]
            found = stream._of_sparse(sparse[start:stop], targets[start:stop], part)
            if found is None:
                ranges = (
                    (max(a, start), min(b, stop))
                    for a, b in row_ranges(source)
                    if a < stop and b > start
                )
                stream = stream._with_rows(source, targets, weights, ranges, name, labels)
            else:
                stream = stream.merged(found)
        return stream

    @property
    def total(self) -> float:
        return self.count if self.weight is None else self.weight

    @property
    def means(self) -> Array:
        return self.anchor + self.offset

    def _with_rows(
        self,
        source: Source,
        targets: Array,
        weights: Floats | None,
        ranges: Iterator[tuple[int, int]],
        name: str,
        labels: Any,
    ) -> Self:
        count, total, offset, triangle = (
            self.count,
            self.total,
            self.offset,
            self.triangle.copy("F"),
        )
        n, parts = source.shape[1], list(ranges)

        def centred_blocks() -> Iterator[Array]:
            nonlocal count, total, offset
            for start, stop in parts:
                given, own = source.rows(start, stop), np.asarray(targets[start:stop])
                shares = np.ones(stop - start) if weights is None else weights[start:stop]
                if not shares.all() and np.isfinite(products.squared_norms(given)).all():
                    given, own, shares = (x[shares > 0] for x in (given, own, shares))
                block = np.empty((len(shares) + 1, len(offset)), offset.dtype)
                rows, more = block[:-1], float(shares.sum())
                np.subtract(given, self.anchor[:n], out=rows[:, :n])
                np.subtract(own, self.anchor[n:], out=rows[:, n:])
                averager = (shares / (more or 1)).astype(rows.dtype)[:, None]
                mean = products.product(rows.T, averager)[:, 0]
                if not np.isfinite(mean).all():
                    check_peaks(abs(given).max(axis=0), name, labels)
                    check_finite(own, "y")
                if not more:
                    continue
                # The mean is a long sum and errs by far more than eps. A second pass corrects it.
                rows -= mean
                rows -= (correction := products.product(rows.T, averager)[:, 0])
                if weights is not None:
                    rows *= np.sqrt(shares)[:, None]
                # Old and new rows are centred apart. One more row accounts for their means' gap.
                gap = mean + correction - offset
                block[-1] = np.sqrt(total * more / (total + more)) * gap
                count, total = count + int(np.count_nonzero(shares)), total + more
                offset = offset + gap * (more / total)
                yield block

        with np.errstate(over="ignore", invalid="ignore"):
            absorb(triangle, centred_blocks(), parts[-1][1] - parts[0][0])
        if not np.isfinite(triangle).all():
            raise ValueError(f"The column norms of {name} overflow; scale it down.")
        return replace(self, count=count, weight=total, offset=offset, triangle=triangle)

    def _of_sparse(self, rows: Any, targets: Array, weights: Floats | None) -> Self | None:
        """A summary of these sparse rows alone, or None if they must be read as dense rows.

        A column of ones is put in front, so that the factor's first row gives the means.
        """
        (m, n), csr = rows.shape, scipy.sparse.csr_array
        shares, ones = np.ones(m) if weights is None else weights, csr(np.ones((m, 1)))
        if not shares.any():
            return None
        # Only a column that is mostly full can have a large mean, so only that is shifted.
        is_full = np.append(
            rows.astype(bool).T @ shares > shares.sum() / 2, np.ones(targets.shape[1], bool)
        )
        shift = self.anchor * is_full
        shifted = scipy.sparse.hstack([rows, csr(np.asarray(targets))]) - ones @ csr(shift[None])
        factor = sparse_factor(
            csr(scipy.sparse.hstack([ones, shifted]) * np.sqrt(shares)[:, None]), n + 1
        )
        if factor is None:
            return None
        offset = factor[0, 1:] / factor[0, 0] + (shift - self.anchor)
        count, total = int(np.count_nonzero(shares)), float(shares.sum())
        return replace(
            self, count=count, weight=total, offset=offset, triangle=factor[1:, 1:].copy("F")
        )

    @one_pool()
    def merged(self, *others: Self) -> Self:
        stream = self
        for other in others:
            if not (stream.total and other.total):
                stream = stream if stream.total else other
                continue
            total, triangle = stream.total + other.total, stream.triangle.copy("F")
            with np.errstate(over="ignore", invalid="ignore"):
                gap = (other.anchor - stream.anchor) + (other.offset - stream.offset)
                between = np.sqrt(stream.total * other.total / total) * gap
                rows = np.vstack([other.triangle[other.triangle.any(axis=1)], between])
                absorb(triangle, [rows], len(rows))
            if not np.isfinite(triangle).all():
                raise ValueError("The column norms of X overflow; scale it down.")
            stream = replace(
                stream,
                count=stream.count + other.count,
                offset=stream.offset + gap * (other.total / total),
                triangle=triangle,
                is_single=stream.is_single or other.is_single,
                weight=total,
            )
        return stream

    def without_gaps(self) -> Self:
        """The summary with each gap at its column's final mean, and the indicators dropped.

        Changing a fill adds a multiple of the indicator to its column, so no rows are needed.
        """
        if self.fills is None:
            return self
        n, width = len(self.fills), len(self.anchor) - len(self.fills)
        observed = 1 - self.means[width:]
        excess = (self.anchor[:n] - self.fills) + self.offset[:n]
        moves = np.where(observed > 1e-12, excess / np.maximum(observed, 1e-12), 0)
        factor, offset = self.triangle[:, :width].copy(), self.offset[:width].copy()
        factor[:, :n] += self.triangle[:, width:] * moves
        offset[:n] += self.means[width:] * moves
        triangle = np.zeros((width, width), order="F")
        absorb(triangle, [factor], len(factor))
        return replace(
            self, anchor=self.anchor[:width], offset=offset, triangle=triangle, fills=None
        )

    def split(
        self, n: int, center: bool, name: str = "X", *, whole: bool = False
    ) -> tuple[Source, Array]:
        """A source that stands for the first n columns, and the targets in its coordinates.

        If `whole`, both have further rows for the part of the targets outside those columns' span.
        """
        triangle = self.triangle
        if not center:
            triangle = triangle.copy("F")
            absorb(triangle, [np.sqrt(self.total) * self.means[None]], 1)
        precision = np.dtype(np.float32 if self.is_single else np.float64)
        origin = Origin(
            precision,
            self.count,
            self.total,
            self.means[:n] if center else None,
            has_plain_rows=False,
        )
        rows = triangle if whole else triangle[:n]
        return DenseSource(rows[:, :n], name, known_origin=origin), rows[:, n:]
