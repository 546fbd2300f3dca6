"""alpha="auto": a ridge that is large where noise could mislead the search, and else vanishes."""

import math
from typing import NamedTuple

from skcolsel._methods.frobenius.aim import Aim
from skcolsel._methods.frobenius.column_fit import ColumnFit
from skcolsel._pivoting.task import Task
from skcolsel._typing import Floats, Indices

# Under a larger ridge, picks hardly affect each other, and selection is by correlation alone.
_LARGEST_ALPHA = 4.0
# Samples at which half of that is allowed. Both were fitted to held-out accuracy on wide tables.
_SAMPLES_FOR_HALF = 170
# The search that estimates the noise makes so many picks, unless so many in a row do not help.
PILOT_PICKS, _PILOT_PATIENCE = 20, 3


def automatic_alpha(noise: float, n_samples: float, n_features: int) -> float:
    """With n features of equal weight, the best ridge is n / m times noise over signal.

    Where that is below one, the data can tell the features apart, and a few of them need far
    less than all would. So it is squared. Where it is large, what counts is whether there are
    enough samples to fit the few that are picked, however many there are to pick from.
    """
    ridge = (n_features / n_samples * noise / (1 - noise)) ** 2 if noise < 1 else math.inf
    most = _LARGEST_ALPHA * math.sqrt(noise) / (1 + (n_samples / _SAMPLES_FOR_HALF) ** 2)
    return min(ridge, most)


def light_alpha(alpha: float, noise: float, n_samples: float, n_features: int) -> float:
    """At most the ridge that costs a likelihood what the best useless feature would gain.

    Under a larger one, what it holds back of a strong effect passes to correlated features.
    """
    evidence = -n_samples * math.log(max(noise, 1e-300))
    return min(alpha, 2 * math.log(n_features + 1) / evidence) if evidence > 0 else alpha


class Pilot(NamedTuple):
    """A short search, up to its last pick that is clearly real.

    The best of n useless columns lowers the log of the loss by up to 2 log(n) / m, so each pick
    is charged that.
    """

    picks: Indices
    noise: float
    """The share of the target that they would leave of new samples."""
    is_cut_short: bool

    @classmethod
    def of(cls, task: Task, targets: Floats, m: float, n: int) -> "Pilot":
        fit = ColumnFit(Aim.of(task, targets, 0.0, 0.0, False))
        fit.begin(task.k)
        least, charge, n_idle, n_picks = fit.error, 0.0, 0, 0
        for count in range(len(task.taken) + 1, len(task.taken) + task.k + 1):
            if n_idle == _PILOT_PATIENCE or 2 * count > m or not fit.add():
                break
            charge, n_picks = charge + 2 * math.log(n + 1) / (m - count), n_picks + 1
            estimate = max(fit.error, 0) * math.exp(charge)
            least, n_idle = (estimate, 0) if estimate < least else (least, n_idle + 1)
        return cls(fit.picks()[: n_picks - n_idle], least, n_picks == task.k)
