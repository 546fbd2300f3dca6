"""What a search for a target works on."""

import math
from typing import NamedTuple, Self

import numpy as np
import scipy.linalg

from skcolsel._backend import products
from skcolsel._pivoting.exchanges import tie_slack
from skcolsel._pivoting.noise import NEAR
from skcolsel._pivoting.task import Task
from skcolsel._rounding import Rounding
from skcolsel._sources import Source
from skcolsel._sources.source import times_power_of_two
from skcolsel._sources.stream import Stream, is_tall
from skcolsel._sources.triangular import standing_for
from skcolsel._typing import Array, Floats

# Under a larger ridge, in units of the largest squared norm, no pick affects another's gain.
_LARGEST_RIDGE = 1e30


class Aim(NamedTuple):
    """A in double precision, and a T to fit: T T^H = target target^H + own_share A A^H."""

    source: Source
    given: Array
    """Orthonormal columns that are projected off first."""
    target: Array
    own_share: float
    alpha: float
    floors: Floats
    slack: float
    """Gains within this factor tie."""

    @classmethod
    def of(
        cls,
        task: Task,
        target: Array | None,
        own_share: float,
        alpha: float,
        *,
        is_explicit: bool = False,
    ) -> Self:
        """A itself joins the target's columns, unless it is sparse and need not be explicit."""
        source, (m, n) = task.source.widened(), task.source.shape
        given = np.empty((m, 0), source.dtype, order="F")
        target = given if target is None else target.astype(source.dtype, copy=False)
        if is_tall(source) and source.reader().takes_all:
            factor, target = Stream.of(source, target).split(n, False, whole=True)
            source, given = standing_for(source, factor.stored), target[:, :0]
        if own_share and not is_explicit and (sparse := source.sparse_part(np.arange(n))):
            source, given = sparse.source, sparse.centring.astype(source.dtype)
        elif own_share:
            target, own_share = np.hstack([target, math.sqrt(own_share) * _same_outer(source)]), 0
        if alpha:
            alpha = float(times_power_of_two(np.array(alpha), -2 * task.exponent))
            alpha = min(alpha, _LARGEST_RIDGE * task.largest_norm**2)
        # A residual that is only noise gains as much as any other, so it is given a wide berth.
        floors = np.maximum(NEAR * task.noise_floors(slice(None)), task.threshold)
        # Gains are computed in double precision, so single adds only its own entries' rounding.
        in_double = Rounding.of((task.source.origin.n_samples, n), np.dtype(float))
        slack = max(tie_slack(in_double), 1 + 16 * task.rounding.eps)
        return cls(source, given, np.asfortranarray(target), own_share, alpha, floors, slack)

    def left_by(self, basis: Array) -> Array:
        """The residual of the target's columns, against a basis that may have the ridge's rows."""
        left = np.zeros((len(basis), self.target.shape[1]), self.target.dtype, order="F")
        left[: len(self.target)] = self.target
        for _ in range(2 if basis.size else 0):
            products.project_out(basis, left)
        return left


def _same_outer(source: Source) -> Array:
    """An L with L L^H = A A^H, and no more columns than the shorter side of A."""
    m, n = source.shape
    if n <= m:
        return source.dense("A ridge or mixing")
    values, vectors = scipy.linalg.eigh(source.outer_gram)
    return vectors * np.sqrt(np.maximum(values, 0))
