"""What the selections on many halves say."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.stats

from skcolsel._input.frames import new_frame
from skcolsel._typing import Floats, Indices

# Substitutes are sought for the columns that at least this share of the halves pick.
_OFTEN = 0.2
# The p-value, by Fisher's exact test, below which two columns are said to avoid each other.
_CHANCE = 0.01


@dataclass(frozen=True, eq=False, repr=False)
class SelectionStability:
    """The result of :func:`selection_stability`: how often each column was selected.

    Attributes
    ----------
    frequencies : ndarray of shape (n_features,)
        For each column, the share of the random halves in which it was selected, from 0 to 1.
    index : float
        The stability index of [NSB]_. It is 1 if all halves select the same columns, and about 0 if
        they agree only by chance. It is NaN if all select every column, or none.
    substitutes : dict
        For each column that was selected in at least 20% of the halves, a list of the columns that
        tend to be selected when it is not, the most significant first. Columns are given by name if
        X has names, and otherwise by position.
    """

    frequencies: Floats
    index: float
    substitutes: dict[Any, list[Any]]
    _names: list[str] | None
    _library: str | None

    def report(self) -> Any:
        """Return a table with each column's frequency and substitutes.

        Returns
        -------
        data frame or dict
            One row for each column of X, with its name (``feature``), its ``frequency``, and the
            names of its ``substitutes`` as one comma-separated string. It is a frame of the same
            library if X was a frame, and a dict of columns otherwise.
        """
        keys: Any = self._names or range(len(self.frequencies))
        name = str if self._names else "x{}".format
        columns = {
            "feature": list(map(name, keys)),
            "frequency": self.frequencies.copy(),
            "substitutes": [", ".join(map(name, self.substitutes.get(key, ()))) for key in keys],
        }
        return new_frame(columns, self._library)

    def __repr__(self) -> str:
        return f"SelectionStability(index={self.index:.2f}, n_features={len(self.frequencies)})"


def summarized(
    selections: list[Indices], n: int, names: list[str] | None, library: str | None
) -> SelectionStability:
    counts, total = np.bincount(np.concatenate(selections), minlength=n), len(selections)
    frequencies = counts / total
    # One minus the variance of being selected, divided by that of random selections.
    by_chance = frequencies.mean() * (1 - frequencies.mean())
    variance = (frequencies * (1 - frequencies)).mean() * total / (total - 1)
    index = float(1 - variance / by_chance) if by_chance else np.nan

    keys: Any = names or range(n)
    varying = np.flatnonzero((counts > 0) & (counts < total))
    is_picked = np.array([np.isin(varying, picks) for picks in selections])
    often = np.flatnonzero(frequencies >= _OFTEN)
    substitutes: dict[Any, list[Any]] = {keys[j]: [] for j in often.tolist()}
    for place in np.flatnonzero(np.isin(varying, often)):
        together = is_picked[is_picked[:, place]].sum(axis=0)
        # Many columns have the same two counts, and so the same p-value.
        pairs, kinds = np.unique(counts[varying] * total + together, return_inverse=True)
        sizes, common = np.divmod(pairs, total)
        chances = scipy.stats.hypergeom.cdf(common, total, counts[varying[place]], sizes)[kinds]
        found = np.flatnonzero(chances < _CHANCE)
        found = varying[found[np.argsort(chances[found], kind="stable")]]
        substitutes[keys[varying[place]]] = [keys[j] for j in found.tolist()]
    return SelectionStability(frequencies, index, substitutes, names, library)
