"""The pick that completes the rank, for which every independent column is equally good.

The computed gains then differ only by rounding error, which depends on the memory layout. So the
first suitable column is taken instead.
"""

from dataclasses import replace

import numpy as np

from skcolsel._indices import arange
from skcolsel._pivoting.basis import extend
from skcolsel._pivoting.exact import exact_pivots
from skcolsel._pivoting.noise import NEAR
from skcolsel._pivoting.task import Task
from skcolsel._progress import Progress
from skcolsel._typing import Indices

# A column must keep this share of the largest squared residual, or the picks would be needlessly
# ill-conditioned.
_LEAST_SHARE = 1e-6
# A squared residual with this share of its column's squared size is clearly not rounding error. Up
# to _LOOKED_AT columns are tried in search of one.
_CLEARLY_LEFT, _LOOKED_AT = 1e-3, 8


def settled_at_the_rank(task: Task, columns: Indices) -> Indices | None:
    """The picks, with the last replaced by the first column that would do as well.

    Returns None unless the picks reach the rank, and leave only rounding error of other columns.
    """
    source, earlier, n = task.source, columns[:-1], task.source.shape[1]
    basis = extend(source, task.basis, columns, task.noise_floors(columns))[0]
    others = np.delete(arange(n), np.append(task.barred, columns))
    if not others.size or basis.shape[1] < task.basis.shape[1] + len(columns):
        return None
    # Nearly always a few columns show that the rank is higher, at less cost than pivoting.
    few = others[:: len(others) // _LOOKED_AT + 1]
    if (task.residuals(few, basis)[1] > _CLEARLY_LEFT * source.squared_sizes[few]).any():
        return None
    rtol = None if task.rtol is None else min(task.rtol, task.rounding.default_rtol)
    one_more = replace(
        task, k=len(columns) + 1, rtol=rtol, wants_factors=False, progress=Progress()
    )
    if basis.shape[1] < len(basis) and len(exact_pivots(one_more).columns) > len(columns):
        return None
    # Against the earlier picks, every column's residual lies along the last pick's direction.
    left = source.captured(basis[:, -1:], arange(n))
    left[np.append(task.barred, earlier)] = 0
    blur = np.maximum(NEAR * task.rounding.product * source.squared_sizes, task.threshold**2)
    is_sound = left > np.maximum(_LEAST_SHARE * left.max(), blur)
    return np.append(earlier, is_sound.argmax()) if is_sound.any() else columns
