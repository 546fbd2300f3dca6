"""Retesting each pick, given all the other picks."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from skcolsel._kernels.tables.gains import whitening
from skcolsel._tables.interactions import product_tests
from skcolsel._tables.levels import fit_levels
from skcolsel._tables.outlook import combined, one_block_effects
from skcolsel._tables.problem import Problem
from skcolsel._tables.residuals import Residual, residual_of
from skcolsel._tables.serial import step_p_values
from skcolsel._tables.span import DEPENDENT, Removal, Span, Term
from skcolsel._typing import Floats


class Verdict(NamedTuple):
    """The p-value of one pick given the others, and the p-values of its terms."""

    p_value: float
    terms: list[tuple[Term, float]]
    """Each term that is a function of the pick, with its own p-value."""


def verdicts(problem: Problem, span: Span, picks: Sequence[int]) -> Iterator[Verdict]:
    """Test each of these picks as if it were the last to enter."""
    table = problem.table
    has_partners = problem.interacts and len({x.column for x in span.terms}) > 1
    # A block that has more than one function also has a test of its trend.
    n_tests = np.append(np.minimum(problem.blocks.sizes, 2), np.ones(len(table.levels)))
    n_tests = np.bincount(table.owners, n_tests, len(table.kinds))
    evidence = zip(picks, span.removals(picks), step_p_values(problem, span, picks), strict=True)
    for pick, removal, of_steps in evidence:
        residual, at, found = residual_of(problem, span, removal.fit), 0, []
        terms = (x for x in span.terms if pick in (x.column, x.other))
        for term, least in zip(terms, of_steps, strict=True):
            p_value = _p_value(problem, term, removal, slice(at, at + term.size), residual)
            found.append((term, term.n_tries * max(p_value, least)))
            at += term.size
        smallest = min((p_value for _, p_value in found), default=1)
        yield Verdict(float(combined(smallest, n_tests[pick], has_partners)), found)


def _p_value(
    problem: Problem, term: Term, removal: Removal, own: slice, residual: Residual
) -> float:
    gram, reaches = removal.gram[own, own], removal.reaches[own]
    if term.values is None:
        return one_block_effects(problem, term.key, gram, reaches, residual).p_values[0]
    if not term.factors:
        return fit_levels(problem, term.key, residual).test.p_value
    if gram[0, 0] <= DEPENDENT:
        return 1
    # The kernel multiplies a function of a facet by a partner. Here those are 1 and the product.
    ones = np.ones((1, problem.tables.shape[2]))
    test = product_tests(problem, np.zeros(1, np.intp), ones, list(term.values), residual)
    return test._replace(gain=test.gain / gram[0, 0]).p_value[0]


def losses(span: Span, picks: Sequence[int], chance_gain: float) -> Floats:
    """The gain on new rows that dropping each pick would lose. `chance_gain` is per function."""
    found = []
    for removal in span.removals(picks):
        turn = whitening(removal.gram, DEPENDENT)
        gain = ((turn.T @ removal.reaches) ** 2).sum()
        found.append(gain - 2 * chance_gain * np.count_nonzero(turn.diagonal()))
    return np.array(found)
