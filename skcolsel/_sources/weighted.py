"""Sample weights: each row of a real source is multiplied by sqrt(weight) as it is read."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from skcolsel._kernels.readers.columns import Columns
from skcolsel._kernels.readers.weighted import ScaledRows
from skcolsel._lazy import lazy
from skcolsel._sources.abilities import Editable
from skcolsel._sources.source import Access, Origin, Source
from skcolsel._typing import Array, Floats, Indices

# The largest mean weight at which a sketch treats whole-number weights as repeated rows. It draws
# random numbers for each copy, which would cost too much for more.
_MOST_REPEATS = 8


def weighted(raw: Source, weights: Floats | None, copies: Floats | None = None) -> Source:
    """The source with sample weights. If they are counts of duplicates, `copies` holds those."""
    if weights is None:
        return raw
    origin = Origin(
        raw.dtype, int(np.count_nonzero(weights)), float(weights.sum()), has_plain_rows=False
    )
    return WeightedSource(
        raw, raw.name, row_weights=weights, copies=copies, labels=raw.labels, known_origin=origin
    )


@np.errstate(over="ignore", invalid="ignore")
def _observed_moments(raw: Editable, weights: Floats) -> tuple[Floats, Floats]:
    """Weighted means of the finite entries, and sums of squares about them (NaN if any missing)."""
    means = np.zeros(raw.shape[1])
    # The second round sums deviations, which makes the mean of a constant exact.
    for _ in range(2):
        totals, sums, squares, n_missing = raw.sums(means, weights)
        shifts = sums / np.where(totals > 0, totals, np.inf)
        means = means + shifts
    return means, np.where(n_missing > 0, np.nan, np.maximum(squares - sums * shifts, 0))


def observed_means(raw: Editable, weights: Floats) -> Floats:
    """Weighted means of the finite entries; zero for a column without any."""
    return _observed_moments(raw, weights)[0]


@np.errstate(invalid="ignore")
def centred_targets(targets: Floats, weights: Floats | None, center: bool) -> tuple[Floats, Floats]:
    """The targets, centred and weighted in the same way as the source, and their means."""
    # Offsets from one row make the mean of a constant exact.
    anchor = targets[0 if weights is None else weights.argmax()]
    offset = np.average(targets - anchor, axis=0, weights=weights)
    targets = targets - anchor - offset if center else targets
    return targets if weights is None else targets * np.sqrt(weights)[:, None], anchor + offset


@dataclass(frozen=True, eq=False, kw_only=True)
class WeightedSource(Editable):
    """A source with sample weights, which are applied after the columns are centred and scaled.

    `stored` is the unweighted source.
    """

    row_weights: Floats
    copies: Floats | None

    @lazy
    def roots(self) -> Floats:
        return np.sqrt(self.row_weights)

    @lazy
    def inner(self) -> Source:
        return replace(self.stored, shift=self.shift, weight=self.weight)

    def _scaled(self, rows: Array, part: slice = slice(None)) -> Array:
        return (rows * self.roots[part, None]).astype(self.dtype, copy=False)

    @property
    def access(self) -> Access:
        return self.inner.access

    @property
    def repeats(self) -> Indices | None:
        """How many rows each one stands for, if the weights are small whole numbers."""
        if self.copies is None or self.copies.sum() > _MOST_REPEATS * len(self.copies):
            return None
        return self.copies.astype(np.intp)

    def reader(self) -> Columns:
        inner = self.inner.reader()
        return super().reader() if inner.takes_all else ScaledRows(inner, self.roots)

    def measure(self) -> Floats:
        """The squared norms without shift or weight. A source that has either knows its norms."""
        _, _, squares, n_missing = self.stored.sums(np.zeros(self.shape[1]), self.row_weights)
        return np.where(n_missing > 0, np.nan, squares)

    def moments(self) -> tuple[Array, Floats]:
        return _observed_moments(self.stored, self.row_weights)

    def sums(self, centres: Floats, weights: Floats) -> Floats:
        return self.stored.sums(centres, weights * self.row_weights)

    def filled(self, values: Floats) -> Self:
        return replace(self, stored=self.stored.filled(values))

    def peaks(self, columns: Indices) -> Floats:
        return self.stored.peaks(columns) * self.roots.max()

    def gather(self, columns: Indices) -> Array:
        block = self.inner.gather(columns)
        return np.multiply(block, self.roots[:, None], out=block, casting="same_kind")

    def project(self, basis: Array, columns: Indices) -> Array:
        return self.inner.project(self._scaled(basis), columns)

    def captured(self, basis: Array, columns: Indices, skips: Indices | None = None) -> Floats:
        return self.inner.captured(self._scaled(basis), columns, skips)

    def multiply(self, right: Array) -> Array:
        return self._scaled(self.inner.multiply(right))

    def rows(self, start: int, stop: int) -> Array:
        return self._scaled(self.inner.rows(start, stop), slice(start, stop))

    def rescaled(self, exponents: Indices) -> Self:
        return replace(self, stored=self.stored.rescaled(exponents))

    def as_type(self, dtype: np.dtype) -> Self:
        return replace(self, stored=self.stored.as_type(dtype))

    def transposed(self) -> Source:
        raise TypeError("Rows cannot be selected from a matrix with sample weights.")
