"""Warnings of what would make the test wrong: a leak, and rows that depend on each other."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import scipy.special

from skcolsel._exceptions import warn_caller
from skcolsel._input.frames import Levels
from skcolsel._input.names import listing
from skcolsel._kernels.tables.binning import GAP
from skcolsel._kernels.tables.histograms import bin_sums
from skcolsel._tables.levels import intraclass_correlations
from skcolsel._tables.outlook import Outlook
from skcolsel._tables.problem import Problem
from skcolsel._tables.reading import Column
from skcolsel._tables.search import Search
from skcolsel._tables.significance import SURE, Test
from skcolsel._targets.encoding import classes_of
from skcolsel._typing import Array, Floats, Indices

# A column that alone explains more than this share of the target is probably a leak.
_LEAK = 0.95
# Dependence is worth a warning if it can raise a column's chance gain by this factor.
_DESIGN_EFFECT = 1.5
# The autocorrelations of an AR(1) series with that factor, and of one that is like a random walk.
_RUNS_ON, _WANDERS = (_DESIGN_EFFECT - 1) / (_DESIGN_EFFECT + 1), 0.8
# An ID has at least this many values.
_MANY_ENTITIES = 20
# The ID columns that are examined in full.
_SUSPECTS, _PER_BIN = 3, 4


def warn_of_leaks(first: Outlook, labels: Any) -> None:
    leaks = np.flatnonzero(first.merits > _LEAK)
    if leaks.size and len(first.merits) > 1:
        warn_caller(
            f"The {listing(leaks, labels)} of X alone all but determines y. If that is a leak, "
            "pass it as exclude.",
            UserWarning,
        )


def warn_of_dependence(
    problem: Problem,
    search: Search,
    read: Callable[[int], Column],
    y: Array,
    sequence: Indices | None,
    labels: Any,
) -> None:
    """`sequence` has the observations in the table's order, unless that is theirs."""
    rows = slice(None) if sequence is None else sequence
    runs_on = (
        not problem.sample.stretches
        and _is_a_series(problem, search, rows)
        and not _is_sorted(y[rows])
    )
    if (entity := _entity(problem, search, read)) is not None:
        name = repr(entity if labels is None else labels[entity])
        warn_caller(
            f"Rows with the same {name} are alike in y and in other columns, so they are not "
            f"independent and noise may be picked. If it is the ID of a person, firm or site, pass "
            f"group_by={name}." + " If the rows are a time series, pass order_by=True." * runs_on,
            UserWarning,
        )
    elif runs_on:
        warn_caller(
            "y runs on from row to row, so the rows are not independent and noise may be picked. "
            "Pass order_by=True, or the time column as order_by. If neighbouring rows belong to "
            "one person, firm or site, pass its ID as group_by.",
            UserWarning,
        )


def _is_a_series(problem: Problem, search: Search, rows: slice | Indices) -> bool:
    """Whether the residuals run on, or y does and a pick that wanders may have hidden that."""
    if _runs_on(search.outlook.residual.values[rows], _RUNS_ON):
        return True
    blocks, picked = problem.blocks, search.outlook.span.layout[0]
    trends = (blocks.trend_tables[j].take(blocks.codes[j][rows])[:, None] for j in picked)
    return _runs_on(search.first.residual.values[rows], _RUNS_ON) and any(
        _runs_on(x, _WANDERS) and not _is_sorted(x) for x in trends
    )


def _runs_on(values: Floats, least: float) -> bool:
    """Whether the correlation of each row with the next is sure, and at least so large."""
    values = values - np.einsum("ij->j", values) / len(values)
    products = np.einsum("ij,ij->i", values[1:], values[:-1])
    total, squares = products.sum(), np.einsum("ij,ij", values, values)
    is_large = total > least * squares + 1e-9 * len(products)
    return bool(is_large and scipy.special.ndtr(-total / math.sqrt(products @ products)) < SURE / 2)


def _is_sorted(y: Array) -> bool:
    """Whether a target only rises or only falls, or equal values are all together."""
    y = y if y.dtype.kind in "biuf" else classes_of(y)[1]
    for column in y.reshape(len(y), -1).T.astype(float):
        steps = np.diff(column)
        n_values = len(np.unique(column))
        if steps.min() >= 0 or steps.max() <= 0 or np.count_nonzero(steps) < n_values < len(y) / 2:
            return True
    return False


