"""Parsing times of day and durations into seconds: "1:05 PM", "59:30", "2 days 03:04:05.5"."""

import re

import numpy as np

from skcolsel._input.raw.shapes import DIGIT, Texts, span_of
from skcolsel._typing import Floats

NOTATIONS = HOURS, MINUTES = "%H:%M", "%M:%S"
"""The two meanings of a time with two parts, such as "12:30"."""
_CLOCK = re.compile(
    rf"\s*(?P<sign>-)?(?:(?P<d>{DIGIT}{{1,9}}) days?,? \+?)?(?P<H>{DIGIT}{{1,9}}):(?P<M>99)"
    r"(?::(?P<S>99))?(?:[.,](?P<f>9{1,9}))?(?:\s?(?P<p>[ap])\.?m\.?)?\s*",
    re.IGNORECASE,
)


def may_be_clock(shape: str) -> bool:
    return _CLOCK.fullmatch(shape) is not None


def seconds_of(texts: Texts, notation: str | None = None) -> tuple[Floats, str]:
    """Each text in seconds (NaN if it is not a time), and the notation, inferred by default."""
    matches = [_CLOCK.fullmatch(shape) for shape in texts.shapes]
    layouts = [x and [span_of(x, name) for name in "dHMSf"] for x in matches]
    (days, first, second, third, decimals), is_clock = texts.fields(layouts, 5)

    def lengths(name: str) -> np.ndarray:
        return texts.spread([len(x[name] or "") if x else 0 for x in matches], 0)

    has_half, is_short = lengths("p") > 0, is_clock & (lengths("S") + lengths("d") == 0)
    if notation is None:
        # Beside "1:02:03", the "59:30" of a race is in minutes. So is any with decimals.
        is_mixed = (is_clock & ~is_short).any() and first[is_short].max(initial=0) > 24
        notation = MINUTES if is_mixed or lengths("f")[is_short].any() else HOURS
    is_late = texts.spread([bool(x and (x["p"] or "").lower() == "p") for x in matches])
    first = np.where(has_half, first % 12 + 12 * is_late, first)
    seconds = 3600.0 * first + 60 * second + third
    seconds /= np.where(is_short & (notation == MINUTES), 60, 1)
    seconds += decimals / 10.0 ** lengths("f")
    # Python and pandas put the sign on the days alone.
    signs = 1 - 2 * lengths("sign")
    seconds = np.where(lengths("d") > 0, signs * 86_400.0 * days + seconds, signs * seconds)
    return np.where(is_clock & (second < 60) & (third < 60), seconds, np.nan), notation
