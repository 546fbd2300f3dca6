"""Arrow tables and record batches."""

import json
from typing import Any

import narwhals.stable.v2 as nw

from skcolsel._input.frames.generic import NarwhalsFrame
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


def _without_stored_index(table: Any) -> Any:
    """A table from pandas marks the columns that were its index, and would make them one again."""
    if not (stored := table.schema.pandas_metadata):
        return table
    stored["index_columns"] = [x for x in stored["index_columns"] if not isinstance(x, str)]
    return table.replace_schema_metadata({"pandas": json.dumps(stored)})


class ArrowFrame(NarwhalsFrame):
    @lazy
    def _wrapped(self) -> Any:
        import pyarrow as pa

        is_batch = isinstance(self.native, pa.RecordBatch)
        return nw.from_native(pa.Table.from_batches([self.native]) if is_batch else self.native)

    def _rows(self, rows: Indices) -> Any:
        columns = [arrow_rows(column, rows) for column in self.native.columns]
        return type(self.native).from_arrays(columns, schema=self.native.schema)

    def take(self, columns: Indices, library: str | None = None) -> Any:
        if library == "pandas":
            return _without_stored_index(super().take(columns)).to_pandas()
        return super().take(columns, library)
