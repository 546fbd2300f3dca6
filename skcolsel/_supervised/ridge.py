"""alpha="auto": a ridge that is large where noise could mislead the search, and else near zero."""

import math
from typing import NamedTuple

from skcolsel._methods.frobenius.aim import Aim
from skcolsel._methods.frobenius.column_fit import ColumnFit
from skcolsel._pivoting.task import Task
from skcolsel._typing import Floats, Indices

# Under a larger ridge, picks hardly affect each other, and selection is by correlation alone.
_LARGEST_ALPHA = 4.0
# At this many samples, half of that is allowed. Both were tuned on held-out accuracy on wide
# tables.
_SAMPLES_FOR_HALF = 170
# The pilot search, which estimates the noise, makes at most this many picks. It stops early after
# this many in a row that do not help.
PILOT_PICKS, _PILOT_PATIENCE = 20, 3


def automatic_alpha(noise: float, n_samples: float, n_features: int) -> float:
    """The ridge penalty for alpha="auto". `noise` is the unexplained share of the target.

    With m samples and n equally important features, the best ridge is n / m times noise over
    signal.

    Where that is below one, the data can tell the features apart, and a few of them need a far
    smaller ridge than all would. So it is squared. Where it is large, it is capped, as what counts
    is whether there are enough samples to fit the few picks, however many candidates there are.
    """
    ridge = (n_features / n_samples * noise / (1 - noise)) ** 2 if noise < 1 else math.inf
    most = _LARGEST_ALPHA * math.sqrt(noise) / (1 + (n_samples / _SAMPLES_FOR_HALF) ** 2)
    return min(ridge, most)


def light_alpha(alpha: float, noise: float, n_samples: float, n_features: int) -> float:
    """`alpha`, capped so that it costs no more likelihood than the best noise feature would gain.

    A larger ridge shrinks a strong effect so much that correlated features pick up the rest.
    """
    evidence = -n_samples * math.log(max(noise, 1e-300))
    return min(alpha, 2 * math.log(n_features + 1) / evidence) if evidence > 0 else alpha


class Pilot(NamedTuple):
    """A short search that estimates the noise.

    It keeps the picks up to the last that clearly helps.

    The best of n useless columns lowers the log of the loss by up to 2 log(n) / m, so each pick is
    penalized by that much.
    """

    picks: Indices
    noise: float
    """The estimated share of the target that these picks leave unexplained on new samples."""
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
