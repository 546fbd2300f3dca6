"""Choosing candidates from the bounds that Dask slabs report, as no process holds all bounds."""

import math
import sys
from typing import NamedTuple

import numpy as np

from skcolsel._typing import Floats, Indices


class Candidates(NamedTuple):
    """Candidates in index order, and limits on the other columns' residual norms.

    No other column can exceed `rival`. None that comes before one of the first `n_early`
    candidates can exceed `early_rival`, which matters because a tie goes to the first column.
    """

    columns: Indices
    n_early: int
    early_rival: float
    rival: float


def leading(
    pool: Indices, bounds: Floats, wanted: int, level: float, band: float
) -> tuple[Candidates, int]:
    """The `wanted` columns of a sorted pool with the largest bounds.

    No bound outside the pool exceeds `level`. Bounds within the relative width `band` of the cut
    are tied, and the first of them go in. Also returns the first tied column that is left out.
    """
    if len(pool) <= wanted:
        return Candidates(pool, len(pool), math.sqrt(level), math.sqrt(level)), sys.maxsize
    cut = np.partition(bounds, -wanted)[-wanted]
    chosen, below = bounds > cut * (1 + band), bounds < cut * (1 - band)
    tied = np.flatnonzero(~(chosen | below))
    room = wanted - np.count_nonzero(chosen)
    chosen[tied[:room]] = True
    early_rival = math.sqrt(np.max(bounds * below, initial=level))
    if len(tied) == room:
        return Candidates(pool[chosen], wanted, early_rival, early_rival), sys.maxsize
    n_early = int(np.count_nonzero(chosen[: tied[room]]))
    rival = max(math.sqrt(bounds[tied[room:]].max()), early_rival)
    return Candidates(pool[chosen], n_early, early_rival, rival), int(pool[tied[room]])
