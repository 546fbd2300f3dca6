"""A whole fit of TableSelector: from X and y to the picks, a model on them, and the report."""

from typing import Any, NamedTuple

import numpy as np

from skcolsel._exceptions import warn_caller
from skcolsel._indices import arange
from skcolsel._input.raw.columns import Columns
from skcolsel._input.raw.doubts import warn_of_doubts
from skcolsel._input.raw.readings import Reading
from skcolsel._input.raw.tables import Table
from skcolsel._tables.account import account, spellings
from skcolsel._tables.binning import BinnedTable, Facet
from skcolsel._tables.blocks import Blocks
from skcolsel._tables.conversion import Plan, is_empty, planned
from skcolsel._tables.copies import observations_of
from skcolsel._tables.diagnostics import warn_of_dependence, warn_of_leaks
from skcolsel._tables.evidence import Evidence
from skcolsel._tables.groups import STRETCHES_IN_A_RUN, Groups, group_labels, stretch_labels
from skcolsel._tables.levels import penalty_of
from skcolsel._tables.misreadings import (
    doubts_about_numbers,
    row_of_totals,
    warn_of_a_heading,
    warn_of_a_total,
)
from skcolsel._tables.problem import Problem
from skcolsel._tables.rates import as_rates
from skcolsel._tables.response import Response, balancing
from skcolsel._tables.search import Request, Search, searched, with_the_least_bad
from skcolsel._tables.significance import Sample
from skcolsel._targets.encoding import (
    check_class_weight,
    class_factors,
    class_labels,
    encode,
    task_of,
)
from skcolsel._targets.likelihoods import Rates
from skcolsel._targets.reading import Given
from skcolsel._targets.weights import Weights
from skcolsel._typing import Array, Floats, Indices


class Options(NamedTuple):
    """The checked parameters of a TableSelector."""

    request: Request
    interacts: bool
    class_weight: Any
    group_by: Indices
    order_by: int | bool
    """The index of the time column, or whether the rows are already in time order."""
    kinds: dict[int, Reading]
    converts: bool
    labels: Any
    """The columns' names, for messages."""


class Selection(NamedTuple):
    """The result of a fit. The fields are plain containers, so a pickle names no private class."""

    picks: Indices
    shares: Floats
    """The share of y that is explained after each pick."""
    task: str
    classes: Array | None
    odds: Floats | None
    """The factors that undo the class weights in predicted probabilities."""
    model: dict[str, Any]
    facets: dict[int, Any]
    account: dict[str, Any]
    readings: dict[int, Any]
    """The fields of each pick's `Reading`."""
    plan: Plan | None


