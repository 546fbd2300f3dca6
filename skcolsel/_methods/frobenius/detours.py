"""A search over single columns that also tries forward selection then backward elimination.

Among correlated columns, two right picks often help only together, and no single swap finds them.
A detour adds many more picks than are wanted, and then drops the weakest, one at a time.
"""

import copy
import math
from collections.abc import Iterator

import numpy as np

from skcolsel._backend import products
from skcolsel._methods.frobenius.column_fit import ColumnFit
from skcolsel._typing import Indices

# Picks that a detour takes beyond twice the number wanted.
_FURTHER_PICKS = 10
# A detour costs about as much as the search before it, so this bounds the total time.
_MOST_DETOURS = 4


class DetourFit(ColumnFit):
    """A `ColumnFit` that also tries detours: it adds too many picks, then drops the weakest.

    The target must be real-valued, and must not include A itself.
    """

    def revise(self, max_sweeps: int | None) -> None:
        """Swap, then take detours until one gains no more than the best of n noise columns."""
        self.swap_all(max_sweeps)
        count, n, m = len(self.picks()), self._n_columns, max(self._aim.source.origin[1:3])
        for _ in range(_MOST_DETOURS if count > 1 else 0):
            picks = next((x for x, _ in self._detour() if len(x) == count), self.picks())
            if set(picks) == set(self.picks()):
                return
            other, before = copy.copy(self), self.error
            other.begin_with(picks, self._room)
            other.swap_all(max_sweeps)
            if len(other.picks()) < count or not self._is_lower(other.error, before):
                return
            vars(self).update(vars(other))
            if self.error > before * math.exp(-2 * math.log(n) / m):
                return

    def path(self, counts: range, rank: int, max_sweeps: int | None) -> list[Indices]:
        """The picks for each count. One detour from the largest count serves all smaller ones."""
        found = [(picks, self.error) for picks in self._grown(counts, rank, max_sweeps)]
        places = {len(picks): i for i, (picks, _) in enumerate(found) if len(picks) > 1}
        for picks, error in self._detour() if places else ():
            if len(picks) < min(places):
                break
            if len(picks) in places and self._is_lower(error, found[places[len(picks)]][1]):
                found[places[len(picks)]] = picks, error
        return [found[places.get(len(picks), i)][0] for i, (picks, _) in enumerate(found)]

    @property
    def _n_columns(self) -> int:
        return self._aim.source.shape[1] - len(self._aim.barred)

    def _is_lower(self, error: float, other: float) -> bool:
        return error * self._aim.slack + self._noise() < other

    def _detour(self) -> Iterator[tuple[Indices, float]]:
        """Add extra picks, then yield the picks and their loss as the weakest are dropped in turn.

        Row i of R^-1 is the direction that only pick i adds. Dropping the pick projects that out,
        and needs no read of A.
        """
        aim, longer = self._aim, copy.copy(self)
        count = min(2 * len(self.picks()) + _FURTHER_PICKS, self._n_columns)
        if count <= len(self.picks()):
            return
        longer.begin_with(self.picks(), count)
        longer.grow(count)
        picks, error, (basis, inverse) = longer.picks(), longer.error, longer._factors()
        duals = np.asfortranarray(inverse[self._n_taken :].T)
        along = products.product(basis[: len(aim.target)], aim.target, adjoint=True)
        stays = np.ones(len(picks), bool)
        while stays.any():
            yield picks[stays], error
            squares = np.where(stays, products.squared_norms(duals), 1)
            slopes = products.product(along, duals, adjoint=True)
            costs = np.where(stays, products.squared_norms(slopes) / squares, np.inf)
            weakest = np.flatnonzero(costs <= costs.min() * aim.slack)[-1]
            products.project_out(duals[:, [weakest]] / math.sqrt(squares[weakest]), duals)
            stays[weakest], error = False, error + costs[weakest]
