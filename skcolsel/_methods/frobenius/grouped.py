"""The same search over groups of real columns, each of which enters whole."""

import numpy as np

from skcolsel._backend import householder, products
from skcolsel._kernels.frobenius.groups import group_gains
from skcolsel._methods.frobenius.aim import Aim
from skcolsel._methods.frobenius.fits import Fit
from skcolsel._pivoting.basis import extend
from skcolsel._pivoting.exchanges import first_best
from skcolsel._pivoting.task import Task
from skcolsel._typing import Array, Floats, Indices

# Residual Gram matrices come from subtraction, which leaves no digits below this share.
_CANCELLED = 1e-11
# A gain below this share of the target's square is rounding error.
_LEAST_GAIN = 1e-14


class GroupFit(Fit):
    """Its picks are positions in `groups`. Each step reads the matrix once."""

    def __init__(self, task: Task, aim: Aim, groups: list[Indices]) -> None:
        self._aim, self._groups, self._taken = aim, groups, task.taken
        self._chosen: list[int] = []
        self._order, self._slack = np.concatenate(groups), aim.slack
        self._starts = np.cumsum([0, *map(len, groups)])
        self._grams = np.concatenate([self._gram(members).ravel() for members in groups])
        limits = np.maximum(aim.floors**2, _CANCELLED * aim.source.squared_norms)
        self._limits = limits[self._order]
        self._noise = _LEAST_GAIN * products.squared_norms(aim.target).sum()

    def _gram(self, members: Indices) -> Floats:
        source, alpha = self._aim.source, self._aim.alpha
        if len(members) == 1:
            return source.squared_norms[members] + alpha
        gram = products.gram([source.gather(members)], len(members), source.dtype)
        return gram + alpha * np.eye(len(members))

    def picks(self) -> Indices:
        return np.array(self._chosen, np.intp)

    def columns(self) -> Indices:
        return self._members(self._chosen)

    def _members(self, chosen: list[int]) -> Indices:
        return np.concatenate([self._taken, *(self._groups[group] for group in chosen)])

    def _extended(self, basis: Array, columns: Indices) -> Array:
        return extend(self._aim.source, basis, columns, self._aim.floors[columns])[0]

    def _best(self, chosen: list[int]) -> tuple[int | None, Floats]:
        """The independent group that adds most to these, and what each would gain."""
        aim, columns, m = self._aim, self._members(chosen), self._aim.source.shape[0]
        basis = plain = self._extended(aim.given, columns)
        if aim.alpha and columns.size:
            ridge = np.sqrt(aim.alpha) * np.eye(len(columns))
            basis = householder.unpivoted(np.vstack([aim.source.gather(columns), ridge])).q()
        vectors = np.asfortranarray(np.hstack([basis[:m], aim.left_by(basis)[:m]]))
        coordinates = aim.source.project(vectors, self._order)
        gains = group_gains(self._starts, self._grams, coordinates, basis.shape[1], self._limits)
        gains[(gains > 0) & (gains <= self._noise)] = 0
        open_gains = gains.copy()
        open_gains[chosen] = -1
        while open_gains.max() >= 0 and plain.shape[1] < m:
            best = first_best(open_gains, np.arange(len(gains)), self._slack)
            # A ridge rewards a copy of a pick, as the two would share its penalty.
            if self._extended(plain, self._groups[best]).shape[1] > plain.shape[1]:
                return best, gains
            open_gains[best] = -1
        return None, gains

    def add(self, most: int = 1) -> bool:
        best = self._best(self._chosen)[0]
        self._chosen += [] if best is None else [best]
        return best is not None

    def swap(self, pick: int) -> None:
        others = [group for group in self._chosen if group != pick]
        best, gains = self._best(others)
        if best is not None and gains[best] > max(gains[pick], 0) * self._slack + 100 * self._noise:
            self._chosen = [*others, best]
