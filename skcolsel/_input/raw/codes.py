"""Whether text such as "1234", "12B" or "250.1" is category codes, like postcodes, or amounts."""

import re

import numpy as np

from skcolsel._indices import arange
from skcolsel._input.levels import Levels
from skcolsel._input.raw import clocks
from skcolsel._input.raw.readings import Parsed
from skcolsel._input.raw.shapes import Texts
from skcolsel._input.raw.words import Tells
from skcolsel._kernels.tables.binning import MISSING_BIN, special_codes
from skcolsel._typing import Floats

FEW_LEVELS = MISSING_BIN - 1
"""Up to this many levels each get a bin, so that nothing is lost by not reading them as numbers."""
# With fewer distinct values than this, they are too far apart to compare as neighbours, and a curve
# can fit most of their effects anyway.
_FEWEST = 20
# Codes with a point or a colon, such as diagnoses, have at most this many distinct values.
_MOST_FRACTIONS = 2000
# A float holds no more digits.
_MOST_DIGITS = 15
_LIKE_A_CODE = re.compile(r"[09]+[A-Za-z]{0,2}")
_LIKE_A_LABEL = re.compile(rf"\s*(?:{_LIKE_A_CODE.pattern}|[+-]?[09]*\.?[09]*(?:[eE][+-]?9+)?)\s*")


def look_like_codes(shapes: list[str]) -> bool:
    return all(map(_LIKE_A_CODE.fullmatch, shapes))


def look_like_labels(texts: Texts, found: Parsed) -> bool:
    """Whether the parsed values could be labels, such as "12", "1.5", "12B" or "9:00".

    Values with a unit, or with separators that Python's `float` rejects, are amounts.
    """
    is_read = np.bincount(texts.places[~np.isnan(found.values[:-1])] + 1)[1:] > 0
    shapes = (texts.shapes[i] for i in np.flatnonzero(is_read).tolist())
    return found.reading.notation in clocks.NOTATIONS or all(map(_LIKE_A_LABEL.fullmatch, shapes))


def are_padded(texts: Texts) -> bool:
    return any(len(x) > _MOST_DIGITS or x.startswith("09") for x in texts.shapes)


def are_codes(column: Levels, texts: Texts, found: Parsed, tells: Tells) -> bool:
    """Whether text that can be read as numbers is better read as a category."""
    n, is_whole = len(column.values), look_like_codes(texts.shapes)
    if is_whole and max(map(len, texts.shapes)) > _MOST_DIGITS:
        return True
    # A category may hold versions, such as 3.1 and 3.10.
    numbers = found.values[~np.isnan(found.values)] if column.is_categorical else np.empty(0)
    if len(np.unique(numbers)) < len(numbers):
        return True
    # A file reader would have converted such digits, had they been amounts.
    is_bare = all(map(str.isdigit, texts.shapes)) and bool((texts.places >= 0).all())
    is_padded = is_whole and are_padded(texts)
    if n < _FEWEST or (n <= FEW_LEVELS and is_bare):
        return is_bare or is_padded
    most = len(column.codes) // 2 if is_whole else _MOST_FRACTIONS
    if not is_padded and (n > most or not look_like_labels(texts, found)):
        return False
    return _y_says_codes(column, found.values, is_padded, tells)


def _y_says_codes(column: Levels, values: Floats, by_default: bool, tells: Tells) -> bool:
    """Whether y jumps between neighbouring values, as it can for codes but not for amounts.

    `values` has the number of each level, and last NaN for the missing rows.
    """
    n = len(column.values)
    levels = np.where(column.codes < 0, n, column.codes)
    groups = np.argsort(np.argsort(values)) // max(n // FEW_LEVELS, 2)
    # Special codes and words have their own effects among amounts too, so each is its own group.
    special = special_codes(np.sort(values[levels])[None], np.zeros(1, np.intp), 1).get(0, ())
    groups = np.where(np.isnan(values) | np.isin(values, special), n + arange(n + 1), groups)
    if tells(levels, groups):
        return True
    # Here all groups of neighbours are one, to see whether y follows the numbers at all.
    return by_default and not tells(groups[levels], np.maximum(arange(2 * n + 1) - n + 1, 0))
