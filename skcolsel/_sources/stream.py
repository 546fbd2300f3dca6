"""A summary of any number of rows: their mean, and the triangular factor of the centred rows."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from skcolsel._backend import products
from skcolsel._backend.threads import one_pool
from skcolsel._input.dense import check_finite
from skcolsel._input.names import check_peaks
from skcolsel._sources.dense import DenseSource
from skcolsel._sources.source import Origin, Source, row_ranges
from skcolsel._sources.triangular import absorb
from skcolsel._typing import Array, Floats


@dataclass(frozen=True)
class Stream:
    """A summary of the rows seen so far: their count, their mean and a triangular factor.

    Its columns are those of the matrix, then any targets, then any missing-value indicators. The
    mean is `anchor + offset`, where the anchor holds one entry of each column. Subtracting that
    first is exact for a constant column, and keeps a large mean from costing precision. Estimators
    store the fields.
    """

    count: int
    anchor: Array
    offset: Array
    triangle: Array
    is_single: bool
    weight: float | None = None
    """The total weight of the rows. None means that it equals `count`."""
    fills: Floats | None = None
    """The values imputed until the final means are known. None if missing values are refused."""

    @classmethod
    @one_pool()
    def by_qr(cls, source: Source, targets: Array, weights: Floats | None) -> Self:
        """Summarize a source and its 2-D targets. Rows of zero weight do not count."""
        n, t = source.shape[1], targets.shape[1]
        first = 0 if weights is None else int(weights.argmax())
        anchor = np.append(source.rows(first, first + 1), targets[first]).astype(
            np.result_type(source.dtype, targets.dtype, np.float64)
        )
        is_single = np.finfo(source.dtype).bits == 32
        count, total, offset = 0, 0.0, np.zeros_like(anchor)
        triangle = np.zeros((n + t, n + t), anchor.dtype, "F")

        def centred_blocks() -> Iterator[Array]:
            nonlocal count, total, offset
            for start, stop in row_ranges(source):
                given, own = source.rows(start, stop), np.asarray(targets[start:stop])
                shares = np.ones(stop - start) if weights is None else weights[start:stop]
                if not shares.all() and np.isfinite(products.squared_norms(given)).all():
                    given, own, shares = (x[shares > 0] for x in (given, own, shares))
                block = np.empty((len(shares) + 1, len(offset)), offset.dtype)
                rows, more = block[:-1], float(shares.sum())
                np.subtract(given, anchor[:n], out=rows[:, :n])
                np.subtract(own, anchor[n:], out=rows[:, n:])
                averager = (shares / (more or 1)).astype(rows.dtype)[:, None]
                mean = products.product(rows.T, averager)[:, 0]
                if not np.isfinite(mean).all():
                    check_peaks(abs(given).max(axis=0), source.name, source.labels)
                    check_finite(own, "y")
                if not more:
                    continue
                # A long sum has an error far above eps, so a second pass corrects the mean.
                rows -= mean
                rows -= (correction := products.product(rows.T, averager)[:, 0])
                if weights is not None:
                    rows *= np.sqrt(shares)[:, None]
                # Old and new rows are centred separately. An extra row holds the shift in the mean.
                gap = mean + correction - offset
                block[-1] = np.sqrt(total * more / (total + more)) * gap
                count, total = count + int(np.count_nonzero(shares)), total + more
                offset = offset + gap * (more / total)
                yield block

        with np.errstate(over="ignore", invalid="ignore"):
            absorb(triangle, centred_blocks(), source.shape[0])
        if not np.isfinite(triangle).all():
            raise ValueError(f"The column norms of {source.name} overflow; scale it down.")
        return cls(count, anchor, offset, triangle, is_single, total)

    @property
    def total(self) -> float:
        return self.count if self.weight is None else self.weight

    @property
    def means(self) -> Array:
        return self.anchor + self.offset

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

    def with_means_filled(self) -> Self:
        """The summary with missing values imputed by the final means, and the indicators dropped.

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
        """The first n columns of the factor as a source, and the targets in the same coordinates.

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
