"""Inferring a column's type and format from all its distinct values.

Text counts as numbers or dates if nearly all of it parses that way. If it could also be a category,
as with codes that look like numbers, y decides.
"""

import re
from numbers import Real
from typing import Any

import numpy as np

from skcolsel._input.levels import Column, Encoded, Levels
from skcolsel._input.raw import clocks, dates, digit_dates, numbers
from skcolsel._input.raw.acceptance import Found, accepted, examples, is_mostly_read
from skcolsel._input.raw.codes import FEW_LEVELS, are_codes
from skcolsel._input.raw.readings import (
    DATE,
    NUMBER,
    Parsed,
    Reading,
    as_levels,
    parsed,
    typed_date,
    typed_number,
)
from skcolsel._input.raw.shapes import Texts
from skcolsel._input.raw.words import Tells, with_one_spelling

_FREE_TEXT_WORDS = 3
# A day and a year around a word.
_LIKE_A_DATE = re.compile(r"\b[09]9?\W+\w+\W+9999\b|\b9999\W+\w+\W+99?\b")


def inferred(column: Column, tells: Tells) -> Found:
    """Infer a column's type and parse it. Raises a TypeError for cells such as tuples."""
    if not isinstance(column, Levels):
        if column.dtype.kind == "f":
            return digit_dates.as_dates(column) or Found(column, NUMBER)
        is_date = column.dtype.kind == "M"
        return Found(column, DATE) if is_date else Found(column / np.timedelta64(1, "s"), NUMBER)
    column = as_levels(column)
    if not column.values:
        return Found(np.full(len(column.codes), np.nan), NUMBER)
    samples = _one_of_each_type(column)
    if any(isinstance(x, tuple | frozenset | complex) for x in samples):
        raise TypeError("Only single real values can be read.")
    if column.is_categorical and samples and isinstance(samples[0], Real):
        return category(column, tells)
    texts = Texts.of(column.values)
    doubt: tuple[str, ...] = ()
    for reading in _candidates(texts, samples):
        found = parsed(texts, reading)
        if not is_mostly_read(texts, found):
            doubt = doubt or _partly(column, texts, found)
            continue
        if reading is NUMBER and (as_dates := digit_dates.as_dates(found.values[column.codes])):
            return as_dates
        if reading is NUMBER and not samples and are_codes(column, texts, found, tells):
            break
        out = accepted(column, texts, found, tells)
        # With few values a category loses nothing, and keeps apart the words that matter to y.
        if out.doubt[:1] != ("words",) or len(column.values) > FEW_LEVELS:
            return out
    if not samples and _is_free_text(column):
        return Found(
            column._replace(values=list(column.values)), Reading("category"), ("free text",)
        )
    return category(column, tells)._replace(doubt=doubt)


def _one_of_each_type(column: Levels) -> list[Any]:
    """One value of each Python type in the column. Empty if all values are text."""
    if isinstance(column.values, Encoded):
        return []
    samples = list({type(value): value for value in column.values}.values())
    return [] if all(isinstance(x, str) for x in samples) else samples


def _are_digits(texts: Texts) -> bool:
    return all(map(str.isdigit, texts.shapes))


def _candidates(texts: Texts, samples: list[Any]) -> list[Reading]:
    """The readings to try, in order. Plain digits are parsed as numbers, and only then as dates."""
    has_dates = any(map(typed_date, samples))
    has_numbers = any(typed_number(x) is not None for x in samples)
    may_be_dates = has_dates or (not _are_digits(texts) and texts.mostly(_may_be_date))
    return [DATE] * may_be_dates + [NUMBER] * (has_numbers or texts.mostly(may_be_number))


def _partly(column: Levels, texts: Texts, found: Parsed) -> tuple[str, ...]:
    """The doubt for a partly parsed column, if it has more distinct values than there are bins."""
    if _are_digits(texts) or not FEW_LEVELS < len(column.values) < 2 * texts.counts.sum():
        return ()
    return "partly", found.reading.kind, examples(column, found.unread)


def _may_be_date(shape: str) -> bool:
    return dates.may_be_date(shape) or bool(_LIKE_A_DATE.search(shape))


def may_be_number(shape: str) -> bool:
    return numbers.may_be_number(shape) or clocks.may_be_clock(shape)


def _is_free_text(column: Levels) -> bool:
    if 4 * len(column.values) <= FEW_LEVELS:
        return False
    counts = np.bincount(column.codes + 1)[1:]
    if 4 * np.count_nonzero(counts == 1) <= max(counts.sum(), FEW_LEVELS):
        return False
    some = column.values[:: len(column.values) // 1000 + 1]
    return len(" ".join(some).split()) >= _FREE_TEXT_WORDS * len(some)


def category(column: Levels, tells: Tells) -> Found:
    is_text, column = not _one_of_each_type(column), column._replace(values=list(column.values))
    column, case = with_one_spelling(column, tells) if is_text else (column, "")
    return Found(column, Reading("category", case, format=case))
