"""Parsing for selectors pickled by version 0.3.0, so that their scores do not change."""

import contextlib
import datetime
import re
from typing import Any

import numpy as np

from skcolsel._input.levels import Column, Levels
from skcolsel._input.raw.readings import as_typed

_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d)?)?")


def _as_number(value: Any) -> float:
    if isinstance(value, datetime.timedelta):
        return value.total_seconds() * 1000
    if isinstance(value, datetime.time):
        return value.hour * 3600 + value.minute * 60 + value.second
    return float(value)


def _as_date(value: Any) -> np.datetime64:
    found = _ISO_DATE.match(str(value))
    return np.datetime64(found[0] if found else "NaT", "s")


def as_it_was_read(column: Column, view: str) -> Column:
    """A column as 0.3.0 read it: levels as written, dates in seconds, durations in milliseconds."""
    if not isinstance(column, Levels) and column.dtype.kind == "m":
        column = np.trunc(column / np.timedelta64(1, "ms"))
    if view == "level":
        return column if isinstance(column, Levels) else Levels.of(column.tolist())
    kind, convert, dtype = (
        ("number", _as_number, "f8") if view == "number" else ("date", _as_date, "M8[s]")
    )
    if isinstance(column, Levels):
        values = np.full(len(column.values) + 1, None, dtype)
        for i, value in enumerate(column.values):
            with contextlib.suppress(TypeError, ValueError):
                values[i] = convert(value)
        return values[column.codes]
    if (typed := as_typed(column, kind)) is None:
        raise TypeError("Dates cannot be read as numbers, nor numbers as dates.")
    return typed.astype(dtype, copy=False)
