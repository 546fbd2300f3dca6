"""Adaptive cross approximation of a matrix that a function evaluates, with partial pivoting.

A cross is the rank-one term made from one row and one column. A probe is a random block of the
remainder, which shows where large entries are left.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from skcolsel._backend import products
from skcolsel._backend.threads import one_pool
from skcolsel._exceptions import RankWarning, warn_caller
from skcolsel._factorizations.core import core_in_input_units, truncated_inverse
from skcolsel._factorizations.cur import Skeleton
from skcolsel._indices import arange
from skcolsel._input.arguments import check_integer
from skcolsel._input.dense import check_finite
from skcolsel._input.matrices import as_array
from skcolsel._progress import Progress
from skcolsel._rounding import Rounding, times_power_of_two
from skcolsel._typing import Array, Indices

# If a known entry is this many times the pivot, its column is read instead, up to 3 times a cross.
_MUCH_LARGER, _MOST_DETOURS = 8, 3
# The number of fresh probes that must all find nothing before the search ends short of k.
_LAST_LOOKS = 2
# A probe is redrawn after this many crosses, as it has steered them toward its own entries.
_PROBE_LIFE = 8
# While the probe's largest entry is at least this share of the last pivot, it sets the next column.
_TELLING = 0.05
_NAME = "The block that A(rows, columns) returned"


class _Remainder:
    """A - left right, of which only the parts that are asked for are formed."""

    def __init__(self, function: Callable[..., Any], shape: tuple[int, int]) -> None:
        self._function, self.shape = function, shape
        self.rows = self.columns = np.empty(0, np.intp)
        self.largest = 0.0
        # Room for the crosses, with those of `right` as columns too.
        self._left, self._right = (np.empty((side, 0), np.float32, order="F") for side in shape)

    @property
    def left(self) -> Array:
        return self._left[:, : len(self.rows)]

    @property
    def right(self) -> Array:
        return self._right[:, : len(self.rows)].T

    def block(self, rows: Indices | None, columns: Indices | None) -> Array:
        """The remainder at these rows and columns. None stands for all of them."""
        i, j = (
            arange(n) if x is None else x for x, n in zip((rows, columns), self.shape, strict=True)
        )
        values = as_array(self._function(i.copy(), j.copy()), _NAME)
        if values.shape != (len(i), len(j)):
            raise ValueError(f"{_NAME} has shape {values.shape}, but must have {(len(i), len(j))}.")
        check_finite(values, _NAME)
        self.largest = max(self.largest, float(abs(values).max()))
        if (dtype := np.result_type(values, self._left)) != self._left.dtype:
            self._left, self._right = self._left.astype(dtype), self._right.astype(dtype)
        left = self.left if rows is None else self.left[rows]
        right = self.right if columns is None else self.right[:, columns]
        if len(i) == 1:
            values = values - products.product(right.T, left.T).T
        else:
            values = values - products.product(left, right)
        # What is left on the crosses is rounding error.
        values[np.isin(i, self.rows)] = values[:, np.isin(j, self.columns)] = 0
        return values

    def subtract(self, i: int, j: int, column: Array, row: Array) -> None:
        count = len(self.rows)
        if count == self._left.shape[1]:
            room = ((0, 0), (0, max(count, 16)))
            self._left, self._right = (
                np.asfortranarray(np.pad(x, room)) for x in (self._left, self._right)
            )
        self._left[:, count], self._right[:, count] = column / column[i], row
        self._right[j, count] = column[i]
        self.rows, self.columns = np.append(self.rows, i), np.append(self.columns, j)


class _Probe:
    """A random block of the remainder, about as large as one cross, that is kept up to date."""

    def __init__(
        self, remainder: _Remainder, rng: np.random.Generator, is_aimed: bool = False
    ) -> None:
        """With `is_aimed`, it takes the rows and columns that the crosses have touched least."""
        m, n = remainder.shape

        def some(factor: Array, count: int) -> Indices:
            if not (is_aimed and factor.size):
                # Points often come in order, and then the remainder is largest near the ends.
                side, spread = len(factor), np.linspace(0, 1, max(count // 16, 1), endpoint=False)
                ends = (side**spread).astype(np.intp) - 1
                return np.union1d(rng.choice(side, count, replace=False), [ends, side - 1 - ends])
            return np.sort(np.lexsort((rng.random(len(factor)), abs(factor).max(axis=1)))[:count])

        height = min(m, max(math.isqrt(m + n), (m + n) // n))
        self._rows = some(remainder.left, height)
        self._columns = some(remainder.right.T, min(n, (m + n) // height))
        self._values = remainder.block(self._rows, self._columns)

    def peak(self) -> tuple[float, int]:
        """The largest absolute entry, and its column."""
        sizes = abs(self._values).max(axis=0)
        return float(sizes.max()), int(self._columns[sizes.argmax()])

    def follow(self, remainder: _Remainder) -> None:
        newest = np.outer(remainder.left[self._rows, -1], remainder.right[-1, self._columns])
        self._values = self._values - newest
        self._values[self._rows == remainder.rows[-1]] = 0
        self._values[:, self._columns == remainder.columns[-1]] = 0


def _next_cross(
    remainder: _Remainder, probe: _Probe, j: int, floor: float
) -> tuple[int, int, Array, Array] | None:
    """The next pivot (i, j) with its column and row, or None if it is not above the floor.

    It starts at column j, and moves to another if a much larger entry is seen there.
    """
    column, (size, other) = remainder.block(None, arange(j, j + 1))[:, 0], probe.peak()
    found = abs(column).max()
    if size > floor and other != j and (found <= floor or size > _MUCH_LARGER * found):
        j, column = other, remainder.block(None, arange(other, other + 1))[:, 0]
    for detour in range(_MOST_DETOURS + 1):
        i = int(abs(column).argmax())
        if abs(column[i]) <= floor:
            return None
        row = remainder.block(arange(i, i + 1), None)[0]
        if abs(row).max() <= _MUCH_LARGER * abs(column[i]) or detour == _MOST_DETOURS:
            break
        j = int(abs(row).argmax())
        column = remainder.block(None, arange(j, j + 1))[:, 0]
    return i, j, column, row


def check_sides(shape: Any) -> tuple[int, int]:
    if shape is None or np.shape(shape) != (2,):
        raise ValueError(
            f"A is a function, so shape must give its rows and columns; got {shape!r}."
        )
    return check_integer(shape[0], "shape[0]", 1), check_integer(shape[1], "shape[1]", 1)


@one_pool()
def lazy_cross(
    function: Callable[..., Any],
    shape: tuple[int, int],
    k: int,
    rtol: float | None,
    rng: np.random.Generator,
    progress: Progress,
) -> Skeleton:
    """Up to k crosses, until no entry that is seen exceeds rtol times the largest."""
    remainder = _Remainder(function, shape)
    probe, looks = _Probe(remainder, rng), 0
    j = probe.peak()[1]
    while (count := len(remainder.rows)) < min(k, *shape):
        noise = Rounding.of((count + 1, count + 1), remainder.left.dtype).default_rtol
        found = _next_cross(remainder, probe, j, max(rtol or 0, noise) * remainder.largest)
        if found is None:
            if looks == _LAST_LOOKS:
                break
            probe, looks = _Probe(remainder, rng, is_aimed=looks == 0), looks + 1
            j = probe.peak()[1]
            continue
        remainder.subtract(*found)
        if (count + 1) % _PROBE_LIFE:
            probe.follow(remainder)
        else:
            probe = _Probe(remainder, rng)
        (size, j), sizes, looks = probe.peak(), abs(found[3]), 0
        if size < _TELLING * sizes[found[1]]:
            sizes[remainder.columns] = -1
            j = int(sizes.argmax())
        progress.report(count + 1, k, "crosses")
    left, right = np.array(remainder.left, order="F"), np.array(remainder.right, order="C")
    # The intersection is the product of two triangles.
    exponent = math.frexp(remainder.largest)[1]
    lower, upper = left[remainder.rows], times_power_of_two(right[:, remainder.columns], -exponent)
    core = core_in_input_units(
        products.solve_upper(upper, products.invert_upper(lower.T).T),
        exponent,
        lambda rtol: truncated_inverse(lower @ upper, rtol),
    )
    if rtol is None and count < k:
        warn_caller(
            f"Rank {k} was requested, but nothing above rounding error was found after {count} "
            "picks. Entries that were not read may have been missed.",
            RankWarning,
        )
    return Skeleton(remainder.rows, remainder.columns, core, left, right)
