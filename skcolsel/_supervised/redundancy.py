"""Which columns were left out because one pick stands for them."""

from typing import NamedTuple

import numpy as np
import scipy.special

from skcolsel._backend import householder, products
from skcolsel._input.names import NO_COLUMNS
from skcolsel._pivoting.task import Picks
from skcolsel._supervised.problem import Supervision
from skcolsel._typing import Floats, Indices

# A pick stands for a column if it explains more than this share of the column's variance.
_MOST_OF_IT = 0.5
# The accepted chance that a table without any relations gets one false statement of each kind.
CHANCE = 0.05
# Products with the picks that are held at once.
_PRODUCTS_AT_ONCE = 1 << 21


class Redundancy(NamedTuple):
    columns: Indices
    twins: Indices
    """The pick with which each has the largest correlation."""
    overlaps: Floats
    """The square of that correlation."""


def least_real_share(m: float, n_tries: float) -> float:
    """The squared correlation on m samples that the best of so many unrelated pairs stays below."""
    if m <= 2:
        return np.inf
    return 1 - scipy.special.betaincinv((m - 2) / 2, 1 / 2, CHANCE / n_tries)


def redundant_columns(problem: Supervision, picks: Picks, exclude: Indices, m: float) -> Redundancy:
    """The columns that one pick mostly explains, and whose rest would not clearly help with y."""
    source, taken = problem.source, picks.columns
    others = np.delete(np.arange(source.shape[1]), np.concatenate([taken, exclude]))
    if not (others.size and picks.residuals.any()):
        return Redundancy(NO_COLUMNS, NO_COLUMNS, np.empty(0))
    block, step = source.gather(taken), max(_PRODUCTS_AT_ONCE // len(taken), 1)
    least = max(least_real_share(m, len(others) * len(taken)), _MOST_OF_IT)
    parts = []
    for listed in np.split(others, np.arange(step, len(others), step)):
        squares = source.project(block, listed) ** 2
        is_near = squares.max(axis=0) > least
        near = squares[:, is_near]
        parts.append((listed[is_near], taken[near.argmax(axis=0)], near.max(axis=0).clip(max=1)))
    found = Redundancy(*map(np.concatenate, zip(*parts, strict=True)))
    if not found.columns.size:
        return found
    basis = householder.unpivoted(np.asfortranarray(block[:, picks.residuals > 0])).q()
    left = problem.targets.copy("F")
    products.project_out(basis, left)
    # A column would gain (x^T left)^2 / |its residual|^2. A copy's residual is only rounding error.
    squares = np.maximum(1 - source.captured(basis, found.columns), 1e-10)
    gains = source.captured(left, found.columns) / squares
    share = least_real_share(m - basis.shape[1], len(others))
    helps = gains > min(share, 1) * max(products.squared_norms(left).sum(), 1e-15)
    return Redundancy(*(values[~helps] for values in found))
