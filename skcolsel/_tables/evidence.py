"""Tests against y that help decide how to parse a column, before any search."""

import numpy as np
import scipy.special

from skcolsel._lazy import lazy
from skcolsel._tables.significance import SURE
from skcolsel._targets.encoding import classes_of
from skcolsel._targets.whole_numbers import FEW_CLASSES
from skcolsel._typing import Array, Floats, Indices

# The significance level is strict, so that chance almost never changes how a column is parsed.
_LEVEL = SURE**2
# Levels must add this share of what their groups explain. A smooth trend within groups of
# neighbouring numbers adds far less.
_WORTH = 0.1


def _standardized(values: Floats) -> Floats:
    return (values - values.mean()) / (values.std() or 1)


def _between(levels: Indices, values: Floats) -> tuple[float, int, float]:
    """The sum of squares between levels, its degrees of freedom, and the sum of 1 / their rows."""
    counts = np.bincount(levels)
    sums, counts = np.bincount(levels, values)[counts > 0], counts[counts > 0]
    return float(sums**2 @ (1 / counts)), len(counts) - 1, float((1 / counts).sum())


class Evidence:
    """ANOVA tests of y. They use its total variance as the noise, which is conservative."""

    def __init__(self, y: Array) -> None:
        self._y = y

    @lazy
    def _outcomes(self) -> list[Floats]:
        """y as standardized ranks if it is numeric, or else indicators of the largest classes."""
        found = []
        for column in self._y.reshape(len(self._y), -1).T[:FEW_CLASSES]:
            labels, codes = classes_of(column)
            counts = np.bincount(codes)
            if column.dtype.kind in "iuf" and len(labels) > FEW_CLASSES:
                found.append((counts.cumsum() - counts / 2)[codes])
            else:
                commonest = np.argsort(-counts, kind="stable")[: min(len(counts) - 1, FEW_CLASSES)]
                found += [(codes == label).astype(float) for label in commonest]
        return list(map(_standardized, found))

    def tells(self, levels: Indices, groups: Indices) -> bool:
        """Whether y differs between levels of one group. `groups` has the group of each level."""
        return any(self._differs(levels, groups[levels], x) for x in self._outcomes)

    def follows(self, values: Indices, parts: Indices) -> bool:
        """Whether y differs by a part of the values, such as their weekday.

        Each value counts once, so that effects of single values are not taken for those of a part.
        """
        counts = np.bincount(values)
        means = (_standardized(np.bincount(values, x) / counts) for x in self._outcomes)
        return any(self._differs(parts, np.zeros_like(parts), x) for x in means)

    def _differs(self, levels: Indices, groups: Indices, values: Floats) -> bool:
        (fine, n_fine, rarity), (coarse, n_coarse, _) = (
            _between(x, values) for x in (levels, groups)
        )
        gain, freedom = fine - coarse, n_fine - n_coarse
        if freedom < 1 or gain - freedom < _WORTH * (coarse - n_coarse):
            return False
        # A rare class that coincides with rare levels gives the sum of squares a longer tail.
        scale = 1 + max((values**4).mean() - 3, 0) * rarity / (2 * freedom)
        p_value = scipy.special.chdtrc(freedom / scale, max(gain, 0) / scale)
        return bool(p_value * len(self._outcomes) < _LEVEL)
