"""Dates as people write them: "01/31/2024 1:05 PM", "31.01.24", "31 Jan 2024", "2024Q1".

One parser serves every library, so that a table gives the same picks in each. Any time zone is
dropped, which leaves local time.
"""

import contextlib
import datetime
import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from skcolsel._indices import arange
from skcolsel._input.raw.shapes import DIGIT, Layout, Texts, span_of
from skcolsel._typing import Array

# In English, German, French, Spanish, Italian, Portuguese and Dutch.
_MONTHS = """january januar jänner janvier enero gennaio janeiro januari
february februar février fevrier febrero febbraio fevereiro februari
march märz mrz mars marzo março maart mrt
april avril abril aprile
may mai mayo maggio maio mei
june juni juin junio giugno junho
july juli juillet julio luglio julho
august août aout agosto augustus
september septembre septiembre settembre setembro
october oktober octobre octubre ottobre outubro
november novembre noviembre novembro
december dezember décembre decembre diciembre dicembre dezembro"""

_ONE_OR_TWO, _LETTERS = f"{DIGIT}{{1,2}}", r"[^\W\d_]"
_ZONE = r"(?:Z|(?:UTC|GMT)?[+-]9{1,2}(?::?99)?|(?-i:[A-Z]{3,5}))"
_DIRECTIVES = {
    **dict.fromkeys("mdHIMSV", _ONE_OR_TWO),
    **dict.fromkeys("bB", f"{_LETTERS}{{3,10}}"),
    **dict.fromkeys("aA", f"(?:mon|tue|wed|thu|fri|sat|sun){_LETTERS}*"),
    **dict.fromkeys("zZ", _ZONE),
    **dict.fromkeys("YG", f"{DIGIT}{{4}}"),
    **{"y": f"{DIGIT}{{2}}", "q": "9", "f": "9+", "p": r"[ap]\.?m\.?"},
}
# In these patterns, a dash stands for any separator.
_SEPARATOR = r"(?:[-/._ ]|[.,] | de )"
_DAY = "%d(?:st|nd|rd|th|er)?"
_ANY_ORDER = [
    "%Y-%m-%d",
    "%Y[\u5e74\ub144] ?%m[\u6708\uc6d4] ?%d[\u65e5\uc77c]",
    f"{_DAY}-?%b-?%Y",
    f"%b-{_DAY}-%Y",
    "%Y-%b-%d",
    "(?=9{8})%Y%m%d",
    f"%b {{1,2}}{_DAY} %H:%M:%S(?: %z)? %Y",
]
_MONTHLY = [r"%Y[\x2d/M]%m", r"%m[\x2d/]%Y", "%b-?%Y", "%Y-%b", r"%b\x2d%y", "%Y-?Q%q", "Q%q-?%Y"]
_WEEKLY = ["%G-?W%V"]
ORDERS = {
    "dmy": ["%d-%m-%Y", "%d-%m-%y", "%d-?%b-?%y", "%b-%d-%y"],
    "mdy": ["%m-%d-%Y", "%m-%d-%y", "%d-?%b-?%y", "%b-%d-%y"],
    "ymd": ["%y-%m-%d", "%y-%b-%d"],
    "plain": [],
}
"""The forms that each order of day, month and year adds to those that are plain in any order."""
_WEEKDAY = r"(?:%a\.?,? )?"
_CLOCK = r"%H(?:[:.]?(?=99)%M(?:[:.]?(?=99)%S(?:[.,]%f)?)?)?"
_BEFORE_A_CLOCK = "(?:,? +| at |[T_:]|(?<=9{8}))(?=9?9[:. ap]|9999)"
_TIME = rf"(?:{_BEFORE_A_CLOCK}{_CLOCK}(?: ?%p)?(?: ?%z)?(?: [A-Z]{{3,5}})?)?"
# A week, as pandas writes it, ends with its last day.
_WEEK = r"(?:/9999\x2d99\x2d99)?"
# For each field, the directives that can give it.
_FIELDS = ["YyG", "mq", "dV", "HI", "M", "S", "f"]


def _compiled(pattern: str) -> re.Pattern[str]:
    pattern = re.sub("%(.)", lambda x: f"(?P<{x[1]}>{_DIRECTIVES[x[1]]})", pattern)
    return re.compile(rf"\s*{pattern}\s*", re.IGNORECASE)


