"""Greedy picks that maximize a norm minus a cost, under constraints, in cycles like `cceqr`'s.

A column a has the score (its merit) |W^H a| minus its penalty. W is either a basis of what the
picks do not span, or whitens their Gram matrix. Either way |W^H a| only falls as columns are
picked, so an old value is still an upper bound, and a block of candidates yields many picks.
"""

from abc import ABC, abstractmethod

import numpy as np

from skcolsel._backend import householder, products
from skcolsel._backend.threads import one_pool
from skcolsel._indices import arange
from skcolsel._pivoting.basis import extend
from skcolsel._progress import Progress
from skcolsel._sources import Source, array_source
from skcolsel._typing import Array, Floats, Indices, Mask

# Merits tie if they differ by less than this share of the best column's norm: W's rounding error.
TIE = 1e-11
# A block of candidates of this size stays in the L2 cache.
_BLOCK_ENTRIES, _FEWEST_CANDIDATES = 1 << 16, 64
# How many stale bounds are updated at first, for each candidate wanted.
_FIRST_REACH = 4


class Limits:
    """Which columns may still be picked, and what each costs."""

    def __init__(self, allowed: Mask, penalties: Floats) -> None:
        self.allowed, self.penalties = allowed, penalties
        self.picks: list[int] = []

    def take(self, column: int) -> None:
        self.allowed[column] = False
        self.picks.append(column)


class Merit(ABC):
    """How columns are scored: the matrix W in |W^H a|, and how a pick changes it."""

    floor = -1.0
    """A norm of at most this counts as zero. The search ends once all norms are that small."""

    @abstractmethod
    def transform(self, picked: Array) -> Array:
        """W, given the columns picked so far."""

    @abstractmethod
    def shrinkage(self, square: float) -> float:
        """The s such that a pick with z = W^H a turns W into W (I - s z z^H), given |z|^2."""


class Residuals(Merit):
    """Scores by residual norm. W spans the picks' orthogonal complement, to avoid cancellation."""

    def __init__(self, floor: float) -> None:
        self.floor = floor

    def transform(self, picked: Array) -> Array:
        rank = (basis := span(picked, self.floor)).shape[1]
        return np.asfortranarray(householder.unpivoted(basis).q(len(basis))[:, rank:])

    def shrinkage(self, square: float) -> float:
        return 1 / square if square > self.floor**2 else 0


class Leverages(Merit):
    """Scores by leverage a^H G^-1 a, for the picks' Gram matrix G.

    Picking a multiplies det(G) by 1 plus its leverage.
    """

    def __init__(self, basis: Array) -> None:
        """G is restricted to the span of this basis, which the picks must span too."""
        self._basis = basis

    def transform(self, picked: Array) -> Array:
        if not self._basis.size:
            return np.zeros((len(picked), 1), picked.dtype, order="F")
        triangle = householder.triangular_factor(
            products.product(picked, self._basis, adjoint=True)
        )
        return np.asfortranarray(
            products.solve_upper(triangle, self._basis.T.conj(), adjoint=True).T.conj()
        )

    def shrinkage(self, square: float) -> float:
        root = np.sqrt(1 + square)
        return 1 / (root * (1 + root))


def span(columns: Array, floor: float) -> Array:
    """An orthonormal basis of the columns, skipping any whose residual is not above the floor."""
    none, count = np.empty((len(columns), 0), columns.dtype, order="F"), columns.shape[1]
    return (
        extend(array_source(columns), none, arange(count), np.full(count, floor))[0]
        if count
        else none
    )


