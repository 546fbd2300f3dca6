"""The search for a target: greedy picks and then swaps, of single columns or of groups."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from skcolsel._progress import Progress
from skcolsel._typing import Indices


class Fit(ABC):
    """A growing set of picks, and the loss of the target on them.

    A pick is a group of columns that enter together, and is named by its first column. A single
    column is a group of one. Columns that were taken beforehand do not count as picks.
    """

    @abstractmethod
    def begin(self, room: int, among: Indices | None = None) -> None:
        """Start from no picks. Up to `room` will be made, from the listed ones or from all."""

    @abstractmethod
    def picks(self) -> Indices: ...

    @abstractmethod
    def add(self, most: int = 1) -> bool:
        """Make the pick that lowers the loss most, or several. Returns whether there was any."""

    def grow(self, count: int, progress: Progress | None = None) -> None:
        """Add picks until there are `count`, or none is left that helps."""
        while (missing := count - len(self.picks())) and self.add(missing):
            if progress:
                progress.report(len(self.picks()), count)

    @abstractmethod
    def swap(self, pick: int) -> None:
        """Swap this pick for the best other column or group, if that lowers the loss."""

    def worth_a_swap(self, picks: Indices) -> Iterator[int]:
        """Yield each pick for which a helpful swap has not been ruled out."""
        return iter(picks.tolist())

    def ranked(self, picks: Indices) -> Indices:
        """The picks in the order that a greedy search among them gives. This resets the search."""
        self.begin(len(picks), among=picks)
        self.grow(len(picks))
        return self.picks()

    def revise(self, max_sweeps: int | None) -> None:
        """Improve the picks by swaps, and by any other means that a subclass adds."""
        self.swap_all(max_sweeps)

    def swap_all(self, max_sweeps: int | None) -> None:
        """Try to swap each pick in turn, for up to max_sweeps sweeps or until nothing changes."""
        seen = {frozenset(self.picks())}
        for _ in itertools.count() if max_sweeps is None else range(max_sweeps):
            for pick in self.worth_a_swap(self.picks()):
                self.swap(pick)
            # Either nothing has changed, or rounding has led in a circle.
            if (found := frozenset(self.picks())) in seen:
                break
            seen.add(found)

    def path(self, counts: range, rank: int, max_sweeps: int | None) -> list[Indices]:
        """The picks for each count, after swaps. They stop growing once no column helps."""
        return list(self._grown(counts, rank, max_sweeps))

    def _grown(self, counts: range, rank: int, max_sweeps: int | None) -> Iterator[Indices]:
        self.begin(max(min(counts[-1], rank), 1))
        self.grow(min(max(counts[0] - 1, 0), rank))
        for count in counts:
            if len(self.picks()) == count - 1 < rank and self.add() and max_sweeps != 0:
                self.swap_all(max_sweeps)
            yield self.picks()


def search(fit: Fit, count: int, max_sweeps: int | None, progress: Progress) -> Indices:
    """Up to `count` picks, in an order in which each adds the most of those that are left."""
    fit.begin(count)
    fit.grow(count, progress)
    greedy = fit.picks()
    if max_sweeps != 0:
        fit.revise(max_sweeps)
    if set(chosen := fit.picks()) == set(greedy):
        return greedy
    ranked = fit.ranked(chosen)
    return np.append(ranked, np.setdiff1d(chosen, ranked))
