"""Exact Golub-Businger pivots, by whichever of four routes is the fastest."""

from functools import partial

from skcolsel._kernels.pivoting import small
from skcolsel._kernels.pivoting.rule import PivotRule
from skcolsel._pivoting import blocked
from skcolsel._pivoting.exact import cycle, tall
from skcolsel._pivoting.exact.right_looking import ExactChoice
from skcolsel._pivoting.task import NO_PICKS, Picks, Task
from skcolsel._sources import Source

# The cycle's bookkeeping for a pick takes as long as reflecting this many entries, in rows that are
# padded to 32. Longer columns would also gather more rounding error.
_SMALL_ENTRIES, _SMALL_ROWS = 1 << 15, 256
# Once most rows are eliminated, reflections have grown cheap and bounds weak.
_SMALL_ENTRIES_NEAR_THE_RANK = 1 << 17


def exact_pivots(task: Task, rho: float | None = None) -> Picks:
    if (
        rho is None
        and not (task.basis.size or task.wants_factors)
        and _is_small(task.source, task.k)
    ):
        return Picks(*small.pivot(task.source.array_reader(), task.rule(), task.k, task.barred))
    pivot = partial(_without_reducing, rho=rho)
    return tall.select(task, pivot) if tall.pays_to_reduce(task) else pivot(task)


def direct_pivots(source: Source, k: int, threshold: float) -> Picks | None:
    """The same on a table that is too small to be reduced, or updated in blocks; else None."""
    m, n = source.shape
    if m * n >= tall.FEWEST_ENTRIES or m * k > cycle.CACHED_BASIS or not source.access.in_memory:
        return None
    rule = PivotRule(source.squared_norms, source.squared_sizes, source.rounding, 0, threshold)
    if _is_small(source, k):
        return Picks(*small.pivot(source.array_reader(), rule, k, NO_PICKS.columns))
    return cycle.select_directly(source, rule, k)


def _is_small(source: Source, k: int) -> bool:
    m, n = source.shape
    most = _SMALL_ENTRIES_NEAR_THE_RANK if 3 * k >= 2 * m else _SMALL_ENTRIES
    if m > _SMALL_ROWS or m * (n + 31) > most:
        return False
    return source.access.in_memory and source.dtype.kind == "f"


def _without_reducing(task: Task, rho: float | None) -> Picks:
    # While the basis stays in cache, the cycle beats a copy.
    is_cached = task.source.shape[0] * task.k <= cycle.CACHED_BASIS and not task.wants_factors
    if blocked.pays_to_copy(task) and not is_cached:
        return blocked.finish(task, *blocked.start(task, "cceqr"), ExactChoice(rho))
    return cycle.select(task, rho)