@one_pool()
def search(source: Source, merit: Merit, limits: Limits, count: int, progress: Progress) -> float:
    """Take columns until there are `count`, or none is left or adds anything.

    Returns the largest norm among the allowed candidates at the last pick.
    """
    m, n = source.shape
    size = min(max(_BLOCK_ENTRIES // m, _FEWEST_CANDIDATES, source.access.fewest_candidates), n)
    norms, largest = np.full(n, np.inf), 0.0
    picked = source.gather(np.array(limits.picks, np.intp))
    while len(limits.picks) < count and limits.allowed.any():
        transform = merit.transform(picked)
        if not transform.size:
            break
        merits = _renewed(source, transform, norms, limits, size)
        if norms[merits.argmax()] <= merit.floor and _are_spent(
            source, transform, norms, limits, merit
        ):
            break
        known, tie = len(limits.picks), TIE * norms[merits.argmax()]
        candidates = _collect(merits, size, tie)
        block = source.gather(candidates)
        coordinates = products.product(transform, block, adjoint=True)
        merits[candidates] = -np.inf
        norms[candidates], largest = _commit(coordinates, candidates, merits, merit, limits, count)
        picked = np.hstack([picked, block[:, np.searchsorted(candidates, limits.picks[known:])]])
        progress.report(len(limits.picks), count)
    return largest


def _renewed(source: Source, transform: Array, norms: Floats, limits: Limits, size: int) -> Floats:
    """Bounds on the merits, of which at least the `size` largest are exact."""
    merits = np.where(limits.allowed, norms - limits.penalties, -np.inf)
    is_stale, reach = limits.allowed.copy(), min(_FIRST_REACH * size, len(norms))

    def renew(level: float) -> None:
        if (due := np.flatnonzero(is_stale & (merits >= level))).size:
            norms[due] = np.sqrt(source.captured(transform, due))
            merits[due], is_stale[due] = norms[due] - limits.penalties[due], False

    renew(np.partition(merits, -reach)[-reach])
    renew(np.partition(np.where(is_stale, -np.inf, merits), -size)[-size])
    return merits


def _are_spent(
    source: Source, transform: Array, norms: Floats, limits: Limits, merit: Merit
) -> bool:
    doubtful = np.flatnonzero(limits.allowed & (norms > merit.floor))
    if doubtful.size:
        norms[doubtful] = np.sqrt(source.captured(transform, doubtful))
    return not (norms[doubtful] > merit.floor).any()


def _collect(merits: Floats, size: int, tie: float) -> Indices:
    """The sorted indices of the `size` largest merits, with the first `size` ties at the cutoff."""
    cut, is_open = np.partition(merits, -size)[-size], merits > -np.inf
    tied = np.flatnonzero(is_open & (merits >= cut - tie) & (merits <= cut + tie))[:size]
    return np.union1d(np.flatnonzero(merits > cut + tie), tied)


def _commit(
    coordinates: Array,
    candidates: Indices,
    rivals: Floats,
    merit: Merit,
    limits: Limits,
    count: int,
) -> tuple[Floats, float]:
    """Pick one candidate, and more as long as no other column (a rival) could beat them.

    Returns bounds on the candidates' norms, and the largest such norm at the last pick.
    """
    earlier, known = np.maximum.accumulate(rivals), len(limits.picks)
    penalties, largest = limits.penalties[candidates], 0.0
    while True:
        norms = np.sqrt(products.squared_norms(coordinates))
        is_open = limits.allowed[candidates]
        merits = np.where(is_open, norms - penalties, -np.inf)
        best, tie = merits.max(), TIE * norms[merits.argmax()]
        j = int(np.argmax(merits >= best - tie))
        is_doubtful = earlier[-1] > best + tie or earlier[candidates[j]] >= best - tie
        if len(limits.picks) > known and (
            len(limits.picks) == count or is_doubtful or best == -np.inf or norms[j] <= merit.floor
        ):
            return norms, largest
        limits.take(int(candidates[j]))
        largest, pivot = float(norms[is_open].max()), coordinates[:, [j]]
        overlaps = products.product(pivot, coordinates, adjoint=True)
        products.subtract_product(coordinates, pivot * merit.shrinkage(norms[j] ** 2), overlaps)
