"""Counting and taking rows of any container that users keep samples or targets in."""

from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import scipy.sparse

from skcolsel._input.chunks import checked_chunks, is_dask, with_known_chunks
from skcolsel._input.frames import frame_of
from skcolsel._input.frames.arrow import arrow_rows
from skcolsel._input.frames.dask import Partitions
from skcolsel._input.frames.pandas import pandas_rows
from skcolsel._input.sparse import canonical
from skcolsel._typing import Indices


def count_rows(values: Any, name: str) -> int:
    if np.isscalar(values):
        raise TypeError(f"{name} must have a value for each row, got {values!r}.")
    if is_dask(values):
        return with_known_chunks(values).shape[0]
    return values.shape[0] if scipy.sparse.issparse(values) else len(values)


def take_rows(values: Any, rows: Indices, name: str) -> Any:
    if isinstance(values, list | tuple):
        return [values[i] for i in rows]
    if scipy.sparse.issparse(values):
        return canonical(values, name, None, "csr")[rows].asformat(values.format)
    if is_dask(values):
        return checked_chunks(with_known_chunks(values), name, None)[rows]
    if frame := frame_of(values):
        return frame.loaded(rows).native
    if hasattr(type(values), "map_partitions"):
        return Partitions(values).rows(rows)
    if hasattr(values, "iloc"):
        return pandas_rows(values, rows)
    if nw.dependencies.is_pyarrow_chunked_array(values):
        return arrow_rows(values, rows)
    wrapped = nw.from_native(values, pass_through=True, series_only=True)
    return wrapped[rows].to_native() if isinstance(wrapped, nw.Series) else np.asarray(values)[rows]
