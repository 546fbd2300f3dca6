"""How much of each column the picks explain, one pick at a time."""

import numpy as np
import scipy.special

from skcolsel._tables.levels import adjusted, intraclass_correlations, ranks_by_name
from skcolsel._tables.problem import Problem
from skcolsel._tables.significance import SURE
from skcolsel._tables.span import Span, Term
from skcolsel._typing import Floats, Indices, Mask

# An overlap below this share of a column's variance is ignored.
_LEAST = 0.1


def closest_picks(problem: Problem, span: Span, among: Mask) -> tuple[Indices, Floats]:
    """For each column, the pick in `among` that explains most of it, and the adjusted R².

    They are -1 and 0 unless the overlap is significant. A number is represented by its ranks, and a
    category by its one-hot encoding.
    """
    table, count = problem.table, problem.sample.weights.count
    places = [i for i, x in enumerate(span.terms) if x.other < 0 and among[x.column]]
    if not places:
        return np.full(len(among), -1, np.intp), np.zeros(len(among))
    terms = [span.terms[i] for i in places]
    explained, sizes = _by_blocks(problem, span)[:, places], np.array([x.size for x in terms])
    for i, term in enumerate(terms):
        if term.effects is not None:
            explained[:, i] = intraclass_correlations(problem, table.bins(term.key))
            sizes[i] = len(term.effects)
        else:
            explained[:, i] = adjusted(explained[:, i], term.size, count)
    # A high-cardinality column is judged by all its levels, not by its block.
    explained[np.isin(table.owners[: len(explained)], table.owners[len(explained) :])] = 0
    # That two columns share special codes says little about their other values.
    explained[[x.view == "codes" for x in table.facets[: len(explained)]]] = 0
    explained = np.vstack([explained, *(_of_levels(problem, j, terms) for j in table.levels)])
    rest, level = np.maximum(count - 1 - sizes, 1e-3), SURE / explained.size
    by_chance = adjusted(1 - scipy.special.betaincinv(rest / 2, sizes / 2, level), sizes, count)
    explained *= (explained > np.maximum(by_chance, _LEAST)) & (rest >= 1)
    best = np.zeros((len(among), len(terms)))
    np.maximum.at(best, table.owners, explained)
    overlaps = best.max(axis=1)
    closest = np.array([x.column for x in terms])[(best > overlaps[:, None] - 1e-9).argmax(axis=1)]
    return np.where(overlaps > 0, closest, -1), overlaps


def _by_blocks(problem: Problem, span: Span) -> Floats:
    """The share of each block that each term explains. It is valid for terms that are blocks."""
    blocks, inner = problem.blocks, span.with_blocks.T
    of_trends = blocks.summed(inner * blocks.trends[:, None]) ** 2
    of_levels = blocks.summed(inner**2) / np.maximum(blocks.sizes, 1)[:, None]
    shares = np.where(problem.table.is_ordered[:, None], of_trends, of_levels)
    return np.add.reduceat(shares, [part.start for _, part in span.parts], axis=1)


def _of_levels(problem: Problem, j: int, terms: list[Term]) -> Floats:
    """The share of an "all levels" facet that each term explains.

    One pseudo-random function of the levels stands in for all their indicators.
    """
    table, weights = problem.table, problem.sample.weights
    ranks = ranks_by_name(table.facets[j].cuts).astype(float)
    values = np.append(np.sin(ranks**2), 0).take(table.levels[j])
    values -= weights.shares @ values
    weighted, found = values * weights.shares, []
    for term in terms:
        if term.effects is None:
            sums = np.bincount(table.codes[term.key], weighted, problem.blocks.tables.shape[1])
            gain = ((problem.blocks.tables[problem.blocks.part(term.key)] @ sums) ** 2).sum()
            size = term.size
        else:
            bins = table.levels[term.key]
            totals, size = np.bincount(bins, weights.shares), len(term.effects)
            gain = np.bincount(bins, weighted) ** 2 @ (1 / np.where(totals, totals, np.inf))
        found.append((gain / (weighted @ values or 1), size))
    explained, sizes = np.array(found).T
    return adjusted(explained, sizes, weights.count)
