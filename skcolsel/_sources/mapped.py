"""A memory-mapped file, read in storage order and converted one slab at a time."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import reduce
from typing import Any, Self

import numpy as np

from skcolsel._indices import arange
from skcolsel._input.dense import working_dtype
from skcolsel._sources.dense import DenseSource
from skcolsel._sources.slabs import Call, SlabSource, open_slab
from skcolsel._sources.source import Access, Storage
from skcolsel._typing import Array

# The size of a slab: large enough for read-ahead, and small beside any memory limit.
SLAB_BYTES = 1 << 25
# Pivoting among more candidates costs more than the passes that it saves.
_MOST_CANDIDATES = 8192
# A slab needs this many rows for each column to be worth the cost of merging its n x n summary.
_ROWS_FOR_A_MERGE = 8


@dataclass(frozen=True, eq=False, kw_only=True)
class MappedSource(SlabSource):
    @classmethod
    def of(cls, array: Array, name: str) -> Self:
        axis, dtype = (
            int(abs(array.strides[1]) > abs(array.strides[0])),
            working_dtype(array.dtype, name),
        )
        step = max(SLAB_BYTES // (array.shape[1 - axis] * dtype.itemsize), 1)
        edges = np.append(arange(0, array.shape[axis], step), array.shape[axis])
        return cls(array, name, axis=axis, edges=edges)

    @property
    def access(self) -> Access:
        # A pass over the file costs far more than arithmetic, so each fetches a full slab's worth.
        slabful = min(SLAB_BYTES // (self.shape[0] * self.dtype.itemsize), _MOST_CANDIDATES)
        return Access(Storage.FILE, float(self.axis), slabful)

    def _map(self, function: Callable[..., Any], calls: Iterable[Call]) -> Iterator[Any]:
        for slab, arguments in calls:
            stored = self.stored[:, self.span(slab)] if self.axis else self.stored[self.span(slab)]
            yield function(
                open_slab(np.asarray(stored, self.read_as), self.transform_of(slab)), *arguments
            )

    def _rows_in(self, part: slice) -> DenseSource:
        return open_slab(np.asarray(self.stored[part], self.read_as), self.transform)

    def rows(self, start: int, stop: int) -> Array:
        return self._rows_in(slice(start, stop)).rows(0, stop - start)

    def over_rows(
        self, function: Callable[..., Any], merge: Callable[..., Any], *arrays: Any
    ) -> Any:
        m, n = self.shape
        step = max(SLAB_BYTES // (n * self.dtype.itemsize), _ROWS_FOR_A_MERGE * n)
        parts = (slice(start, start + step) for start in range(0, m, step))
        found = (
            function(self._rows_in(x), *(a if a is None else a[x] for a in arrays)) for x in parts
        )
        return reduce(merge, found)
