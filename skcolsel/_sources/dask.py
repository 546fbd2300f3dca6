"""A Dask array, on whatever scheduler is active. Every task is pure, so Dask may run it again."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import starmap
from typing import Any, Self

import numpy as np

from skcolsel._sources.abilities import KeepsContainer
from skcolsel._sources.graphs import compute, literal, merge_by_tree, task
from skcolsel._sources.slabs import Call, SlabSource, Transform, open_slab
from skcolsel._sources.source import Access, Norms, Source, Storage, row_ranges
from skcolsel._sources.triangular import WIDEST_TRIANGLE, standing_for, triangle_of
from skcolsel._typing import Array, Indices

# A round of the scheduler takes as long as sending 8 MB, or pivoting among this many candidates.
_ENTRIES_IN_A_ROUND, _MOST_CANDIDATES = 1 << 20, 4096


@dataclass(frozen=True)
class SlabRecord:
    """How to standardize one slab, and the norms of its columns after that."""

    transform: Transform
    norms: Norms


def _call(stored: Any, transform: Transform, function: Callable[..., Any], *arguments: Any) -> Any:
    return function(open_slab(stored, transform), *arguments)


def _factor_of(slab: Source) -> Array:
    """At most n rows with the slab's inner products between columns, in double precision."""
    (m, n), dtype = slab.shape, np.result_type(slab.dtype, np.float64)
    if m <= n:
        return slab.rows(0, m).astype(dtype)
    return triangle_of(starmap(slab.rows, row_ranges(slab)), m, n, dtype)


def _merged_factors(*factors: Array) -> Array:
    m, n = sum(map(len, factors)), factors[0].shape[1]
    return np.vstack(factors) if m <= n else triangle_of(factors, m, n, factors[0].dtype)


@dataclass(frozen=True, eq=False, kw_only=True)
class DaskSource(SlabSource, KeepsContainer):
    slabs: Any
    """The graph node of each slab."""

    @classmethod
    def of(cls, array: Any, name: str) -> Self:
        (m, n), whole = array.shape, array
        axis = int(m < n or n > WIDEST_TRIANGLE)
        if array.numblocks[1 - axis] > 1:
            whole = array.rechunk({1 - axis: -1, axis: "auto"}, method="tasks")
        lengths = np.array(whole.chunks[axis], np.intp)
        slabs = whole.to_delayed(optimize_graph=False).ravel()[lengths > 0]
        edges = np.append(0, np.cumsum(lengths[lengths > 0]))
        return cls(array, name, axis=axis, edges=edges, slabs=slabs)

    @property
    def access(self) -> Access:
        count = min(_ENTRIES_IN_A_ROUND // self.shape[0], _MOST_CANDIDATES)
        return Access(Storage.REMOTE, fewest_candidates=count)

    def slab_record(self, slab: int) -> Any:
        """The graph node of the slab's transform and norms."""
        return literal(SlabRecord(self.transform_of(slab), self.norms_of(self.span(slab))))

    def local_indices(self, columns: Indices) -> list[Indices]:
        """For each slab, the listed columns that it holds, as indices within the slab."""
        found = {slab: local for slab, _, local in self.locate(columns)}
        return [found.get(slab, columns[:0]) for slab in range(len(self.slabs))]

    def _transform_node(self, slab: int) -> Any:
        return literal(self.transform_of(slab))

    def _tasks(self, function: Callable[..., Any], calls: Iterable[Call]) -> list[Any]:
        nodes: dict[int, Any] = {}

        def shared(value: Any) -> Any:
            if id(value) not in nodes:
                nodes[id(value)] = literal(value)
            return nodes[id(value)]

        common = None if self.axis else literal(self.transform_of(0))
        return [
            task(
                _call,
                self.slabs[slab],
                self._transform_node(slab) if common is None else common,
                function,
                *map(shared, arguments),
            )
            for slab, arguments in list(calls)
        ]

    def _map(self, function: Callable[..., Any], calls: Iterable[Call]) -> Iterator[Any]:
        return iter(compute(self._tasks(function, calls)))

    def _merge(
        self, function: Callable[..., Any], merge: Callable[..., Any], calls: Iterable[Call]
    ) -> Any:
        return merge_by_tree(merge, self._tasks(function, calls))

    def over_rows(
        self, function: Callable[..., Any], merge: Callable[..., Any], *arrays: Any
    ) -> Any:
        """Map and merge over the slabs on the workers. The slabs must hold whole rows."""
        parts = [
            task(
                _call,
                node,
                literal(self.transform),
                function,
                *(a if a is None else a[self.span(slab)] for a in arrays),
            )
            for slab, node in enumerate(self.slabs)
        ]
        return merge_by_tree(merge, parts)

    def as_triangle(self) -> Source:
        """The triangular factor, by a tree of QR factorizations. The slabs must hold whole rows."""
        return standing_for(self, self._merge(_factor_of, _merged_factors, self._each()))

    def rows(self, start: int, stop: int) -> Array:
        return open_slab(self.stored[start:stop].compute(), self.transform).rows(0, stop - start)

    def as_type(self, dtype: np.dtype) -> Self:
        double = self.of(self.stored.astype(dtype), self.name)
        return replace(self, stored=double.stored, slabs=double.slabs, edges=double.edges)

    def skeleton(self, columns: Indices) -> Any:
        return self.stored[:, columns].astype(self.dtype)
