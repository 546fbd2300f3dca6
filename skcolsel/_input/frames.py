"""Data frames of any library that narwhals knows, as matrices of their numeric columns."""

import itertools
import sys
from collections.abc import Iterator
from typing import Any, NamedTuple

import narwhals.stable.v2 as nw
import numpy as np

from skcolsel._input.column_list import ColumnList
from skcolsel._input.dense import as_declared, holds_dates
from skcolsel._input.names import NO_COLUMNS, check_indices, listing
from skcolsel._lazy import lazy
from skcolsel._typing import Array, Indices, Mask

# From this many rows, a view of each column beats copying the frame. pandas copies more slowly.
_ROWS_WORTH_A_VIEW, _ROWS_WORTH_A_PANDAS_VIEW = 4096, 512
# NumPy has no type for these.
_WIDE_INTEGERS = nw.Int128, nw.UInt128
_SINGLE, _DOUBLE = np.dtype(np.float32), np.dtype(np.float64)


class Numbers(NamedTuple):
    values: Any
    """An array, a `ColumnList`, a sparse matrix or a Dask array, with NaN for gaps."""
    unread: Indices
    """The columns that are not numeric. `values` holds zeros in their place."""


def is_gap(value: Any) -> bool:
    # pandas' NA is neither equal nor unequal to itself.
    return value is None or not isinstance(same := value == value, bool | np.bool_) or not same


class Levels(NamedTuple):
    """A column as its distinct values, in the order of first appearance."""

    codes: Indices
    """Each row's position in `values`, or -1 for a gap."""
    values: list[Any]
    is_categorical: bool = False

    @classmethod
    def of(cls, cells: list[Any], is_categorical: bool = False) -> "Levels":
        """Encode a column's cells. Raises a TypeError for unhashable ones, such as lists."""
        places = dict.fromkeys(cells, -1)
        values = [value for value in places if type(value) is str or not is_gap(value)]
        places.update(zip(values, itertools.count()))
        codes = np.fromiter(map(places.__getitem__, cells), np.intp, len(cells))
        return cls(codes, values, is_categorical)


def _is_dask_frame(values: Any) -> bool:
    """Whether this is a Dask frame. narwhals needs a plugin for one, so it gets only partitions."""
    module = sys.modules.get("dask.dataframe")
    return module is not None and isinstance(values, module.DataFrame)


def is_record_batch(values: Any) -> bool:
    module = sys.modules.get("pyarrow")
    return module is not None and isinstance(values, module.RecordBatch)


def partitions(lazy_frame: Any) -> tuple[list[Any], list[int]]:
    """The partitions of a Dask frame or series, and their lengths.

    The lengths come from these very partitions, as another query may divide the rows differently.
    """
    import dask

    parts = lazy_frame.to_delayed()
    return parts, list(dask.compute(*map(dask.delayed(len), parts)))


