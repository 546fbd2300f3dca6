"""The way into the compiled cycle, and its ways back to a source that knows a shortcut."""

import math
from functools import partial

import numpy as np

from skcolsel._backend.threads import threads_for
from skcolsel._kernels.pivoting.basis import Basis
from skcolsel._kernels.pivoting.cycle import Cycle
from skcolsel._kernels.pivoting.expansion import Pauses
from skcolsel._pivoting.task import Task
from skcolsel._sources import passes
from skcolsel._typing import Floats, Indices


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
    squares[is_left] = passes.residual_squares(task.source, vectors, left)
    return contenders, squares


def run(task: Task, basis: Basis, n_candidates: int, always_blocks: bool) -> None:
    reader = task.source.reader()
    reader.n_threads = basis.n_threads = threads_for(math.prod(task.source.shape))
    pauses = Pauses(lambda: task.progress.report(basis.count, task.k))
    shortcut = partial(_shortcut, task, basis)
    Cycle(
        reader, task.rule(), basis, task.barred, pauses, shortcut, n_candidates, always_blocks
    ).run()
