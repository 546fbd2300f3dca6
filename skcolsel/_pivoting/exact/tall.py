"""Tall input: reduce the rows once, then pivot on an n x n matrix."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from skcolsel._backend import products
from skcolsel._pivoting.exact.gram import GramRun
from skcolsel._pivoting.task import Picks, Task
from skcolsel._sources.triangular import WIDEST_TRIANGLE, absorb, standing_for
from skcolsel._typing import Array, Indices

# A reduction must shrink the input by this much, and by more as its n^3 part grows.
_LEAST_ROWS_PER_COLUMN, _COLUMNS_PER_EXTRA_ROW = 4, 64
# Smaller input stays in cache, where passes are cheap.
FEWEST_ENTRIES = 1 << 19
# With more columns than this for each pick, the cycle costs less than TSQR on all of them.
_COLUMNS_PER_PICK = 6
# The share of the columns at which TSQR on a shortlist costs about half as much as on all.
_LONGEST_SHORTLIST = 0.7


def pays_to_reduce(task: Task) -> bool:
    """Whether one Gram matrix costs less than the passes that k picks would take."""
    m, n = task.source.shape
    return (
        m >= n * max(_LEAST_ROWS_PER_COLUMN, n / _COLUMNS_PER_EXTRA_ROW)
        and m * n >= FEWEST_ENTRIES
        and n <= min(task.source.access.gram_reach * task.k, WIDEST_TRIANGLE)
    )


def _double(task: Task) -> np.dtype:
    return np.result_type(task.source.dtype, np.float64)


def _row_blocks(task: Task) -> Iterator[Array]:
    """[basis, A] by rows. Eliminating the basis in the small matrix deflates A."""
    for start, stop in task.source.row_ranges():
        rows = task.source.rows(start, stop)
        yield np.hstack([task.basis[start:stop], rows]) if task.basis.size else rows
        task.progress.report(stop, task.source.shape[0], "rows")


def reduced(task: Task, shortlist: Indices | None = None) -> Task:
    """The same task on the triangular factor of [basis, A], by TSQR.

    Columns that are not on the shortlist, if there is one, are left zero and barred.
    """
    given, (m, n) = task.basis.shape[1], task.source.shape
    listed = np.arange(n) if shortlist is None else shortlist
    columns = np.append(np.arange(given), given + listed)
    triangle = np.zeros((len(columns), len(columns)), _double(task), order="F")
    absorb(triangle, _row_blocks(task), m, columns)
    factor = np.zeros((len(columns), n), triangle.dtype, order="F")
    factor[:, listed] = triangle[:, given:]
    return replace(
        task,
        source=standing_for(task.source, factor),
        k=min(task.k, len(listed)),
        basis=np.eye(len(columns), given, dtype=factor.dtype, order="F"),
        barred=np.union1d(task.barred, np.delete(np.arange(n), listed)),
        wants_factors=False,
    )


def select(task: Task, pivot: Callable[[Task], Picks]) -> Picks:
    """Take the cheapest route that is provably right; `pivot` is exact, and reduces nothing."""
    given, n = task.basis.shape[1], task.source.shape[1]
    if given:
        gram = products.gram(_row_blocks(task), given + n, _double(task))
    else:
        gram = task.source.gram(task.progress)
    proposal = GramRun.of(task, gram)
    if proposal is not None:
        if proposal.is_certain:
            return proposal.picks
        shortlist = proposal.contenders
        if 0 < len(shortlist) <= _LONGEST_SHORTLIST * n:
            picks = pivot(reduced(task, shortlist))
            # Other picks leave other residuals, so the shortlist must be confirmed along them.
            check = GramRun.of(task, gram, picks.columns)
            if check is not None and np.isin(check.contenders, shortlist).all():
                return picks
    is_wide = task.source.access.in_memory and n > _COLUMNS_PER_PICK * task.k
    return pivot(task if is_wide else reduced(task))
