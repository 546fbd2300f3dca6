"""Arrow tables and record batches."""

import json
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from skcolsel._input.frames.generic import NarwhalsFrame
from skcolsel._input.levels import Column, Levels
from skcolsel._lazy import lazy
from skcolsel._typing import Indices


def arrow_rows(values: Any, rows: Indices) -> Any:
    """The listed rows of an array or chunked array. Arrow has no `take` for views of text."""
    import pyarrow as pa

    try:
        return values.take(rows)
    except NotImplementedError:
        if str(values.type) == "string_view":
            return values.cast(pa.large_string()).take(rows).cast(values.type)
        taken = pa.array([values[i].as_py() for i in rows.tolist()], values.type)
        return pa.chunked_array([taken]) if isinstance(values, pa.ChunkedArray) else taken


def arrow_texts(values: Any) -> Levels:
    """The levels of an Arrow array or chunked array of any string type."""
    import pyarrow as pa

    values = values.cast(pa.large_string())
    if isinstance(values, pa.ChunkedArray):
        values = values.chunk(0) if values.num_chunks == 1 else values.combine_chunks()
    if not len(values):
        return Levels.of([])
    _, offsets, data = values.buffers()
    offsets = np.frombuffer(offsets, np.int64, len(values) + 1, 8 * values.offset)
    is_missing = np.asarray(values.is_null()) if values.null_count else None
    return Levels.of_bytes(np.frombuffer(data or b"", np.uint8), offsets, is_missing)


def _without_stored_index(table: Any) -> Any:
    """The table without pandas' index metadata, which would turn those columns into an index."""
    if not (stored := table.schema.pandas_metadata):
        return table
    stored["index_columns"] = [x for x in stored["index_columns"] if not isinstance(x, str)]
    return table.replace_schema_metadata({"pandas": json.dumps(stored)})


def _is_period(kind: Any) -> bool:
    """Whether this is pandas' period type, which Arrow itself sees only as integers."""
    return getattr(kind, "extension_name", None) == "pandas.period"


class ArrowFrame(NarwhalsFrame):
    @lazy
    def _wrapped(self) -> Any:
        import pyarrow as pa

        is_batch = isinstance(self.native, pa.RecordBatch)
        return nw.from_native(pa.Table.from_batches([self.native]) if is_batch else self.native)

    def _rows(self, rows: Indices) -> Any:
        columns = [arrow_rows(column, rows) for column in self.native.columns]
        return type(self.native).from_arrays(columns, schema=self.native.schema)

    def column(self, j: int) -> Column:
        return self.levels(j) if _is_period(self.native.column(j).type) else super().column(j)

    def levels(self, j: int) -> Levels:
        values = self.native.column(j)
        if str(values.type) in ("string", "large_string", "string_view"):
            return arrow_texts(values)
        return (
            Levels.of(values.to_pandas().tolist()) if _is_period(values.type) else super().levels(j)
        )

    def take(self, columns: Indices, library: str | None = None) -> Any:
        if library == "pandas":
            return _without_stored_index(super().take(columns)).to_pandas()
        return super().take(columns, library)
