"""A y stored as text: numbers such as "31%" or "15,3", and labels that vary in case or spaces."""

from typing import Any, NamedTuple

import numpy as np

from skcolsel._exceptions import warn_caller
from skcolsel._indices import arange
from skcolsel._input.levels import Levels
from skcolsel._input.raw.acceptance import examples, is_mostly_read
from skcolsel._input.raw.codes import are_padded, look_like_codes, look_like_labels
from skcolsel._input.raw.inference import may_be_number
from skcolsel._input.raw.readings import NUMBER, Parsed, Reading, as_levels, parsed
from skcolsel._input.raw.shapes import Texts
from skcolsel._input.raw.words import merged, plain, plain_texts
from skcolsel._kernels.tables.binning import special_codes
from skcolsel._targets.weights import Weights
from skcolsel._targets.whole_numbers import FEW_CLASSES
from skcolsel._typing import Array, Floats

# If y also has non-numeric labels, up to this many numbers are classes too, as with chromosomes.
_MOST_LABELS = 50
# A special code in under this share of the rows is treated as an outlier.
_FEW_CODES = 0.005


class Spelled(NamedTuple):
    """Numbers that were stored as text, after parsing."""

    values: Floats
    """NaN where the text is not a number."""
    reading: Reading
    may_be_labels: bool


def _are_labels(column: Levels, texts: Texts, found: Parsed) -> bool:
    """Whether the text alone shows that it holds classes."""
    is_missing = np.isnan(found.values[:-1])
    n_read, first = np.count_nonzero(~is_missing), column.codes[0]
    is_headed = is_missing[first] and np.count_nonzero(is_missing[column.codes]) == 1
    if not is_mostly_read(texts, found) or (look_like_codes(texts.shapes) and are_padded(texts)):
        return True
    if n_read <= 2 or not look_like_labels(texts, found):
        return bool(n_read <= 2)
    if is_headed or not is_missing.any():
        return bool(n_read <= FEW_CLASSES)
    if n_read > _MOST_LABELS and found.unread.size and 2 * n_read < len(column.codes):
        warn_caller(
            f"y holds numbers, but also {examples(column, found.unread)}, so it is read as "
            "classes. Leave those samples out if they are missing, or set task='classification'.",
            UserWarning,
        )
        return True
    return bool(n_read <= _MOST_LABELS)


def numbers_in(y: Array, are_expected: bool, reading: Reading = NUMBER) -> Spelled | None:
    """Parse a column of text as numbers. Returns None if it holds class labels."""
    if y.ndim != 1 or y.dtype.kind not in "OUS":
        return None
    column = as_levels(Levels.of(y))
    if not (texts := Texts.of(column.values)).mostly(may_be_number):
        return None
    values, reading, _, doubt = found = parsed(texts, reading)
    if not are_expected and _are_labels(column, texts, found):
        return None
    if doubt:
        warn_caller(
            f"The numbers in y have an ambiguous {'unit' if doubt[0] == 'unit' else 'decimal mark'}"
            f", and are read like {reading.format!r}. If that is wrong, convert y to numbers.",
            UserWarning,
        )
    may_be_labels = len(values) <= FEW_CLASSES + 1 or look_like_labels(texts, found)
    return Spelled(values[column.codes], reading, may_be_labels)


def warn_if_amounts(labels: Array) -> None:
    """Warn if y has a categorical dtype, but its values look like amounts."""
    if labels.dtype.kind not in "OU":
        return
    texts = Texts.of(Levels.of(labels.ravel()).values)
    if len(texts.values) > FEW_CLASSES and texts.mostly(may_be_number):
        found = parsed(texts, NUMBER)
        if is_mostly_read(texts, found) and not look_like_labels(texts, found):
            warn_caller(
                f"y is a category, so its values such as {texts.values[0]!r} are read as classes. "
                "Set task='regression' if they are numbers; setting task silences this warning.",
                UserWarning,
            )


def warn_of_spellings(labels: list[Any], outcome: str) -> None:
    seen: dict[str, str] = {}
    for label in sorted(x for x in labels if isinstance(x, str)):
        if (first := seen.setdefault(plain(label).replace(" ", ""), label)) != label:
            warn_caller(
                f"y has the labels {first!r} and {label!r}, which differ only in case or spaces. "
                f"They count as {outcome}.",
                UserWarning,
            )
            return


def with_one_spelling(labels: Array) -> Array:
    """Merge labels that differ only in case or spaces into the most frequent one, and warn."""
    if labels.ndim != 1 or labels.dtype.kind not in "OU":
        return labels
    column = Levels.of(labels)
    if not all(isinstance(x, str) for x in column.values):
        return labels
    keys = plain_texts(column.values)
    if not 1 < len(set(keys)) < len(keys):
        return labels
    warn_of_spellings(list(column.values), "one class; task='classification' keeps them apart")
    joined = merged(column, arange(len(keys)), keys)[0]
    return np.array(joined.values, object)[joined.codes]


def warn_of_codes(y: Array, weights: Weights) -> None:
    """Warn if y has a value such as -9 or 999 that looks like a code for a missing value."""
    ranked = np.sort(weights.counted(y).astype(float))
    least = max(5, int(_FEW_CODES * len(ranked)))
    codes = special_codes(ranked[None], np.zeros(1, np.intp), least).get(0)
    if codes is None:
        return
    rest = ranked[~np.isin(ranked, codes)]
    apart = [x for x in codes if x < min(rest[0], 0) or (x > 2 * rest[-1] and x % 100 > 94)]
    if apart and len(np.unique(rest)) > FEW_CLASSES:
        warn_caller(
            f"y has {apart[0]:g} in {np.count_nonzero(ranked == apart[0]):,} samples, far from "
            "its other values. If that is a code for a missing value, leave those samples out.",
            UserWarning,
        )
