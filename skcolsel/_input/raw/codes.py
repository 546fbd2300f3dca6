"""Whether text such as "1234" or "12B" is codes, as of postal districts, or amounts."""

import re

import numpy as np

from skcolsel._input.levels import Levels
from skcolsel._input.raw.shapes import Texts
from skcolsel._input.raw.words import Tells
from skcolsel._kernels.tables.binning import GAP, special_codes
from skcolsel._typing import Floats

FEW_LEVELS = GAP - 1
"""Up to this many levels each get a bin, so that nothing is lost by not reading them as numbers."""
# Fewer values are too far apart to be neighbours, and a curve can give most of them their effect.
_FEWEST = 20
# A float holds no more digits.
_MOST_DIGITS = 15
_LIKE_A_CODE = re.compile(r"[09]+[A-Za-z]{0,2}")


def look_like_codes(shapes: list[str]) -> bool:
    return all(map(_LIKE_A_CODE.fullmatch, shapes))


def are_padded(texts: Texts) -> bool:
    return any(len(x) > _MOST_DIGITS or x.startswith("09") for x in texts.shapes)


def are_codes(column: Levels, texts: Texts, values: Floats, tells: Tells) -> bool:
    """Neighbouring amounts are alike in y, and neighbouring codes need not be.

    `values` has the number of each text, and last NaN.
    """
    n = len(column.values)
    if not look_like_codes(texts.shapes):
        # A category may hold versions, such as 3.1 and 3.10.
        known = values[~np.isnan(values)]
        return column.is_categorical and len(np.unique(known)) < len(known)
    if max(map(len, texts.shapes)) > _MOST_DIGITS:
        return True
    # A file reader would have converted such digits, had they been amounts.
    is_bare = all(map(str.isdigit, texts.shapes)) and bool((texts.places >= 0).all())
    if n < _FEWEST or (n <= FEW_LEVELS and is_bare):
        return is_bare or are_padded(texts)
    groups = np.argsort(np.argsort(values)) // max(n // FEW_LEVELS, 2)
    # Special codes and words have effects of their own among amounts too.
    special = special_codes(np.sort(values[column.codes])[None], np.zeros(1, np.intp), 1)
    is_apart = np.isnan(values) | np.isin(values, special.get(0, ()))
    groups, rows = np.where(is_apart, n + np.arange(n + 1), groups), column.codes % (n + 1)
    if are_padded(texts) and not tells(groups[rows], np.maximum(np.arange(2 * n + 1) - n + 1, 0)):
        return True
    return tells(rows, groups)
