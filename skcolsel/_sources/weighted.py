"""Rows with weights: a real source times their square roots, which is never formed."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from skcolsel._kernels.readers.columns import Columns
from skcolsel._kernels.readers.weighted import ScaledRows
from skcolsel._lazy import lazy
from skcolsel._progress import Progress
from skcolsel._sources.source import Access, Origin, Source, SparsePart
from skcolsel._sources.triangular import WIDEST_TRIANGLE
from skcolsel._typing import Array, Floats, Indices

# On average. A random sample of more copies than this would cost too much to draw.
_MOST_REPEATS = 8


def weighted(raw: Source, weights: Floats | None) -> Source:
    if weights is None:
        return raw
    origin = Origin(
        raw.dtype, int(np.count_nonzero(weights)), float(weights.sum()), has_plain_rows=False
    )
    return WeightedSource(
        raw, raw.name, row_weights=weights, labels=raw.labels, known_origin=origin
    )


@np.errstate(over="ignore", invalid="ignore")
def _observed_moments(raw: Source, weights: Floats) -> tuple[Floats, Floats]:
    """The means of the finite entries, and the squares about them, or NaN if there are others."""
    means = np.zeros(raw.shape[1])
    # The second round sums deviations, which makes the mean of a constant exact.
    for _ in range(2):
        totals, sums, squares, n_gaps = raw.sums(means, weights)
        shifts = sums / np.where(totals > 0, totals, np.inf)
        means = means + shifts
    return means, np.where(n_gaps > 0, np.nan, np.maximum(squares - sums * shifts, 0))


def observed_means(raw: Source, weights: Floats) -> Floats:
    """Weighted means of the finite entries; zero for a column without any."""
    return _observed_moments(raw, weights)[0]


@dataclass(frozen=True, eq=False, kw_only=True)
class WeightedSource(Source):
    """`stored` is the source of the rows. The shift and weight act before the rows' weights do."""

    row_weights: Floats

    @lazy
    def _roots(self) -> Floats:
        return np.sqrt(self.row_weights)

    @lazy
    def _inner(self) -> Source:
        return replace(self.stored, shift=self.shift, weight=self.weight)

    def _scaled(self, rows: Array, part: slice = slice(None)) -> Array:
        return (rows * self._roots[part, None]).astype(self.dtype, copy=False)

    @property
    def access(self) -> Access:
        # A source that would have reduced itself cannot with weights, so a method must.
        access = self._inner.access
        return access._replace(gram_reach=access.gram_reach or WIDEST_TRIANGLE)

    @property
    def repeats(self) -> Indices | None:
        weights = self.row_weights
        is_small = weights.sum() <= _MOST_REPEATS * len(weights)
        return weights.astype(np.intp) if is_small and not (weights % 1).any() else None

    def reader(self) -> Columns:
        inner = self._inner.reader()
        return super().reader() if inner.takes_all else ScaledRows(inner, self._roots)

    def _squared_norms(self) -> Floats:
        centres = np.zeros(self.shape[1]) if self.shift is None else self.shift
        _, _, squares, n_gaps = self.stored.sums(centres, self.row_weights)
        squares[n_gaps > 0] = np.nan
        return squares if self.weight is None else squares * self.weight**2

    def moments(self) -> tuple[Array, Floats]:
        return _observed_moments(self.stored, self.row_weights)

    def gram(self, progress: Progress, roots: Floats | None = None) -> Array:
        return self._inner.gram(progress, self._roots)

    def sums(self, centres: Floats, weights: Floats) -> Floats:
        return self.stored.sums(centres, weights * self.row_weights)

    def filled(self, values: Floats) -> Self:
        return replace(self, stored=self.stored.filled(values))

    def peaks(self, columns: Indices) -> Floats:
        return self.stored.peaks(columns) * self._roots.max()

    def gather(self, columns: Indices) -> Array:
        block = self._inner.gather(columns)
        return np.multiply(block, self._roots[:, None], out=block, casting="same_kind")

    def project(self, basis: Array, columns: Indices) -> Array:
        return self._inner.project(self._scaled(basis), columns)

    def captured(self, basis: Array, columns: Indices, skips: Indices | None = None) -> Floats:
        return self._inner.captured(self._scaled(basis), columns, skips)

    def multiply(self, right: Array) -> Array:
        return self._scaled(self._inner.multiply(right))

    def rows(self, start: int, stop: int) -> Array:
        return self._scaled(self._inner.rows(start, stop), slice(start, stop))

    def sparse_part(self, columns: Indices, roots: Floats | None = None) -> SparsePart | None:
        return self._inner.sparse_part(columns, self._roots)

    def require_room(self, user: str, copies: float = 1) -> None:
        self.stored.require_room(user, copies)

    def rescaled(self, exponents: Indices) -> Self:
        return replace(self, stored=self.stored.rescaled(exponents))

    def _as_type(self, dtype: np.dtype) -> Self:
        return replace(self, stored=self.stored._as_type(dtype))

    def transposed(self) -> Source:
        raise TypeError("Weighted rows cannot be selected as columns.")
