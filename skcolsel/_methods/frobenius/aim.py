"""The least-squares problem that a `frobenius` search solves."""

import math
from typing import NamedTuple, Self

import numpy as np
import scipy.linalg

from skcolsel._backend import products
from skcolsel._indices import arange
from skcolsel._input.names import NO_COLUMNS
from skcolsel._pivoting.exchanges import tie_slack
from skcolsel._pivoting.noise import NEAR
from skcolsel._pivoting.task import Task
from skcolsel._rounding import Rounding, times_power_of_two
from skcolsel._sources import Source, passes
from skcolsel._sources.reduction import is_tall, stream_of
from skcolsel._sources.triangular import standing_for
from skcolsel._typing import Array, Floats, Indices

# The cap on alpha, in units of the largest squared norm. Beyond it, no pick affects another's gain.
_LARGEST_RIDGE = 1e30


class Aim(NamedTuple):
    """The problem to solve: which columns of A best fit a matrix T, with ridge penalty `alpha`.

    A is `source`, in double precision. T is the target together with a share of A itself:
    T T^H = target target^H + own_share A A^H.
    """

    source: Source
    given: Array
    """Orthonormal columns that are projected out first."""
    target: Array
    own_share: float
    alpha: float
    floors: Floats
    """A column whose residual norm is no larger is not picked."""
    slack: float
    """Gains within this factor tie."""
    taken: Indices = NO_COLUMNS
    """Columns that are in the fit from the start."""
    barred: Indices = NO_COLUMNS

    @classmethod
    def of(
        cls, task: Task, target: Array | None, own_share: float, alpha: float, has_groups: bool
    ) -> Self:
        """Set up the problem for a task.

        A's share is appended to the target as columns, unless A is sparse and has no groups.
        """
        source, (m, n) = passes.widened(task.source), task.source.shape
        given = np.empty((m, 0), source.dtype, order="F")
        target = given if target is None else target.astype(source.dtype, copy=False)
        if is_tall(source) and source.reader().takes_all:
            factor, target = stream_of(source, target).split(n, False, whole=True)
            source, given = standing_for(source, factor.stored), target[:, :0]
        if own_share and not has_groups and (sparse := passes.sparse_part(source, arange(n))):
            source, given = sparse.source, sparse.centring.astype(source.dtype)
        elif own_share:
            target, own_share = np.hstack([target, math.sqrt(own_share) * _same_outer(source)]), 0
        if alpha:
            alpha = float(times_power_of_two(np.array(alpha), -2 * task.exponent))
            alpha = min(alpha, _LARGEST_RIDGE * task.largest_norm**2)
        # A residual of pure rounding error can gain as much as any other, so raise the floors.
        floors = np.maximum(NEAR * task.noise_floors(slice(None)), task.threshold)
        floors[task.source.squared_norms == 0] = np.inf
        # Gains are computed in float64, so float32 input adds only the rounding of its entries.
        in_double = Rounding.of((task.source.origin.n_samples, n), np.dtype(float))
        slack = max(tie_slack(in_double), 1 + 16 * task.rounding.eps)
        target = np.asfortranarray(target)
        return cls(source, given, target, own_share, alpha, floors, slack, task.taken, task.barred)

    def left_by(self, basis: Array) -> Array:
        """The target's residual against a basis, which may have extra rows for the ridge term."""
        left = np.zeros((len(basis), self.target.shape[1]), self.target.dtype, order="F")
        left[: len(self.target)] = self.target
        for _ in range(2 if basis.size else 0):
            products.project_out(basis, left)
        return left


def _same_outer(source: Source) -> Array:
    """An L with L L^H = A A^H, and no more columns than the shorter side of A."""
    m, n = source.shape
    if n <= m:
        return passes.dense_copy(source, "Selection with alpha or mixing")
    values, vectors = scipy.linalg.eigh(passes.short_gram(source), driver="evd")
    return vectors * np.sqrt(np.maximum(values, 0))
