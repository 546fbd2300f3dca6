"""Binning: each value becomes a one-byte bin number, by a rule that new rows can follow too."""

from typing import Any, NamedTuple

import numpy as np
import scipy.special

from skcolsel._input.frames import Levels
from skcolsel._input.vectors import is_gap
from skcolsel._kernels.tables.histograms import GAP, bin_numbers
from skcolsel._tables.reading import Column, parsed
from skcolsel._typing import Array, Floats

# Bin edges as quantiles, evenly spaced on a normal scale so that the tails get fine bins. The two
# outermost bins have 0.2% of the rows each.
_QUANTILES = scipy.special.ndtr(np.linspace(-2.9, 2.9, GAP - 1))
# The bin of rare and unseen levels.
OTHER = GAP - 1
# A level gets its own bin if it has this many rows, or in a small table this share of the rows.
_ROWS_FOR_A_LEVEL, _SHARE_FOR_A_LEVEL = 8, 0.04
_DAY = 86_400


class Facet(NamedTuple):
    """One way to bin a column. A date has several, and any other column one."""

    column: int
    view: str
    """Either "number" or "level", or for a date "time", "weekday", "month" or "hour"."""
    cuts: Any = None
    """The rising edges of the bins, or the levels that have bins."""

    @property
    def is_ordered(self) -> bool:
        return self.view in ("number", "time", "hour")

    def codes(self, column: Column) -> Array:
        """Each row's bin. Raises a TypeError if the column is of another kind than the facet."""
        if self.view == "level":
            if not isinstance(column, Levels):
                column = Levels.of(column.tolist())
            places = {level: i for i, level in enumerate(self.cuts)}
            bins = [GAP if is_gap(x) else places.get(x, OTHER) for x in column.values]
            return np.array([*bins, GAP], np.uint8)[column.codes]
        if isinstance(column, Levels):
            found = parsed(column, "number" if self.view == "number" else "date")
            assert found is not None
            column = found[0]
        if (column.dtype.kind == "M") == (self.view == "number") and not np.isnan(column).all():
            raise TypeError("Dates and numbers cannot stand for each other.")
        values = _viewed(column, self.view)
        return bin_numbers(values, np.arange(11.0) if self.cuts is None else self.cuts)


def _viewed(column: Array, view: str) -> Floats:
    if column.dtype.kind != "M":
        return np.ascontiguousarray(column)
    seconds = column.view(np.int64)
    if view == "weekday":
        seconds = seconds // _DAY % 7
    elif view == "month":
        seconds = column.astype("datetime64[M]").view(np.int64) % 12
    elif view == "hour":
        seconds = seconds % _DAY // 3600
    return np.where(np.isnat(column), np.nan, seconds)


def _edges(values: Floats, repeats: Floats | None) -> tuple[Floats, bool]:
    """The bin edges, and whether the column looks like a key (distinct whole numbers).

    The edges are entries of the column, so that only the order of its values matters.
    """
    order = None if repeats is None else np.argsort(values)
    ranked = np.sort(values) if order is None else values[order]
    ranked = ranked[: np.searchsorted(ranked, np.nan)]
    is_new = ranked[1:] != ranked[:-1]
    if (n_steps := np.count_nonzero(is_new)) < GAP:
        return ranked[:-1][is_new], False
    if repeats is None:
        places = (_QUANTILES * len(ranked)).astype(np.intp)
    else:
        totals = np.cumsum(repeats[order][: len(ranked)])
        places = np.searchsorted(totals, _QUANTILES * totals[-1], "right")
    edges = np.unique(ranked[places])
    return edges, n_steps == len(values) - 1 and bool((edges == np.round(edges)).all())


def binned(j: int, column: Column, repeats: Floats | None) -> tuple[list[tuple[Facet, Array]], str]:
    """The column's facets, each with the rows' bins, and the column's kind."""
    if isinstance(column, Levels):
        counts = np.bincount(column.codes + 1, repeats, len(column.values) + 1)[1:]
        least = min(_ROWS_FOR_A_LEVEL, max(_SHARE_FOR_A_LEVEL * counts.sum(), 2))
        common = np.argsort(-counts, kind="stable")[: OTHER + 1]
        levels = [column.values[i] for i in common[counts[common] >= least]]
        facet = Facet(j, "level", [level for level in levels if not is_gap(level)][:OTHER])
        if 2 * len(column.values) > len(column.codes) and not facet.cuts:
            has_gap = (column.codes < 0).any() or None in column.values
            return [(facet, facet.codes(column))] if has_gap else [], "key"
        return [(facet, facet.codes(column))], "category"
    if column.dtype.kind != "M":
        edges, is_key = _edges(column, repeats)
        facet = Facet(j, "number", edges)
        return [(facet, facet.codes(column))], "key" if is_key else "number"
    facets = [
        Facet(j, view, _edges(_viewed(column, view), repeats)[0]) for view in ("time", "hour")
    ]
    facets += [Facet(j, "weekday"), Facet(j, "month")]
    return [(facet, facet.codes(column)) for facet in facets], "date"
