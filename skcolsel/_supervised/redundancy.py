"""Which columns were left out because they are redundant with one pick."""

from typing import NamedTuple

import numpy as np
import scipy.special

from skcolsel._backend import householder, products
from skcolsel._indices import arange
from skcolsel._input.names import NO_COLUMNS
from skcolsel._kernels.targets.scores import largest_squares
from skcolsel._pivoting.task import Picks
from skcolsel._supervised.problem import Supervision
from skcolsel._typing import Floats, Indices

# A column can be redundant with a pick that explains more than this share of its variance.
_MOST_OF_IT = 0.5
# The significance level: the probability that pure noise gets one false finding of each kind.
CHANCE = 0.05
# This many inner products with the picks are held in memory at once.
_PRODUCTS_AT_ONCE = 1 << 21


class Redundancy(NamedTuple):
    """The redundant columns, and the pick that each one overlaps most."""

    columns: Indices
    twins: Indices
    """The pick with which each has the largest correlation."""
    overlaps: Floats
    """The square of that correlation."""


def least_real_share(m: float, n_tries: float) -> float:
    """The squared correlation that is significant on m samples, for the best of `n_tries` pairs."""
    if m <= 2:
        return np.inf
    return 1 - scipy.special.betaincinv((m - 2) / 2, 1 / 2, CHANCE / n_tries)


def redundant_columns(problem: Supervision, picks: Picks, exclude: Indices, m: float) -> Redundancy:
    """The columns that one pick mostly explains, and whose residual adds nothing clear about y."""
    source, taken = problem.source, picks.columns[picks.residuals > 0]
    is_open = np.ones(n := source.shape[1], bool)
    is_open[picks.columns] = is_open[exclude] = False
    if not (taken.size and (n_open := int(np.count_nonzero(is_open)))):
        return Redundancy(NO_COLUMNS, NO_COLUMNS, np.empty(0))
    block, step = source.gather(taken), max(_PRODUCTS_AT_ONCE // len(taken), 1)
    parts = (source.project(block, arange(j, min(j + step, n))) for j in range(0, n, step))
    places, overlaps = map(np.concatenate, zip(*map(largest_squares, parts), strict=True))
    least = max(least_real_share(m, n_open * len(taken)), _MOST_OF_IT)
    if (columns := np.flatnonzero(is_open & (overlaps > least))).size:
        # The residual of y, and the share of it that each column's own residual explains.
        left = problem.targets.copy("F")
        products.project_out(householder.unpivoted(block).q(), left)
        total = max(np.einsum("ij,ij", left, left), 1e-15)
        shares = source.captured(left, columns) / np.maximum(1 - overlaps[columns], 1e-10) / total
        columns = columns[shares <= least_real_share(m - len(taken), n_open)]
    return Redundancy(columns, taken[places[columns]], overlaps[columns].clip(max=1))
