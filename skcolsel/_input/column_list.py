"""A real matrix whose columns are separate arrays in memory, as in most data frames."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from skcolsel._kernels.runtime import readable_in_place
from skcolsel._typing import Array, Indices


@dataclass(frozen=True)
class ColumnList:
    """A list of columns that kernels read in place. It can be sliced by rows, or made an array."""

    columns: list[Array]
    starts: Indices
    """Each column's offset in memory from the first column, counted in entries."""
    rows: range

    ndim = 2

    @classmethod
    def of(cls, columns: list[Array], dtype: np.dtype) -> Self:
        columns, addresses = readable_in_place(columns, dtype)
        return cls(columns, (addresses - addresses[0]) // dtype.itemsize, range(len(columns[0])))

    @property
    def first(self) -> Array:
        return self.columns[0][self.rows.start : self.rows.stop, None]

    @property
    def dtype(self) -> np.dtype:
        return self.columns[0].dtype

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), len(self.columns)

    def __getitem__(self, rows: slice) -> Self:
        return replace(self, rows=self.rows[rows])

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        return np.array([x[self.rows.start : self.rows.stop] for x in self.columns], dtype).T