@lru_cache(64)
def _patterns(notation: str) -> list[re.Pattern[str]]:
    """The regexes for an order's usual forms, or for one format. Empty if it needs `strptime`."""
    if notation not in ORDERS:
        directives = re.findall("%(.?)", notation)
        is_known = set(directives) <= _DIRECTIVES.keys() and len(set(directives)) == len(directives)
        if not is_known or re.search(r"\d", notation) or not {"Y", "y", "G"} & set(directives):
            return []
        return [_compiled(re.escape(notation).replace(r"\ ", r"\s+"))]
    forms = [x.replace("-", _SEPARATOR) for x in _ANY_ORDER + ORDERS[notation]]
    days = [_WEEKDAY + x + (r"\.?" + _TIME + _WEEK) * ("%H" not in x) for x in forms]
    return [_compiled(x) for x in days + [x.replace("-", _SEPARATOR) for x in _MONTHLY + _WEEKLY]]


def is_format(text: str) -> bool:
    """Whether the text is a date format whose directives `strptime` or this module knows."""
    directives = re.findall("%(.?)", text.replace("%%", ""))
    return bool(directives) and set(directives) <= set("aAbBcdfGHIjmMpqSuUVwWxXyYzZ")


@lru_cache(1024)
def _month_of(name: str) -> int:
    """The month's number, from its name or first letters; zero if they fit none, or several."""
    lines = enumerate(_MONTHS.splitlines(), 1)
    found = [i for i, line in lines if f" {name.casefold()}" in f" {line}"]
    return found[0] if len(found) == 1 else 0


class Form(NamedTuple):
    """How to parse the texts of one shape (see `shapes`) as dates."""

    layout: Layout
    format: str
    has_short_year: bool
    is_quarter: bool
    is_week: bool
    half_of_day: int
    """On a clock of twelve hours, 0 or 12; otherwise -1."""
    n_decimals: int


@lru_cache(8192)
def form_of(shape: str, notation: str) -> Form | None:
    for pattern in _patterns(notation):
        if not (found := pattern.fullmatch(re.sub(r"\s", " ", shape))):
            continue
        groups = {name: text for name, text in found.groupdict().items() if text}
        name = groups.get("b", groups.get("B"))
        if not (month := _month_of(name) if name else 1):
            continue
        names = [next((x for x in own if x in groups), own[0]) for own in _FIELDS]
        layout = [span_of(found, x, {"m": month, "d": 1}.get(x, 0)) for x in names]
        # Decimals beyond the nanosecond are dropped.
        start, n_decimals = layout[-1][0], min(len(groups.get("f", "")), 9)
        layout[-1] = start, n_decimals, 0
        half = 12 * (groups["p"][0] in "pP") if "p" in groups else -1
        kinds = "y" in groups, "q" in groups, "V" in groups, half, n_decimals
        return Form(layout, _format(found, groups), *kinds)
    return None


def _format(found: re.Match[str], groups: dict[str, str]) -> str:
    """The match as a format for `strptime`."""
    text = found.string
    for name in sorted(groups, key=found.start, reverse=True):
        letter = "I" if name == "H" and "p" in groups else name
        letter = letter.upper() if name in "ab" and len(groups[name]) > 3 else letter
        text = f"{text[: found.start(name)]}%{letter}{text[found.end(name) :]}"
    return text.strip()


def may_be_date(shape: str) -> bool:
    return form_of(shape, "dmy") is not None or form_of(shape, "ymd") is not None


class Dates(NamedTuple):
    """Parsed dates, and the format that was used."""

    values: Array
    """NaT for a text that is not a date in this format."""
    notation: str
    """A key of `ORDERS`, or a format."""
    first_year: int | None
    """The first of the hundred years that two-digit years stand for."""
    format: str
    """The format of most values."""
    other_format: str = ""
    """Another format that fits equally well but gives different dates, if there is one."""


