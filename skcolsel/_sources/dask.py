"""A Dask array, on whatever scheduler is active. Every task is pure, so Dask may run it again."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import starmap
from typing import Any, Self

import dask
import dask.array as da
import numpy as np

from skcolsel._sources.base import Access, Norms, Source
from skcolsel._sources.slabs import Call, SlabSource, Transform, open_slab
from skcolsel._sources.triangular import WIDEST_TRIANGLE, absorb, standing_for
from skcolsel._typing import Array, Indices
from skcolsel._validation import check_shape, require_small, working_dtype

# A round of the scheduler takes as long as sending 8 MB, or pivoting among this many candidates.
_ENTRIES_IN_A_ROUND, _MOST_CANDIDATES = 1 << 20, 4096
# Partial sums that one task adds, which bounds what a worker holds at once.
_FAN_IN = 8


@dataclass(frozen=True)
class SlabRecord:
    transform: Transform
    norms: Norms


def _call(stored: Any, transform: Transform, function: Callable[..., Any], *arguments: Any) -> Any:
    return function(open_slab(stored, transform), *arguments)


def _triangle(slab: Source) -> Array:
    n = slab.shape[1]
    triangle = np.zeros((n, n), np.result_type(slab.dtype, np.float64), order="F")
    absorb(triangle, starmap(slab.rows, slab.row_ranges()), slab.shape[0])
    return triangle


def _add(*parts: Array) -> Array:
    with np.errstate(over="ignore", invalid="ignore"):
        return sum(parts[1:], parts[0])


def _by_tree(merge: Callable[..., Any], parts: list[Any]) -> Any:
    while len(parts) > 1:
        parts = [
            dask.delayed(merge)(*parts[i : i + _FAN_IN]) for i in range(0, len(parts), _FAN_IN)
        ]
    return parts[0].compute()


def literal(value: Any) -> Any:
    """A graph node for a value that tasks share, so that it travels once."""
    return dask.delayed(value, traverse=False, pure=False)


@dataclass(frozen=True, eq=False, kw_only=True)
class DaskSource(SlabSource):
    slabs: Any
    """The graph node of each slab."""

    @classmethod
    def of(cls, array: Any, name: str) -> Self:
        check_shape(array.shape, name)
        working_dtype(array.dtype, name)
        (m, n), whole = array.shape, array
        axis = int(m < n or n > WIDEST_TRIANGLE)
        if array.numblocks[1 - axis] > 1:
            whole = array.rechunk({1 - axis: -1, axis: "auto"}, method="tasks")
        lengths = np.array(whole.chunks[axis])
        slabs = whole.to_delayed(optimize_graph=False).ravel()[lengths > 0]
        edges = np.append(0, np.cumsum(lengths[lengths > 0]))
        return cls(array, name, axis=axis, edges=edges, slabs=slabs)

    @property
    def access(self) -> Access:
        # Tall input has been reduced before a method sees it.
        count = min(_ENTRIES_IN_A_ROUND // self.shape[0], _MOST_CANDIDATES)
        return Access(gram_reach=0, fewest_candidates=count)

    @property
    def remote_slabs(self) -> Self | None:
        return self if self.axis else None

    def slab_record(self, slab: int) -> Any:
        """The graph node of the slab's transform and norms."""
        return literal(SlabRecord(self.transform_of(slab), self.norms_of(self.span(slab))))

    def standardized_remotely(self, center: bool, scale: bool, ignored: Indices) -> Source | None:
        from skcolsel._sources.remote import RemoteSource

        return RemoteSource.standardizing(self, center, scale, ignored) if self.axis else None

    def local_indices(self, columns: Indices) -> list[Indices]:
        """Those of the columns that each slab holds."""
        found = {slab: local for slab, _, local in self.locate(columns)}
        return [found.get(slab, columns[:0]) for slab in range(len(self.slabs))]

    def _transform_node(self, slab: int) -> Any:
        return literal(self.transform_of(slab))

    def _tasks(self, function: Callable[..., Any], calls: Iterable[Call]) -> list[Any]:
        nodes: dict[int, Any] = {}

        def shared(value: Any) -> Any:
            return nodes.setdefault(id(value), literal(value))

        common = None if self.axis else literal(self.transform_of(0))
        return [
            dask.delayed(_call)(
                self.slabs[slab],
                self._transform_node(slab) if common is None else common,
                function,
                *map(shared, arguments),
            )
            for slab, arguments in list(calls)
        ]

    def _map(self, function: Callable[..., Any], calls: Iterable[Call]) -> Iterator[Any]:
        return iter(dask.compute(*self._tasks(function, calls)))

    def _sum(self, function: Callable[..., Any], calls: Iterable[Call]) -> Any:
        return _by_tree(_add, self._tasks(function, calls))

    def fold_rows(
        self, function: Callable[..., Any], merge: Callable[..., Any], *arrays: Any
    ) -> Any:
        if self.axis:
            return super().fold_rows(function, merge, *arrays)
        parts = [
            dask.delayed(_call)(
                node,
                literal(self.transform),
                function,
                *(a if a is None else a[self.span(slab)] for a in arrays),
            )
            for slab, node in enumerate(self.slabs)
        ]
        return _by_tree(merge, parts)

    def reduced(self) -> Source:
        """For tall input, the triangular factor from Dask's TSQR."""
        if self.axis:
            return self
        n, dtype = self.shape[1], np.result_type(self.dtype, np.float64)
        # TSQR would form each chunk's Q as well, so it is handed their triangles.
        blocks = [
            da.from_delayed(task, (n, n), dtype) for task in self._tasks(_triangle, self._each())
        ]
        return standing_for(self, da.linalg.tsqr(da.concatenate(blocks))[1].compute())

    def rows(self, start: int, stop: int) -> Array:
        return open_slab(self.stored[start:stop].compute(), self.transform).rows(0, stop - start)

    def _as_type(self, dtype: np.dtype) -> Self:
        double = self.of(self.stored.astype(dtype), self.name)
        return replace(self, stored=double.stored, slabs=double.slabs, edges=double.edges)

    def skeleton(self, columns: Indices) -> Any:
        return self.stored[:, columns].astype(self.dtype)

    def require_room(self, user: str, copies: float = 1) -> None:
        require_small(self.shape, self.dtype, self.name, user)
