"""Merging text that differs only in spaces, in case, or in how it marks a missing value."""

import itertools
import unicodedata
from collections.abc import Callable, Sequence
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

import numpy as np

from skcolsel._indices import arange
from skcolsel._input.levels import Levels
from skcolsel._kernels.tables.cells import loose_hashes
from skcolsel._typing import Indices

MISSING = frozenset(
    {"", "-", "--", "\u2013", "\u2014", ".", "?", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "nat"}
    | {"null", "\\n", "missing"}
)
"""Markers of a missing value, as normalized by `plain`."""
NO_ANSWER = frozenset(
    {"unknown", "refused", "declined", "don't know", "no answer", "none", "no data", "not known"}
    | {"not asked", "not applicable", "not available", "not stated"}
)
"""Words that mean a missing value among numbers, but are ordinary levels in a category."""

Tells = Callable[[Indices, Indices], bool]
"""A test of whether y differs between a group's levels.

It takes each row's level and each level's group.
"""


def plain(text: str, keeps_case: bool = False) -> str:
    """The text with its spaces and Unicode forms normalized, and by default its case too."""
    text = " ".join(unicodedata.normalize("NFKC", text).split())
    return text if keeps_case else text.casefold()


def plain_texts(texts: Sequence[str], keeps_case: bool = False) -> list[str]:
    """Normalize many texts with `plain`, in a few passes over all of them."""
    if not texts:
        return []
    joined = plain("\0".join(texts), keeps_case).replace(" \0", "\0").replace("\0 ", "\0")
    if len(found := joined.split("\0")) == len(texts):
        return found
    return [plain(text.replace("\0", ""), keeps_case) for text in texts]


def merged(column: Levels, among: Indices, keys: list[Any]) -> tuple[Levels, Indices]:
    """Merge the levels in `among` that have equal keys, under the name of the most frequent.

    A key of None makes a level missing. Also returns each old level's new position.
    """
    values, counts = (
        list(column.values),
        np.bincount(column.codes + 1, minlength=len(column.values) + 1)[1:],
    )
    heads: dict[Any, int] = {None: -1}
    owners = arange(len(values))
    for i, key in sorted(
        zip(among.tolist(), keys, strict=True), key=lambda x: (-counts[x[0]], values[x[0]])
    ):
        owners[i], values[i] = heads.setdefault(key, i), " ".join(values[i].split())
    is_kept = owners == arange(len(values))
    places = np.append(is_kept.cumsum(dtype=np.intp) - 1, -1)[owners]
    kept = list(itertools.compress(values, is_kept.tolist()))
    return column._replace(codes=np.append(places, -1)[column.codes], values=kept), places


def _lookalikes(values: Sequence[str]) -> Indices:
    """The values that may be another spelling of one of the others, or of a missing value."""
    hashes = loose_hashes([*values, *MISSING], plain)
    ranked = np.sort(hashes)
    repeated = ranked[1:][ranked[1:] == ranked[:-1]]
    return (
        np.flatnonzero(np.isin(hashes[: len(values)], repeated))
        if repeated.size
        else np.empty(0, np.intp)
    )


def with_one_spelling(column: Levels, tells: Tells) -> tuple[Levels, str]:
    """Merge levels that differ only in case or spaces. Also returns how case was treated.

    Case can carry meaning, as in the genotypes AA, Aa and aa, and so can different words for a
    missing value. They are kept apart if y differs between them, or if they are all variants of one
    short code.
    """
    if not (among := _lookalikes(column.values)).size:
        return column, ""
    exact = plain_texts([column.values[i] for i in among.tolist()], True)
    column, places = merged(column, among, [text or None for text in exact])
    among = np.setdiff1d(places[among], -1)
    keys: list[Any] = plain_texts([column.values[i] for i in among.tolist()])
    # A single such word may be a level like any other, as "NA" is for North America.
    if len(MISSING.intersection(keys)) + bool(column.codes.min() < 0) > 1:
        keys = [None if key in MISSING else key for key in keys]
    joined, places = merged(column, among, keys)
    if len(joined.values) == len(column.values):
        return column, ""
    is_one_code = len(joined.values) == 1 and len(joined.values[0]) <= 2
    if is_one_code or tells(column.codes + 1, np.append(0, places + 1)):
        return column, "as written"
    return joined, "any case"


def as_text(value: Any) -> str:
    """A level as a file would hold it, so that 12.0 is "12"."""
    if isinstance(value, Real) and not isinstance(value, Integral) and float(value).is_integer():
        return str(int(float(value)))
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _as_number(value: Any) -> Any:
    try:
        return Decimal(as_text(value).strip()).normalize().to_eng_string()
    except ArithmeticError:
        return None


def positions(values: Sequence[Any], known: list[Any], keeps_case: bool) -> Indices:
    """Each value's position among the known levels; -1 if it is missing, and len(known) if new.

    A file reader infers its types from the rows at hand, so "01234" at fit may come back as 1234.
    """
    values, places = list(values), {level: i for i, level in enumerate(known)}
    found = np.array([places.get(value, len(known)) for value in values], np.intp)
    if not (new := np.flatnonzero(found == len(known)).tolist()):
        return found
    texts = plain_texts([as_text(level) for level in known], keeps_case)
    spelled = dict.fromkeys(MISSING, -1) | {text: i for i, text in enumerate(texts)}
    numbered: dict[Any, int] | None = None
    for i, text in zip(
        new, plain_texts([as_text(values[i]) for i in new], keeps_case), strict=True
    ):
        found[i] = spelled.get(text, -1 if text.casefold() in MISSING else len(known))
        if (
            known
            and found[i] == len(known)
            and isinstance(values[i], str) != isinstance(known[0], str)
        ):
            numbered = numbered or {_as_number(x): i for i, x in enumerate(known)} | {
                None: len(known)
            }
            found[i] = numbered.get(_as_number(values[i]), len(known))
    return found