class Frame:
    """A view of the user's frame, which is never changed."""

    def __init__(self, native: Any) -> None:
        self.native = native
        self.is_lazy = _is_dask_frame(native)
        self._is_pandas = nw.dependencies.is_pandas_dataframe(native)

    @classmethod
    def of(cls, values: Any) -> "Frame | None":
        if not hasattr(type(values), "columns"):
            return None
        if is_record_batch(values):
            return cls(sys.modules["pyarrow"].Table.from_batches([values]))
        if nw.dependencies.is_pandas_dataframe(values) or _is_dask_frame(values):
            return cls(values)
        wrapped = nw.from_native(values, pass_through=True)
        if isinstance(wrapped, nw.LazyFrame):
            return cls(wrapped.collect().to_native())
        return cls(values) if isinstance(wrapped, nw.DataFrame) else None

    @lazy
    def _wrapped(self) -> Any:
        # narwhals refuses repeated names, which pandas allows.
        if (self._is_pandas or self.is_lazy) and not self.native.columns.is_unique:
            return nw.from_native(self.head.set_axis(range(len(self.labels)), axis=1))
        return nw.from_native(self.head)

    @lazy
    def labels(self) -> Any:
        """The column labels as a new object array, with NumPy's strings turned into Python's."""
        if not (self._is_pandas or self.is_lazy):
            return np.fromiter(self._keys, object, len(self._keys))
        labels = self.native.columns.to_numpy(object, copy=True)
        if self.native.columns.dtype == object:
            plain = (str(label) if isinstance(label, str) else label for label in labels)
            return np.fromiter(plain, object, len(labels))
        return labels

    @property
    def has_names(self) -> bool:
        """Whether the labels are distinct strings."""
        if not (self._is_pandas or self.is_lazy):
            return True
        return self.native.columns.inferred_type == "string" and self.native.columns.is_unique

    @lazy
    def _keys(self) -> list[Any]:
        return self._wrapped.columns

    @lazy
    def library(self) -> str:
        """The name of the library in which to return frames. For Dask that is pandas."""
        return "pandas" if self.is_lazy or self._is_pandas else str(self._wrapped.implementation)

    @lazy
    def head(self) -> Any:
        """A frame in memory with these columns, named by `labels`. For Dask it has no rows."""
        head = self.native
        if self.is_lazy:
            from dask.dataframe.utils import make_meta

            head = make_meta(head)
        if (self._is_pandas or self.is_lazy) and head.columns.dtype == object:
            head = head.copy(deep=False)
            head.columns = self.labels
        return head

    @lazy
    def is_sparse(self) -> bool:
        """Whether it is a sparse matrix with names: all numbers, with zeros left out."""
        if not self._is_pandas or self._common_type is not None or not self.native.shape[1]:
            return False
        return all(
            getattr(dtype, "fill_value", None) is not None
            and dtype.subtype.kind in "biufc"
            and bool(np.array_equal(dtype.fill_value, 0))
            for dtype in set(self.native.dtypes)
        )

    @lazy
    def _types(self) -> list[Any]:
        return self._wrapped.collect_schema().dtypes()

    @lazy
    def _common_type(self) -> np.dtype | None:
        """The common NumPy dtype if all columns plainly hold numbers, or else None.

        It avoids narwhals's schema where it can, which takes far longer on a wide frame.
        """
        if self.is_lazy or not self.native.shape[1]:
            return None
        if self._is_pandas:
            dtypes = self.native.dtypes.to_numpy().tolist()
            types = {dtypes[0]} if dtypes.count(dtypes[0]) == len(dtypes) else set(dtypes)
            is_plain = all(isinstance(t, np.dtype) and t.kind in "biufc" for t in types)
            return np.result_type(*types) if is_plain else None
        if hasattr(type(self.native), "dtypes") and len(set(map(type, self.native.dtypes))) == 1:
            types = {self._series(0).dtype}
        else:
            types = set(self._types)
        return _DOUBLE if types == {nw.Float64()} else _SINGLE if types == {nw.Float32()} else None

    def numbers(
        self,
        name: str,
        exclude: Any = None,
        *,
        is_strict: bool = True,
        remedy: str = "Encode them, or leave them out.",
    ) -> Numbers:
        """The frame as a matrix, with zeros for the columns that are not numeric.

        If `is_strict`, text that spells numbers is parsed, and any other such column is an error
        unless it is excluded.
        """
        if self._common_type is not None:
            return Numbers(self._plain_values(self._common_type), NO_COLUMNS)
        if self.is_sparse:
            return Numbers(self.native.sparse.to_coo(), NO_COLUMNS)
        skipped = check_indices(exclude, "exclude", len(self.labels), self.labels, distinct=False)
        readable = self._readable(skipped, is_strict)
        unread = np.flatnonzero(~readable)
        if is_strict and (refused := np.setdiff1d(unread, skipped)).size:
            raise ValueError(
                f"{name} must hold numbers, but has text, categories or dates in "
                f"{listing(refused, self.labels)}. {remedy}"
            )
        return Numbers(
            self._lazy_values(readable) if self.is_lazy else self._values(readable), unread
        )

    def _readable(self, skipped: Indices, parses_text: bool) -> Mask:
        """Mask of the columns that can be read as numbers.

        Columns of objects, and of text if `parses_text`, are tried out unless they are `skipped`.
        """
        types = self._types
        readable = np.array([_is_number(t) for t in types], bool)
        for j in () if self.is_lazy else np.setdiff1d(np.flatnonzero(~readable), skipped):
            is_text = types[j] in (nw.String, nw.Categorical, nw.Enum)
            if not types[j].is_temporal() and (parses_text or not is_text):
                try:
                    readable[j] = self._column(int(j), _DOUBLE).ndim == 1
                except (TypeError, ValueError):
                    continue
        return readable

    def _series(self, j: int) -> Any:
        return self._wrapped.get_column(self._keys[j])

    def columns(self) -> list[Any]:
        """Each column as a series of the frame's own library. The frame must be in memory."""
        return [self._series(j).to_native() for j in range(len(self.labels))]

    def _column(self, j: int, dtype: np.dtype) -> Array:
        column = self._series(j)
        if column.dtype in _WIDE_INTEGERS:
            column = column.cast(nw.Float64)
        if not column.null_count():
            return _as_type(column.to_numpy(), dtype)
        filled = np.full(len(column), np.nan, dtype)
        filled[~column.is_null().to_numpy().astype(bool)] = _as_type(
            column.drop_nulls().to_numpy(), dtype
        )
        return filled

    def _plain_values(self, dtype: np.dtype) -> Any:
        native = self.native
        fewest = _ROWS_WORTH_A_PANDAS_VIEW if self._is_pandas else _ROWS_WORTH_A_VIEW
        if len(native) >= fewest and dtype in (_SINGLE, _DOUBLE) and not self._is_one_block():
            return ColumnList.of(list(self._arrays()), dtype)
        return native.to_numpy(dtype) if self._is_pandas else self._wrapped.to_numpy()

    def _arrays(self) -> Iterator[Array]:
        """Each column, as a view if possible. Fetching them by name takes 5 to 30 times as long."""
        native = self.native
        if hasattr(type(native), "_iter_column_arrays"):
            return native._iter_column_arrays()
        if hasattr(type(native), "get_columns"):
            return (column.to_numpy() for column in native.get_columns())
        return (self._series(j).to_numpy() for j in range(len(self.labels)))

    def _is_one_block(self) -> bool:
        """Whether pandas holds the frame as one array that NumPy can view, going by two columns."""
        bases: list[Any] = (
            [column.base for column in itertools.islice(self._arrays(), 2)]
            if self._is_pandas
            else []
        )
        return (
            len(bases) == 2
            and bases[0] is bases[1] is not None
            and bases[0].size >= self.native.size
        )

    def _dtype(self, readable: Mask) -> np.dtype:
        types = self._types
        return _SINGLE if all(types[j] == nw.Float32 for j in np.flatnonzero(readable)) else _DOUBLE

    def _values(self, readable: Mask, dtype: np.dtype | None = None) -> Any:
        m, dtype = len(self._wrapped), self._dtype(readable) if dtype is None else dtype
        if not readable.size:
            return np.empty((m, 0))
        zeros = np.zeros(m, dtype)
        columns = [
            self._column(j, dtype) if is_read else zeros for j, is_read in enumerate(readable)
        ]
        return ColumnList.of(columns, dtype) if m >= _ROWS_WORTH_A_VIEW else np.array(columns).T

    def _lazy_values(self, readable: Mask) -> Any:
        import dask
        import dask.array as da

        dtype, (parts, lengths) = self._dtype(readable), partitions(self.native)
        convert = dask.delayed(_partition_values)
        return da.concatenate(
            [
                da.from_delayed(
                    convert(part, self.labels, readable, dtype), (length, len(readable)), dtype
                )
                for part, length in zip(parts, lengths, strict=True)
            ]
        )

    def take(self, columns: Indices, library: str | None = None) -> Any:
        """The listed columns with their own types, in `library` or else in the frame's own."""
        if self.is_lazy:
            taken = self.native[list(self.native.columns[columns])]
            if library is None:
                return taken
            return Frame(taken.compute()).take(np.arange(len(columns)), library)
        if self._is_pandas and library in (None, "pandas"):
            return self.native.take(columns, axis=1)
        taken = self._wrapped[:, columns.tolist()]
        if library in (None, self.library):
            return taken.to_native()
        return taken.to_pandas() if library == "pandas" else taken.to_polars()

    def holds_numbers(self, columns: Indices) -> bool:
        """Whether the listed columns have numeric types or categories, and not text or objects."""
        return self._common_type is not None or all(
            _is_number(self._types[j]) or self._has_numeric_categories(j) for j in columns
        )

    def is_categorical(self, j: int) -> bool:
        return self._types[j] in (nw.Categorical, nw.Enum)

    def raw_column(self, j: int) -> Array | Levels:
        """Column j as floats with NaN for gaps, as dates in local time, or else as `Levels`."""
        if self._common_type is not None and self._common_type.kind != "c":
            if self._is_pandas:
                return np.asarray(self._pandas_columns[j], float)
            return self._column(j, _DOUBLE)
        if self._is_pandas:
            column = self._pandas_columns[j]
            if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf":
                return np.asarray(column, float)
            # Asking narwhals for the type of such a column takes longer than encoding it.
            if column.dtype.name in ("object", "category", "str", "string"):
                codes, values = sys.modules["pandas"].factorize(column)
                return Levels(codes, values.tolist(), column.dtype.name == "category")
        series = self._series(j)
        if _is_number(series.dtype):
            return self._column(j, _DOUBLE)
        if series.dtype == nw.Duration:
            series = series.dt.total_milliseconds().cast(nw.Float64)
            return Frame(series.to_frame().to_native()).raw_column(0)
        if series.dtype == nw.Datetime:
            return series.dt.replace_time_zone(None).to_numpy().astype("datetime64[s]")
        if self._is_pandas:
            codes, values = series.to_native().factorize()
            return Levels(codes, values.tolist(), self.is_categorical(j))
        return Levels.of(series.to_list(), self.is_categorical(j))

    @lazy
    def _pandas_columns(self) -> list[Any]:
        return list(self._arrays())

    def with_rows(self, rows: Indices | None) -> "Frame":
        """A frame in memory of the listed rows, which must be sorted, or of all rows for None."""
        if self.is_lazy and rows is not None:
            import dask
            import pandas as pd

            parts, lengths = self._partitions
            starts = np.cumsum([0, *lengths])
            listed = np.split(rows, np.searchsorted(rows, starts[1:-1]))
            pairs = zip(parts, listed, starts, strict=False)
            taken = dask.compute(*(part.take(own - start) for part, own, start in pairs))
            return Frame(pd.concat(taken))
        if rows is None:
            return Frame(self.native.compute()) if self.is_lazy else self
        return Frame(self.native.take(rows) if self._is_pandas else self._wrapped[rows].to_native())

    @lazy
    def _partitions(self) -> tuple[list[Any], list[int]]:
        return partitions(self.native)

    def __len__(self) -> int:
        return sum(self._partitions[1]) if self.is_lazy else len(self.native)

    def __bool__(self) -> bool:
        return True

    def _has_numeric_categories(self, j: int) -> bool:
        dtype = self.native.dtypes.iloc[j] if self._is_pandas else None
        return dtype is not None and dtype == "category" and dtype.categories.dtype.kind in "biuf"

    def has_floats(self) -> bool:
        """Whether an array of the whole frame needs more than integers or booleans."""
        if self._common_type is not None:
            return self._common_type.kind == "f" and self._common_type.itemsize >= 4
        types = self._types
        is_whole = all(t.is_integer() for t in types) or all(t == nw.Boolean for t in types)
        return self._is_pandas or not is_whole

    def integers(self, columns: Indices) -> Array:
        """The listed columns of a frame without floats, none of them rounded."""
        if self._common_type is None and any(self._types[j] in _WIDE_INTEGERS for j in columns):
            return self.objects(columns)
        return np.asarray(self.take(columns))

    def objects(self, columns: Indices) -> Array:
        """The listed columns as Python objects, so that no type has to give way to another."""
        out = np.empty((len(self._wrapped), len(columns)), object)
        for place, j in enumerate(columns.tolist()):
            out[:, place] = np.fromiter(self._series(j).to_list(), object, len(out))
        return out


