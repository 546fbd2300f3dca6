"""One interface to the columns of a frame, an array, a sparse matrix or a Dask array."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
import scipy.sparse

from skcolsel._input.chunks import is_dask
from skcolsel._input.levels import Column, Levels
from skcolsel._input.matrices import as_given, loaded_rows
from skcolsel._typing import Array, Indices


class Table(Protocol):
    """A table in memory whose columns can be read, such as a `LoadedFrame`."""

    @property
    def n_rows(self) -> int: ...

    def column(self, j: int) -> Column: ...

    def levels(self, j: int) -> Levels: ...


class ArrayTable:
    """A matrix of any type, with the methods of a frame that has no names."""

    library = None

    def __init__(self, native: Any) -> None:
        self.native, self.n_rows = native, native.shape[0]

    def loaded(self, rows: Indices | None = None) -> "ArrayTable":
        return ArrayTable(loaded_rows(self.native, rows))

    def take(self, columns: Indices) -> Any:
        return as_given(self.native)[:, columns]

    def stacked(self, read: Callable[["ArrayTable"], Array], width: int) -> Any:
        """What `read` gives for each part of the rows, as one array; lazy if the matrix is."""
        if not is_dask(self.native):
            return read(self.loaded())
        rows = self.native.rechunk({1: -1})
        chunks, meta = (rows.chunks[0], (width,)), np.empty((0, width))
        return rows.map_blocks(lambda x: read(ArrayTable(x).loaded()), chunks=chunks, meta=meta)

    def _cells(self, j: int) -> Any:
        if scipy.sparse.issparse(self.native):
            return self.native[:, [j]].toarray()[:, 0]
        return np.asarray(self.native[:, j])

    def column(self, j: int) -> Column:
        cells = self._cells(j)
        if cells.dtype.kind in "biuf":
            return cells.astype(float)
        return cells if cells.dtype.kind in "mM" else Levels.of(cells)

    def levels(self, j: int) -> Levels:
        return Levels.of(self._cells(j))
