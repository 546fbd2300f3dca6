"""Choosing candidates from reported bounds, where no process holds them all."""

import math
import sys
from typing import NamedTuple

import numpy as np

from skcolsel._typing import Floats, Indices


class Candidates(NamedTuple):
    """Columns in index order, and bounds on the rest as `Basis.commit` takes them."""

    columns: Indices
    n_early: int
    early_rival: float
    rival: float


def leading(
    pool: Indices, bounds: Floats, wanted: int, level: float, band: float
) -> tuple[Candidates, int]:
    """The columns of a sorted pool with the largest bounds; no column outside it exceeds the level.

    Of those tied at the cut, the first ones go in. Also returns the first that is left out.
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