def _is_number(dtype: Any) -> bool:
    return dtype.is_numeric() or dtype == nw.Boolean


def _as_type(entries: Array, dtype: np.dtype) -> Array:
    if entries.dtype.kind == "c" or holds_dates(entries):
        raise TypeError("Complex numbers and dates have no real value.")
    return entries.astype(dtype, copy=False)


def _partition_values(partition: Any, labels: Any, readable: Mask, dtype: np.dtype) -> Array:
    """One partition's numbers. Dask does not enforce the declared columns and types, so check."""
    frame = Frame(partition)
    if not np.array_equal(frame.labels, labels):
        raise ValueError(
            f"A partition has the columns {frame.labels.tolist()}, but the Dask frame declares "
            f"{labels.tolist()}."
        )
    if readable.all() and frame._common_type is not None:
        return as_declared(partition.to_numpy(frame._common_type), dtype, "A partition")
    if (lost := np.flatnonzero(readable & ~frame._readable(np.flatnonzero(~readable), True))).size:
        raise ValueError(
            f"The Dask frame declares numbers in {listing(lost, labels)}, but a partition has none."
        )
    return np.asarray(frame._values(readable, dtype))


def new_frame(columns: dict[str, Any], library: Any) -> Any:
    """A frame of these columns in the given library, or the dict itself if that is None."""
    return columns if library is None else nw.from_dict(columns, backend=library).to_native()
