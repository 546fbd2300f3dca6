"""Warnings about what would invalidate the tests: data leakage, and dependent rows."""

import math
from typing import Any

import numpy as np
import scipy.special

from skcolsel._exceptions import warn_caller
from skcolsel._input.names import listing
from skcolsel._input.raw.columns import Columns
from skcolsel._input.raw.doubts import warn_of_doubts
from skcolsel._tables.copies import outcomes_of
from skcolsel._tables.entities import DESIGN_EFFECT, entity_and_codes
from skcolsel._tables.outlook import Outlook
from skcolsel._tables.problem import Problem
from skcolsel._tables.search import Search
from skcolsel._tables.significance import SURE
from skcolsel._typing import Array, Floats, Indices

# A column that alone explains more than this share of the target is probably a leak.
_LEAK = 0.95
# The autocorrelations of an AR(1) series whose dependence matters, and of a near random walk.
_RUNS_ON, _WANDERS = (DESIGN_EFFECT - 1) / (DESIGN_EFFECT + 1), 0.8


def warn_of_leaks(first: Outlook, labels: Any) -> None:
    leaks = np.flatnonzero(first.merits > _LEAK)
    if leaks.size and len(first.merits) > 1:
        warn_caller(
            f"The {listing(leaks, labels)} of X alone can predict y almost perfectly. If that is "
            "data leakage, pass it as exclude.",
            UserWarning,
        )


def warn_of_dependence(
    problem: Problem,
    search: Search,
    columns: Columns,
    y: Array,
    sequence: Indices | None,
    labels: Any,
) -> None:
    """Warn if the rows look grouped or autocorrelated, or if numbers look like category codes.

    `sequence` lists the observations in the table's order. None means that they are in that order.
    """
    rows = slice(None) if sequence is None else sequence
    runs_on = (
        not problem.sample.stretches
        and _is_a_series(problem, search, rows)
        and not _is_sorted(y[rows])
    )
    entity, codes = entity_and_codes(problem, search, columns.read)
    is_open = set(codes) - columns.kinds.keys() - columns.doubts.keys()
    warn_of_doubts(dict.fromkeys(is_open, ("codes",)), labels)
    if entity is not None:
        name = repr(entity if labels is None else labels[entity])
        warn_caller(
            f"Rows with the same {name} are similar in y and in other columns, so they are not "
            f"independent and noise may be picked. If it is the ID of a person, firm or site, pass "
            f"group_by={name}." + " If the rows are a time series, pass order_by=True." * runs_on,
            UserWarning,
        )
    elif runs_on:
        warn_caller(
            "y is autocorrelated, so the rows are not independent and noise may be picked. "
            "Pass order_by=True, or the time column as order_by. If neighbouring rows belong to "
            "one person, firm or site, pass its ID as group_by.",
            UserWarning,
        )


def _is_a_series(problem: Problem, search: Search, rows: slice | Indices) -> bool:
    """Whether the residuals are autocorrelated, or y is and a drifting pick may have hidden it."""
    if _runs_on(search.outlook.residual.values[rows], _RUNS_ON):
        return True
    blocks, picked = problem.blocks, search.outlook.span.layout[0]
    trends = (blocks.trend_tables[j].take(blocks.codes[j][rows])[:, None] for j in picked)
    return _runs_on(search.first.residual.values[rows], _RUNS_ON) and any(
        _runs_on(x, _WANDERS) and not _is_sorted(x) for x in trends
    )


def _runs_on(values: Floats, least: float) -> bool:
    """Whether the lag-1 autocorrelation is significant and above `least`."""
    values = values - np.einsum("ij->j", values) / len(values)
    products = np.einsum("ij,ij->i", values[1:], values[:-1])
    total, squares = products.sum(), np.einsum("ij,ij", values, values)
    is_large = total > least * squares + 1e-9 * len(products)
    return bool(is_large and scipy.special.ndtr(-total / math.sqrt(products @ products)) < SURE / 2)


def _is_sorted(y: Array) -> bool:
    """Whether a target only rises or only falls, or equal values are all together."""
    for column in outcomes_of(y):
        steps = np.diff(column)
        n_values = len(np.unique(column))
        if steps.min() >= 0 or steps.max() <= 0 or np.count_nonzero(steps) < n_values < len(y) / 2:
            return True
    return False
