"""What a column holds, and how it is spelled, judged from all its distinct values.

Text is numbers or dates if nearly all of it can be read as those. Where a finer reading is possible
too, as with codes that look like numbers, y decides.
"""

import re
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from skcolsel._input.levels import Column, Encoded, Levels
from skcolsel._input.raw import clocks, dates, numbers, serials
from skcolsel._input.raw.readings import (
    Parsed,
    Reading,
    as_levels,
    as_typed,
    parsed,
    typed_date,
    typed_number,
)
from skcolsel._input.raw.shapes import Texts
from skcolsel._input.raw.words import NO_ANSWER, Tells, as_text, plain_texts, with_one_spelling
from skcolsel._kernels.tables.binning import GAP
from skcolsel._typing import Array, Floats

# It takes this many values that can be read to make up for a word, and for a value with digits.
_FOR_A_WORD, _FOR_DIGITS = 2, 10
# Up to this many levels each get a bin, so that nothing is lost by not reading them as numbers.
_FEW_LEVELS = GAP - 1
# A float holds no more digits.
_MOST_DIGITS = 15
_FREE_TEXT_WORDS = 3
# A day and a year around a word.
_LIKE_A_DATE = re.compile(r"\b[09]9?\W+\w+\W+9999\b|\b9999\W+\w+\W+99?\b")
NUMBER, DATE = Reading("number"), Reading("date")


class Found(NamedTuple):
    column: Column
    reading: Reading
    doubt: tuple[str, ...] = ()
    """What the user should be told: a cause and its details."""
    starts_with_a_word: bool = False
    """Whether the first row, and no other, has some word among the numbers or dates."""


def inferred(column: Column, tells: Tells) -> Found:
    """Raises a TypeError for cells like tuples."""
    if not isinstance(column, Levels):
        if column.dtype.kind == "M":
            return Found(column, DATE)
        values = as_typed(column, "number")
        assert values is not None
        return (values is column and _digits_as_dates(column)) or Found(values, NUMBER)
    column = as_levels(column)
    if not column.values:
        return Found(np.full(len(column.codes), np.nan), NUMBER)
    samples = (
        list({type(value): value for value in column.values}.values())
        if not _is_text(column)
        else []
    )
    if any(isinstance(x, tuple | frozenset | complex) for x in samples):
        raise TypeError("Only single real values can be read.")
    if column.is_categorical and samples and isinstance(samples[0], Real):
        return category(column, tells)
    texts = Texts.of(column.values)
    is_digits = bool(texts.shapes) and not samples and all(map(str.isdigit, texts.shapes))
    may_be = {
        DATE: any(map(typed_date, samples)) or (not is_digits and texts.mostly(_may_be_date)),
        NUMBER: any(typed_number(x) is not None for x in samples) or texts.mostly(_may_be_number),
    }
    attempts = []
    for reading in filter(may_be.get, may_be):
        attempts.append(found := parsed(texts, reading))
        if not _is_mostly_read(texts, found):
            continue
        if reading is NUMBER and (as_dates := _digits_as_dates(found.values[column.codes])):
            return as_dates
        if is_digits and _are_codes(column, texts, found.values[:-1], tells):
            break
        out = _accepted(column, texts, found, tells)
        # As a category, few values lose nothing, and words that matter stay apart.
        if out.doubt[:1] != ("words",) or len(column.values) > _FEW_LEVELS:
            return out
    if not samples and _is_free_text(column):
        return Found(
            column._replace(values=list(column.values)), Reading("category"), ("free text",)
        )
    out, n_values = category(column, tells), len(column.values)
    if attempts and not is_digits and _FEW_LEVELS < n_values < 2 * texts.counts.sum():
        best = min(attempts, key=lambda x: len(x.unread))
        return out._replace(doubt=("partly", best.reading.kind, _examples(column, best.unread)))
    return out


def _is_text(column: Levels) -> bool:
    return isinstance(column.values, Encoded) or all(isinstance(x, str) for x in column.values)


def _may_be_date(shape: str) -> bool:
    return dates.may_be_date(shape) or bool(_LIKE_A_DATE.search(shape))


def _may_be_number(shape: str) -> bool:
    return numbers.may_be_number(shape) or clocks.may_be_clock(shape)


def _is_mostly_read(texts: Texts, found: Parsed) -> bool:
    has_digits, n_read = texts.places[found.unread] >= 0, np.count_nonzero(~np.isnan(found.values))
    words = plain_texts([as_text(texts.values[i]) for i in found.unread[~has_digits].tolist()])
    n_words = len(set(words) - NO_ANSWER)
    return bool(n_read > _FOR_DIGITS * np.count_nonzero(has_digits) + _FOR_A_WORD * n_words)


def _examples(column: Levels, places: Array) -> str:
    return ", ".join(sorted(repr(column.values[i])[:40] for i in places[:1000].tolist())[:3])


