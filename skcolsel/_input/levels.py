"""A column as its distinct values, so that each is looked at once."""

from typing import Any, NamedTuple

import numpy as np

from skcolsel._kernels.tables.text import distinct_cells
from skcolsel._typing import Array, Indices


def is_gap(value: Any) -> bool:
    # pandas' NA is neither equal nor unequal to itself.
    return value is None or not isinstance(same := value == value, bool | np.bool_) or not same


class Levels(NamedTuple):
    codes: Indices
    """Each row's position in `values`, or -1 if it is missing."""
    values: list[Any]
    is_categorical: bool = False
    """Whether the container itself calls it a category."""

    @classmethod
    def of(cls, cells: list[Any], is_categorical: bool = False) -> "Levels":
        """Encode a column's cells. Raises a TypeError for unhashable ones, such as lists."""
        codes, values = distinct_cells(cells)
        if set(map(type, values)) != {str} and (gaps := np.array(list(map(is_gap, values)))).any():
            codes = np.append(np.where(gaps, -1, (~gaps).cumsum() - 1), -1)[codes]
            values = [
                value for value, is_missing in zip(values, gaps, strict=True) if not is_missing
            ]
        return cls(codes, values, is_categorical)


Column = Array | Levels
"""Floats, dates or durations, with NaN or NaT for missing values; or else levels."""
