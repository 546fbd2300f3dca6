"""Interactions between a column and a pick, as products of one function of each.

A product is a summary of the column (see `Problem`) times a partner, which is a summary of a pick.
When a partner is new, the gains of all its products are estimated from histograms. In each later
step, only the best are recomputed from the rows.
"""

import math
from typing import NamedTuple

import numpy as np

from skcolsel._backend.threads import threads_for
from skcolsel._kernels.tables.statistics import product_sums
from skcolsel._tables.problem import Problem
from skcolsel._tables.residuals import Residual
from skcolsel._tables.significance import Test, score_test
from skcolsel._tables.span import Span, Term
from skcolsel._typing import Floats, Indices, Mask

# Each step recomputes at most this many products, among those whose estimate exceeds the penalty.
_MEASURED = 4


class Partner(NamedTuple):
    """A function of a pick, with which other columns may interact."""

    facet: int
    table: Floats
    values: Floats
    """Its value at each row, with unit variance."""

    @classmethod
    def of(cls, problem: Problem, j: int, table: Floats) -> "Partner":
        return cls(j, table, table.take(problem.blocks.codes[j]))


class Product(NamedTuple):
    """A candidate interaction: a function of a facet, times a partner."""

    facet: int
    table: Floats
    partner: Partner
    merit: float
    p_value: float
    """Corrected for the number of products that were tried."""
    n_tries: float


class Estimates(NamedTuple):
    """The estimated gains of all products, kept from one step to the next."""

    partners: tuple[Partner, ...]
    gains: Floats
    """For each facet, summary and partner: the gain when it was last computed."""

    def updated(self, is_open: Mask, partners: list[Partner], gains: Floats) -> "Estimates":
        """The estimates with new partners added, and those of dropped picks removed."""
        kept = [i for i, partner in enumerate(self.partners) if not is_open[partner.facet]]
        return Estimates(
            (*(self.partners[i] for i in kept), *partners),
            np.concatenate([self.gains[..., kept], gains], axis=2),
        )


def new_partners(problem: Problem, span: Span, pick: int | None) -> list[Partner]:
    """The summaries of a new pick's best block."""
    own = [x.key for x in span.terms if x.column == pick and x.values is None]
    own = own[:1] if problem.interacts else []
    return [Partner.of(problem, j, x) for j in own for x in problem.tables[j, 2:] if x.any()]


def product_tests(
    problem: Problem, facets: Indices, tables: Floats, partners: list[Floats], residual: Residual
) -> Test:
    """Test each function of a facet times its partner's values, on the rows."""
    codes, sample = problem.blocks.codes, problem.sample
    rows = sample.weights.shares, sample.exposures, residual.squares, residual.scores
    n_threads = threads_for(4 * len(facets) * (codes.shape[1] + residual.scores.size))
    gains, robust, pooled, sizes = product_sums(codes, facets, tables, partners, *rows, n_threads)
    grouped, cohesions = np.zeros((len(sample.groupings), len(facets))), np.ones(len(facets))
    for i in np.flatnonzero(sizes) if sample.groupings else ():
        z = tables[i].take(codes[facets[i]]) * partners[i] / math.sqrt(sizes[i])
        scores, cohesions[i] = z[:, None] * residual.scores, sample.cohesion(z[None])
        grouped[:, i] = [(groups.summed(scores) ** 2).sum() for groups in sample.groupings]
    estimates = robust, pooled * residual.noise, list(grouped)
    return score_test(gains, residual.n_targets, *estimates, cohesions, sample, residual.cohesions)


def price(n_tries: float, residual: Residual) -> float:
    """A product's penalty, in multiples of its chance gain, if it is the best of `n_tries`."""
    return 2 + 2 * math.log(n_tries) / math.sqrt(residual.n_targets)


def helpful_products(
    problem: Problem, estimates: Estimates, novelty: Floats, residual: Residual
) -> tuple[list[Product], Estimates]:
    """Measure the most promising products. Returns the best of each facet that has one.

    `novelty` is the share of each facet's two summaries that the picks do not explain.
    """
    # Single precision keeps rounding errors from breaking ties.
    promise = (estimates.gains * novelty[..., None]).astype(np.float32).ravel()
    cost = price(max(promise.size, 1), residual)
    best = np.flatnonzero(promise > cost * residual.noise)
    best = best[np.argsort(-promise[best], kind="stable")[:_MEASURED]]
    if not best.size:
        return [], estimates
    at = facets, summaries, places = np.unravel_index(best, estimates.gains.shape)
    tables = problem.tables[facets, 2 + summaries]
    partners = [estimates.partners[i] for i in places]
    test = product_tests(problem, facets, tables, [x.values for x in partners], residual)
    gains = estimates.gains.copy()
    gains[at] = np.maximum(test.gain - test.chance_gain, 0)
    test, n_tries = test._replace(gain=test.gain * novelty[at[:2]]), 2 * len(estimates.partners)
    merits = test.gain - cost * test.chance_gain
    p_values = 2 * n_tries * test.p_value
    found: dict[int, Product] = {}
    for i in np.argsort(-merits, kind="stable")[: np.count_nonzero(merits > 0)].tolist():
        evidence = merits[i], p_values[i], 2 * n_tries
        found.setdefault(j := int(facets[i]), Product(j, tables[i], partners[i], *evidence))
    return list(found.values()), estimates._replace(gains=gains)


def product_term(problem: Problem, product: Product) -> Term:
    (j, table, partner), shares = product[:3], problem.sample.weights.shares
    values = table.take(problem.blocks.codes[j]) * partner.values
    values -= (mean := shares @ values)
    values /= (spread := math.sqrt(np.einsum("i,i,i", shares, values, values)) + 1e-12)
    owners = problem.table.owners
    return Term(
        int(owners[j]),
        1,
        problem.sample.cohesion(values[None]),
        values=values[None],
        means=mean / spread,
        factors=({j: table / spread}, {partner.facet: partner.table}),
        other=int(owners[partner.facet]),
        n_tries=product.n_tries,
    )
