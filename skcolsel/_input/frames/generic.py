"""A frame in memory, through narwhals. Each library's adapter overrides what it does better."""

import datetime
from collections.abc import Callable, Iterable
from typing import Any, Self

import narwhals.stable.v2 as nw
import numpy as np

from skcolsel._input.column_list import ColumnList
from skcolsel._input.dense import holds_dates
from skcolsel._input.frames.building import built
from skcolsel._input.frames.protocol import Make
from skcolsel._input.levels import Column, Levels
from skcolsel._lazy import lazy
from skcolsel._typing import Array, Indices

# From this many rows, a view of each column beats copying the frame.
ROWS_WORTH_A_VIEW = 4096
# NumPy has no type for these.
WIDE_INTEGERS = nw.Int128, nw.UInt128
SINGLE, DOUBLE = np.dtype(np.float32), np.dtype(np.float64)


def is_number(dtype: Any) -> bool:
    return dtype.is_numeric() or dtype == nw.Boolean


def _as_type(entries: Array, dtype: np.dtype) -> Array:
    if entries.dtype.kind == "c" or holds_dates(entries):
        raise TypeError("Complex numbers and dates cannot be read as real numbers.")
    return entries.astype(dtype, copy=False)


def _local_times(series: Any) -> Array:
    """The column's local times, with the time zone dropped."""
    try:
        return series.dt.replace_time_zone(None).to_numpy()
    except ValueError:
        # On Windows, Arrow may have no database of time zones. Python's is slower.
        times = (x if isinstance(x, datetime.datetime) else None for x in series.to_list())
        return np.array([x and x.replace(tzinfo=None) for x in times], "M8[us]")


class NarwhalsFrame:
    """The adapter for any frame that narwhals supports. See `LoadedFrame` for the methods."""

    is_lazy = False

    def __init__(self, native: Any) -> None:
        self.native = native

    @lazy
    def _wrapped(self) -> Any:
        return nw.from_native(self.native)

    @lazy
    def _keys(self) -> list[Any]:
        return self._wrapped.columns

    @property
    def library(self) -> str:
        return str(self._wrapped.implementation)

    @lazy
    def labels(self) -> Any:
        return np.fromiter(self._keys, object, len(self._keys))

    @property
    def has_names(self) -> bool:
        return True

    @property
    def n_rows(self) -> int:
        return len(self.native)

    @property
    def head(self) -> Self:
        return self

    @lazy
    def types(self) -> list[Any]:
        return self._wrapped.collect_schema().dtypes()

    def _distinct_types(self) -> set[Any]:
        return set(self.types)

    @lazy
    def plain_type(self) -> np.dtype | None:
        types = self._distinct_types()
        return DOUBLE if types == {nw.Float64()} else SINGLE if types == {nw.Float32()} else None

    @lazy
    def is_sparse(self) -> bool:
        return False

    def loaded(self, rows: Indices | None = None) -> Self:
        return self if rows is None else type(self)(self._rows(rows))

    def _rows(self, rows: Indices) -> Any:
        return self._wrapped[rows].to_native()

    def take(self, columns: Indices, library: str | None = None) -> Any:
        taken = self._wrapped[:, columns.tolist()]
        if library in (None, self.library):
            return taken.to_native()
        return taken.to_pandas() if library == "pandas" else taken.to_polars()

    def stacked(self, read: Callable[[Any], Any], dtype: np.dtype) -> Any:
        return read(self)

    def rebuilt(self, make: Make, names: list[str], library: str | None = None) -> Any:
        return built(dict(zip(names, make(self), strict=True)), library or self.library)

    def matrix(self) -> Any:
        if self.n_rows < ROWS_WORTH_A_VIEW:
            return self._wrapped.to_numpy()
        return ColumnList.of([x.to_numpy() for x in self._all_series()], np.dtype(self.plain_type))

    def _all_series(self) -> Iterable[Any]:
        return self._wrapped.iter_columns()

    def series(self, j: int) -> Any:
        return self._wrapped.get_column(self._keys[j])

    def numbers(self, j: int, dtype: np.dtype) -> Array:
        column = self.series(j)
        if column.dtype in WIDE_INTEGERS:
            column = column.cast(nw.Float64)
        if not column.null_count():
            return _as_type(column.to_numpy(), dtype)
        filled = np.full(len(column), np.nan, dtype)
        filled[~column.is_null().to_numpy().astype(bool)] = _as_type(
            column.drop_nulls().to_numpy(), dtype
        )
        return filled

    def has_numbers(self, j: int) -> bool:
        return is_number(self.types[j])

    def column(self, j: int) -> Column:
        series = self.series(j)
        if is_number(dtype := series.dtype):
            return self.numbers(j, DOUBLE)
        if dtype == nw.Datetime and dtype.time_zone:
            return _local_times(series)
        return series.to_numpy() if dtype in (nw.Datetime, nw.Date, nw.Duration) else self.levels(j)

    def levels(self, j: int) -> Levels:
        series = self.series(j)
        if series.dtype.is_nested():
            raise TypeError("Only single values can be read.")
        return Levels.of(series.to_list(), series.dtype in (nw.Categorical, nw.Enum))
