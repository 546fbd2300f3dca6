"""Numbers as people write them: "$1,234.50", "1.234,5 kg", "12%", "(45.00)", "1.2M"."""

import re
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from skcolsel._input.raw.shapes import DIGIT, Texts
from skcolsel._kernels.tables.text import floats_of
from skcolsel._typing import Floats

NOTATIONS = {".": "1,234.5", ",": "1.234,5"}
"""For each decimal mark, how reports and `kinds` name it."""
# Dashes for the minus sign, full-width marks, and the Swiss thousands separator.
_PLAIN_MARKS = str.maketrans("\u2212\u2012\u2013\u2014\uff0d\uff0e\uff0c\u2019", "-----.,'")
_SIGNS = "$\xa2-\xa5\u0e3f\u20a0-\u20c0\uffe5"
_CURRENCY = (
    rf"[A-Z]{{0,3}}[{_SIGNS}]|(?:kr|Rs|Fr)\.?|z\u0142|Rp"
    "|USD|EUR|GBP|JPY|CHF|CAD|AUD|NZD|CNY|HKD|SGD|INR|SEK|NOK|DKK|PLN|CZK|BRL|MXN|ZAR"
)
# Other letters before a number may be a currency too, but make it a code in "A12" or "no. 12".
_PREFIX = r"[A-Za-z]{1,3}\.?"
_UNIT = r"""[^\d ()+\-,.:_#][^\d()+\-:_#]{0,15}(?:(?<=m)9)?"""
_POWERS = {"k": "e3", "K": "e3", "M": "e6", "B": "e9", "bn": "e9"}
# With this many values, real decimals would sometimes have one or two digits, not always three or
# none: about a tenth would end in a dropped zero.
_ENOUGH_TO_TELL = 50


def _pattern(mark: str, other: str) -> re.Pattern[str]:
    """Groups a to d hold signs and brackets, wherever they stand around a currency or a unit."""
    # In India, groups of two digits come before the last three.
    grouped = rf"9{{1,3}}(?P<by>[{other} '])(?:99(?P=by))*999(?:(?P=by)999)*"
    return re.compile(
        rf"'?(?P<a>[(+-]?) ?(?P<currency>{_CURRENCY}|(?P<prefix>{_PREFIX}))? ?"
        rf"(?P<b>[(+-]?) ?(?=[{mark}]?{DIGIT})"
        rf"(?P<whole>{grouped}|{DIGIT}*)(?:[{mark}](?:-|(?P<decimals>{DIGIT}*)))?"
        rf"(?:(?P<exponent>[eE][+-]?9+)|(?P<power>{'|'.join(_POWERS)})\b)?"
        rf" ?(?P<c>[)-]?) ?(?P<unit>{_UNIT})?(?P<d>[)-]?)"
    )


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


class Form(NamedTuple):
    """How to parse the texts of one shape (see `shapes`) as numbers."""

    template: bytes
    unit: str
    n_decimals: int
    is_likely: bool
    """Whether it is more like a number than a code."""


@lru_cache(4096)
def form_of(shape: str, mark: str) -> Form | None:
    found = _PATTERNS[mark].fullmatch(" ".join(shape.translate(_PLAIN_MARKS).split()))
    if not found or (sign := "".join(found.group("a", "b", "c", "d"))) not in ("", "+", "-", "()"):
        return None
    n_whole, n_decimals = len(re.findall(DIGIT, found["whole"])), len(found["decimals"] or "")
    digits = f"{'-' * (sign in ('-', '()'))}{'#' * n_whole}.{'#' * n_decimals}"
    digits += (found["exponent"] or "").lower().replace("9", "#") + _POWERS.get(found["power"], "")
    unit = f"{found['currency'] or ''}{found['unit'] or ''}".strip()
    has_marks, prefix = n_decimals > 0 or found["by"] is not None, found["prefix"]
    is_likely = not prefix or (has_marks and (len(prefix) > 1 or f"{prefix} " in shape))
    unit = unit.removesuffix("s") if len(unit) > 2 else unit
    return Form(digits.encode(), unit, n_decimals, is_likely)


def may_be_number(shape: str) -> bool:
    return any((form := form_of(shape, mark)) and form.is_likely for mark in NOTATIONS)


def may_have_lost_points(values: Floats) -> bool:
    """Whether a file reader could have made these floats from text such as "12.500"."""
    sizes = abs(values[np.isfinite(values)])
    is_short = sizes.max(initial=0) < 1000 and np.allclose(sizes, sizes.round(3), 0, 1e-9)
    return bool(is_short and (sizes % 1).any() and sizes[sizes > 0].min() >= 1)


def cautions(texts: Texts, mark: str) -> tuple[str, ...]:
    """Ambiguities in these texts that must be checked again on new rows.

    "floats": a file reader would take some for fractions. "bare": each has a point and three
    decimals, which may be thousands.
    """
    forms = [form_of(shape, ".") for shape in texts.shapes if form_of(shape, ",")]
    are_open = [bool(x and x.n_decimals == 3) for x in forms]
    if mark == ",":
        return ("floats",) * any(x and not x.unit and x.n_decimals == 3 for x in forms)
    return ("bare",) * (all(are_open) and len(forms) == len(texts.shapes))


class Numbers(NamedTuple):
    """Parsed numbers, with the decimal mark and the unit that were used."""

    values: Floats
    """NaN for a text that is not a number in this format."""
    mark: str
    unit: str
    doubt: str = ""


def numbers_of(texts: Texts, mark: str, unit: str | None = None) -> Numbers:
    """Parse with this decimal mark. Values must have `unit` (by default the commonest) or none."""
    forms = [form_of(shape, mark) for shape in texts.shapes]
    units = [form and form.unit for form in forms]
    if unit is None:
        # A currency sign is often left out, but a few units among plain numbers are codes or typos.
        unit = texts.commonest([x if x and _is_money(x) else None for x in units])
        unit = unit or texts.commonest(units) or ""
    fitting = [x if x and x.unit.casefold() in (unit.casefold(), "") else None for x in forms]
    values = floats_of(*texts.arrays, texts.places, [x and x.template for x in fitting])
    is_bare = unit and not _is_money(unit) and "" in units
    has_doubt = is_bare and values[texts.spread([x == "" for x in units])].any()
    return Numbers(values, mark, unit, "unit" if has_doubt else "")


def _is_money(unit: str) -> bool:
    return bool(re.fullmatch(_CURRENCY, unit))


def inferred_numbers(texts: Texts) -> Numbers:
    """Parse with the decimal mark that fits most values."""
    point, comma = ([form_of(shape, mark) for shape in texts.shapes] for mark in ".,")
    n_point, n_comma = (texts.counts @ [x is not None for x in forms] for forms in (point, comma))
    if n_point != n_comma or point == comma:
        return numbers_of(texts, "." if n_point >= n_comma else ",")
    # Each mark that the two readings differ on is followed by three digits, as in "1,234".
    n_points, n_commas = (
        texts.counts @ [bool(x and x.n_decimals) for x in forms] for forms in (point, comma)
    )
    is_alone = not (n_points and n_commas)
    has_bare = n_points + n_commas < n_point
    is_thousands = is_alone and has_bare and n_points + n_commas >= _ENOUGH_TO_TELL
    found = numbers_of(texts, "," if is_thousands and n_points else ".")
    if is_thousands or (is_alone and not has_bare):
        return found
    other = numbers_of(texts, ",").values
    is_in_order = not (np.diff(other[np.argsort(found.values)]) < 0).any()
    return found if is_in_order else found._replace(doubt="mark")
