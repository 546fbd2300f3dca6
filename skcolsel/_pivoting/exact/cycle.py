"""Starts the compiled cycle, and gives it a callback for residuals that Python finds faster."""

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

# So many picks take about as long as one read of the matrix from memory.
_PICKS_IN_A_PASS = 16


def _shortcut(
    task: Task, basis: Basis, contenders: Indices, any_independent: bool
) -> tuple[Indices, Floats]:
    """The contenders whose squared residual norms can be had without gathering, and those squares.

    Contenders are the columns that could be the next pivot. Dependent ones get a square of zero.
    """
    vectors, access, left = basis.array(), task.source.access, contenders
    if not any_independent:
        # The rank has probably been reached.
        left = task.without_dependent(contenders, vectors)
    squares, is_left = np.zeros(len(contenders)), np.isin(contenders, left)
    if access.full_pass_share or len(left) <= access.fewest_candidates:
        return contenders[~is_left], squares[~is_left]
    # Gathering takes a pass over the file for each block, while this takes one or two in all.
    squares[is_left] = passes.residual_squares(task.source, vectors, left)
    return contenders, squares


def run(task: Task, basis: Basis, n_candidates: int, always_blocks: bool) -> None:
    reader = task.source.reader()
    n_passes = max(task.k / _PICKS_IN_A_PASS, 1)
    reader.n_threads = basis.n_threads = threads_for(math.prod(task.source.shape) * n_passes)
    pauses = Pauses(lambda: task.progress.report(basis.count, task.k))
    shortcut = partial(_shortcut, task, basis)
    Cycle(
        reader, task.rule(), basis, task.barred, pauses, shortcut, n_candidates, always_blocks
    ).run()