def _accepted(column: Levels, texts: Texts, found: Parsed, tells: Tells) -> Found:
    """What could not be read is missing. That needs a warning if it has digits or matters to y."""
    values, reading, unread, doubt = found
    is_missing, has_digits = np.isnan(values), texts.places[unread] >= 0
    if has_digits.any():
        doubt = doubt or ("unread", reading.kind, _examples(column, unread[has_digits]))
    elif unread.size and np.count_nonzero(is_missing) > 2:
        levels = np.where(is_missing, is_missing.cumsum(), 0)
        if tells(levels[column.codes], np.minimum(np.arange(levels.max() + 1), 1)):
            doubt = doubt or ("words", reading.kind, _examples(column, unread))
    words = np.flatnonzero(is_missing[:-1] & (texts.places < 0)).tolist()
    spelled = set(plain_texts([as_text(column.values[i]) for i in words])) - {""}
    first = column.codes[0]
    is_lone = first >= 0 and is_missing[first] and np.count_nonzero(column.codes == first) == 1
    reading = reading._replace(words=tuple(sorted(spelled)))
    return Found(values[column.codes], reading, doubt, bool(is_lone and first in unread))


def _is_code(digits: str) -> bool:
    return len(digits) > _MOST_DIGITS or digits.startswith("09")


def _are_codes(column: Levels, texts: Texts, values: Floats, tells: Tells) -> bool:
    """Whether text of digits alone is codes, such as postcodes, and not amounts."""
    if any(map(_is_code, texts.shapes)):
        return True
    if len(values) <= _FEW_LEVELS:
        # A file reader would have converted them, but for any words.
        return bool((texts.places >= 0).all())
    # Neighbouring amounts are alike in y, and neighbouring codes need not be.
    neighbours = np.argsort(np.argsort(values)) // max(len(values) // _FEW_LEVELS, 2)
    return tells(column.codes + 1, np.append(0, neighbours + 1))


def _is_free_text(column: Levels) -> bool:
    if 4 * len(column.values) <= _FEW_LEVELS:
        return False
    counts = np.bincount(column.codes + 1)[1:]
    if 4 * np.count_nonzero(counts == 1) <= max(counts.sum(), _FEW_LEVELS):
        return False
    some = column.values[:: len(column.values) // 1000 + 1]
    return len(" ".join(some).split()) >= _FREE_TEXT_WORDS * len(some)


def _digits_as_dates(column: Floats) -> Found | None:
    """Numbers such as 20240131, if all are dates."""
    first = float(column[0])
    first = float(np.fmax.reduce(column)) if first != first or not first else first
    if first in serials.NO_DATES[1:]:
        first = float(
            column[np.isfinite(column) & ~np.isin(column, serials.NO_DATES)].max(initial=0)
        )
    if not (notation := serials.digits_format(first)):
        return None
    low, high = np.array([1900, 2100]) * serials.DIGITS[notation]
    if not np.isin(column[(column < low) | (column >= high)], serials.NO_DATES).all():
        return None
    levels = as_levels(column)
    values, reading, unread, _ = parsed(Texts.of(levels.values), Reading("date", notation))
    # One number in eight of this size is a month, and one in twenty-five a day.
    fewest = 13 if notation == "%Y%m" else 4
    if unread.size or np.count_nonzero(~np.isnat(values)) < fewest:
        return None
    return Found(values[levels.codes], reading._replace(notation="ymd"))


def spelled_numbers(column: Levels, are_expected: bool) -> Parsed | None:
    """For a target. Unless numbers are expected, nearly all must be, and none a code like "007"."""
    texts = Texts.of(as_levels(column).values)
    if not texts.mostly(_may_be_number):
        return None
    found = parsed(texts, NUMBER)
    is_code = all(map(str.isdigit, texts.shapes)) and any(map(_is_code, texts.shapes))
    return found if are_expected or (_is_mostly_read(texts, found) and not is_code) else None


def category(column: Levels, tells: Tells) -> Found:
    is_text, column = _is_text(column), column._replace(values=list(column.values))
    column, case = with_one_spelling(column, tells) if is_text else (column, "")
    return Found(column, Reading("category", case, format=case))


def checked_kind(kind: Any) -> Reading:
    """One value of `kinds`."""
    marks = {name: mark for mark, name in numbers.NOTATIONS.items()}
    if isinstance(kind, str):
        if kind in ("number", "category", "date"):
            return Reading(kind)
        if kind in marks:
            return Reading("number", marks[kind])
        if kind in serials.COUNTS or dates.is_format(kind):
            return Reading("date", kind)
    raise ValueError(
        "A value of kinds must be 'number', 'category', 'date' or a date format such as "
        f"'%d/%m/%Y'; got {kind!r}."
    )


def as_asked(column: Column, reading: Reading) -> Found | None:
    """A column as the numbers or dates that the user says it holds; None if it has none."""
    if not isinstance(column, Levels):
        if column.dtype.kind == "M" and reading.kind == "number":
            return None
        if column.dtype.kind == "m" and reading.kind == "date":
            return None
        if (typed := as_typed(column, reading.kind)) is not None:
            return Found(typed, Reading(reading.kind))
    levels = as_levels(column)
    texts = Texts.of(levels.values)
    found = parsed(texts, reading)
    if reading == DATE and not _is_mostly_read(texts, found):
        counts = parsed(texts, NUMBER).values
        if np.count_nonzero(np.isfinite(counts)) > np.count_nonzero(~np.isnat(found.values)):
            found = parsed(texts, Reading("date", serials.notation_of(counts)))
    if found.unread.size and np.isnan(found.values).all():
        return None
    out = _accepted(levels, texts, found, lambda *_: False)
    if not out.doubt and not _is_mostly_read(texts, found) and found.unread.size:
        return out._replace(doubt=("unread", reading.kind, _examples(levels, found.unread)))
    return out
