"""Parsing numbers and dates stored as text.

New rows are parsed with the format that `fit` found.
"""

import datetime
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from skcolsel._input.levels import Column, Encoded, Levels
from skcolsel._input.raw import clocks, dates, numbers, serials
from skcolsel._input.raw.shapes import Texts
from skcolsel._input.raw.words import MISSING, as_text, plain_texts
from skcolsel._typing import Array, Floats, Indices

# What a file reader would have converted, had it seen no other text in the column.
_NAMED_NUMBERS = {"true": 1.0, "false": 0.0, "inf": np.inf, "+inf": np.inf, "-inf": -np.inf}
_NAMED_NUMBERS |= {"infinity": np.inf, "-infinity": -np.inf}


class Reading(NamedTuple):
    """The type and format with which a column is parsed.

    It is pickled as a plain tuple, so fields may only be added at the end.
    """

    kind: str
    """Either "number", "date" or "category"."""
    notation: str = ""
    """A decimal mark, a time format, an order of day and month, a date format, or a timestamp unit.

    If it is empty, it is inferred from the values.
    """
    unit: str | None = None
    first_year: int | None = None
    words: tuple[str, ...] = ()
    """Words that stood for a missing value."""
    format: str = ""
    """The format as the report shows it."""
    cautions: tuple[str, ...] = ()
    """See `numbers.cautions`; also "unit" if some values had none."""


NUMBER, DATE = Reading("number"), Reading("date")


class Parsed(NamedTuple):
    """The result of parsing a column's distinct values."""

    values: Array
    """The result for each distinct value. The last entry is for missing values."""
    reading: Reading
    """The reading, with the details that were inferred from the values."""
    unread: Indices
    """The values that could not be read, other than known words for a missing value."""
    doubt: tuple[str, ...] = ()
    """Why another reading may be right: a cause and its details."""


def typed_number(value: Any) -> float | None:
    """A non-text value as a float, or None. Durations and times of day are in seconds."""
    if isinstance(value, np.timedelta64 | datetime.timedelta):
        return float(value / np.timedelta64(1, "s"))
    if isinstance(value, datetime.time):
        return value.hour * 3600 + value.minute * 60 + value.second + value.microsecond / 1e6
    if isinstance(value, Real | Decimal | np.bool_):
        # Through Decimal, an integer that is too large becomes infinite.
        return float(Decimal(value) if isinstance(value, int) else value)
    return None


def typed_date(value: Any) -> str | None:
    """A date object as ISO text, or None. A pandas period is read as its start."""
    value = getattr(value, "start_time", value)
    return str(value) if isinstance(value, datetime.date | np.datetime64) else None


def _others(texts: Texts) -> list[tuple[int, Any]]:
    """The values that are not text, each with its position."""
    if isinstance(texts.values, Encoded):
        return []
    return [(i, x) for i, x in texts.without_a_shape() if not isinstance(x, str)]


def _numbers(texts: Texts, reading: Reading) -> tuple[Floats, Reading, tuple[str, ...]]:
    notation, doubt = reading.notation, ""
    if notation in clocks.NOTATIONS or (not notation and texts.mostly(clocks.may_be_clock)):
        values, notation = clocks.seconds_of(texts, notation or None)
        reading = reading._replace(notation=notation, format=notation)
    elif texts.shapes:
        values, mark, unit, doubt = (
            numbers.numbers_of(texts, notation, reading.unit)
            if notation
            else numbers.inferred_numbers(texts)
        )
        own = numbers.cautions(texts, mark) + ("unit",) * (doubt == "unit")
        if "bare" in reading.cautions and any(
            (form := numbers.form_of(x, mark)) and not form.n_decimals for x in texts.shapes
        ):
            doubt = "mark"
        doubt = "" if doubt in reading.cautions else doubt
        shown = f"{numbers.NOTATIONS[mark]} {unit}".strip()
        # Once the user has named the mark, three decimals are no longer in doubt.
        own = tuple(x for x in own if x != "bare" or not notation)
        reading = reading._replace(notation=mark, unit=unit, format=shown, cautions=own)
    else:
        values = np.full(len(texts.values), np.nan)
    for i, value in texts.without_a_shape():
        if isinstance(value, str):
            # Accountants write zero as "$ -".
            is_zero = reading.unit and "".join(value.split()) in (
                f"{reading.unit}-",
                f"-{reading.unit}",
            )
            values[i] = 0 if is_zero else _NAMED_NUMBERS.get(value.strip().lower(), np.nan)
        elif (number := typed_number(value)) is not None:
            values[i] = number
    return values, reading, (doubt, reading.unit or "") if doubt else ()