def _dependence(
    columns: Columns, weights: Weights, options: Options
) -> tuple[list[Indices], Indices | None]:
    """Each row's group in each grouping, and its stretch of time."""
    ids, order = options.group_by.tolist(), options.order_by
    try:
        groups = [group_labels([columns.identities(j) for j in ids])] if ids else []
        if order is False:
            return groups, None
        times = arange(weights.n_rows) if order is True else columns.read(order)
        stretches = stretch_labels(times, weights.shares)
    except TypeError:
        raise ValueError("group_by and order_by need single values, not lists.") from None
    return [*groups, stretches // STRETCHES_IN_A_RUN], stretches


class Observed(NamedTuple):
    """The table after duplicate rows are merged."""

    columns: Columns
    given: Given
    table: BinnedTable
    sample: Sample
    sequence: Indices | None
    """The observations in the table's order, or None if they are in that order already."""


def _observed(
    columns: Columns, given: Given, stands_for: Floats | None, options: Options
) -> Observed:
    groups, times = _dependence(columns, given.weights, options)
    apart = groups if times is None else [*groups, times]
    rows, own, sequence = observations_of(columns.__iter__, apart, given.y, given.weights)
    if rows is not None:
        columns, groups = columns.at(rows), [labels[rows] for labels in groups]
        stands_for = None if stands_for is None else stands_for[rows]
        times = None if times is None else times[rows]
        given = given.take(rows)
    given = given._replace(weights=own if stands_for is None else own.times(stands_for))
    dependence = list(map(Groups.of, groups)), None if times is None else Groups.of(times)
    sample = Sample(given.weights, own.noise / own.noise.sum(), *dependence)
    return Observed(columns, given, _binned(columns, own, options), sample, sequence)


def _weighted_classes(given: Given, class_weight: Any) -> tuple[Array, Indices, Weights, Floats]:
    """The classes, each row's class and weight, and the factors that undo the classes' weights."""
    classes, labels = class_labels(given.labels, given.weights)
    totals: Array = np.bincount(labels, given.weights.shares)
    if class_weight is None:
        factors = balancing(labels, given.weights)
    else:
        factors = class_factors(class_weight, classes, totals)
    weights = given.weights.times(factors[labels])
    odds = totals / np.where(factors > 0, np.bincount(labels, weights.shares), np.inf)
    return classes, labels, weights, odds


def select(
    data: Table, given: Given, rows: Indices | None, stands_for: Floats | None, options: Options
) -> Selection:
    """Select columns of `data`, and fit a model on them.

    `data` holds these `rows` of the user's table, or all rows if that is None. After subsampling,
    `stands_for` says how many of the user's rows each one represents.
    """
    is_allowed, tells = options.request.is_allowed, Evidence(given.y).tells
    columns, m = Columns(data, is_allowed, options.kinds, tells, options.labels), len(given.y)
    if stands_for is None and (total := row_of_totals(columns, given.y)) is not None:
        warn_of_a_total(total if rows is None else int(rows[total]), total == m - 1)
        others = np.delete(arange(m), total)
        columns, given = columns.at(others), given.take(others)
    every_row = columns
    columns, given, table, sample, sequence = _observed(columns, given, stands_for, options)
    if rows is None or rows[0] == 0:
        warn_of_a_heading(columns, options.labels)
    columns.doubts |= doubts_about_numbers(table, columns, given.y)
    warn_of_doubts(columns.doubts, options.labels)
    task = task_of(given, lambda vectors, weights: _trend_products(table, vectors, weights))
    check_class_weight(options.class_weight, task)
    classes = odds = rates = None
    if task == "classification":
        classes, labels, weights, odds = _weighted_classes(given, options.class_weight)
        sample, response = sample._replace(weights=weights), Response.of_classes(labels, weights)
    else:
        targets = encode(given, task)
        response, rates = Response.of_measurements(targets.values, given.weights), targets.rates

    # For counts and survival, this search only sets the weights of the next. It skips interactions,
    # as its stand-in target has some that the log rate lacks, such as one with a column that
    # decides the censoring.
    problem = Problem.of(table, response, sample, options.interacts and not rates)
    search = searched(problem, options.request)
    warn_of_leaks(search.first, options.labels)
    if rates:
        problem = _reweighted(problem, search, rates, options.interacts)
        search = searched(problem, options.request)
    if not search.outlook.picks:
        search = with_the_least_bad(problem, options.request, search)
        _warn_of_noise(sample)
    if not options.group_by.size:
        warn_of_dependence(problem, search, columns, given.y, sequence, options.labels)

    picks = np.array(search.outlook.picks, np.intp)
    model, found = search.outlook.span.model(problem), account(problem, options.request, search)
    model |= {"centres": response.means, "units": response.units}
    if rates:
        model, fitted = as_rates(search.outlook.span, problem, rates, given.weights)
        model |= {"centres": np.zeros(1), "units": np.ones(1)}
        explained = max(1 - fitted.loss / rates.null.loss, 0)
        found["gains"] *= explained / (found["gains"][picks].sum() or 1)
    for j in options.group_by:
        found["reasons"][j] = "group"
    facets = {
        j: tuple(table.facets[j]) for j in np.flatnonzero(np.isin(table.owners, picks)).tolist()
    }
    shares = np.minimum(found["gains"][picks].cumsum(), 1)
    found |= spellings(table, columns.readings)
    readings = {j: tuple(columns.readings[j]) for j in picks.tolist() if j in columns.readings}
    plan = _plan(every_row, search, facets, model, found["parts"]) if options.converts else None
    return Selection(picks, shares, task, classes, odds, model, facets, found, readings, plan)


def _plan(
    columns: Columns,
    search: Search,
    facets: dict[int, Any],
    model: dict[str, Any],
    parts: list[str],
) -> Plan:
    """The plan for `convert=True`.

    An unreadable or empty pick would make a model fail, so it is left out where possible.
    """
    effects = [(Facet(*facets[key]), x) for key, x in model["effects"].items() if key in facets]
    terms = (x for x in search.outlook.span.terms if x.effects is not None and x.other < 0)
    penalties = {x.column: penalty_of(x) for x in terms}
    readable = sorted(columns.readings.keys() & set(search.outlook.picks))
    filled = [j for j in readable if not is_empty(columns.read(j))]
    return [
        planned(
            j,
            columns.read(j),
            parts[j],
            [x for x in effects if x[0].column == j],
            penalties.get(j, 0),
        )
        for j in filled or readable
    ]


def _binned(columns: Columns, weights: Weights, options: Options) -> BinnedTable:
    shape = weights.n_rows, len(options.request.is_allowed)
    table = BinnedTable.of(columns, shape, weights.copies)
    for j in (j for j, doubt in columns.doubts.items() if doubt == ("unreadable",)):
        table.kinds[j] = "other"
    return table


def _trend_products(table: BinnedTable, vectors: Floats, weights: Weights) -> Floats:
    """The vectors' products with each block's trend; serves as an `Explain`."""
    blocks = Blocks.of(table.codes, table.is_ordered, weights)
    factors = weights.shares * np.sqrt(weights.dense.sum())
    return blocks.tables_times(blocks.trend_tables[:, None], vectors * factors[:, None])[:, 0].T


def _reweighted(problem: Problem, search: Search, rates: Rates, interacts: bool) -> Problem:
    """The weighted least-squares approximation to the Poisson or Cox model of these picks."""
    fitted = as_rates(search.outlook.span, problem, rates, problem.sample.weights)[1]
    values, weights = rates.working(fitted)
    sample = problem.sample._replace(weights=weights)
    return Problem.of(problem.table, Response.of_numbers(values, weights), sample, interacts)


def _warn_of_noise(sample: Sample) -> None:
    n_groups = min((len(np.unique(x.labels)) for x in sample.groupings), default=0)
    note = f" With group_by or order_by, the test is based on {n_groups:,} groups of rows."
    warn_caller(
        "No column of X predicts y better than noise would; keeping the best one anyway."
        + note * bool(n_groups),
        UserWarning,
    )
