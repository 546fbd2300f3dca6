"""A frame of any library as the matrix of its numeric columns."""

from functools import partial
from typing import Any, NamedTuple

import narwhals.stable.v2 as nw
import numpy as np

from skcolsel._indices import arange
from skcolsel._input.column_list import ColumnList
from skcolsel._input.dense import as_declared
from skcolsel._input.frames.generic import (
    DOUBLE,
    ROWS_WORTH_A_VIEW,
    SINGLE,
    WIDE_INTEGERS,
    is_number,
)
from skcolsel._input.frames.protocol import Frame, LoadedFrame
from skcolsel._input.names import NO_COLUMNS, check_indices, listing
from skcolsel._typing import Array, Indices, Mask


class Numbers(NamedTuple):
    values: Any
    """An array, a `ColumnList`, a sparse matrix or a Dask array, with NaN for missing values."""
    unread: Indices
    """The columns that are not numeric. `values` holds zeros in their place."""


def numbers_of(
    frame: Frame,
    name: str,
    exclude: Any = None,
    *,
    is_strict: bool = True,
    remedy: str = "Encode them, or leave them out.",
) -> Numbers:
    """The frame as a matrix, with zeros for the columns that are not numeric.

    If `is_strict`, numbers stored as text are parsed, and any other non-numeric column is an error
    unless it is excluded.
    """
    head = frame.head if frame.is_lazy else frame.loaded()
    if not frame.is_lazy and (head.plain_type is not None or head.is_sparse):
        return Numbers(head.matrix(), NO_COLUMNS)
    skipped = check_indices(exclude, "exclude", len(frame.labels), frame.labels, distinct=False)
    # Only the rows can tell what a column of objects holds, and a lazy frame's head has none.
    readable = _readable(head, arange(len(frame.labels)) if frame.is_lazy else skipped, is_strict)
    unread = np.flatnonzero(~readable)
    if is_strict and (refused := np.setdiff1d(unread, skipped)).size:
        raise ValueError(
            f"{name} must hold numbers, but has text, categories or dates in "
            f"{listing(refused, frame.labels)}. {remedy}"
        )
    is_single = all(head.types[j] == nw.Float32 for j in np.flatnonzero(readable))
    dtype = SINGLE if is_single else DOUBLE
    read = partial(_declared_values if frame.is_lazy else _values, readable=readable, dtype=dtype)
    return Numbers(frame.stacked(read, dtype), unread)


def _readable(frame: LoadedFrame, skipped: Indices, parses_text: bool) -> Mask:
    """Mask of the columns that can be read as numbers.

    Columns of objects, and of text if `parses_text`, are tried out unless they are `skipped`.
    """
    types = frame.types
    readable = np.array([is_number(t) for t in types], bool)
    for j in np.setdiff1d(np.flatnonzero(~readable), skipped).tolist():
        is_text = types[j] in (nw.String, nw.Categorical, nw.Enum)
        if not (types[j].is_temporal() or types[j].is_nested()) and (parses_text or not is_text):
            try:
                readable[j] = frame.numbers(j, DOUBLE).ndim == 1
            except (TypeError, ValueError):
                continue
    return readable


def _values(frame: LoadedFrame, readable: Mask, dtype: np.dtype) -> Any:
    if not readable.size:
        return np.empty((frame.n_rows, 0))
    zeros = np.zeros(frame.n_rows, dtype)
    columns = [frame.numbers(j, dtype) if is_read else zeros for j, is_read in enumerate(readable)]
    is_long = frame.n_rows >= ROWS_WORTH_A_VIEW
    return ColumnList.of(columns, dtype) if is_long else np.array(columns).T


def _declared_values(partition: LoadedFrame, readable: Mask, dtype: np.dtype) -> Any:
    """A partition's values, with their types checked, as Dask does not enforce them."""
    if readable.all() and partition.plain_type is not None:
        return as_declared(np.asarray(partition.matrix()), dtype, "A partition")
    found = _readable(partition, np.flatnonzero(~readable), True)
    if (lost := np.flatnonzero(readable & ~found)).size:
        raise ValueError(
            f"The Dask frame declares numbers in {listing(lost, partition.labels)}, but a "
            "partition has none."
        )
    return _values(partition, readable, dtype)


def unrounded(frame: LoadedFrame, columns: Indices, has_text: bool) -> Array | None:
    """The listed columns as an array that keeps their values, or None if floats will do.

    Floats hold numbers of mixed types, but would round large integers. `has_text` says that some of
    the columns were not read as numbers.
    """
    if not has_text and (plain := frame.plain_type) is not None:
        is_float = plain.kind == "f" and plain.itemsize >= 4
        return None if is_float else np.asarray(frame.take(columns))
    if has_text or not all(map(frame.has_numbers, columns.tolist())):
        return _objects(frame, columns)
    types = frame.types
    is_whole = all(t.is_integer() for t in types) or all(t == nw.Boolean for t in types)
    # NumPy would get objects from the nullable integers of pandas.
    if not is_whole or frame.library == "pandas":
        return None
    is_wide = any(types[j] in WIDE_INTEGERS for j in columns)
    return _objects(frame, columns) if is_wide else np.asarray(frame.take(columns))


def _objects(frame: LoadedFrame, columns: Indices) -> Array:
    """The listed columns as Python objects, so that each keeps its own type."""
    out = np.empty((frame.n_rows, len(columns)), object)
    for place, j in enumerate(columns.tolist()):
        out[:, place] = np.fromiter(frame.series(j).to_list(), object, len(out))
    return out
