"""Grouping texts by shape, their pattern of digits: "$1,234.50" has the shape "$9,999.99".

A column has few shapes, however many values it has. So patterns are matched once for each shape,
and a kernel only has to collect each text's digits.
"""

import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from skcolsel._input.levels import Encoded, as_objects
from skcolsel._kernels.tables.cells import encoded
from skcolsel._kernels.tables.text import fields_of, shapes_of
from skcolsel._typing import Array, Indices, Mask

DIGIT = "[09]"
"""A digit in a shape, where a leading zero is written as 0 and any other digit as 9."""
Layout = list[tuple[int, int, int]]
"""For each field: how many digits precede it, how many it has, and its value if it has none."""
# `Texts.mostly` gives up after this many of the commonest shapes, if most values so far do not fit.
_TRIED = 100


class Texts(NamedTuple):
    """The distinct values of a column, grouped by shape."""

    values: Sequence[Any]
    arrays: tuple[Array, Array, Array]
    """The values' bytes, and where each starts and stops. One that is not text is empty."""
    places: Indices
    """Each value's position in `shapes`; -1 if it is not text, has no digit, or is very long."""
    shapes: list[str]
    counts: Indices
    """How many values each shape has."""

    @classmethod
    def of(cls, values: Sequence[Any]) -> "Texts":
        if isinstance(values, Encoded):
            arrays = values.arrays
        else:
            data, offsets, *_ = encoded(as_objects(values))
            arrays = data, offsets[:-1], offsets[1:]
        places, shapes = shapes_of(*arrays)
        return cls(values, arrays, places, shapes, np.bincount(places + 1, minlength=1)[1:])

    def without_a_shape(self) -> list[tuple[int, Any]]:
        """The values that have no shape, each with its position."""
        return [(i, self.values[i]) for i in np.flatnonzero(self.places < 0).tolist()]

    def mostly(self, fits: Callable[[str], Any]) -> bool:
        """Whether over half of the values with digits have a shape that fits."""
        total, n_fitting, n_others = int(self.counts.sum()), 0, 0
        for rank, i in enumerate(np.argsort(-self.counts, kind="stable").tolist()):
            if fits(self.shapes[i]):
                n_fitting += int(self.counts[i])
            else:
                n_others += int(self.counts[i])
            if 2 * n_others >= total or (rank > _TRIED and n_others > n_fitting):
                return False
        return total > 0

    def commonest(self, items: list[Any]) -> Any:
        """The item that most values have, given an item (or None) for each shape."""
        totals: dict[Any, int] = {}
        for item, count in zip(items, self.counts.tolist(), strict=True):
            totals[item] = totals.get(item, 0) + count
        totals.pop(None, None)
        return min(totals, key=lambda item: (-totals[item], item), default=None)

    def spread(self, items: list[Any], default: Any = False) -> Array:
        """Expand an item for each shape to an item for each value."""
        return np.array([*items, default]).take(self.places)

    def fields(self, layouts: list[Layout | None], n_fields: int) -> tuple[Array, Mask]:
        """Each field of each value, and which values have a layout."""
        filled = [x or [(0, 0, 0)] * n_fields for x in layouts]
        table = np.array(filled, np.int64).reshape(len(layouts), n_fields, 3)
        return fields_of(*self.arrays, self.places, table), self.spread(list(map(bool, layouts)))


def span_of(found: re.Match[str], name: str, default: int = 0) -> tuple[int, int, int]:
    """A regex group as one field of a `Layout`. The pattern need not have that group."""
    start, stop = found.span(name) if name in found.re.groupindex else (0, 0)
    before, own = found.string[: max(start, 0)], found.string[start:stop]
    return before.count("0") + before.count("9"), own.count("0") + own.count("9"), default
