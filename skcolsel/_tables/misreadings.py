"""Mistakes of a file reader: total or header rows read as data, and misread numbers."""

import itertools
from typing import Any

import numpy as np

from skcolsel._exceptions import warn_caller
from skcolsel._input.levels import Levels
from skcolsel._input.names import listing
from skcolsel._input.raw.columns import Columns
from skcolsel._input.raw.serials import COUNTS, counted_dates
from skcolsel._kernels.tables.binning import MISSING_BIN
from skcolsel._tables.binning import BinnedTable, viewed
from skcolsel._tables.evidence import Evidence
from skcolsel._typing import Array, Floats

# A total may differ from the sum by this share, as the values above it may have been rounded.
_ROUNDED = 0.005
# This many numeric columns are checked for a total.
_CHECKED = 8
# Timestamps are expected between these Unix times: the years 1990 and 2050.
_EARLIEST, _LATEST = 6.3e8, 2.5e9


def _total_in(values: Floats) -> int:
    """The row whose value is the sum of the others and larger than any of them; or else -1."""
    with np.errstate(over="ignore", invalid="ignore"):
        values = values if np.isfinite(values.sum()) else np.nan_to_num(values, posinf=0, neginf=0)
        row = int((sizes := abs(values)).argmax())
        if not abs(values.sum() - 2 * values[row]) <= _ROUNDED * sizes[row]:
            return -1
    # Small counts add up by chance.
    is_total = np.count_nonzero(values) > 6 and np.count_nonzero(sizes == sizes[row]) == 1
    return row if is_total else -1


def row_of_totals(columns: Columns, y: Array) -> int | None:
    """The index of a row of totals, or None.

    It must hold the sums of two columns. For the last row, the sum of y or of the only numeric
    column is enough.
    """
    targets: Any = y.reshape(len(y), -1).T[:_CHECKED] if y.dtype.kind in "iuf" else []
    numbers = (x for _, x in columns if not isinstance(x, Levels) and x.dtype.kind == "f")
    rows = [
        _total_in(x.astype(float, copy=False))
        for x in (*targets, *itertools.islice(numbers, _CHECKED))
    ]
    if len(y) - 1 in rows[: max(len(targets), len(rows) == 1)]:
        return len(y) - 1
    return next((row for row in rows if row >= 0 and rows.count(row) > 1), None)


def warn_of_a_total(row: int, is_last: bool) -> None:
    name = f"The last row (row {row:,})" if is_last else f"Row {row:,}"
    warn_caller(
        f"{name} holds the totals of the other rows, and is left out. Drop it from the data for "
        "your model too.",
        UserWarning,
    )


def warn_of_a_heading(columns: Columns, labels: Any) -> None:
    if len(columns.headed) > 1:
        warn_caller(
            f"The first row (row 0) has words in the {listing(sorted(columns.headed), labels)} of "
            "X, where other rows have numbers or dates. If it holds units or a second header, skip "
            "it, as with skiprows=[1].",
            UserWarning,
        )


def _has_lost_thousands(edges: Floats) -> bool:
    """Whether a thousands separator seems to have been read as a decimal point.

    The sign of that is a mix of whole numbers up to 999 and numbers from 1 up with three decimals.
    """
    sizes = abs(edges[edges != 0])
    thousandths = np.round(1000 * sizes)
    if sizes.min() < 1 or sizes.max() >= 1000 or abs(1000 * sizes - thousandths).max() > 1e-6:
        return False
    n_whole = np.count_nonzero(thousandths % 1000 == 0)
    if np.count_nonzero((thousandths % 1000 == 0) & (sizes > 100)) < 2:
        return False
    n_long = np.count_nonzero(thousandths % 10)
    return bool(2 < n_whole < len(sizes) - 2 and 2 * n_long > len(sizes) - n_whole)


def _way_of_counting(column: Any, edges: Floats, evidence: Evidence) -> str | None:
    for way, (unit, zero, _) in COUNTS.items():
        if edges[0] * unit + zero >= _EARLIEST and edges[-1] * unit + zero <= _LATEST:
            values, places = np.unique(column, return_inverse=True)
            dates = counted_dates(values, way)
            parts = (
                np.nan_to_num(viewed(dates, view)).astype(np.intp) for view in ("weekday", "hour")
            )
            return way if any(evidence.follows(places, x) for x in parts) else None
    return None


def doubts_about_numbers(
    table: BinnedTable, columns: Columns, y: Array
) -> dict[int, tuple[str, ...]]:
    """Numeric columns that may be timestamps, or have a misread thousands separator.

    Only columns with many distinct values and no entry in `kinds` are checked, by their bin edges.
    """
    found: dict[int, tuple[str, ...]] = {}
    evidence = Evidence(y)
    for i in np.flatnonzero(table.n_values[table.owners] > MISSING_BIN).tolist():
        j, view, edges, _ = table.facets[i]
        if view != "number" or len(edges) < 6 or j in columns.kinds or columns.readings[j].format:
            continue
        highest = float(edges[-1])
        if 100 <= highest < 1000 and highest.is_integer() and _has_lost_thousands(edges):
            found[j] = ("thousands",)
        elif highest > 1000 and (way := _way_of_counting(columns.read(j), edges, evidence)):
            found[j] = "count of time", way
    return found
