"""Whether a column parses well enough, and which warning its unparsed values need."""

from numbers import Real
from typing import NamedTuple

import numpy as np

from skcolsel._indices import arange
from skcolsel._input.levels import Column, Encoded, Levels
from skcolsel._input.raw.readings import Parsed, Reading
from skcolsel._input.raw.shapes import Texts
from skcolsel._input.raw.words import NO_ANSWER, Tells, as_text, plain_texts
from skcolsel._typing import Array

# A column needs this many parsed values for each unparsed word, and each unparsed value with
# digits.
_FOR_A_WORD, _FOR_DIGITS = 2, 10


class Found(NamedTuple):
    """A parsed column, how it was parsed, and any doubt about that."""

    column: Column
    reading: Reading
    doubt: tuple[str, ...] = ()
    """The warning to give, if any: its cause (a key in `doubts`) and its details."""
    starts_with_a_word: bool = False
    """Whether the first row, and no other, has some word among the numbers or dates."""


def _have_digits(texts: Texts, places: Array) -> Array:
    if isinstance(texts.values, Encoded):
        return texts.places[places] >= 0
    are_numbers = np.array([isinstance(texts.values[i], Real) for i in places.tolist()], bool)
    return (texts.places[places] >= 0) | are_numbers


def is_mostly_read(texts: Texts, found: Parsed) -> bool:
    has_digits, n_read = (
        _have_digits(texts, found.unread),
        np.count_nonzero(~np.isnan(found.values)),
    )
    words = plain_texts([as_text(texts.values[i]) for i in found.unread[~has_digits].tolist()])
    n_words = len(set(words) - NO_ANSWER)
    return bool(n_read > _FOR_DIGITS * np.count_nonzero(has_digits) + _FOR_A_WORD * n_words)


def examples(column: Levels, places: Array) -> str:
    return ", ".join(sorted(repr(column.values[i])[:40] for i in places[:1000].tolist())[:3])


def accepted(column: Levels, texts: Texts, found: Parsed, tells: Tells = lambda *_: False) -> Found:
    """The parsed column, with unparsed values as missing.

    They cause a warning if they contain digits, or if y differs between them.
    """
    values, reading, unread, doubt = found
    is_missing, has_digits = np.isnan(values), _have_digits(texts, unread)
    if has_digits.any():
        doubt = doubt or ("unread", reading.kind, examples(column, unread[has_digits]))
    elif unread.size and np.count_nonzero(is_missing) > 2:
        levels = np.where(is_missing, is_missing.cumsum(), 0)
        if tells(levels[column.codes], np.minimum(arange(levels.max() + 1), 1)):
            doubt = doubt or ("words", reading.kind, examples(column, unread))
    is_word = is_missing[:-1] & (texts.places < 0)
    is_word[unread[has_digits]] = False
    words = np.flatnonzero(is_word).tolist()
    spelled = set(plain_texts([as_text(column.values[i]) for i in words])) - {""}
    first = column.codes[0]
    is_lone = first >= 0 and is_missing[first] and np.count_nonzero(column.codes == first) == 1
    reading = reading._replace(words=tuple(sorted(spelled)))
    return Found(values[column.codes], reading, doubt, bool(is_lone and first in unread))
