"""The search for the columns on which a target has the least ridge loss."""

from dataclasses import dataclass, replace

import numpy as np

from skcolsel._methods.frobenius.aim import Aim
from skcolsel._methods.frobenius.fits import ColumnFit, grow
from skcolsel._methods.frobenius.last_pick import reaches_the_rank, with_first_of_the_tied
from skcolsel._pivoting.basis import extend
from skcolsel._pivoting.exact import exact_pivots
from skcolsel._pivoting.method import Method
from skcolsel._pivoting.task import Picks, Task
from skcolsel._progress import Progress
from skcolsel._rounding import EPS64
from skcolsel._typing import Array, Indices

# Picks that a detour takes beyond twice the number wanted.
_DETOUR = 10


def swapped(task: Task, aim: Aim, columns: Indices, max_sweeps: int | None) -> ColumnFit:
    """The picks after single swaps, and without a limit on those, after detours too.

    Among correlated columns, two right picks often help only together. A detour takes many more,
    and gives up the weakest. With fewer samples than columns, that would only fit noise.
    """
    best, count = ColumnFit(task, aim, task.barred, start=columns), len(columns)
    best.improve(max_sweeps)
    n = task.source.shape[1] - len(task.barred)
    n_samples = max(task.source.origin.n_samples, task.source.origin.total_weight)
    if max_sweeps is not None or aim.own_share or n_samples < n:
        return best
    longer = replace(task, k=min(2 * count + _DETOUR, n))
    while 1 < count < longer.k:
        detour = ColumnFit(longer, aim, task.barred, start=best.picks(), only_grows=True)
        grow(detour, longer.k, Progress())
        if set(columns := detour.pruned(count)) == set(best.picks()):
            break
        trial = ColumnFit(task, aim, task.barred, start=columns)
        trial.improve(None)
        if not trial.beats(best):
            break
        best = trial
    return best


@dataclass
class Targeted(Method):
    name = "frobenius"
    limits_growth = False
    reads_rows = True
    target: Array | None
    own_share: float
    alpha: float
    max_sweeps: int | None

    def select(self, task: Task) -> Picks:
        aim = Aim.of(task, self.target, self.own_share, self.alpha)
        fit = ColumnFit(task, aim, task.barred, only_grows=True)
        grow(fit, task.k, task.progress)
        columns = fit.picks()
        if self.max_sweeps != 0:
            columns = swapped(task, aim, columns, self.max_sweeps).picks()
        if set(columns) != set(fit.picks()):
            # The best of those that are left comes first again.
            others = np.delete(np.arange(task.source.shape[1]), columns)
            fit = ColumnFit(task, aim, others, only_grows=True)
            grow(fit, len(columns), Progress())
        if len(fit.picks()) < task.k:
            picks = np.append(fit.picks(), np.setdiff1d(columns, fit.picks()))
            if picks.size and aim.alpha <= EPS64**2 and reaches_the_rank(task, len(picks)):
                picks = with_first_of_the_tied(task, picks)
            return _completed(task, picks)
        if aim.alpha <= EPS64**2 and fit.is_spent() and reaches_the_rank(task, task.k):
            return _completed(task, with_first_of_the_tied(task, fit.picks()))
        return Picks(fit.picks(), fit.search.residual_norms()[-task.k :])


def _completed(task: Task, columns: Indices) -> Picks:
    """Where no column gains anything, the largest residuals go next."""
    basis, residuals = extend(task.source, task.basis, columns, task.noise_floors(columns))
    picks = Picks(columns[residuals > 0], residuals[residuals > 0])
    missing, barred = task.k - len(picks.columns), np.union1d(task.barred, columns)
    if not missing or len(barred) == task.source.shape[1]:
        return picks
    more = exact_pivots(replace(task, k=missing, basis=basis, barred=barred, wants_factors=False))
    return Picks(np.append(picks.columns, more.columns), np.append(picks.residuals, more.residuals))
