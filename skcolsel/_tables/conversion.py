"""`convert=True`: the picked columns as floats, categories and date parts, ready for a model.

A plan is a list of plain dicts, one for each picked column in the table's order. Each has its
"column", and for a date its "parts". For a category it has the "levels" seen at fit, the
"categories" of the output, each level's "places" among those, and the expected share of "new"
levels.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from skcolsel._indices import arange
from skcolsel._input.levels import Column, Levels
from skcolsel._input.raw.readings import Reading
from skcolsel._input.raw.tables import Table
from skcolsel._input.raw.words import as_text
from skcolsel._tables.binning import Facet, viewed
from skcolsel._tables.new_rows import among, read_again, warn_of_new_levels
from skcolsel._typing import Array, Floats

Plan = list[dict[str, Any]]
# The most categories that scikit-learn's histogram gradient boosting accepts.
_MOST_CATEGORIES = 255
# With more levels, those with fewer rows than this are merged into this many groups by effect.
_ROWS_FOR_A_CATEGORY, _N_GROUPS = 30, 16


def is_empty(column: Column) -> bool:
    return bool((column.codes < 0 if isinstance(column, Levels) else np.isnan(column)).all())


def planned(
    j: int, column: Column, parts: str, effects: list[tuple[Facet, Floats]], penalty: float
) -> dict[str, Any]:
    """The plan for column j. `effects` has the fitted effect of each bin of its facets.

    `penalty` is the ridge penalty on the column's random effects. If a level has a smaller share of
    the rows than that, its effect is mostly noise, and grouping by it would make a model overfit.
    """
    if not isinstance(column, Levels):
        return {"column": j} | (
            {"parts": (parts or "trend").split(", ")} if column.dtype.kind == "M" else {}
        )
    counts = np.bincount(column.codes + 1, minlength=len(column.values) + 1)[1:]
    order = sorted(np.flatnonzero(counts).tolist(), key=lambda i: _sort_key(column.values[i]))
    levels, counts = [column.values[i] for i in order], counts[order]
    has_own = np.ones(len(levels), bool)
    if len(levels) > _MOST_CATEGORIES:
        has_own = counts >= _ROWS_FOR_A_CATEGORY
        has_own[np.argsort(-counts, kind="stable")[_MOST_CATEGORIES - _N_GROUPS - 1 :]] = False
    categories = [level for level, is_own in zip(levels, has_own, strict=True) if is_own]
    # The last entry is for unseen levels.
    places = np.append(has_own.cumsum(dtype=np.intp) - 1, -1)
    if not has_own.all():
        groups = _groups(
            levels, counts * (~has_own & (counts >= penalty * len(column.codes))), effects
        )
        numbers, pooled = np.unique(np.append(groups[~has_own], 0), return_inverse=True)
        places[np.append(~has_own, True)] = len(categories) + pooled
        categories = [
            *categories,
            *(f"(other {i})" if i else "(other)" for i in numbers),
        ]
    # The Good-Turing estimate: unseen levels are as frequent as those that were seen once.
    new = np.count_nonzero(counts == 1) / len(column.codes)
    return {
        "column": j,
        "levels": levels,
        "categories": distinct_names([as_text(x).strip() for x in categories]),
        "places": places,
        "new": new,
    }


def _sort_key(level: Any) -> tuple[bool, Any]:
    is_number = isinstance(level, int | float)
    return not is_number, level if is_number else str(level).strip()


def distinct_names(names: list[str], taken: Any = ()) -> list[str]:
    found, taken = [], set(taken)
    for name in names:
        while name in taken:
            name += "_"
        taken.add(name)
        found.append(name)
    return found


def _groups(levels: list[Any], counts: Array, effects: list[tuple[Facet, Floats]]) -> Array:
    """Each level's group, from 1 on, or 0 if it has no effect. Groups have about equal rows."""
    own, total = Levels(arange(len(levels)), levels), np.zeros((len(levels), 1))
    has_effect = np.zeros(len(levels), bool)
    for facet, values in effects:
        bins = facet.codes(own)
        total, has_effect = total + values[bins], has_effect | (bins < len(facet.cuts))
    if not (counts := counts * has_effect).any():
        return np.zeros(len(levels), np.intp)
    # With several targets, use the first principal component of the effects.
    total = total - counts @ total / counts.sum()
    leading = np.linalg.eigh((total.T * counts) @ total)[1][:, -1]
    scores = (total @ (leading * np.sign(leading[abs(leading).argmax()]))).astype(np.float32)
    ranks = np.unique(scores, return_inverse=True)[1]
    rows = np.bincount(ranks, counts)
    groups = ((rows.cumsum() - rows / 2) / rows.sum() * _N_GROUPS).astype(np.intp)
    return np.where(counts > 0, 1 + groups.clip(max=_N_GROUPS - 1)[ranks], 0)


def names_of(plan: Plan, names: Any) -> list[str]:
    """The output's column names, given the names of all input columns."""
    taken = {names[x["column"]] for x in plan if "parts" not in x}
    found: list[str] = []
    for entry in plan:
        name = names[entry["column"]]
        if "parts" in entry:
            found += distinct_names([f"{name}_{part}" for part in entry["parts"]], [*taken, *found])
        else:
            found.append(name)
    return found


def _part(dates: Array, part: str) -> Floats:
    """Days since 1970, the month from 1, the weekday from 0 for Monday, or the hour."""
    if part == "trend":
        return viewed(dates, "time") / 86_400
    values = viewed(dates, part)
    return (values + 3) % 7 if part == "weekday" else values + (part == "month")


def converted(
    table: Table, places: dict[int, int], plan: Plan, readings: dict[int, Any], labels: Any
) -> Iterator[Column]:
    """The converted columns. `places` maps each column index in `fit` to its index in `table`."""
    for entry in plan:
        reading = Reading(*readings[j := entry["column"]])
        column = read_again(table, places[j], j, reading, labels)
        if isinstance(column, Levels):
            codes = among(column, entry["levels"], reading).codes
            warn_of_new_levels(column, codes == len(entry["levels"]), entry["new"], j, labels)
            yield Levels(np.append(entry["places"], -1)[codes], entry["categories"])
        elif "parts" in entry:
            yield from (_part(column, part) for part in entry["parts"])
        else:
            yield np.array(column)


def numbered(column: Column) -> Floats:
    """Categories as float codes, for a container or a model that takes only numbers."""
    return (
        np.where(column.codes < 0, np.nan, column.codes) if isinstance(column, Levels) else column
    )
