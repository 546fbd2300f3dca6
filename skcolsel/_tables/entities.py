"""Detecting ID columns that group the rows, and numbers that are really category codes.

An entity is a person, firm or site that has several rows.
"""

from collections.abc import Callable, Iterator

import numpy as np

from skcolsel._input.levels import Column, Levels
from skcolsel._kernels.tables.binning import MISSING_BIN
from skcolsel._kernels.tables.histograms import bin_sums
from skcolsel._tables.levels import intraclass_correlations, ranks_by_name
from skcolsel._tables.outlook import Outlook
from skcolsel._tables.problem import Problem
from skcolsel._tables.search import Search
from skcolsel._tables.significance import SURE, Test
from skcolsel._typing import Array, Floats

# Dependence is worth a warning if it can raise a column's chance gain by this factor.
DESIGN_EFFECT = 1.3
# An ID column has at least this many distinct numbers or labels. With fewer labels it is a
# category, whose effects are fitted.
_MANY_NUMBERS, _MANY_LABELS = 20, 40
# With more entities than this in a bin, their effects mostly average out.
_PER_BIN = 4
# A column is an attribute of the entity if the ID explains this share of it.
_OWN = 0.8
# Reading codes as numbers is worth a warning if it loses this share of y.
_LOST = 0.05
# At most this many columns are examined in full.
_SUSPECTS = 3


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
    """Candidate ID columns: those with many repeated values, by which y or its residual varies."""
    table, sample = problem.table, problem.sample
    m, n_values = sample.weights.n_rows, table.n_values
    is_number = np.equal(table.kinds, "number")
    may_be_id = (n_values >= np.where(is_number, _MANY_NUMBERS, _MANY_LABELS)) & (n_values <= m / 2)
    facets = np.flatnonzero(
        (may_be_id & is_number)[table.owners[: len(table.codes)]] & table.is_ordered
    )
    is_fraction = np.zeros(len(n_values), bool)
    is_fraction[table.owners[facets]] = [(table.facets[j].cuts % 1).any() for j in facets]
    # A column with fractions can act as an ID only if another has as many distinct values.
    may_be_id &= ~is_fraction | (np.bincount(n_values)[n_values] > 1)
    facets = facets[may_be_id[table.owners[facets]]]
    p_values = np.where(may_be_id & np.equal(table.kinds, "category"), search.first.p_values, 1)
    p_values[p_values < 1] *= ~search.is_real[p_values < 1]
    if facets.size:
        scores, noises = zip(
            *(_scores(problem, x) for x in (search.first, search.outlook)), strict=True
        )
        vectors = np.column_stack([sample.exposures, *scores])
        sums = bin_sums(table.codes[facets], vectors, problem.blocks.n_threads)[..., :MISSING_BIN]
        tests = _roughness(sums[0], sums[1], noises[0]), _roughness(sums[0], sums[2], noises[1])
        p_values[table.owners[facets]] = np.minimum(tests[0].p_value, tests[1].p_value)
    found = np.flatnonzero(
        p_values <= np.where(is_number & (n_values > _PER_BIN * MISSING_BIN), 0.5, SURE)
    )
    # Text is the most likely ID, then whole numbers, then numbers with fractions.
    ranked = np.lexsort((-n_values[found], is_number[found], is_fraction[found]))
    for column in found[ranked][:_SUSPECTS].tolist():
        values = read(column)
        if isinstance(values, Levels):
            yield column, np.append(ranks_by_name(values.values) + 1, 0)[values.codes]
        else:
            yield column, np.unique(values, return_inverse=True)[1]


def _shares_by_entity(problem: Problem, column: int, levels: Array) -> Floats:
    """The share of each column that the entity explains, beyond a smooth function of its ID."""
    table, blocks = problem.table, problem.blocks
    shares = intraclass_correlations(problem, levels)
    if table.kinds[column] == "number":
        inner = blocks.times_block(
            int(np.argmax(table.owners == column)), problem.sample.weights.shares
        )
        shares -= (blocks.summed(inner * blocks.trends[:, None]) ** 2).sum(axis=1)
    return table.largest(shares, 0)


def entity_and_codes(
    problem: Problem, search: Search, read: Callable[[int], Column]
) -> tuple[int | None, list[int]]:
    """An ID column or None, and the numeric columns that look like category codes.

    Rows with the same ID are similar both in their residuals and in some other column. Codes are
    numbers whose individual values have large effects. They are listed only if there is no ID.
    """
    table, codes = problem.table, []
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
        # Picks that are constant within entities absorb entity effects from the residual. If they
        # could have absorbed most, test y itself.
        left = 1 - spent / table.n_values[column]
        test = after._replace(chance_gain=after.chance_gain * left) if left > 0.5 else before
        is_rough = test.gain > DESIGN_EFFECT * test.chance_gain and test.p_value <= search.sure
        alike[column] = 0
        if is_rough and alike.max() > _OWN:
            return column, []
        is_lost = after.gain - after.chance_gain > _LOST and after.p_value <= search.sure
        codes += [column] * bool(is_lost and table.kinds[column] == "number")
    return None, codes
