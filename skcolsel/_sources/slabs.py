"""A matrix that is visited one slab of whole rows, or of whole columns, at a time."""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, NamedTuple, Self, cast

import numpy as np

from skcolsel._input.dense import blas_array
from skcolsel._rounding import times_power_of_two
from skcolsel._sources.abilities import Summable
from skcolsel._sources.dense import DenseSource
from skcolsel._typing import Array, Floats, Indices

# Fills, exponents, shift and weight, in the order in which they are applied.
Transform = tuple[Floats | None, Indices | None, Array | None, Floats | None]
# A slab's number, and the arguments of a function to call on it.
Call = tuple[int, tuple[Any, ...]]


def open_slab(stored: Any, transform: Transform) -> DenseSource:
    """A slab as a `DenseSource`, with its fills, exponents, shift and weight applied."""
    fills, exponents, shift, weight = transform
    array = blas_array(stored, "A")
    if fills is not None:
        array = DenseSource(array).filled(fills).stored
    return DenseSource(
        array if exponents is None else times_power_of_two(array, -exponents),
        shift=shift,
        weight=weight,
    )


@np.errstate(over="ignore", invalid="ignore")
def _add(*parts: Array) -> Array:
    return reduce(np.add, parts)


@np.errstate(invalid="ignore")
def _largest(*parts: Floats) -> Floats:
    return reduce(np.maximum, parts)


class _Moments(NamedTuple):
    """The column means of some rows, and the sums of squares about them.

    The means are held as anchor + offset, which keeps the mean of a constant column exact.
    """

    n_rows: int
    anchor: Array
    offset: Array
    squares: Floats


def _moments_of(slab: DenseSource) -> _Moments:
    means, squares = slab.moments()
    return _Moments(slab.shape[0], means, np.zeros_like(means), squares)


@np.errstate(over="ignore", invalid="ignore")
def _merged_moments(first: _Moments, *others: _Moments) -> _Moments:
    seen, anchor, offset, squares = first
    for other in others:
        gap = (other.anchor - anchor) + (other.offset - offset)
        share = other.n_rows / (seen + other.n_rows)
        squares = squares + other.squares + seen * share * abs(gap) ** 2
        seen, offset = seen + other.n_rows, offset + share * gap
    return _Moments(seen, anchor, offset, squares)


