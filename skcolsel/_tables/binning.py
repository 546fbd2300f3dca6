"""Binning: each value becomes a one-byte bin number, by a rule that also applies to new rows."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy.special

from skcolsel._backend.threads import threads_for
from skcolsel._indices import arange
from skcolsel._input.levels import Column, Levels
from skcolsel._kernels.tables.binning import MISSING_BIN, bin_columns, bin_numbers, special_codes
from skcolsel._typing import Array, Floats, Indices, Mask

# Bin edges as quantiles, evenly spaced on a normal scale so that the tails get fine bins. The two
# outermost bins have 0.2% of the rows each.
_QUANTILES = scipy.special.ndtr(np.linspace(-2.9, 2.9, MISSING_BIN - 1))
# The bin of rare and unseen levels.
OTHER = MISSING_BIN - 1
# A level gets its own bin if it has this many rows, or in a small table this share of the rows.
_ROWS_FOR_A_LEVEL, _SHARE_FOR_A_LEVEL = 8, 0.04
# If this share of the rows are in repeated levels without a bin, the column also gets an "all
# levels" facet, whose levels are fitted as random effects.
_SHARE_WITHOUT_A_BIN = 0.05
# A number can be a special code, such as -9, if it has this many rows and this share of them.
_ROWS_FOR_A_CODE, _SHARE_FOR_A_CODE = 5, 0.005
_FEWEST_KNOTS, _MOST_KNOTS = 3, 12
# Distinct whole numbers are an ID column if they fill this share of their range.
_FILLED_SHARE = 0.25
# Numbers are sorted in batches of this many cells.
_BATCH = 1 << 18
_DAY = 86_400


class Facet(NamedTuple):
    """One way to bin a column. Most columns have just one.

    A date has four: time, weekday, month and hour. A high-cardinality category has a second one
    with all its repeated levels, and a number with special codes has a second one for those.
    """

    column: int
    view: str
    """Either "number", "codes", "level", "all levels", "time", "weekday", "month" or "hour"."""
    cuts: Any = None
    """The bin edges in ascending order, or the levels or codes that have their own bins."""
    origin: int = 0
    """The second from which times are counted, so that floats keep fractions of a second."""

    @property
    def is_ordered(self) -> bool:
        return self.view in ("number", "time", "hour")

    def codes(self, column: Column) -> Array:
        """Each row's bin: a byte, or for "all levels" an int32 whose last bin is for the rest."""
        if isinstance(column, Levels):
            places = {level: i for i, level in enumerate(self.cuts)}
            other, missing = (
                (OTHER, MISSING_BIN) if self.view == "level" else (len(places), len(places))
            )
            bins = [*(places.get(x, other) for x in column.values), missing]
            return np.array(bins, np.uint8 if self.view == "level" else np.int32)[column.codes]
        if self.view == "codes":
            places = self.cuts.searchsorted(column).clip(max=len(self.cuts) - 1)
            return np.where(self.cuts[places] == column, places, OTHER).astype(np.uint8)
        values = viewed(column, self.view, self.origin)
        return bin_numbers(values, np.linspace(0, 10, 11) if self.cuts is None else self.cuts)


def origin_of(column: Array) -> int:
    """A whole second near these dates if their unit is finer than a second, and else 0."""
    if column.dtype.name not in ("datetime64[ms]", "datetime64[us]", "datetime64[ns]"):
        return 0
    earliest = np.fmin.reduce(column)
    return 0 if np.isnat(earliest) else int(earliest.astype("datetime64[s]").view(np.int64))


def viewed(column: Array, view: str, origin: int = 0) -> Floats:
    """Numbers unchanged, or one part of dates as numbers. Weekday 0 is Thursday."""
    if column.dtype.kind != "M":
        return np.ascontiguousarray(column)
    whole = column.astype("datetime64[s]", copy=False)
    values: Array = whole.view(np.int64)
    if view == "weekday":
        values = values // _DAY % 7
    elif view == "month":
        values = whole.astype("datetime64[M]").view(np.int64) % 12
    elif view == "hour":
        values = values % _DAY // 3600
    elif whole is not column:
        return (values - float(origin)) + (column - whole) / np.timedelta64(1, "s")
    else:
        values = values - float(origin)
    return np.where(np.isnat(column), np.nan, values)


class Binned(NamedTuple):
    """A facet with each row's bin, and the kind of its column."""

    facet: Facet
    codes: Array
    n_values: int
    """How many distinct values the facet saw. Missing values count as one."""
    kind: str


def binned_numbers(facets: list[Facet], values: Floats) -> Iterator[Binned]:
    """Bin numeric facets. `values` has one row for each facet."""
    ranked = np.sort(values, axis=1)
    codes, edges, n_edges, n_values = bin_columns(
        values, ranked, _QUANTILES, threads_for(8 * values.size)
    )
    with np.errstate(invalid="ignore", over="ignore"):
        is_key = _FILLED_SHARE * (ranked[:, -1] - ranked[:, 0]) < n_values
    is_key &= n_values == max(values.shape[1], MISSING_BIN + 1)
    is_key[is_key] = (ranked[is_key] == np.round(ranked[is_key])).all(axis=1)
    m = values.shape[1]
    least = max(_ROWS_FOR_A_CODE, int(_SHARE_FOR_A_CODE * m))
    may_have = np.flatnonzero((n_values > n_knots(m)) & (n_values <= m - least + 2))
    special = special_codes(ranked, may_have, least)
    n_values += np.isnan(ranked[:, -1])
    for i, (j, view, _, origin) in enumerate(facets):
        kind = "date" if view != "number" else "key" if is_key[i] else "number"
        facet = Facet(j, view, edges[i, : n_edges[i]].copy(), origin)
        yield Binned(facet, codes[i], n_values[i], kind)
        if i in special and view == "number":
            facet = Facet(j, "codes", special[i])
            yield Binned(facet, facet.codes(values[i]), 0, kind)


