"""Exact Golub-Businger pivots by collect, commit, expand (Armstrong and Damle)."""

from dataclasses import dataclass

from skcolsel._methods import blocked
from skcolsel._methods.base import Method
from skcolsel._methods.cceqr import cycle, tall
from skcolsel._methods.cceqr.right_looking import ExactRule
from skcolsel._methods.task import Picks, Task
from skcolsel._validation import check_real


@dataclass
class CCEQR(Method):
    name = "cceqr"
    rho: float | None = None

    def __post_init__(self) -> None:
        if self.rho is not None:
            self.rho = check_real(self.rho, "rho", 0, 1, brackets="(]")

    def select(self, task: Task) -> Picks:
        return tall.select(task, self._pivot) if tall.pays_to_reduce(task) else self._pivot(task)

    def _pivot(self, task: Task) -> Picks:
        if blocked.pays_to_copy(task):
            return blocked.finish(task, *blocked.start(task, self.name), ExactRule(self.rho))
        return cycle.select(task, self.rho)
