"""A table's columns, each parsed when it is first read."""

import copy
from collections.abc import Iterator
from typing import Any

import numpy as np

from skcolsel._input.levels import Column, Levels
from skcolsel._input.names import listing
from skcolsel._input.raw.acceptance import Found
from skcolsel._input.raw.inference import category, inferred
from skcolsel._input.raw.kinds import as_asked
from skcolsel._input.raw.readings import Reading, as_levels
from skcolsel._input.raw.tables import Table
from skcolsel._input.raw.words import Tells
from skcolsel._typing import Indices, Mask


class Columns:
    """The parsed columns of a table.

    Iterating gives (index, column) for each allowed, readable one.

    Parsed columns are cached. Those that are already numbers or dates are read again, to save
    memory.
    """

    def __init__(
        self, table: Table, is_allowed: Mask, kinds: dict[int, Reading], tells: Tells, labels: Any
    ) -> None:
        self._table, self._is_allowed, self._tells, self._labels = table, is_allowed, tells, labels
        self._kept: dict[int, Column] = {}
        self._typed: set[int] = set()
        self._rows: Indices | None = None
        self.kinds = kinds
        self.readings: dict[int, Reading] = {}
        self.doubts: dict[int, tuple[str, ...]] = {}
        self.headed: list[int] = []
        """The columns of numbers or dates whose first row alone has a word."""

    def at(self, rows: Indices) -> "Columns":
        other = copy.copy(self)
        other._rows = rows if self._rows is None else self._rows[rows]
        return other

    def _found(self, j: int) -> Found:
        if (reading := self.kinds.get(j)) is None:
            found = inferred(column := self._table.column(j), self._tells)
            if found.column is column and not isinstance(column, Levels):
                self._typed.add(j)
            return found
        if reading.kind == "category":
            return category(as_levels(self._table.levels(j)), self._tells)
        if asked := as_asked(self._table.column(j), reading):
            return asked
        raise ValueError(
            f"kinds says that the {listing([j], self._labels)} of X holds {reading.kind}s"
            f"{f' like {reading.notation!r}' * (reading.kind == 'date' and bool(reading.notation))}"
            ", but none of its values can be read that way."
        )

    def read(self, j: int) -> Column:
        """Column j, parsed. Raises a TypeError for cells such as lists."""
        if j in self.readings:
            return self._own_rows(self._kept[j] if j in self._kept else self._table.column(j))
        column, self.readings[j], doubt, is_headed = self._found(j)
        if j not in self._typed:
            self._kept[j] = column
            self.doubts.update({j: doubt} if doubt else {})
            self.headed.extend([j] * is_headed)
        return self._own_rows(column)

    def identities(self, j: int) -> Column:
        """A column of IDs, in which text stays text."""
        column = self._table.column(j)
        is_text = isinstance(column, Levels)
        return self._own_rows(
            category(as_levels(column), self._tells).column if is_text else column
        )

    def _own_rows(self, column: Column) -> Column:
        if self._rows is None:
            return column
        if isinstance(column, Levels):
            return column._replace(codes=column.codes[self._rows])
        return column[self._rows]

    def __iter__(self) -> Iterator[tuple[int, Column]]:
        for j in np.flatnonzero(self._is_allowed).tolist():
            try:
                column = self.read(j)
            except TypeError:
                self.doubts[j] = ("unreadable",)
            else:
                yield j, column
