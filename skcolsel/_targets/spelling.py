"""A y that was saved as text: numbers such as "31%" or "15,3", and labels in several spellings."""

from typing import Any, NamedTuple

import numpy as np

from skcolsel._exceptions import warn_caller
from skcolsel._input.levels import Levels
from skcolsel._input.raw.inference import spelled_numbers
from skcolsel._input.raw.words import merged, plain_texts
from skcolsel._kernels.tables.binning import special_codes
from skcolsel._targets.weights import Weights
from skcolsel._targets.whole_numbers import FEW_CLASSES
from skcolsel._typing import Array, Floats

# With other labels beside them, up to so many whole numbers are classes too, as chromosomes are.
_MOST_LABELS = 50
# A code in fewer rows than this share is dealt with as an outlier.
_FEW_CODES = 0.005


class Spelled(NamedTuple):
    values: Floats
    """NaN where a text is no number."""
    is_plain: bool
    """Whether a file reader would have converted the text."""


def _is_plain(text: Any) -> bool:
    try:
        float(text)
    except (TypeError, ValueError):
        return False
    return True


def numbers_in(y: Array, are_expected: bool) -> Spelled | None:
    """The numbers that a column of text spells; None if it holds labels.

    A few values such as "1" and "2" that a file reader would have converted are labels.
    """
    if y.ndim != 1 or y.dtype.kind not in "OUS":
        return None
    column = Levels.of(y)
    if not (found := spelled_numbers(column, are_expected)):
        return None
    values, reading, unread, doubt = found
    read = np.flatnonzero(~np.isnan(values))
    is_plain = all(_is_plain(column.values[i]) for i in read.tolist())
    has_words = unread.size or len(read) < len(column.values) - 1
    most = 2 if not is_plain else _MOST_LABELS if has_words else FEW_CLASSES
    if not are_expected and len(read) <= most:
        return None
    if doubt:
        warn_caller(
            f"The numbers in y have an ambiguous {'unit' if doubt[0] == 'unit' else 'decimal mark'}"
            f", and are read like {reading.format!r}. If that is wrong, convert y to numbers.",
            UserWarning,
        )
    return Spelled(values[column.codes], is_plain)


def with_one_spelling(labels: Array) -> Array:
    """Labels that differ only in case or spaces as their commonest spelling, with a warning."""
    if labels.ndim != 1 or labels.dtype.kind not in "OU":
        return labels
    column = Levels.of(labels)
    if not all(isinstance(x, str) for x in column.values):
        return labels
    keys = plain_texts(column.values)
    if not 1 < len(set(keys)) < len(keys):
        return labels
    joined, places = merged(column, keys)
    shared = np.flatnonzero(np.bincount(places) > 1)[0]
    first, second = sorted(column.values[i] for i in np.flatnonzero(places == shared).tolist())[:2]
    warn_caller(
        f"y has the labels {first!r} and {second!r}, which differ only in case or spaces. They "
        "count as one class; set task='classification' if they are not.",
        UserWarning,
    )
    return np.array(joined.values, object)[joined.codes]


def warn_of_codes(y: Array, weights: Weights) -> None:
    """Numbers such as -9 or 999 that stand apart from the rest of y would pass for measurements."""
    ranked = np.sort(weights.counted(y).astype(float))
    least = max(5, int(_FEW_CODES * len(ranked)))
    if not (
        codes := special_codes(ranked[None], np.zeros(1, np.intp), least).get(0, ranked[:0])
    ).size:
        return
    rest = ranked[~np.isin(ranked, codes)]
    apart = [x for x in codes if x < min(rest[0], 0) or (x > 2 * rest[-1] and x % 100 > 94)]
    if apart and len(np.unique(rest)) > FEW_CLASSES:
        warn_caller(
            f"y has {apart[0]:g} in {np.count_nonzero(ranked == apart[0]):,} samples, apart from "
            "its other values. If that is a code for a missing value, leave those samples out.",
            UserWarning,
        )