@dataclass(frozen=True, eq=False, kw_only=True)
class SlabSource(Summable):
    """A source read in slabs. Each operation maps a `DenseSource` method over those it needs."""

    axis: int
    """0 if a slab holds whole rows, 1 if whole columns."""
    edges: Indices
    fills: Floats | None = None
    """The value imputed for each column's non-finite entries."""
    exponents: Indices | None = None
    """Column j is divided by 2 ** exponents[j] as it is read."""

    @classmethod
    @abstractmethod
    def of(cls, array: Any, name: str) -> Self:
        """Divide a checked array into slabs."""

    @abstractmethod
    def _map(self, function: Callable[..., Any], calls: Iterable[Call]) -> Iterator[Any]:
        """function(slab, *arguments) for each (slab number, arguments), in order."""

    def _merge(
        self, function: Callable[..., Any], merge: Callable[..., Any], calls: Iterable[Call]
    ) -> Any:
        """The results of `_map`, merged into one. `merge` takes any number of consecutive ones."""
        return reduce(merge, self._map(function, calls))

    @property
    def transform(self) -> Transform:
        return self.fills, self.exponents, self.shift, self.weight

    def transform_of(self, slab: int) -> Transform:
        part = self.span(slab) if self.axis else slice(None)
        return cast(Transform, tuple(x if x is None else x[part] for x in self.transform))

    def filled(self, values: Floats) -> Self:
        return replace(self, fills=values)

    def sums(self, centres: Floats, weights: Floats) -> Floats:
        spans = [(slab, self.span(slab)) for slab, _ in self._each()]
        if self.axis:
            calls = [(slab, (centres[span], weights)) for slab, span in spans]
            return np.hstack(list(self._map(DenseSource.sums, calls)))
        return self._merge(
            DenseSource.sums, _add, [(slab, (centres, weights[span])) for slab, span in spans]
        )

    def span(self, slab: int) -> slice:
        return slice(self.edges[slab], self.edges[slab + 1])

    def _each(self, *arguments: Any) -> list[Call]:
        return [(slab, arguments) for slab in range(len(self.edges) - 1)]

    def locate(self, columns: Indices) -> Iterator[tuple[int, Indices, Indices]]:
        """For each slab with listed columns: its number, their list positions and local indices."""
        slabs = np.searchsorted(self.edges, columns, side="right") - 1
        order = np.argsort(slabs, kind="stable")
        for positions in (
            np.split(order, np.flatnonzero(np.diff(slabs[order])) + 1) if order.size else ()
        ):
            slab = int(slabs[positions[0]])
            yield slab, positions, columns[positions] - self.edges[slab]

    def _by_column(
        self, function: Callable[..., Any], out: Array, columns: Indices, *leading: Any
    ) -> Array:
        """Fill the last axis of `out` with function(slab, *leading, local columns)."""
        found = list(self.locate(columns))
        parts = self._map(function, [(slab, (*leading, local)) for slab, _, local in found])
        for (_, positions, _), part in zip(found, parts, strict=True):
            out[..., positions] = part
        return out

    def measure(self) -> Floats:
        if self.axis:
            return np.concatenate(list(self._map(DenseSource.measure, self._each())))
        return self._merge(DenseSource.measure, _add, self._each())

    @np.errstate(over="ignore", invalid="ignore")
    def moments(self) -> tuple[Array, Floats]:
        if self.axis:
            parts = self._map(DenseSource.moments, self._each())
            means, squares = map(np.concatenate, zip(*parts, strict=True))
            return means, squares
        found = self._merge(_moments_of, _merged_moments, self._each())
        return found.anchor + found.offset, found.squares

    def peaks(self, columns: Indices) -> Floats:
        if self.axis:
            return self._by_column(DenseSource.peaks, np.empty(len(columns)), columns)
        return self._merge(DenseSource.peaks, _largest, self._each(columns))

    def gather(self, columns: Indices) -> Array:
        out = np.empty((self.shape[0], len(columns)), self.dtype, order="F")
        if self.axis:
            return self._by_column(DenseSource.gather, out, columns)
        for slab, part in enumerate(self._map(DenseSource.gather, self._each(columns))):
            out[self.span(slab)] = part
        return out

    def project(self, basis: Array, columns: Indices) -> Array:
        if self.axis:
            out = np.empty((basis.shape[1], len(columns)), self.dtype, order="F")
            return self._by_column(DenseSource.project, out, columns, basis)
        calls = [(slab, (basis[self.span(slab)], columns)) for slab, _ in self._each()]
        return np.asfortranarray(self._merge(DenseSource.project, _add, calls))

    def captured(self, basis: Array, columns: Indices, skips: Indices | None = None) -> Floats:
        if self.axis and skips is None:
            return self._by_column(DenseSource.captured, np.empty(len(columns)), columns, basis)
        return super().captured(basis, columns, skips)

    def multiply(self, right: Array) -> Array:
        if self.axis:
            calls = [(slab, (right[self.span(slab)],)) for slab, _ in self._each()]
            return np.asfortranarray(self._merge(DenseSource.multiply, _add, calls))
        return np.asfortranarray(
            np.vstack(list(self._map(DenseSource.multiply, self._each(right))))
        )

    def rescaled(self, exponents: Indices) -> Self:
        return replace(self, exponents=exponents, known_norms=None)

    def transposed(self) -> Self:
        # The exponents are all equal wherever a transpose is taken.
        common = None if self.exponents is None else np.full(self.shape[0], self.exponents[0])
        stored = self.stored
        if self.fills is not None:
            stored = np.where(np.isfinite(stored), stored, self.fills.astype(self.dtype))
        return replace(self.of(stored.T, self.name), exponents=common)
