"""Parsing the columns whose type or format the user has set in `kinds`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from skcolsel._input.levels import Column, Levels
from skcolsel._input.names import check_indices
from skcolsel._input.raw import dates, digit_dates, numbers, serials
from skcolsel._input.raw.acceptance import Found, accepted, examples, is_mostly_read
from skcolsel._input.raw.readings import DATE, NUMBER, Reading, as_levels, as_typed, parsed
from skcolsel._input.raw.shapes import Texts


def checked_kinds(kinds: Any, n: int, labels: Any) -> dict[int, Reading]:
    if kinds is None:
        return {}
    if not isinstance(kinds, Mapping):
        raise TypeError(f"kinds must be a dict from columns to their kinds, got {kinds!r}.")
    columns = check_indices(list(kinds), "kinds", n, labels).tolist()
    return {j: checked_kind(kinds[name], name) for j, name in zip(columns, kinds, strict=True)}


def checked_kind(kind: Any, name: Any = 0) -> Reading:
    marks = {name: mark for mark, name in numbers.NOTATIONS.items()}
    if isinstance(kind, str):
        if kind in ("number", "category", "date"):
            return Reading(kind)
        if kind in marks:
            return Reading("number", marks[kind])
        if kind in serials.COUNTS or dates.is_format(kind):
            return Reading("date", kind)
    raise ValueError(
        f"kinds[{name!r}] must be 'number', 'category', 'date', a date format such as '%d/%m/%Y', "
        f"or one of {[*marks, *serials.COUNTS]}; got {kind!r}."
    )


def as_asked(column: Column, reading: Reading) -> Found | None:
    """A column as the numbers or dates that the user says it holds; None if it has none."""
    if not isinstance(column, Levels):
        if (column.dtype.kind, reading.kind) in (("M", "number"), ("m", "date")):
            return None
        if (typed := as_typed(column, reading.kind)) is not None:
            has_lost = reading.notation == "," and numbers.may_have_lost_points(typed)
            return Found(typed, Reading(reading.kind), ("thousands",) * has_lost)
    levels = as_levels(column)
    texts = Texts.of(levels.values)
    found = parsed(texts, reading)
    if reading == DATE and np.isfinite(counts := parsed(texts, NUMBER).values).any():
        if as_digits := digit_dates.as_dates(counts[levels.codes], is_asked=True):
            return as_digits
        if np.count_nonzero(np.isfinite(counts)) > np.count_nonzero(~np.isnat(found.values)):
            found = parsed(texts, Reading("date", serials.notation_of(counts)))
    if found.unread.size and np.isnan(found.values).all():
        return None
    out = accepted(levels, texts, found)
    if not out.doubt and found.unread.size and not is_mostly_read(texts, found):
        return out._replace(doubt=("unread", reading.kind, examples(levels, found.unread)))
    return out
