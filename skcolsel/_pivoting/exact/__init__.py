"""Exact Golub-Businger pivots, by whichever of three routes is the fastest."""

from functools import partial

from skcolsel._pivoting import blocked
from skcolsel._pivoting.exact import cycle, tall
from skcolsel._pivoting.exact.right_looking import ExactRule
from skcolsel._pivoting.task import Picks, Task


def exact_pivots(task: Task, rho: float | None = None) -> Picks:
    pivot = partial(_without_reducing, rho=rho)
    return tall.select(task, pivot) if tall.pays_to_reduce(task) else pivot(task)


def _without_reducing(task: Task, rho: float | None) -> Picks:
    if blocked.pays_to_copy(task):
        return blocked.finish(task, *blocked.start(task, "cceqr"), ExactRule(rho))
    return cycle.select(task, rho)
