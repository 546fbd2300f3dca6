"""The test of each column's main effect, without interactions."""

from typing import NamedTuple

import numpy as np

from skcolsel._kernels.tables.gains import block_gains
from skcolsel._tables.blocks import Blocks
from skcolsel._tables.problem import Problem
from skcolsel._tables.residuals import Residual
from skcolsel._tables.significance import score_test
from skcolsel._tables.span import DEPENDENT
from skcolsel._typing import Floats

# A function's novelty is the share of it that the picks do not explain. Below this, a summary (see
# `Problem`) is neither tested nor used in interactions.
_LEAST_NOVELTY = 0.1


class Gains(NamedTuple):
    """The share of the targets' variance that each block would explain beyond the picks."""

    whole: Floats
    ranks: Floats
    trend: Floats
    """The gain of its trend alone; zero if that is all of the block."""
    novelty: Floats
    """The novelty of each of its summaries; zero if it is small."""

    @classmethod
    def of(cls, blocks: Blocks, grams: Floats, reaches: Floats, summaries: Floats) -> "Gains":
        arrays = blocks.starts, grams, np.ascontiguousarray(reaches), summaries
        found = block_gains(*arrays, DEPENDENT, _LEAST_NOVELTY, blocks.n_threads)
        return cls(found[0], found[1], found[2], found[3:])


class Effects(NamedTuple):
    """Each facet's merit and p-value, and the number of tests behind them."""

    merits: Floats
    p_values: Floats
    """The smallest p-value among the facet's tests."""
    n_tests: Floats


def _own_inflation(share: Floats, robust: Floats, pooled: Floats, counts: Floats) -> Floats:
    """The factor by which the robust variance is too large, as it counts an effect as noise.

    For normal data that is 1 + 2 R². If one function meets a few residuals that are far larger than
    usual, their number has a Poisson distribution, whose deviance gives the factor.
    """
    ratio = np.maximum(robust * (counts == 1) / (pooled + 1e-300), 1)
    return np.maximum(1 + 2 * share, 2 * (np.log(ratio) - 1 + 1 / ratio))


def block_effects(
    problem: Problem, own: slice, blocks: Blocks, gains: Gains, robust: Floats, residual: Residual
) -> Effects:
    """Test each of these blocks, and its trend, which has more power for a weak effect.

    `robust` has the squares of the block and of the trend, summed with the rows' variances.
    """
    gain, counts = np.array([gains.whole, gains.trend]), np.ones((2, len(robust)))
    counts[0] = gains.ranks
    # A block that the picks partly explain has fewer degrees of freedom left.
    shares, sample = counts.copy(), problem.sample
    shares[0] /= np.maximum(blocks.sizes, 1)
    scaled = shares * residual.all_noise
    grouped = [
        scaled / (residual.noise or 1) * blocks.group_squares(groups, residual.scores)
        for groups in sample.groupings
    ]
    robust, pooled = shares * robust.T, scaled * problem.exposures[own].T
    share = gain / (residual.all_noise * sample.weights.count or 1)
    estimates = robust / _own_inflation(share, robust, pooled, counts), pooled, grouped
    freedom, cohesions = counts * residual.all_targets, problem.cohesions[:, own]
    test = score_test(gain, freedom, *estimates, cohesions, sample, residual.cohesions)
    merits, p_values, has_trend = test.merit, test.p_value, gains.trend > 0
    return Effects(
        np.maximum(merits[0], merits[1], where=has_trend, out=merits[0]),
        np.minimum(p_values[0], p_values[1]),
        np.sign(gains.ranks) + has_trend,
    )
