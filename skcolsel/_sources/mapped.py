"""A memory-mapped file, read in storage order and converted one slab at a time."""

import mmap
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Self

import numpy as np

from skcolsel._sources.slabs import Call, SlabSource, open_slab
from skcolsel._typing import Array
from skcolsel._validation import check_shape, working_dtype

SLAB_BYTES = 1 << 25
# A smaller file is simply left to the page cache.
SMALLEST_BYTES = 1 << 27


def is_large_map(values: Any) -> bool:
    if (
        type(values) not in (np.ndarray, np.memmap)
        or values.ndim != 2
        or values.dtype.kind not in "biufc"
    ):
        return False
    base: Any = values
    while isinstance(base, np.ndarray):
        base = base.base
    return isinstance(base, mmap.mmap) and 8 * values.size >= SMALLEST_BYTES


class MappedSource(SlabSource):
    # A pass over the file costs far more than arithmetic does.
    gram_reach = 4096

    def __init__(self, array: Array, name: str) -> None:
        check_shape(array.shape, name)
        self.array, self.name = array, name
        self.shape, self.dtype = (array.shape[0], array.shape[1]), working_dtype(array.dtype, name)
        self.axis = int(abs(array.strides[1]) > abs(array.strides[0]))
        step = max(SLAB_BYTES // (self.shape[1 - self.axis] * self.dtype.itemsize), 1)
        self.edges = np.append(np.arange(0, self.shape[self.axis], step), self.shape[self.axis])
        self.fewest_candidates = min(SLAB_BYTES // (self.shape[0] * self.dtype.itemsize), 8192)
        if self.axis == 0:
            self.full_pass_share = 0.0

    def _map(self, function: Callable[..., Any], calls: Iterable[Call]) -> Iterator[Any]:
        for slab, arguments in calls:
            stored = self.array[:, self.span(slab)] if self.axis else self.array[self.span(slab)]
            yield function(open_slab(stored, self.transform_of(slab)), *arguments)

    def rows(self, start: int, stop: int) -> Array:
        slab = open_slab(self.array[start:stop], (self._exponents, self.shift, self.weight))
        return slab.rows(0, stop - start)

    def transposed(self) -> Self:
        return type(self)(self.array.T, self.name)._with(_exponents=self._common_exponents())
