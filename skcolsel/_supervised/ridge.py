"""alpha="auto": a ridge that is large where noise could mislead the search, and else vanishes."""

import math

from skcolsel._methods.frobenius.aim import Aim
from skcolsel._methods.frobenius.column_fit import ColumnFit
from skcolsel._pivoting.task import Task
from skcolsel._typing import Floats

# Under a larger ridge, picks hardly affect each other, and selection is by correlation alone.
_LARGEST_ALPHA = 4.0
# Samples at which half of that is allowed. Both were fitted to held-out accuracy on wide tables.
_SAMPLES_FOR_HALF = 170
# The search that estimates the noise makes so many picks, unless so many in a row do not help.
PILOT_PICKS, _PILOT_PATIENCE = 20, 3


def automatic_alpha(task: Task, targets: Floats, n_samples: float, n_features: int) -> float:
    """With n features of equal weight, the best ridge is n / m times noise over signal.

    Where that is below one, the data can tell the features apart, and a few of them need far
    less than all would. So it is squared. Where it is large, what counts is whether there are
    enough samples to fit the few that are picked, however many there are to pick from.
    """
    noise = _unexplained(task, targets, n_samples, n_features)
    ridge = (n_features / n_samples * noise / (1 - noise)) ** 2 if noise < 1 else math.inf
    most = _LARGEST_ALPHA * math.sqrt(noise) / (1 + (n_samples / _SAMPLES_FOR_HALF) ** 2)
    return min(ridge, most)


def _unexplained(task: Task, targets: Floats, m: float, n: int) -> float:
    """The share of the target that a short search would leave of new samples.

    The best of n useless columns lowers the log of the loss by up to 2 log(n) / m, so each pick
    is charged that.
    """
    fit = ColumnFit(Aim.of(task, targets, 0.0, 0.0, False))
    fit.begin(task.k)
    least, charge, n_idle = fit.error, 0.0, 0
    for count in range(len(task.taken) + 1, len(task.taken) + task.k + 1):
        if n_idle == _PILOT_PATIENCE or 2 * count > m or not fit.add():
            break
        charge += 2 * math.log(n + 1) / (m - count)
        estimate = max(fit.error, 0) * math.exp(charge)
        least, n_idle = (estimate, 0) if estimate < least else (least, n_idle + 1)
    return least