def _first_year(years: Array) -> int:
    """Two-digit years are read so that they lie close together, around a year from 1945 to 2044."""
    seen = np.unique(years)
    gaps = np.diff(seen, append=seen[0] + 100)
    first = int(seen[gaps.argmax()] + gaps.max() // 2 + 1) % 100
    middle = int(np.median((seen - first) % 100))
    return 1945 + (first + middle - 45) % 100 - middle


def dates_of(texts: Texts, notation: str, first_year: int | None = None) -> Dates:
    if not _patterns(notation):
        return Dates(_by_strptime(texts.values, notation), notation, None, notation)
    forms = [form_of(shape, notation) for shape in texts.shapes]
    fields, is_date = texts.fields([x and x.layout for x in forms], len(_FIELDS))
    year, month, day, hour, minute, second, decimals = fields

    def each(name: str, default: int) -> Array | None:
        items = [getattr(form, name, default) for form in forms]
        return texts.spread(items, default) if set(items) - {default} else None

    if (is_short := each("has_short_year", False)) is not None:
        first_year = first_year or _first_year(year[is_short])
        year = np.where(is_short, first_year + (year - first_year) % 100, year)
    if (is_quarter := each("is_quarter", False)) is not None:
        month = np.where(is_quarter, 3 * month - 2, month)
    if (half := each("half_of_day", -1)) is not None:
        is_date &= (half < 0) | (hour <= 12)
        hour = np.where(half < 0, hour, hour % 12 + half)
    is_date &= (year > 0) & (month > 0) & (month <= 12)
    is_date &= (hour < 24) & (minute < 60) & (second < 60)
    months = np.where(is_date, 12 * (year - 1970) + month - 1, 0)
    low = months.min(initial=0)
    starts = arange(low, months.max(initial=0) + 2).astype("M8[M]").astype("M8[D]").view("i8")
    days = starts[months - low] + day - 1
    is_in_range = days < starts[months - low + 1]
    if (is_week := each("is_week", False)) is not None:
        # The first week has the fourth of January, and 1970 began on a Thursday.
        fourth = starts[months - low] + 3
        days = np.where(is_week, fourth - (fourth + 3) % 7 + 7 * (day - 1), days)
        is_in_range = np.where(is_week, day <= 53, is_in_range)
    is_date &= (day > 0) & is_in_range
    ticks, unit = days * 86_400 + hour * 3600 + minute * 60 + second, "s"
    if (n_decimals := each("n_decimals", 0)) is not None:
        # Nanoseconds reach only from 1678 to 2261.
        is_fine = n_decimals.max() > 6 and abs(ticks[is_date]).max(initial=0) < 9e9
        unit, scale = ("ns", 1) if is_fine else ("us", 1000)
        ticks = ticks * (10**9 // scale) + decimals * 10 ** (9 - n_decimals) // scale
    values = ticks.view(f"M8[{unit}]")
    values[~is_date] = "NaT"
    shown = texts.commonest([x and x.format for x in forms]) if notation in ORDERS else notation
    return Dates(values, notation, first_year, shown or "")


def _by_strptime(texts: Sequence[Any], notation: str) -> Array:
    """Parse with `strptime`, for formats that only it knows, such as the day of the year."""
    values = np.full(len(texts), np.datetime64("NaT", "us"))
    for i, text in enumerate(texts):
        with contextlib.suppress(AttributeError, TypeError, ValueError, re.error):
            values[i] = datetime.datetime.strptime(text.strip(), notation).replace(tzinfo=None)
    return values


def _n_distinct(dates: Array, unit: str) -> int:
    return len(np.unique(dates.astype(f"M8[{unit}]")))


def inferred_dates(texts: Texts) -> Dates:
    """Parse dates in the order of day, month and year that fits most values."""
    # In a tie, the day comes first if the separators are dots, and otherwise the month.
    has_dots = 2 * (texts.counts @ [x.count(".") > 1 for x in texts.shapes]) > texts.counts.sum()
    orders = ["dmy", "mdy", "ymd"] if has_dots else ["mdy", "dmy", "ymd"]
    forms = [[form_of(shape, order) for shape in texts.shapes] for order in orders]
    if forms[0] == forms[1] == forms[2]:
        # New rows may come in an order that these do not show.
        return dates_of(texts, "plain")._replace(notation="")
    found = [dates_of(texts, order) for order, own in zip(orders, forms, strict=True) if any(own)]
    n_read = [np.count_nonzero(~np.isnat(x.values)) for x in found]
    found = [x for x, count in zip(found, n_read, strict=True) if count == max(n_read)]
    if len(found) == 1 or not max(n_read):
        return found[0]

    def oddness(dates: Dates) -> tuple[bool, int]:
        """How implausible a parse is: monthly dates fall on the 1st, and years should be few."""
        values = np.unique(dates.values[~np.isnat(dates.values)].astype("M8[D]"))
        return bool((values != values.astype("M8[M]")).any()), _n_distinct(values, "Y")

    best = min(found, key=oddness)
    for other in found:
        is_likely = other.notation != "ymd" or oddness(other)[1] < oddness(best)[1]
        if is_likely and not np.array_equal(other.values, best.values, equal_nan=True):
            return best._replace(other_format=other.format)
    return best
