"""A column as its distinct values (levels) and a code per row, so each value is parsed once."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from skcolsel._kernels.tables import cells as kernels
from skcolsel._lazy import lazy
from skcolsel._typing import Array, Indices, Mask


def is_missing_value(value: Any) -> bool:
    # pandas' NA is neither equal nor unequal to itself.
    return value is None or not isinstance(same := value == value, bool | np.bool_) or not same


def as_objects(cells: Any) -> Array:
    if isinstance(cells, np.ndarray):
        return np.ascontiguousarray(cells, object)
    return np.fromiter(cells, object, len(cells))


class Encoded(Sequence[str]):
    """Texts as ranges of UTF-8 bytes. Making Python strings takes longer than parsing them."""

    def __init__(self, data: Array, starts: Array, stops: Array) -> None:
        self.arrays = data, starts, stops

    @lazy
    def _strings(self) -> list[str]:
        return kernels.decoded(*self.arrays)

    def __len__(self) -> int:
        return len(self.arrays[1])

    def __iter__(self) -> Iterator[str]:
        return iter(self._strings)

    def __getitem__(self, place: Any) -> Any:
        data, starts, stops = self.arrays
        if isinstance(place, slice):
            return Encoded(data, starts[place].copy(), stops[place].copy())
        return data[starts[place] : stops[place]].tobytes().decode(errors="replace")


class Levels(NamedTuple):
    """A factorized column, like a pandas Categorical."""

    codes: Indices
    """Each row's position in `values`, or -1 if it is missing."""
    values: Sequence[Any]
    is_categorical: bool = False
    """Whether the column has a categorical dtype."""

    @classmethod
    def of(cls, cells: Any, is_categorical: bool = False, missing: Any = None) -> "Levels":
        """Encode a list or array of cells. Raises a TypeError for unhashable ones, such as lists.

        Naming the container's own `missing` value only saves time.
        """
        cells = as_objects(cells)
        data, offsets, is_missing, n_others = kernels.encoded(cells, missing)
        if not n_others:
            texts = cls.of_bytes(data, offsets, is_missing if is_missing.any() else None)
            return texts._replace(is_categorical=is_categorical)
        known = dict.fromkeys(cells := cells.tolist(), -1)
        values = [value for value in known if type(value) is str or not is_missing_value(value)]
        known.update(zip(values, itertools.count()))
        codes = np.fromiter(map(known.__getitem__, cells), np.intp, len(cells))
        return cls(codes, values, is_categorical)

    @classmethod
    def of_bytes(cls, data: Array, offsets: Array, is_missing: Mask | None) -> "Levels":
        """Encode text that is laid out as in Arrow: each cell ends where the next one starts."""
        starts, stops = offsets[:-1], offsets[1:]
        if is_missing is not None:
            starts, stops = starts[~is_missing], stops[~is_missing]
        codes, firsts = kernels.distinct_texts(data, starts, stops)
        if is_missing is not None:
            places, codes = codes, np.full(len(is_missing), -1, np.intp)
            codes[~is_missing] = places
        return cls(codes, Encoded(data, starts[firsts], stops[firsts]))


Column = Array | Levels
"""Floats, dates or durations, with NaN or NaT for missing values; or else levels."""
