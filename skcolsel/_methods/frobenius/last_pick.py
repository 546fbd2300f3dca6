"""The pick that completes the rank, for which every independent column is equally good.

Their computed gains then differ only by rounding error, which depends on the memory layout.
"""

from dataclasses import replace

import numpy as np

from skcolsel._pivoting.basis import extend
from skcolsel._pivoting.exact import exact_pivots
from skcolsel._pivoting.noise import NEAR
from skcolsel._pivoting.task import Task
from skcolsel._progress import Progress
from skcolsel._typing import Indices

# A column must keep this share of the largest squared residual, or the picks would be needlessly
# ill-conditioned.
_LEAST_SHARE = 1e-6


def reaches_the_rank(task: Task, count: int) -> bool:
    """Whether so many picks leave nothing but rounding error of the other columns."""
    m, n = task.source.shape
    if count == n - len(task.barred):
        return False
    if count + task.basis.shape[1] == m:
        return True
    one_more = replace(task, k=count + 1, wants_factors=False, progress=Progress())
    if task.rtol is not None:
        one_more = replace(one_more, rtol=min(task.rtol, task.rounding.default_rtol))
    return len(exact_pivots(one_more).columns) <= count


def with_first_of_the_tied(task: Task, columns: Indices) -> Indices:
    """Replace the last of picks that reach the rank by the first column that would do as well."""
    source, earlier = task.source, columns[:-1]
    basis = extend(source, task.basis, earlier, task.noise_floors(earlier))[0]
    left = source.squared_norms.copy()
    if basis.size:
        left -= source.captured(basis, np.arange(len(left)))
    left[np.append(task.barred, earlier)] = 0
    blur = NEAR * task.rounding.product * source.squared_sizes
    is_sound = left > np.maximum(_LEAST_SHARE * left.max(), np.maximum(blur, task.threshold**2))
    return np.append(earlier, is_sound.argmax()) if is_sound.any() else columns
