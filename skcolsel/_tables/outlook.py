"""Scoring every column given the current picks, and adding one column to the model."""

from typing import Any, NamedTuple

import numpy as np

from skcolsel._kernels.tables.statistics import with_partners
from skcolsel._tables.binning import OTHER
from skcolsel._tables.effects import Effects, Gains, block_effects
from skcolsel._tables.interactions import (
    Estimates,
    Partner,
    Product,
    helpful_products,
    new_partners,
    product_term,
)
from skcolsel._tables.levels import fit_levels, level_term
from skcolsel._tables.pairs import Pair, measured_pair, screened_pairs
from skcolsel._tables.problem import Problem, leading_directions
from skcolsel._tables.residuals import Residual, residual_of
from skcolsel._tables.significance import SURE
from skcolsel._tables.span import Span, Term
from skcolsel._typing import Floats, Mask


class Outlook(NamedTuple):
    """The state of the search at one step: the picks, and what each other column would add."""

    picks: tuple[int, ...]
    span: Span
    residual: Residual
    leading: Floats
    """The rows' scores in the residual's leading directions."""
    gains: Gains
    effects: Effects
    estimates: Estimates
    products: list[Product]
    pairs: list[Pair]
    merits: Floats
    """For each column, the share of the targets that it would explain on new rows."""
    p_values: Floats
    """For each column, the probability that noise would do as well."""


def look(problem: Problem, picks: tuple[int, ...], span: Span, before: Outlook | None) -> Outlook:
    """Score every column. `before` has the interactions that earlier steps have found."""
    residual = residual_of(problem, span, span.fit)
    leading = residual.scores
    if leading.shape[1] > 2:
        leading = leading @ leading_directions(span.reaches, problem.basis)
    newest = picks[-1] if before and picks and picks[-1] not in before.picks else None
    partners = new_partners(problem, span, newest)
    robust, product_gains = _histogram_sums(problem, residual, partners, leading)
    gains = Gains.of(problem.blocks, span.grams, span.reaches, problem.summaries)
    effects = _own_effects(problem, picks, gains, robust, residual)
    estimates = before.estimates if before else Estimates((), product_gains)
    is_open = _is_open(problem, picks)
    novelty = gains.novelty[1:].T * is_open[: len(robust), None]
    products, estimates = helpful_products(
        problem, estimates.updated(is_open, partners, product_gains), novelty, residual
    )
    pairs = _open_pairs(problem, picks, gains, before.pairs if before else [])
    # A pair seldom gains more than it did, so one that cannot be the best is not retested.
    best = effects.merits[is_open].max(initial=0)
    pairs = [
        measured_pair(problem, x, residual)
        if x.merit > best * len(columns_of(problem, x, picks))
        else x._replace(p_value=1.0)
        for x in pairs
    ]
    evidence = _by_column(problem, picks, effects, products, pairs)
    found = residual, leading, gains, effects, estimates, products, pairs
    return Outlook(picks, span, *found, *evidence)


def with_pairs(problem: Problem, outlook: Outlook) -> Outlook:
    """The outlook, updated by a new screen of all pairs."""
    if not problem.interacts:
        return outlook
    picks, gains, effects = outlook.picks, outlook.gains, outlook.effects
    facets = np.flatnonzero(problem.blocks.sizes)
    is_picked = ~_is_open(problem, picks)[facets]
    facets = facets[np.lexsort((-effects.merits[facets].astype(np.float32), ~is_picked))]
    pairs = screened_pairs(
        problem, facets, is_picked.sum(), gains.novelty[0] > 0, outlook.residual, outlook.leading
    )
    pairs = _open_pairs(problem, picks, gains, pairs)
    merits, p_values = _by_column(problem, picks, effects, outlook.products, pairs)
    return outlook._replace(pairs=pairs, merits=merits, p_values=p_values)


def _is_open(problem: Problem, picks: tuple[int, ...]) -> Mask:
    """Whether each facet is of a column that has not been picked."""
    is_open = np.ones(len(problem.table.kinds), bool)
    is_open[list(picks)] = False
    return is_open[problem.table.owners]


def _histogram_sums(
    problem: Problem, residual: Residual, partners: list[Partner], leading: Floats
) -> tuple[Floats, Floats]:
    """The blocks' robust variances, and their summaries' gains as products with new partners.

    One pass over the table gives both.
    """
    vectors = with_partners(residual.all_squares, leading, [x.values for x in partners])
    sums = problem.blocks.tables_times(problem.tables, vectors)
    scores = sums[:, 2:, 1:].reshape(len(sums), 2, len(partners), leading.shape[1])
    return sums[:, :2, 0], (scores**2).sum(axis=3)


def _own_effects(
    problem: Problem, picks: tuple[int, ...], gains: Gains, robust: Floats, residual: Residual
) -> Effects:
    """Test the main effects of the blocks, and then those of the "all levels" facets."""
    table, rows = problem.table, []
    found = block_effects(problem, slice(None), problem.blocks, gains, robust, residual)
    for j in table.levels:
        fit = None if table.owners[j] in picks else fit_levels(problem, j, residual)
        rows.append((fit.merit, fit.test.p_value, 1) if fit else (0, 1, 1))
    return Effects(*np.hstack([found, np.array(rows).T])) if rows else found


