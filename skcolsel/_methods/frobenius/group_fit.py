"""The greedy search with swaps, over groups of real-valued columns that are picked whole."""

import numpy as np

from skcolsel._backend import householder, products
from skcolsel._indices import arange
from skcolsel._kernels.frobenius.groups import group_gains
from skcolsel._methods.frobenius.aim import Aim
from skcolsel._methods.frobenius.column_fit import LEAST_GAIN
from skcolsel._methods.frobenius.search import Fit
from skcolsel._pivoting.basis import extend
from skcolsel._pivoting.exchanges import first_best
from skcolsel._typing import Array, Floats, Indices

# Residual Gram matrices come from subtraction, which leaves no digits below this share.
_CANCELLED = 1e-11


class GroupFit(Fit):
    """A `Fit` whose picks are groups. Each step reads the matrix once."""

    def __init__(self, aim: Aim, groups: list[Indices], price: float) -> None:
        self._aim, self._groups = aim, groups
        sizes = np.array([np.count_nonzero(aim.source.squared_norms[x]) for x in groups])
        # A group pays `price` for each column. Rewarding smaller groups instead ranks them the same
        # way, and makes no gain negative.
        self._rebates = price * (sizes.max() - sizes)
        self._names = np.array([members[0] for members in groups], np.intp)
        self._order = np.concatenate(groups)
        self._starts = np.cumsum([0, *map(len, groups)], dtype=np.intp)
        self._grams = np.concatenate([self._gram(members).ravel() for members in groups])
        self._limits = np.maximum(aim.floors**2, _CANCELLED * aim.source.squared_norms)[self._order]
        self._noise = LEAST_GAIN * products.squared_norms(aim.target).sum()

    def begin(self, room: int, among: Indices | None = None) -> None:
        self._chosen: list[int] = []
        self._is_barred = np.isin(
            self._names, self._aim.barred if among is None else among, invert=among is not None
        )

    def _gram(self, members: Indices) -> Floats:
        source, alpha = self._aim.source, self._aim.alpha
        if len(members) == 1:
            return source.squared_norms[members] + alpha
        gram = products.gram([source.gather(members)], len(members), source.dtype)
        return gram + alpha * np.eye(len(members))

    def picks(self) -> Indices:
        return self._names[self._chosen]

    def _extended(self, basis: Array, columns: Indices) -> Array:
        return extend(self._aim.source, basis, columns, self._aim.floors[columns])[0]

    def _best(self, chosen: list[int]) -> tuple[int | None, Floats]:
        """The independent group that adds most to the chosen ones, and every group's gain."""
        aim, m = self._aim, self._aim.source.shape[0]
        columns = np.concatenate([aim.taken, *(self._groups[group] for group in chosen)])
        basis = plain = self._extended(aim.given, columns)
        if aim.alpha and columns.size:
            ridge = np.sqrt(aim.alpha) * np.eye(len(columns))
            basis = householder.unpivoted(np.vstack([aim.source.gather(columns), ridge])).q()
        left = aim.left_by(basis)
        vectors = np.asfortranarray(np.hstack([basis[:m], left[:m]]))
        coordinates = aim.source.project(vectors, self._order)
        gains = group_gains(self._starts, self._grams, coordinates, basis.shape[1], self._limits)
        gains[(gains > 0) & (gains <= self._noise)] = 0
        gains += (gains > 0) * self._rebates * products.squared_norms(left).sum()
        open_gains = np.where(self._is_barred, -1, gains)
        open_gains[chosen] = -1
        while open_gains.max() >= 0 and plain.shape[1] < m:
            best = first_best(open_gains, arange(len(gains)), aim.slack)
            # Skip dependent groups: with a ridge, a pick's duplicate gains by sharing its penalty.
            if self._extended(plain, self._groups[best]).shape[1] > plain.shape[1]:
                return best, gains
            open_gains[best] = -1
        return None, gains

    def add(self, most: int = 1) -> bool:
        best = self._best(self._chosen)[0]
        self._chosen += [] if best is None else [best]
        return best is not None

    def swap(self, pick: int) -> None:
        pick = self._names.tolist().index(pick)
        others = [group for group in self._chosen if group != pick]
        best, gains = self._best(others)
        if (
            best is not None
            and gains[best] > max(gains[pick], 0) * self._aim.slack + 100 * self._noise
        ):
            self._chosen = [*others, best]
