"""The kernels of raw tables, and the fit that is built on them, against formed functions."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from support import gaussian

from skcolsel._indices import arange
from skcolsel._kernels.tables import binning, histograms, statistics
from skcolsel._tables.binning import BinnedTable
from skcolsel._tables.effects import Gains
from skcolsel._tables.groups import Groups
from skcolsel._tables.problem import Problem
from skcolsel._tables.residuals import residual_of
from skcolsel._tables.response import Response
from skcolsel._tables.significance import Sample
from skcolsel._tables.span import Span, Term
from skcolsel._targets.weights import Weights

SHAPES = given(st.integers(1, 9), st.integers(1, 700), st.integers(1, 19), st.integers(1, 2))


def random_blocks(rng, n, m):
    codes, sizes = rng.integers(64, size=(n, m), dtype=np.uint8), rng.integers(4, size=n)
    sizes[0] = rng.integers(1, 20)
    starts, tables = np.append(0, np.cumsum(sizes)), rng.random((sizes.sum(), 64))
    tables[:, rng.random(64) < rng.random()] = 0
    formed = np.take_along_axis(tables, np.repeat(codes, sizes, axis=0).astype(int), axis=1)
    return (codes, starts, tables), formed


@SHAPES
def test_products_and_fits(n, m, width, n_threads):
    rng = np.random.default_rng([n, m, width])
    (blocks, formed), vectors, weights = (
        random_blocks(rng, n, m),
        rng.random((m, width)),
        rng.random(m),
    )
    codes, first = blocks[0], formed[: blocks[1][1]]
    assert_allclose(histograms.products_with_vectors(*blocks, vectors, n_threads), formed @ vectors)
    found = histograms.products_with_block(*blocks, 0, weights, n_threads)
    assert_allclose(found, (formed * weights) @ first.T)
    found = histograms.bin_sums(codes, vectors[:, :8].copy(), n_threads)
    assert_allclose(found[-1, -1], np.bincount(codes[-1], vectors[:, :8][:, -1], 64))
    slopes = rng.random((len(formed) + 1, width))
    found = histograms.less_fit(vectors, *blocks, arange(n), [weights], slopes, n_threads)
    assert_allclose(found, vectors - np.vstack([formed, weights]).T @ slopes, atol=1e-12)


@SHAPES
def test_sums_for_the_tests(n, m, width, n_threads):
    rng = np.random.default_rng([n, m, width])
    (blocks, formed), values = random_blocks(rng, n, m), gaussian(rng, m, width).copy()
    codes, trends, (weights, exposures, partner) = (
        blocks[0],
        1 + rng.random((n, 64)),
        1 + rng.random((3, m)),
    )
    scores, squares, noise, total = statistics.scores_of(values, weights, exposures)
    assert_allclose(scores, values * weights[:, None])
    assert_allclose(squares, (values**2).sum(1) * exposures)
    assert_allclose([noise, total], [squares.sum(), (scores * values).sum()])
    found = statistics.with_partners(squares, scores, [partner, weights])
    assert_allclose(found, np.c_[squares, scores * partner[:, None], scores * weights[:, None]])

    rows, z = (
        (weights, exposures, squares, scores),
        np.take_along_axis(trends, codes.astype(int), 1),
    )
    found = statistics.product_sums(codes, arange(n), trends, [partner] * n, *rows, n_threads)
    products = z * partner
    sums = ((products @ scores) ** 2).sum(1), products**2 @ squares, products**2 @ exposures
    assert_allclose(found, [*(sums / (products**2 @ weights)), products**2 @ weights])

    levels = rng.integers(30, size=m, dtype=np.int32)
    present, sums, by_level = statistics.level_sums(levels, 30, *rows)
    members = (levels == np.unique(levels)[:, None]).astype(float)
    assert_array_equal(present, np.unique(levels))
    assert_allclose(sums, [weights, exposures, squares, squares**2] @ members.T)
    assert_allclose(by_level, members @ scores, atol=1e-12)
    totals = np.bincount(levels, weights)
    found = statistics.between_levels(codes, trends, levels, weights, totals, n_threads)
    assert_allclose(found, ((z * weights) @ members.T) ** 2 @ (1 / totals[present]))
    _, order, ends = Groups.of(levels)
    found = statistics.group_squares(*blocks, trends, order, ends, scores[order], n_threads)
    within = [np.einsum("fi,gi,it->fgt", x, members, scores) ** 2 for x in (formed, z)]
    assert_allclose(found[0, 0], within[0][: blocks[1][1]].sum(), atol=1e-12)
    assert_allclose(found[:, 1], within[1].sum((1, 2)) * (np.diff(blocks[1]) > 0))


@given(st.integers(2, 11), st.integers(0, 2), st.integers(1, 2))
def test_cells_of_pairs(n, n_picked, n_threads):
    rng = np.random.default_rng(n)
    codes = rng.integers(rng.choice([2, 5, 64], (n, 1)), size=(n, 300)).astype(np.uint8)
    rows = np.c_[rng.random(300), rng.standard_normal(300)]

    def explained(cells):
        cells = np.unique(cells, return_inverse=True)[1]
        exposures, scores = (np.bincount(cells, x) for x in rows.T)
        return np.array([scores**2 @ (1 / exposures), len(scores) - 1])

    expected = np.zeros((2, n, n))
    for a in range(n_picked, n):
        for b in range(a):
            both = explained(codes[a].astype(int) * 64 + codes[b])
            expected[:, a, b] = both - explained(codes[a]) - explained(codes[b])
    assert_allclose(
        statistics.pair_statistics(codes, rows, n_picked, n_threads), expected, atol=1e-9
    )


@given(st.integers(1, 400), st.integers(1, 300))
def test_bins_follow_the_order_of_the_values(m, n_values):
    rng = np.random.default_rng([m, n_values])
    values = rng.choice(np.r_[rng.random(n_values), [0] * (m % 50), np.nan, np.inf], (3, m))
    found = binning.bin_columns(values, np.sort(values), np.linspace(0.01, 0.99, 62), 2)
    for x, codes, edges, n_edges, count in zip(values, *found, strict=True):
        edges, distinct = edges[:n_edges], np.unique(x[~np.isnan(x)])
        assert count == len(distinct)
        assert (np.diff(edges) > 0).all()
        assert_array_equal(codes, np.where(np.isnan(x), 63, np.searchsorted(edges, x)))
        assert_array_equal(binning.bin_numbers(x, edges), codes)
        if count <= 63:
            assert_array_equal(edges, distinct[:-1])


@pytest.mark.parametrize("width", [1, 3, 40])
def test_gains_and_residuals_are_those_of_least_squares(width, rng):
    m, weights = 400, Weights(400, 1 + rng.random(400))
    columns = rng.integers([[300], [5], [30], [300]], size=(4, m)).astype(float)
    columns[2, :40] = np.nan
    table = BinnedTable.of(enumerate(columns), (m, 4), None)
    response = Response.of_numbers(gaussian(rng, m, width), weights)
    problem = Problem.of(table, response, Sample(weights, weights.noise, [], None), True)
    blocks, roots = problem.blocks, np.sqrt(weights.shares)[:, None]
    formed = [blocks.tables[blocks.part(j)].T[blocks.codes[j]] for j in range(4)]
    for x in formed:
        assert_allclose((x * roots).T @ (x * roots), np.eye(x.shape[1]), atol=1e-12)
    product = formed[0][:, :1] * formed[1][:, :1]
    product -= weights.shares @ product
    first, second = (Term(j, blocks.sizes[j], 1, j) for j in (0, 1))
    span = Span.empty(problem).extended(problem, [first])
    span = span.extended(problem, [second, Term(1, 1, 1, values=product.T.copy(), other=0)])

    def left_by(*functions):
        basis = np.hstack([np.ones((m, 1)), *functions])
        slopes = np.linalg.lstsq(basis * roots, response.values * roots, rcond=None)[0]
        return response.values - basis @ slopes

    def check(span, fit, *functions):
        found, expected = residual_of(problem, span, fit), left_by(*functions)
        lengths = np.sqrt(found.all_squares / weights.noise)
        assert_allclose(lengths, np.linalg.norm(expected, axis=1), atol=1e-5)
        basis = np.eye(width) if problem.basis is None else problem.basis
        assert_allclose(found.values, expected @ basis, atol=1e-5)

    picked = formed[0], formed[1], product
    check(span, span.fit, *picked)
    check(span, next(span.removals([1])).fit, formed[0])
    check(smaller := span.without(problem, 0), smaller.fit, formed[1])
    losses = np.array([((left_by(*picked, x) * roots) ** 2).sum() for x in formed])
    gains = Gains.of(blocks, span.grams, span.reaches, problem.summaries)
    assert_allclose(gains.whole, losses[0] - losses, atol=1e-10)
