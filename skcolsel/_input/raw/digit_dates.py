"""Dates that are written as digits alone, such as 20240131, whether as numbers or as text."""

import numpy as np

from skcolsel._input.raw.acceptance import Found, accepted, is_mostly_read
from skcolsel._input.raw.readings import Parsed, Reading, as_levels, parsed
from skcolsel._input.raw.serials import NO_DATES
from skcolsel._input.raw.shapes import Texts
from skcolsel._typing import Floats

# For each format, the place of its year among the digits, and the limit of its numbers.
_FORMATS = {
    "%Y%m": (100, 10**6),
    "%Y%m%d": (10**4, 10**8),
    "%m%d%Y": (1, 13 * 10**6),
    "%d%m%Y": (1, 32 * 10**6),
    "%Y%m%d%H": (10**6, 10**10),
    "%Y%m%d%H%M": (10**8, 10**12),
    "%Y%m%d%H%M%S": (10**10, 10**14),
}
# Too many numbers would pass for these, so they are tried only if `kinds` says "date".
_SHORT_FORMATS = ["%y%m%d", "%m%d%y", "%d%m%y"]
# The fewest distinct values to count as dates. By chance, about one number in 8 ends in a valid
# month, and one in 27 in a valid month and day.
_FEWEST_MONTHS, _FEWEST_DAYS = 13, 4


def _formats(number: float) -> list[str]:
    """The formats in which this number would have a year from 1900 to 2099."""
    if not (number >= 190_000 and number.is_integer()):
        return []
    formats = _FORMATS.items()
    return [
        x for x, (at, limit) in formats if number < limit and 1900 <= number // at % 10**4 < 2100
    ]


def _typical(column: Floats) -> float:
    known = column[(column > 0) & ~np.isin(column, NO_DATES)]
    return float(np.partition(known, len(known) // 2)[len(known) // 2]) if known.size else 0.0


def _may_be_dates(column: Floats) -> bool:
    """A quick check, mostly of the first and last values, that rules out most columns."""
    ends = [x for x in (float(column[0]), float(column[-1])) if x > 0]
    return any(x in NO_DATES or _formats(x) for x in ends or [float(np.fmax.reduce(column))])


def as_dates(column: Floats, is_asked: bool = False) -> Found | None:
    """The numbers as dates, if nearly all are."""
    if not (is_asked or _may_be_dates(column)):
        return None
    typical = _typical(column)
    formats = _formats(typical) + _SHORT_FORMATS * (is_asked and 10**4 < typical < 10**6)
    if not formats:
        return None
    texts = Texts.of((levels := as_levels(column)).values)
    found: list[tuple[int, int, Parsed]] = []
    for notation in formats:
        own = parsed(texts, Reading("date", notation))
        n_read = np.count_nonzero(~np.isnat(own.values))
        fewest = 1 if is_asked else _FEWEST_MONTHS if notation == "%Y%m" else _FEWEST_DAYS
        if n_read >= fewest and is_mostly_read(texts, own):
            found.append((-int(n_read), len(found), own))
    if not found:
        return None
    (count, _, best), *others = sorted(found)
    if others and others[0][0] == count:
        best = best._replace(doubt=("order", best.reading.format, others[0][2].reading.format))
    return accepted(levels, texts, best)