def _roughness(exposures: Array, scores: Array, noise: float) -> Test:
    """Test whether neighbouring levels, along the last axis, differ in their mean scores.

    A smooth effect of a number is not taken for the effects of entities.
    """
    means = scores / np.where(exposures, exposures, np.inf)
    left, right = exposures[..., 1:], exposures[..., :-1]
    sizes = left * right / np.maximum(left + right, 1e-300)
    count = np.maximum(np.count_nonzero(sizes, axis=-1), 1)
    # Neighbouring differences share a level, which leaves two thirds of their degrees of freedom.
    return Test((sizes * np.diff(means) ** 2).sum(axis=-1), count * noise + 1e-12, count * 2 / 3)


def _scores(problem: Problem, outlook: Outlook) -> tuple[Floats, float]:
    """The rows' scores in the leading direction, and the sum of their variances."""
    scores, copies = outlook.leading[:, 0], problem.sample.weights.copies
    return scores, float(scores @ (scores if copies is None else scores / copies))


def _suspects(
    problem: Problem, search: Search, read: Callable[[int], Column]
) -> Iterator[tuple[int, Array]]:
    """Columns of many repeated values, by which y or its residual varies."""
    table, sample = problem.table, problem.sample
    m, n_values = sample.weights.n_rows, table.n_values
    is_number = np.equal(table.kinds, "number")
    may_be_id = (n_values >= _MANY_ENTITIES) & (n_values <= m / 2)
    facets = [
        j
        for j in np.flatnonzero(may_be_id[table.owners[: len(table.codes)]]).tolist()
        if table.facets[j].view == "number"
    ]
    p_values = np.where(may_be_id & np.equal(table.kinds, "category"), search.first.p_values, 1)
    p_values[p_values < 1] *= ~search.is_real[p_values < 1]
    if facets:
        scores, noises = zip(
            *(_scores(problem, x) for x in (search.first, search.outlook)), strict=True
        )
        vectors = np.column_stack([sample.exposures, *scores])
        sums = bin_sums(table.codes[facets], vectors, problem.blocks.n_threads)[..., :GAP]
        tests = _roughness(sums[0], sums[1], noises[0]), _roughness(sums[0], sums[2], noises[1])
        p_values[table.owners[facets]] = np.minimum(tests[0].p_value, tests[1].p_value)
    # With many entities in a bin, their effects show only faintly there.
    found = np.flatnonzero(p_values <= np.where(is_number & (n_values > _PER_BIN * GAP), 0.5, SURE))
    is_fraction = np.zeros(len(n_values), bool)
    is_fraction[table.owners[facets]] = [(table.facets[j].cuts % 1).any() for j in facets]
    # IDs are rather text than whole numbers, and rather those than measurements.
    ranked = np.lexsort((-n_values[found], is_number[found], is_fraction[found]))
    for column in found[ranked][:_SUSPECTS].tolist():
        values = read(column)
        if isinstance(values, Levels):
            # In the order of their names, which does not depend on that of the rows.
            ranks = np.argsort(np.argsort(list(map(str, values.values))))
            yield column, np.append(ranks + 1, 0)[values.codes]
        else:
            yield column, np.unique(values, return_inverse=True)[1]


def _shares_by_entity(problem: Problem, column: int, levels: Array) -> Floats:
    """The share of each column that belongs to the entity, beyond a smooth function of its ID."""
    table, blocks = problem.table, problem.blocks
    shares = intraclass_correlations(problem, levels)
    if table.kinds[column] == "number":
        inner = blocks.times_block(
            int(np.argmax(table.owners == column)), problem.sample.weights.shares
        )
        shares -= (blocks.summed(inner * blocks.trends[:, None]) ** 2).sum(axis=1)
    return table.largest(shares, 0)


def _entity(problem: Problem, search: Search, read: Callable[[int], Column]) -> int | None:
    """A column within whose values both the residuals and some other column repeat."""
    table = problem.table
    for column, levels in _suspects(problem, search, read):
        exposures = np.bincount(levels, problem.sample.exposures)
        before, after = (
            _roughness(exposures, np.bincount(levels, scores), noise)
            for scores, noise in (_scores(problem, x) for x in (search.first, search.outlook))
        )
        if min(before.p_value, after.p_value) > SURE:
            continue
        alike = _shares_by_entity(problem, column, levels)
        spent = 0.0
        for term in (x for x in search.outlook.span.terms if x.other < 0):
            is_own = term.column == column
            n_functions = len(term.effects) if is_own and term.effects is not None else term.size
            spent += n_functions * (1 if is_own else alike[term.column])
        # Picks that are alike within entities take their effects out of the residual. Where they
        # could have taken most, only y itself can tell.
        left = 1 - spent / table.n_values[column]
        test = after._replace(chance_gain=after.chance_gain * left) if left > 0.5 else before
        is_rough = test.gain > _DESIGN_EFFECT * test.chance_gain and test.p_value <= search.sure
        alike[column] = 0
        if is_rough and alike.max() > 0.5:
            return column
    return None
