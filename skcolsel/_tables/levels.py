"""Random effects for a high-cardinality column, or for the value combinations of two columns.

They are tested by an analysis of variance of the residual. Each level's mean is then shrunk towards
zero, and more so the fewer rows it has.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from skcolsel._kernels.tables.binning import N_BINS
from skcolsel._kernels.tables.statistics import between_levels, level_sums
from skcolsel._tables.model import Key, bins_of
from skcolsel._tables.problem import Problem
from skcolsel._tables.residuals import Residual
from skcolsel._tables.significance import Test, score_test
from skcolsel._tables.span import Term
from skcolsel._typing import Array, Floats, Indices


class LevelFit(NamedTuple):
    """The test of a set of levels, and their fitted random effects."""

    test: Test
    merit: float
    """The expected gain of the shrunk effects on new rows."""
    effects: Floats
    """The effect of each level. The last row is for any other value."""
    penalty: float
    """The ridge penalty that gives these effects."""


def fit_levels(problem: Problem, key: Key, residual: Residual) -> LevelFit:
    levels, sample = bins_of(key, problem.table.bins), problem.sample
    n_levels = N_BINS**2 if isinstance(key, tuple) else len(problem.table.facets[key].cuts)
    rows = sample.weights.shares, sample.exposures, residual.squares, residual.scores
    present, (totals, exposures, squares, fourths), scores = level_sums(levels, n_levels, *rows)
    effects = np.zeros((n_levels + 1, scores.shape[1]))
    # The test divides by exposures, since weights that balance classes depend on y.
    own, explained, grouped = 1 / exposures, np.einsum("ij,ij->i", scores, scores), []
    cohesion = 1.0
    for groups in sample.groupings:
        inverse = np.bincount(present, own, n_levels + 1)
        cells, places = np.unique(
            groups.labels * np.int64(len(inverse)) + levels, return_inverse=True
        )
        found, (weights, *_), sums = level_sums(places.astype(np.int32), len(cells), *rows)
        factors = inverse[cells[found] % len(inverse)]
        grouped.append(np.einsum("ij,ij,i", sums, sums, factors))
        cohesion = max(cohesion, weights**2 @ factors / len(present) * sample.weights.count)
    estimates = squares @ own, len(present) * residual.noise, grouped
    test = score_test(explained @ own, 1, *estimates, cohesion, sample, residual.cohesions)
    # A few large residuals that meet in one level give the statistic a long tail.
    spread = (squares**2 - fourths) @ own**2
    freedom = residual.n_targets / max(spread / test.chance_gain**2, 1 / len(present))
    gain = explained @ (1 / totals)
    chance_gain = test.chance_gain * (gain / test.gain if test.gain else 1)
    test = Test(gain, chance_gain, freedom)
    if gain <= chance_gain:
        return LevelFit(test, 0.0, effects, 0.0)
    # For shrinking, only the noise within the levels counts.
    total = residual.unexplained
    noise = chance_gain * max(total - gain, 0) / max(total - chance_gain, 1e-300)
    penalty = noise / len(present) * totals.sum() / (gain - noise)
    effects[present] = scores / (totals[:, None] + penalty)
    return LevelFit(test, (gain - noise) ** 2 / gain, effects, penalty)


def level_term(problem: Problem, column: int, key: Key, fit: LevelFit) -> Term:
    levels, shares = bins_of(key, problem.table.bins), problem.sample.weights.shares
    totals = np.bincount(levels, shares, len(fit.effects))
    means = totals @ fit.effects
    spreads = np.sqrt(totals @ (fit.effects - means) ** 2) + 1e-12
    effects, means = fit.effects / spreads, means / spreads
    values = np.ascontiguousarray((effects - means).T).take(levels, axis=1)
    ridge = fit.penalty * effects.T @ effects
    cohesion = problem.sample.cohesion(values)
    return Term(column, len(values), cohesion, key, values, means, effects, ridge)


def penalty_of(term: Term) -> float:
    """The ridge penalty of a term of random effects."""
    assert term.effects is not None
    return float(np.trace(term.ridge) / max((term.effects**2).sum(), 1e-300))


def ranks_by_name(levels: Sequence[Any]) -> Indices:
    """An order of the levels that does not depend on that of the rows."""
    return np.argsort(np.argsort(list(map(str, levels))))


def intraclass_correlations(problem: Problem, levels: Array) -> Floats:
    """The share of each block's trend that the levels explain, beyond what chance would."""
    blocks, weights = problem.blocks, problem.sample.weights
    totals: Array = np.bincount(levels, weights.shares)
    arrays = blocks.codes, blocks.trend_tables, levels.astype(np.int32), weights.shares, totals
    explained = between_levels(*arrays, blocks.n_threads)
    return adjusted(explained, np.count_nonzero(totals) - 1, weights.count)


def adjusted(explained: Floats, n_functions: Any, count: float) -> Floats:
    """Adjusted R²."""
    left = (1 - explained) * ((count - 1) / np.maximum(count - 1 - n_functions, 1e-3))
    return 1 - np.minimum(np.maximum(left, 0), 1)
