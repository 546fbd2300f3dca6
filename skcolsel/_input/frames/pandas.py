"""pandas frames, whose labels may repeat or be of any type."""

import itertools
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from skcolsel._input.column_list import ColumnList
from skcolsel._input.frames.arrow import ArrowFrame, arrow_rows, arrow_texts
from skcolsel._input.frames.generic import DOUBLE, ROWS_WORTH_A_VIEW, SINGLE, NarwhalsFrame
from skcolsel._input.frames.protocol import Make
from skcolsel._input.levels import Column, Levels
from skcolsel._lazy import lazy
from skcolsel._typing import Array, Indices


def _is_plain(dtype: Any, kinds: str) -> bool:
    return isinstance(dtype, np.dtype) and dtype.kind in kinds


def pandas_rows(values: Any, rows: Indices) -> Any:
    """The listed rows of a frame or series, even of a type for which Arrow has no `take`."""
    try:
        return values.take(rows)
    except NotImplementedError:
        import pandas as pd

        if values.ndim == 1:
            cells = pd.arrays.ArrowExtensionArray(arrow_rows(values.array.__arrow_array__(), rows))
            return pd.Series(cells, values.index[rows], name=values.name)
        columns = [pandas_rows(column, rows) for _, column in values.items()]
        return pd.concat(columns, axis=1).set_axis(values.columns, axis=1)


class PandasFrame(NarwhalsFrame):
    @lazy
    def _wrapped(self) -> Any:
        # narwhals refuses repeated names, which pandas allows.
        if not self.native.columns.is_unique:
            return nw.from_native(self.native.set_axis(range(len(self.labels)), axis=1))
        return nw.from_native(self.head.native)

    @property
    def library(self) -> str:
        return "pandas"

    @lazy
    def labels(self) -> Any:
        labels = self.native.columns.to_numpy(object, copy=True)
        if self.native.columns.dtype != object:
            return labels
        plain = (str(label) if isinstance(label, str) else label for label in labels)
        return np.fromiter(plain, object, len(labels))

    @property
    def has_names(self) -> bool:
        return self.native.columns.inferred_type == "string" and self.native.columns.is_unique

    @property
    def head(self) -> "PandasFrame":
        if self.native.columns.dtype != object:
            return self
        renamed = self.native.copy(deep=False)
        renamed.columns = self.labels
        return PandasFrame(renamed)

    @lazy
    def _dtypes(self) -> list[Any]:
        return self.native.dtypes.to_numpy().tolist()

    @lazy
    def plain_type(self) -> np.dtype | None:
        if not (dtypes := self._dtypes):
            return None
        types = {dtypes[0]} if dtypes.count(dtypes[0]) == len(dtypes) else set(dtypes)
        return np.result_type(*types) if all(_is_plain(t, "biufc") for t in types) else None

    @lazy
    def is_sparse(self) -> bool:
        return bool(self._dtypes) and all(
            getattr(dtype, "fill_value", None) is not None
            and dtype.subtype.kind in "biufc"
            and bool(np.array_equal(dtype.fill_value, 0))
            for dtype in self._dtypes
        )

    def _rows(self, rows: Indices) -> Any:
        return pandas_rows(self.native, rows)

    def take(self, columns: Indices, library: str | None = None) -> Any:
        if library in (None, "pandas"):
            return self.native.take(columns, axis=1)
        return super().take(columns, library)

    def rebuilt(self, make: Make, names: list[str], library: str | None = None) -> Any:
        out = super().rebuilt(make, names, library)
        if library in (None, "pandas"):
            out.index = self.native.index
        return out

    def matrix(self) -> Any:
        if (dtype := self.plain_type) is None:
            return self.native.sparse.to_coo()
        if self.n_rows < ROWS_WORTH_A_VIEW or dtype not in (SINGLE, DOUBLE) or self._is_one_block():
            return self.native.to_numpy(dtype)
        return ColumnList.of([x.to_numpy() for _, x in self.native.items()], dtype)

    def _is_one_block(self) -> bool:
        """Whether pandas holds the frame as one array that NumPy can view, going by two columns."""
        bases = [x.to_numpy().base for _, x in itertools.islice(self.native.items(), 2)]
        return (
            len(bases) == 2
            and bases[0] is bases[1] is not None
            and bases[0].size >= self.native.size
        )

    def has_numbers(self, j: int) -> bool:
        categories = getattr(self._dtypes[j], "categories", None)
        return super().has_numbers(j) if categories is None else categories.dtype.kind in "biuf"

    @lazy
    def _columns(self) -> list[Any]:
        return [column for _, column in self.native.items()]

    def _in_arrow(self, j: int) -> ArrowFrame | None:
        """Column j as an Arrow frame if Arrow backs it, as pandas cannot convert all such types."""
        if not hasattr(self._dtypes[j], "pyarrow_dtype"):
            return None
        import pyarrow as pa

        return ArrowFrame(pa.table({"": pa.array(self._columns[j].array)}))

    def column(self, j: int) -> Column:
        column, dtype = self._columns[j], self._dtypes[j]
        if _is_plain(dtype, "biufmM"):
            values: Array = column.to_numpy()
            return values if dtype.kind in "mM" else values.astype(float, copy=False)
        # Asking narwhals for the type of such a column takes longer than encoding it.
        if dtype.name in ("object", "category", "str", "string"):
            return self.levels(j)
        return arrow.column(0) if (arrow := self._in_arrow(j)) else super().column(j)

    def levels(self, j: int) -> Levels:
        if arrow := self._in_arrow(j):
            return arrow.levels(0)
        cells, dtype = self._columns[j].array, self._dtypes[j]
        if _is_plain(dtype, "O") or getattr(dtype, "storage", None) == "python":
            return Levels.of(np.asarray(cells), missing=getattr(dtype, "na_value", None))
        if dtype.name in ("str", "string"):
            return arrow_texts(cells.__arrow_array__())
        codes, values = cells.factorize()
        return Levels(codes, values.tolist(), dtype.name == "category")