def _open_pairs(
    problem: Problem, picks: tuple[int, ...], gains: Gains, pairs: list[Pair]
) -> list[Pair]:
    """The pairs that could still add a column to the picks."""
    owners, is_novel = problem.table.owners, gains.novelty[0] > 0.5
    return [
        pair
        for pair in pairs
        if any(owners[j] not in picks for j in pair.facets)
        and (pair.is_crossed or is_novel[list(pair.facets)].all())
    ]


def columns_of(problem: Problem, pair: Pair, picks: tuple[int, ...]) -> list[int]:
    """The pair's columns that have not been picked."""
    return sorted({*problem.table.owners[list(pair.facets)].tolist()} - {*picks})


def _by_column(
    problem: Problem,
    picks: tuple[int, ...],
    effects: Effects,
    products: list[Product],
    pairs: list[Pair],
) -> tuple[Floats, Floats]:
    """Each column's merit and p-value, from all its tests."""
    table = problem.table
    merits, p_values = table.largest(effects.merits, -1), -table.largest(-effects.p_values, -1)
    for product in products:
        column = table.owners[product.facet]
        # Half of the credit is its partner's.
        merits[column] = max(merits[column], product.merit / 2)
        p_values[column] = min(p_values[column], product.p_value)
    for pair in pairs:
        if pair.p_value <= SURE and len(columns := columns_of(problem, pair, picks)) == 1:
            merits[columns] = max(merits[columns[0]], pair.merit)
            p_values[columns] = min(p_values[columns[0]], pair.p_value)
    n_tests = np.bincount(table.owners, effects.n_tests, len(merits))
    return merits, combined(p_values, n_tests, problem.interacts and bool(picks))


def combined(smallest: Any, n_tests: Any, has_partners: bool) -> Floats:
    """A column's Bonferroni-corrected p-value. Its interactions count as one more test."""
    return np.minimum(smallest * np.maximum(n_tests + has_partners, 1), 1)


def with_column(problem: Problem, outlook: Outlook, column: int, pair: Pair | None = None) -> Span:
    """The span plus a column's best block and product, and its other significant terms."""
    blocks, effects, owners = problem.blocks, outlook.effects, problem.table.owners
    facets = np.flatnonzero(owners == column)
    facets = facets[np.argsort(-effects.merits[facets].astype(np.float32), kind="stable")].tolist()
    own = [j for j in facets if j < len(blocks.sizes) and blocks.sizes[j]]
    products = [x for x in outlook.products if x.facet in facets][:1]
    crossed = [
        x
        for x in ([pair] if pair else outlook.pairs)
        if x.is_crossed and x.p_value <= SURE and columns_of(problem, x, outlook.picks) == [column]
    ]
    products = [pair.product, *products] if pair and pair.product else products

    def block(j: int) -> Term:
        return Term(column, int(blocks.sizes[j]), problem.cohesions[0, j], j)

    levels = [j for j in facets if j in problem.table.levels]
    needed = own[:1]
    # A one-hot block that covers few rows would cost dozens of degrees of freedom for little.
    if needed and facets[0] in levels and effects.merits[facets[0]] > 0:
        is_covered = blocks.codes[own[0]] != OTHER
        needed *= bool(problem.sample.weights.shares @ is_covered > 0.5)
    needed += [x.facet for x in products] + [j for x in crossed for j in x.facets]
    terms = [block(j) for j in own if j in needed]
    terms += [_owned(product_term(problem, x), column) for x in products]
    span = outlook.span.extended(problem, terms)
    # The column's other terms are tested on the residual that these leave.
    for key, n_tries in [*((j, 1.0) for j in levels), *(x[:2] for x in crossed)]:
        fit = fit_levels(problem, key, residual_of(problem, span, span.fit))
        if fit.merit > 0 and (fit.test.p_value <= SURE or key == facets[0]):
            term = level_term(problem, column, key, fit)._replace(n_tries=n_tries)
            if isinstance(key, tuple):
                term = term._replace(other=int(owners[list(key)].sum()) - column)
            span = span.extended(problem, [term])
    for j in own:
        if j not in needed and _block_p_value(problem, span, j) <= SURE:
            span = span.extended(problem, [block(j)])
    return span


def _owned(term: Term, column: int) -> Term:
    """A product enters with the later of its two columns."""
    return term if term.column == column else term._replace(column=column, other=term.column)


def one_block_effects(
    problem: Problem, j: int, gram: Floats, reaches: Floats, residual: Residual
) -> Effects:
    """Test one block, from the products of its residual with itself and with the targets."""
    block, own = problem.blocks.only(j), slice(j, j + 1)
    gains = Gains.of(block, gram.ravel(), reaches, block.trends[None])
    robust = block.tables_times(problem.tables[own, :2], residual.all_squares[:, None])[..., 0]
    return block_effects(problem, own, block, gains, robust, residual)


def _block_p_value(problem: Problem, span: Span, j: int) -> float:
    sizes, residual = problem.blocks.sizes, residual_of(problem, span, span.fit)
    gram = span.grams[sizes[:j] @ sizes[:j] :][: sizes[j] ** 2]
    effects = one_block_effects(problem, j, gram, span.reaches[problem.blocks.part(j)], residual)
    return effects.p_values[0] * effects.n_tests[0] if effects.n_tests[0] else 1
