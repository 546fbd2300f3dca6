"""The test of whether a column adds more than noise would, and the level that it must reach.

The gain of a function z is the variance that it explains: (z^T e)^2 / |z|^2, where e holds the
weighted residuals. If z is noise, the expected numerator is the sum over groups of (z^T e within
the group)^2, which gives the "chance gain". Gain divided by chance gain then follows a chi-square
distribution: this is the score test, with a sandwich (cluster-robust) variance. Without groups,
each row is its own group.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.special

from skcolsel._tables.groups import Groups
from skcolsel._targets.weights import Weights
from skcolsel._typing import Floats

# A finding is "sure" if its p-value, corrected for all that were tried, is at most this. That is
# the significance level of warnings, of claims in the report, and of the order of the picks when
# their number is given.
SURE = 0.01
# The targets have a variance of one. A gain this small is rounding error.
_ROUNDING = 1e-12
# Even with more functions than rows, this share of the noise is taken to remain.
_LEAST_LEFT = 1e-3


class Sample(NamedTuple):
    """How much each row counts, and which rows may depend on each other."""

    weights: Weights
    exposures: Floats
    """Each row's share of the noise, if all residuals had the same variance."""
    groupings: list[Groups]
    stretches: Groups | None
    """If the rows are in time order, their stretches of time. The runs are the last grouping."""

    def cohesion(self, functions: Floats) -> float:
        """The average number of rows in a group that act as one, for unit-variance functions.

        It is like a design effect: 1 if the functions vary freely within groups, and the group size
        if they are constant within groups.
        """
        sums = (x.summed(functions.T * self.weights.shares[:, None]) for x in self.groupings)
        return max([1, *((x**2).sum() * self.weights.count / len(functions) for x in sums)])


class Test(NamedTuple):
    """A chi-square test of a gain, or an array of such tests."""

    gain: Any
    """The share of the targets' variance that some functions explain."""
    chance_gain: Any
    """What they would explain on average if they were noise."""
    freedom: Any
    """The degrees of freedom: the number of functions times the effective number of targets."""

    @property
    def p_value(self) -> Any:
        freedom = np.maximum(self.freedom, 1)
        return scipy.special.chdtrc(freedom, freedom * self.gain / self.chance_gain)

    @property
    def merit(self) -> Any:
        """The expected gain on new rows: gain minus twice the chance gain, as in Mallows's Cp."""
        return self.gain - 2 * self.chance_gain


def score_test(
    gain: Any,
    freedom: Any,
    robust: Any,
    pooled: Any,
    grouped: Sequence[Any],
    cohesion: Any,
    sample: Sample,
    fitted: Floats,
) -> Test:
    """The test of a gain, from three estimates of its chance gain.

    `robust` takes each row's own squared residual, `grouped` each group's (one estimate for each
    way of grouping), and `pooled` the mean square. The largest is used. For a binary column that is
    rarely true, the robust one is too small if those rows have no rare event, and the pooled one if
    they have several.

    `cohesion` is that of the tested functions, and `fitted` has the cohesion of each fitted one.
    """
    count = sample.weights.count
    # Each fitted function has taken the noise of one row, or one group, out of the residual.
    left = max(1 - (len(fitted) + 1) / count, _LEAST_LEFT)
    chance_gain, pooled = robust / left, pooled / left
    if grouped:
        spent = np.minimum.outer(cohesion, fitted).sum(axis=-1) + cohesion
        left = np.maximum(1 - spent / count, _LEAST_LEFT)
        # The residual still has the effect that is tested, which inflates the groups' sums. By
        # chance they cannot exceed what they would be if each group's residuals were all alike.
        capped = (np.minimum(x, robust * cohesion) / left for x in grouped)
        chance_gain = chance_gain + sum(np.maximum(x - chance_gain, 0) for x in capped)
    return Test(gain, np.maximum(chance_gain, pooled) + _ROUNDING, freedom)


def threshold(fdr: float, n_picks: int, n_candidates: int) -> float:
    """The Benjamini-Hochberg threshold: the p-value that each of `n_picks` picks must reach."""
    return fdr * max(n_picks, 1) / max(n_candidates, 1)
