"""The columns, or groups of them, on which a target has the least ridge loss."""

from dataclasses import dataclass, replace

import numpy as np

from skcolsel._methods.frobenius.aim import Aim
from skcolsel._methods.frobenius.column_fit import ColumnFit
from skcolsel._methods.frobenius.detours import DetourFit
from skcolsel._methods.frobenius.group_fit import GroupFit
from skcolsel._methods.frobenius.last_pick import settled_at_the_rank
from skcolsel._methods.frobenius.search import Fit, search
from skcolsel._pivoting.basis import extend
from skcolsel._pivoting.exact import exact_pivots
from skcolsel._pivoting.method import Method
from skcolsel._pivoting.task import Picks, Task
from skcolsel._rounding import EPS64
from skcolsel._typing import Array, Indices

# A loss below this share of the target's squared norm suggests that the picks reach the rank.
_SPENT = 1e-7


@dataclass
class Targeted(Method):
    """The `frobenius` method when it has a target or a ridge penalty."""

    name = "frobenius"
    limits_growth = False
    reads_rows = True
    target: Array | None
    own_share: float
    """How much of A itself is in the target; see `Aim`."""
    alpha: float
    max_sweeps: int | None
    groups: list[Indices] | None = None
    """The groups of columns, if any. A group is then picked whole, as its first column."""
    price: float = 0.0
    """The share of the loss that a group pays for each of its columns."""

    def __post_init__(self) -> None:
        self.picks_groups = self.groups is not None

    def fit_for(self, task: Task) -> Fit:
        aim = Aim.of(task, self.target, self.own_share, self.alpha, self.picks_groups)
        if self.groups:
            return GroupFit(aim, self.groups, self.price)
        # With fewer samples than columns, detours would only fit noise.
        is_tall = max(aim.source.origin[1:3]) >= aim.source.shape[1] - len(aim.barred)
        has_detours = is_tall and self.max_sweeps is None and not aim.own_share
        return DetourFit(aim) if has_detours else ColumnFit(aim)

    def select(self, task: Task) -> Picks:
        fit = self.fit_for(task)
        # If groups are barred, this round is past the rank and only fills the count: skip swaps.
        is_filling = self.groups and np.isin([group[0] for group in self.groups], task.barred).any()
        picks = search(fit, task.k, 0 if is_filling else self.max_sweeps, task.progress)
        if not isinstance(fit, ColumnFit):
            # A group has no one residual norm. It was picked, so it is independent.
            return Picks(picks, np.ones(len(picks)))
        is_spent = len(picks) < task.k or fit.error <= _SPENT * fit.total
        if is_spent and picks.size and self.alpha <= EPS64**2:
            settled = settled_at_the_rank(task, picks)
            picks = picks if settled is None else settled
        return _completed(task, picks)


def _completed(task: Task, columns: Indices) -> Picks:
    """Keep the independent picks, and if fewer than k, add the largest residuals next."""
    basis, residuals = extend(task.source, task.basis, columns, task.noise_floors(columns))
    picks = Picks(columns[residuals > 0], residuals[residuals > 0])
    missing, barred = task.k - len(picks.columns), np.concatenate([task.barred, columns])
    if not missing or len(barred) == task.source.shape[1]:
        return picks
    rest = replace(task, k=missing, basis=basis, barred=barred, wants_factors=False)
    return picks.then(exact_pivots(rest))
