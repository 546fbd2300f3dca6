"""Pure interactions: a screen of all pairs, for columns that help only together.

Any two columns are screened by the product of their trends. Two with few values are also screened
by their cells (combinations of values), so that they can interact through any of their levels.
"""

from typing import NamedTuple

import numpy as np

from skcolsel._backend import products
from skcolsel._backend.threads import threads_for
from skcolsel._kernels.tables.binning import mix_into
from skcolsel._kernels.tables.statistics import pair_statistics
from skcolsel._tables.interactions import Partner, Product, price, product_tests
from skcolsel._tables.levels import fit_levels
from skcolsel._tables.problem import Problem
from skcolsel._tables.residuals import Residual
from skcolsel._tables.significance import SURE, Test
from skcolsel._typing import Array, Floats, Indices

# How many pairs each screen passes on.
_PAIRS = 3
# Each screen takes at most this many columns, and about this many operations. Rows are subsampled
# to stay within that work, down to about _FEWEST_ROWS.
_TRENDS, _TREND_WORK, _TREND_CELLS = 1000, 2e9, 1 << 22
_CROSSED, _CROSSED_WORK = 100, 2e6
_FEWEST_ROWS = 2000
# A numeric column with at most this many distinct values may hold category codes.
_FEW_VALUES = 12


class Pair(NamedTuple):
    """A candidate interaction between two facets, found by the screen."""

    facets: tuple[int, int]
    n_tries: float
    is_crossed: bool
    """Whether it has an effect for each cell, and not one product."""
    merit: float = 0.0
    p_value: float = 1.0
    """Corrected for the number of pairs that were screened."""
    product: Product | None = None


def screened_pairs(
    problem: Problem,
    facets: Indices,
    n_picked: int,
    is_novel: Array,
    residual: Residual,
    leading: Floats,
) -> list[Pair]:
    """The pairs with a significant interaction. `facets` lists the picked first, then the best.

    `leading` has the rows' scores in the residual's leading directions.
    """
    table = problem.table
    n_values = table.n_values[table.owners[: len(table.codes)]]
    has_cells = ~table.is_ordered | (n_values > 2) & (n_values <= _FEW_VALUES)
    pairs = _by_trends(problem, facets[is_novel[facets]][:_TRENDS], leading)
    n_picked = int(has_cells[facets[:n_picked]].sum())
    pairs += _by_cells(problem, facets[has_cells[facets]][:_CROSSED], n_picked, leading[:, 0])
    pairs = [measured_pair(problem, pair, residual) for pair in pairs]
    return [pair for pair in pairs if pair.p_value <= SURE]


def measured_pair(problem: Problem, pair: Pair, residual: Residual) -> Pair:
    """The pair with its merit and p-value, computed from all rows."""
    if pair.is_crossed:
        test, merit = fit_levels(problem, pair.facets, residual)[:2]
        return pair._replace(merit=merit, p_value=pair.n_tries * test.p_value)
    (j, other), tables = pair.facets, problem.blocks.trend_tables
    partner = Partner.of(problem, other, tables[other])
    test = product_tests(problem, np.array([j], np.intp), tables[[j]], [partner.values], residual)
    merit = (test.gain - price(pair.n_tries, residual) * test.chance_gain)[0]
    evidence = merit, pair.n_tries * test.p_value[0], pair.n_tries
    product = Product(j, tables[j], partner, *evidence)
    return pair._replace(merit=merit, p_value=product.p_value, product=product)


def _some_rows(codes: Array, most: float) -> slice | Indices:
    """About `most` rows, chosen by a hash of their values so that row order does not matter."""
    share = max(most, _FEWEST_ROWS) / codes.shape[1]
    if share >= 1:
        return slice(None)
    hashes = np.zeros(codes.shape[1], np.uint64)
    for row in codes[:: len(codes) // 32 + 1]:
        mix_into(hashes, row.astype(float))
    rows = np.flatnonzero(hashes <= np.uint64(share * 2.0**63) * np.uint64(2))
    return rows if rows.size else slice(None)


def _best(scores: Array, facets: Indices, owners: Indices) -> list[tuple[int, int]]:
    """The positions of the largest positive scores of two different columns.

    Overwrites `scores`.
    """
    scores[owners[facets] >= owners[facets, None]] = 0
    found = []
    for _ in range(_PAIRS):
        if scores.flat[at := scores.argmax()] > 0:
            found.append(divmod(int(at), len(scores)))
        scores.flat[at] = 0
    return found


def _by_trends(problem: Problem, facets: Indices, leading: Floats) -> list[Pair]:
    """The best pairs by the product of their trends.

    With Z the trends and e the rows' scores, Z^T diag(e) Z has the scores of all products.
    """
    n, blocks = len(facets), problem.blocks
    if n < 2:
        return []
    rows = _some_rows(blocks.codes, min(_TREND_CELLS / n, _TREND_WORK / n**2))
    tables = blocks.trend_tables[facets].astype(np.float32)
    trends = np.array([x.take(blocks.codes[j][rows]) for x, j in zip(tables, facets, strict=True)])
    scores = np.zeros((n, n), np.float32)
    for own in (leading[rows] / (abs(leading).max() or 1)).T.astype(np.float32):
        scores += products.product((trends * own).T, trends.T, adjoint=True).T ** 2
    best = _best(scores, facets, problem.table.owners)
    return [Pair((int(facets[a]), int(facets[b])), n * (n - 1) / 2, False) for a, b in best]


def _by_cells(problem: Problem, facets: Indices, n_picked: int, scores: Floats) -> list[Pair]:
    n, codes, sample = len(facets), problem.blocks.codes, problem.sample
    if (n_pairs := (n * (n - 1) - n_picked * (n_picked - 1)) / 2) < 1:
        return []
    rows = _some_rows(codes, _CROSSED_WORK / n_pairs)
    # Levels are renumbered, so that a pair has no more cells than it needs.
    places = ((problem.blocks.leverages[facets] > 0).cumsum(axis=1) - 1).clip(0).astype(np.uint8)
    levels = np.array([x.take(codes[j][rows]) for x, j in zip(places, facets, strict=True)])
    both = np.column_stack([sample.exposures[rows], scores[rows]])
    gains, freedom = pair_statistics(levels, both, n_picked, threads_for(n_pairs * both.size))
    gains, freedom = gains + gains.T, np.maximum(freedom + freedom.T, 1)
    squares = scores**2 / (1 if sample.weights.copies is None else sample.weights.copies)
    noise = freedom * (squares[rows].sum() / both[:, 0].sum() or 1)
    best = _best((gains / noise - 1) * np.sqrt(freedom), facets, problem.table.owners)
    return [
        Pair((int(facets[a]), int(facets[b])), n_pairs, True)
        for a, b in best
        if n_pairs * Test(gains[a, b], noise[a, b], freedom[a, b]).p_value <= SURE
    ]
