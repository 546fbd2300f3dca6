"""The interface that every data frame adapter has. The user's frame is never modified."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from skcolsel._input.levels import Column, Levels
from skcolsel._typing import Array, Indices

Make = Callable[["LoadedFrame"], list[Column]]


class Frame(Protocol):
    native: Any
    is_lazy: bool

    @property
    def library(self) -> str:
        """The name of the library in which to return frames."""

    @property
    def labels(self) -> Any:
        """The column labels as a new object array, with NumPy's strings turned into Python's."""

    @property
    def has_names(self) -> bool:
        """Whether the labels are distinct strings."""

    @property
    def n_rows(self) -> int: ...

    @property
    def head(self) -> "LoadedFrame":
        """A frame in memory with these columns. It may have no rows."""

    def loaded(self, rows: Indices | None = None) -> "LoadedFrame":
        """The listed rows, or all of them, in memory."""

    def take(self, columns: Indices, library: str | None = None) -> Any:
        """The listed columns with their own types, in `library` or else in the frame's own."""

    def stacked(self, read: Callable[["LoadedFrame"], Any], dtype: np.dtype) -> Any:
        """What `read` gives for each part of the rows, as one matrix; lazy if the frame is."""

    def rebuilt(self, make: "Make", names: list[str], library: str | None = None) -> Any:
        """A frame of the floats and levels that `make` gives for each part of the rows.

        Levels become a category, and any index is kept. It is in `library` or else the frame's own.
        """


class LoadedFrame(Frame, Protocol):
    """A frame in memory, whose columns can be read."""

    @property
    def types(self) -> list[Any]:
        """narwhals' dtype of each column."""

    @property
    def plain_type(self) -> np.dtype | None:
        """The common NumPy dtype if all columns plainly hold numbers. Quicker than `types`."""

    @property
    def is_sparse(self) -> bool:
        """Whether it is a sparse matrix with names: all numbers, with zeros left out."""

    def matrix(self) -> Any:
        """A plain or sparse frame as an array, `ColumnList` or sparse matrix; a view if it pays."""

    def series(self, j: int) -> Any:
        """Column j as a narwhals series."""

    def numbers(self, j: int, dtype: np.dtype) -> Array:
        """Column j with NaN for missing values. Raises TypeError or ValueError if not numeric."""

    def has_numbers(self, j: int) -> bool:
        """Whether column j has a numeric type or numeric categories."""

    def column(self, j: int) -> Column:
        """Column j by its own type, with dates in local time. A TypeError for cells like lists."""

    def levels(self, j: int) -> Levels:
        """Column j as levels, whatever its type."""