def _dates(texts: Texts, reading: Reading) -> tuple[Array, Reading, tuple[str, ...]]:
    notation = reading.notation
    if notation in serials.COUNTS:
        values = serials.counted_dates(_numbers(texts, Reading("number"))[0], notation)
        found = dates.Dates(values, notation, None, notation)
    else:
        spelled = _with_digits(texts, notation)
        found = (
            dates.dates_of(spelled, notation, reading.first_year)
            if notation
            else dates.inferred_dates(spelled)
        )
    values = found.values
    if typed := {i: x for i, value in _others(texts) if (x := typed_date(value))}:
        cells = [typed.get(i) for i in range(len(values))]
        values = _filled(dates.dates_of(Texts.of(cells), "plain").values, values)
    reading = reading._replace(
        notation=found.notation, first_year=found.first_year, format=found.format
    )
    return values, reading, ("order", found.format, found.other_format) * bool(found.other_format)


def _filled(values: Array, others: Array) -> Array:
    if np.isnat(others).all():
        return values
    # Nanoseconds would overflow for distant years.
    unit = others.dtype if np.isnat(values).all() else np.dtype("M8[us]")
    return np.where(np.isnat(values), others.astype(unit), values.astype(unit))


def _with_digits(texts: Texts, notation: str) -> Texts:
    """The texts with numbers turned back into digits, restoring any dropped leading zeros."""
    digits = [(i, x) for i, x in _others(texts) if isinstance(x, Real)]
    if not digits:
        return texts
    values, width = list(texts.values), notation.count("%") * 2 + notation.count("%Y") * 2
    for i, number in digits:
        values[i] = as_text(number).zfill(width)
    return Texts.of(values)


def parsed(texts: Texts, reading: Reading) -> Parsed:
    """Read a column's distinct values as numbers or dates."""
    values, reading, doubt = (_dates if reading.kind == "date" else _numbers)(texts, reading)
    failed = np.flatnonzero(np.isnan(values))
    known = MISSING | set(reading.words)
    if reading.kind == "date":
        known |= {*map(str, serials.NO_DATES), "-1", "-9", "0000-00-00", "0000-00-00 00:00:00"}
    words = plain_texts([as_text(texts.values[i]) for i in failed.tolist()])
    unread = failed[np.array([word not in known for word in words], bool)]
    missing = np.array("NaN" if reading.kind == "number" else "NaT", values.dtype)
    return Parsed(np.append(values, missing), reading, unread, doubt)


def as_levels(column: Column) -> Levels:
    """Any column as levels, with bytes decoded to text."""
    if isinstance(column, Levels):
        if not (column.values and isinstance(column.values[0], bytes)):
            return column
        return column._replace(values=list(map(as_text, column.values)))
    is_known = ~np.isnan(column)
    values, places = np.unique(column[is_known], return_inverse=True)
    codes = np.full(len(column), -1, np.intp)
    codes[is_known] = places
    return Levels(codes, values.tolist())


def as_typed(column: Array, kind: str) -> Array | None:
    """An array as numbers or dates, if it needs no parsing. Durations are in seconds.

    Raises a TypeError for dates as numbers, and for durations as dates.
    """
    own = column.dtype.kind
    if own == ("M" if kind == "date" else "f"):
        return column
    if own == "m" and kind == "number":
        return column / np.timedelta64(1, "s")
    if np.isnan(column).all():
        return np.full(len(column), np.datetime64("NaT", "s") if kind == "date" else np.nan)
    if own != "f":
        raise TypeError("Dates cannot be read as numbers, nor numbers as dates.")
    return None


class Reread(NamedTuple):
    """New rows of a column, parsed as in `fit`."""

    values: Array
    unread: list[Any]
    """Values that could not be read, and are missing now."""
    n_unread: int
    """How many rows have those."""
    doubt: tuple[str, ...]


def reread(column: Column, reading: Reading) -> Reread:
    """Parse new rows. Raises a TypeError if they are dates instead of numbers, or the reverse."""
    if not isinstance(column, Levels) and (typed := as_typed(column, reading.kind)) is not None:
        has_lost = "floats" in reading.cautions and numbers.may_have_lost_points(typed)
        return Reread(typed, [], 0, ("thousands",) * has_lost)
    levels = as_levels(column)
    values, _, unread, doubt = parsed(texts := Texts.of(levels.values), reading)
    if reading.kind == "date" and unread.size:
        # Forms such as ISO's mean the same whatever the format was.
        values = _filled(values, parsed(texts, Reading("date", "plain")).values)
        unread = unread[np.isnat(values[unread])]
    if not isinstance(column, Levels) and not reading.format and len(unread) == len(levels.values):
        raise TypeError("Dates cannot be read as numbers, nor numbers as dates.")
    n_unread = np.count_nonzero(np.isin(levels.codes, unread))
    return Reread(values[levels.codes], [levels.values[i] for i in unread], int(n_unread), doubt)
