"""Rows of whatever container users hold their samples or targets in."""

from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import scipy.sparse

from skcolsel._input.chunks import checked_chunks, is_dask, with_known_chunks
from skcolsel._input.frames import is_record_batch, partitions
from skcolsel._input.sparse import canonical
from skcolsel._typing import Indices


def _is_partitioned(values: Any) -> bool:
    """Whether this is a Dask frame or series."""
    return hasattr(type(values), "map_partitions")


def collected(values: Any) -> Any:
    """Run a polars query, for a caller that reads it twice: each run may give another order."""
    return values.collect() if nw.dependencies.is_polars_lazyframe(values) else values


def count_rows(values: Any, name: str) -> int:
    if nw.dependencies.is_polars_lazyframe(values):
        return len(values.collect())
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
    if _is_partitioned(values):
        return _from_partitions(values, rows)
    if hasattr(values, "iloc"):
        return values.iloc[rows]
    if is_record_batch(values):
        return values.take(rows)
    wrapped = nw.from_native(values, pass_through=True, allow_series=True)
    wrapped = wrapped.collect() if isinstance(wrapped, nw.LazyFrame) else wrapped
    if isinstance(wrapped, nw.DataFrame | nw.Series):
        return wrapped[rows.tolist()].to_native()
    return np.asarray(values)[rows]


def _from_partitions(values: Any, rows: Indices) -> Any:
    import dask
    import pandas as pd

    pieces, lengths = partitions(values)
    edges = np.append(0, np.cumsum(lengths))
    ordered = np.sort(rows)
    shares = np.split(ordered, np.searchsorted(ordered, edges[1:-1]))
    parts = [
        part.iloc[share - edge]
        for part, share, edge in zip(pieces, shares, edges[:-1], strict=True)
    ]
    return pd.concat(dask.compute(*parts)).iloc[np.searchsorted(ordered, rows)]
