"""The way into the compiled cycle, and its ways back to a source that knows a shortcut."""

from functools import partial

import numpy as np

from skcolsel._backend.threads import threads_for
from skcolsel._kernels.pivoting.basis import Basis
from skcolsel._kernels.pivoting.cycle import Cycle
from skcolsel._kernels.pivoting.expansion import Pauses
from skcolsel._kernels.pivoting.rule import PivotRule
from skcolsel._pivoting.task import NO_PICKS, Picks, Projection, Task
from skcolsel._sources import Source
from skcolsel._typing import Floats, Indices

# Fetching this share of the columns from scattered memory costs about half as much as a pass.
_COLUMNS_PER_CANDIDATE = 48
# A block of 4 MB is still cheap to pivot in.
_BLOCK_ENTRIES = 1 << 19
# A larger basis leaves the cache. A miss then fetches many vectors for the price of one.
CACHED_BASIS, _CANDIDATES_FOR_A_MISS = 1 << 18, 24


def block_size(source: Source, rho: float | None) -> int:
    """The number of candidates in a cycle, where each cycle costs a pass."""
    m, n = source.shape
    if rho is not None:
        return 1 + int(rho * (n - 1))
    if source.remote_slabs:
        # The client holds the candidates, so their number must not grow with the columns.
        return max(source.access.fewest_candidates, 8)
    return max(
        min(n // _COLUMNS_PER_CANDIDATE, _BLOCK_ENTRIES // m), 8, source.access.fewest_candidates
    )


def _misses_cache(task: Task) -> bool:
    """Whether blocks would save misses. Among unit norms, ties cut every block short."""
    source = task.source
    is_large = source.shape[0] * task.k > CACHED_BASIS
    return source.access.jumps_in_basis and is_large and not source.origin.has_unit_norms


def _shortcut(
    task: Task, basis: Basis, contenders: Indices, any_independent: bool
) -> tuple[Indices, Floats]:
    """Those contenders that need not be gathered block by block, and their residuals' squares."""
    vectors, access, left = basis.array(), task.source.access, contenders
    if not any_independent:
        # The rank has probably been reached.
        left = task.without_dependent(contenders, vectors)
    squares, is_left = np.zeros(len(contenders)), np.isin(contenders, left)
    if access.full_pass_share or len(left) <= access.fewest_candidates:
        return contenders[~is_left], squares[~is_left]
    # Each block would take a pass over the file, so all of them share one or two.
    squares[is_left] = task.source.residual_squares(vectors, left)
    return contenders, squares


def select_directly(source: Source, rule: PivotRule, k: int) -> Picks:
    """For a table that is done too soon for progress, and too small for shortcuts or blocks."""
    (m, n), reader = source.shape, source.reader()
    basis = Basis(np.empty((m, 0), source.dtype), k)
    reader.n_threads = basis.n_threads = threads_for(m * n)
    Cycle(reader, rule, basis, NO_PICKS.columns, Pauses(None), None, 8, False).run()
    return Picks(basis.columns(), basis.residual_norms())


def select(task: Task, rho: float | None) -> Picks:
    source, basis = task.source, Basis(task.basis, task.k)
    size, always_blocks = block_size(source, rho), rho is not None
    if rho is None and _misses_cache(task):
        size, always_blocks = max(size, min(task.k, _CANDIDATES_FOR_A_MISS)), True
    if source.remote_slabs:
        from skcolsel._pivoting.exact import distributed

        distributed.run(task, basis, size)
    else:
        reader = source.reader()
        reader.n_threads = basis.n_threads = threads_for(source.shape[0] * source.shape[1])
        pauses = Pauses(lambda: task.progress.report(basis.count, task.k))
        shortcut = partial(_shortcut, task, basis)
        Cycle(reader, task.rule(), basis, task.barred, pauses, shortcut, size, always_blocks).run()
    factors = Projection(basis.array()) if task.keeps_factors else None
    return Picks(basis.columns(), basis.residual_norms(), factors)
