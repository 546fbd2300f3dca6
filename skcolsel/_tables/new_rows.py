"""Parsing the picked columns of new rows as in `fit`, with a warning if many values fail."""

from typing import Any

import numpy as np

from skcolsel._exceptions import warn_caller
from skcolsel._input.levels import Column, Levels
from skcolsel._input.names import listing
from skcolsel._input.raw.doubts import warn_of_doubts
from skcolsel._input.raw.readings import Reading, as_levels, reread
from skcolsel._input.raw.tables import Table
from skcolsel._input.raw.words import positions

# Warn if the share of unparsed or unseen values is this much above the expected share.
_MANY = 0.05


def other_kind(j: int, labels: Any) -> ValueError:
    return ValueError(f"The {listing([j], labels)} of X is of another kind than at fit.")


def read_again(table: Table, place: int, j: int, reading: Reading, labels: Any) -> Column:
    """Parse column j of the training data, which is column `place` of this table."""
    try:
        if reading.kind == "category":
            return as_levels(table.levels(place))
        values, unread, count, doubt = reread(table.column(place), reading)
    except TypeError:
        raise other_kind(j, labels) from None
    warn_of_doubts({j: doubt} if doubt else {}, labels)
    if count > _MANY * len(values):
        warn_caller(
            f"In the {listing([j], labels)} of X, {count:,} of {len(values):,} values, such as "
            f"{unread[0]!r}, cannot be parsed as {reading.kind}s"
            f"{f' like {reading.format!r}' * bool(reading.format)}, as they were at fit. They "
            "count as missing.",
            UserWarning,
        )
    return values


def among(column: Levels, known: list[Any], reading: Reading) -> Levels:
    """The column recoded to the known levels, plus one last level for all other values."""
    places = positions(column.values, known, reading.notation == "as written")
    return Levels(np.append(places, -1)[column.codes], [*known, object()])


def warn_of_new_levels(column: Levels, is_new: Any, expected: float, j: int, labels: Any) -> None:
    m, count = len(is_new), np.count_nonzero(is_new)
    if count > (expected + _MANY) * m + 3 * np.sqrt(m * expected * (1 - expected)):
        example = column.values[column.codes[is_new.argmax()]]
        warn_caller(
            f"In the {listing([j], labels)} of X, {count:,} of {m:,} values, such as {example!r}, "
            "are new levels, which fit has not seen.",
            UserWarning,
        )