def n_knots(n_rows: Any) -> Any:
    """The number of knots in the piecewise linear effect of a numeric column.

    If a column has no more distinct values than this, each value gets its own effect.
    """
    return np.cbrt(n_rows).round().clip(_FEWEST_KNOTS, _MOST_KNOTS).astype(np.intp)


def _binned_levels(j: int, column: Levels, copies: Floats | None) -> Iterator[Binned]:
    all_counts = np.bincount(column.codes + 1, copies, len(column.values) + 1)
    counts, total, n_values = all_counts[1:], all_counts.sum(), np.count_nonzero(all_counts)
    has_bin = counts >= min(_ROWS_FOR_A_LEVEL, max(_SHARE_FOR_A_LEVEL * total, 2))
    # Neither the rows' order nor the levels' names may decide among equally common levels.
    if np.count_nonzero(has_bin) > OTHER:
        has_bin = counts > np.sort(counts)[-OTHER - 1]
    common = sorted(
        np.flatnonzero(has_bin).tolist(), key=lambda i: (-counts[i], str(column.values[i]))
    )
    kind = "key" if 2 * np.count_nonzero(counts) > total and not common else "category"
    views: list[Any] = [("level", common, OTHER, MISSING_BIN, np.uint8)]
    repeated = np.flatnonzero(counts > 1)
    if counts[(counts > 1) & ~has_bin].sum() > _SHARE_WITHOUT_A_BIN * total:
        views.append(("all levels", repeated.tolist(), len(repeated), len(repeated), np.int32))
    for view, places, other, missing, dtype in views:
        bins = np.full(len(counts) + 1, other, dtype)
        bins[places], bins[-1] = arange(len(places)), missing
        facet = Facet(j, view, [column.values[i] for i in places])
        yield Binned(facet, bins.take(column.codes), int(n_values), kind)


def _all_binned(columns: Iterable[tuple[int, Column]], copies: Floats | None) -> Iterator[Binned]:
    facets, rows = [], []
    for j, column in columns:
        if isinstance(column, Levels):
            yield from _binned_levels(j, column, copies)
            continue
        is_date = column.dtype.kind == "M"
        for view in ("time", "hour") if is_date else ("number",):
            facets.append(Facet(j, view, None, origin_of(column) if view == "time" else 0))
            rows.append(viewed(column, view, facets[-1].origin))
        for facet in (Facet(j, "weekday"), Facet(j, "month")) if is_date else ():
            yield Binned(facet, facet.codes(column), 0, "date")
        if len(rows) * len(column) >= _BATCH:
            yield from binned_numbers(facets, np.array(rows))
            facets, rows = [], []
    if rows:
        yield from binned_numbers(facets, np.array(rows))


class BinnedTable(NamedTuple):
    """The whole table after binning: every facet, and each row's bin in it."""

    facets: list[Facet]
    """The facets with one-byte bins, ordered by column, and then the "all levels" facets."""
    codes: Array
    """The bins of the one-byte facets, one row for each facet."""
    is_ordered: Mask
    """Whether the bins of each one-byte facet have an order."""
    levels: dict[int, Array]
    """The bins of the "all levels" facets, keyed by their position in `facets`."""
    owners: Indices
    """The column of each facet."""
    kinds: list[str]
    """How each column was read; empty if it was not."""
    n_values: Indices

    @classmethod
    def of(
        cls, columns: Iterable[tuple[int, Column]], shape: tuple[int, int], copies: Floats | None
    ) -> "BinnedTable":
        """Bin the (index, column) pairs of a table. `copies` weights the counts of the levels."""
        found = sorted(
            _all_binned(columns, copies), key=lambda x: (x.codes.itemsize, x.facet.column)
        ) or [Binned(Facet(0, "level", []), np.zeros(shape[0], np.uint8), 0, "")]
        kinds, n_values = [""] * shape[1], np.zeros(shape[1], np.intp)
        for x in found:
            kinds[x.facet.column] = x.kind
        owners = np.array([x.facet.column for x in found], np.intp)
        np.maximum.at(n_values, owners, [x.n_values for x in found])
        codes = np.array([x.codes for x in found if x.codes.itemsize == 1])
        levels = {j: found[j].codes for j in range(len(codes), len(found))}
        is_ordered = np.array([x.facet.is_ordered for x in found[: len(codes)]])
        return cls([x.facet for x in found], codes, is_ordered, levels, owners, kinds, n_values)

    def bins(self, j: int) -> Array:
        return self.codes[j] if j < len(self.codes) else self.levels[j]

    def largest(self, values: Floats, default: float) -> Floats:
        """For each column, the largest of its facets' values."""
        out = np.full(len(self.kinds), float(default))
        np.maximum.at(out, self.owners[: len(values)], values)
        return out
