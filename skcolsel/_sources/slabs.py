"""A matrix that is visited one slab of whole rows, or of whole columns, at a time."""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, Self, cast

import numpy as np

from skcolsel._backend import products
from skcolsel._sources.base import Source, times_power_of_two
from skcolsel._sources.dense import DenseSource
from skcolsel._typing import Array, Floats, Indices
from skcolsel._validation import as_array

Transform = tuple[Floats | None, Indices | None, Array | None, Floats | None]
Call = tuple[int, tuple[Any, ...]]


def open_slab(stored: Any, transform: Transform) -> DenseSource:
    """A slab in a BLAS type, under its part of the fills, exponents, shift and weight."""
    fills, exponents, shift, weight = transform
    array = as_array(stored, "A")
    if fills is not None:
        array = DenseSource(array).filled(fills).stored
    return DenseSource(
        array if exponents is None else times_power_of_two(array, -exponents),
        shift=shift,
        weight=weight,
    )


def _norms(slab: DenseSource) -> Floats:
    return slab.squared_norms


@dataclass(frozen=True, eq=False, kw_only=True)
class SlabSource(Source):
    """Each operation maps a `DenseSource` method over the slabs it needs."""

    axis: int
    """0 if a slab holds whole rows, 1 if whole columns."""
    edges: Indices
    fills: Floats | None = None
    """What an entry that is not finite is read as."""
    exponents: Indices | None = None
    """Column j is divided by 2 ** exponents[j] as it is read."""

    @classmethod
    @abstractmethod
    def of(cls, array: Any, name: str) -> Self:
        """Validate the array's shape and type, and divide it into slabs."""

    @abstractmethod
    def _map(self, function: Callable[..., Any], calls: Iterable[Call]) -> Iterator[Any]:
        """function(slab, *arguments) for each (slab number, arguments), in order."""

    def _sum(self, function: Callable[..., Any], calls: Iterable[Call]) -> Any:
        with np.errstate(over="ignore", invalid="ignore"):
            return sum(self._map(function, calls))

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
        return self._sum(
            DenseSource.sums, [(slab, (centres, weights[span])) for slab, span in spans]
        )

    def span(self, slab: int) -> slice:
        return slice(self.edges[slab], self.edges[slab + 1])

    def _each(self, *arguments: Any) -> list[Call]:
        return [(slab, arguments) for slab in range(len(self.edges) - 1)]

    def locate(self, columns: Indices) -> Iterator[tuple[int, Indices, Indices]]:
        """For each slab that holds some: its number, their positions, their local indices."""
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

    def _squared_norms(self) -> Floats:
        if self.axis:
            return np.concatenate(list(self._map(_norms, self._each())))
        return self._sum(_norms, self._each())

    @np.errstate(over="ignore", invalid="ignore")
    def moments(self) -> tuple[Array, Floats]:
        parts = self._map(DenseSource.moments, self._each())
        if self.axis:
            means, squares = map(np.concatenate, zip(*parts, strict=True))
            return means, squares
        # Offsets from the first slab's means keep that of a constant column exact.
        anchor, squares = next(parts)
        offset = np.zeros_like(anchor)
        for (means, more), seen, total in zip(parts, self.edges[1:-1], self.edges[2:], strict=True):
            gap, share = (means - anchor) - offset, (total - seen) / total
            offset, squares = offset + share * gap, squares + more + seen * share * abs(gap) ** 2
        return anchor + offset, squares

    def peaks(self, columns: Indices) -> Floats:
        if self.axis:
            return self._by_column(DenseSource.peaks, np.empty(len(columns)), columns)
        with np.errstate(invalid="ignore"):
            return reduce(np.maximum, self._map(DenseSource.peaks, self._each(columns)))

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
        return np.asfortranarray(self._sum(DenseSource.project, calls))

    def captured(self, basis: Array, columns: Indices, skips: Indices | None = None) -> Floats:
        if self.axis and skips is None:
            return self._by_column(DenseSource.captured, np.empty(len(columns)), columns, basis)
        return products.squared_tails(self.project(basis, columns), skips)

    def multiply(self, right: Array) -> Array:
        if self.axis:
            calls = [(slab, (right[self.span(slab)],)) for slab, _ in self._each()]
            return np.asfortranarray(self._sum(DenseSource.multiply, calls))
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
