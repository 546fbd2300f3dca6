"""A table's columns as numbers, dates or levels, alike from every container."""

import copy
import datetime
import re
from collections.abc import Callable, Iterator
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import scipy.sparse

from skcolsel._input.chunks import is_dask
from skcolsel._input.levels import Column, Levels
from skcolsel._input.sparse import canonical
from skcolsel._targets.encoding import classes_of
from skcolsel._typing import Array, Floats, Indices, Mask

# Text is read as numbers or dates if all of it parses, except up to this many marks such as "n/a".
_MOST_MARKS = 4
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d)?)?")
# A y with at most this many distinct values may be classes, so rows are sampled within each value.
_MOST_CLASSES = 100


def sample_of(y: Array, weights: Floats | None, most: int, rng: Any) -> tuple[Any, Floats | None]:
    """Sample about `most` rows. Returns them, and how many rows each one stands for.

    The first is None if all rows are used, and the second if each stands only for itself.
    """
    rows = np.arange(len(y)) if weights is None else np.flatnonzero(weights)
    if len(rows) <= most:
        return None if len(rows) == len(y) else rows, None
    strata = np.zeros(len(rows), np.intp)
    if y.ndim == 1 and len(classes_of(y[rows[:: len(rows) // 2000 + 1]])[0]) <= _MOST_CLASSES:
        labels, codes = classes_of(y[rows])
        strata = codes if len(labels) <= 2 * _MOST_CLASSES else strata
    sizes = np.bincount(strata)
    reserved = np.minimum(sizes, most // (4 * len(sizes)))
    spare = (most - reserved.sum()) / (len(rows) - reserved.sum())
    counts = np.maximum(reserved + (spare * (sizes - reserved)).astype(np.intp), 1)
    drawn = (rng.choice(np.flatnonzero(strata == i), n, False) for i, n in enumerate(counts))
    taken = np.sort(np.concatenate(list(drawn)))
    return rows[taken], (sizes / counts)[strata[taken]]


def reader_of(table: Any, rows: Indices | None) -> Callable[[int], Column]:
    """A function that reads column j at these rows. It raises a TypeError for cells like lists."""
    if hasattr(table, "loaded"):
        frame = table.loaded(rows)
        return lambda j: _coarse(frame.column(j))
    table = canonical(table, "X", None, "csr") if scipy.sparse.issparse(table) else table
    table = table if rows is None else table[rows]
    table = table.compute() if is_dask(table) else table
    if scipy.sparse.issparse(table):
        by_columns = scipy.sparse.csc_array(table)
        return lambda j: by_columns[:, [j]].toarray()[:, 0].astype(float)

    def read(j: int) -> Column:
        cells = np.asarray(table[:, j])
        return _coarse(cells) if cells.dtype.kind in "biufmM" else Levels.of(cells.tolist())

    return read


def _coarse(column: Column) -> Column:
    if isinstance(column, Levels):
        return column
    if column.dtype.kind == "m":
        return column / np.timedelta64(1, "ms")
    return column.astype("datetime64[s]" if column.dtype.kind == "M" else float, copy=False)


def _as_number(value: Any) -> float:
    if isinstance(value, datetime.timedelta):
        return value.total_seconds() * 1000
    if isinstance(value, datetime.time):
        return value.hour * 3600 + value.minute * 60 + value.second
    return float(value)


def _as_date(value: Any) -> np.datetime64:
    found = _ISO_DATE.match(value if isinstance(value, str) else str(value))
    if not found:
        raise ValueError(f"{value!r} is no date.")
    return np.datetime64(found[0], "s")


def parsed(column: Levels, kind: str, most_marks: float = np.inf) -> tuple[Array, int] | None:
    """Parse a column as dates or numbers, with gaps where that fails.

    Also returns how many distinct values failed. Returns None if more than `most_marks` do.
    """
    convert, gap = (_as_date, np.datetime64("NaT", "s")) if kind == "date" else (_as_number, np.nan)
    values, n_marks = [], 0
    for value in column.values:
        try:
            values.append(convert(value))
        except (TypeError, ValueError):
            values.append(gap)
            if (n_marks := n_marks + 1) > most_marks:
                return None
    return np.array([*values, gap], np.array(gap).dtype)[column.codes], n_marks


def interpreted(column: Column) -> Column:
    """Convert a column of objects or text to numbers or dates, if that is what it holds."""
    if not isinstance(column, Levels):
        return column
    if not column.values:
        return np.full(len(column.codes), np.nan)
    first = column.values[0]
    if isinstance(first, tuple | frozenset | complex):
        raise TypeError("Only single real values can be read.")
    if column.is_categorical and isinstance(first, Real):
        return column
    is_text = isinstance(first, str | bytes)
    # Whole numbers as text are codes: a file reader would otherwise have converted them.
    if is_text and all(isinstance(x, str) and x.isdigit() for x in column.values):
        return column
    for kind in "date", "number":
        if found := parsed(column, kind, _MOST_MARKS):
            is_typed = isinstance(first, Real | Decimal | datetime.date) and not found[1]
            n_read = len(column.values) - found[1]
            if is_typed or n_read > 2 * found[1]:
                return found[0]
    return column


class Columns:
    """The interpreted columns that are allowed and can be read, each with its number.

    Text is kept once it has been read. Numbers are read again, which takes no memory.
    """

    def __init__(self, read: Callable[[int], Column], is_allowed: Mask) -> None:
        self._read, self._is_allowed = read, is_allowed
        self._kept: dict[int, Column] = {}
        self._rows: Indices | None = None
        self.unreadable: set[int] = set()

    def at(self, rows: Indices) -> "Columns":
        other = copy.copy(self)
        other._rows = rows
        return other

    def read(self, j: int) -> Column:
        if (column := self._kept.get(j)) is None:
            column = self._read(j)
            if isinstance(column, Levels):
                column = self._kept[j] = interpreted(column)
        if self._rows is None:
            return column
        if isinstance(column, Levels):
            return column._replace(codes=column.codes[self._rows])
        return column[self._rows]

    def __iter__(self) -> Iterator[tuple[int, Column]]:
        for j in np.flatnonzero(self._is_allowed).tolist():
            try:
                column = self.read(j)
            except TypeError:
                self.unreadable.add(j)
            else:
                yield j, column
