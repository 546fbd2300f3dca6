"""Tall input: reduce the rows once, then pivot on an n x n matrix."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from skcolsel._kernels import products
from skcolsel._kernels.lapack import pivoted_cholesky
from skcolsel._methods.task import Picks, Task
from skcolsel._rounding import EPS64
from skcolsel._sources.triangular import absorb, standing_for
from skcolsel._typing import Array, Floats, Indices


def pays_to_reduce(task: Task) -> bool:
    """Whether one Gram matrix costs less than the passes that k picks would take."""
    m, n = task.source.shape
    return (
        m >= n * max(4, n / 64)
        and m * n >= 1 << 17
        and n <= min(task.source.gram_reach * task.k, 4096)
    )


def _double(task: Task) -> np.dtype:
    return np.result_type(task.source.dtype, np.float64)


def _row_blocks(task: Task) -> Iterator[Array]:
    """[basis, A] by rows. Eliminating the basis in the small matrix deflates A."""
    for start, stop in task.source.row_ranges():
        rows = task.source.rows(start, stop)
        yield np.hstack([task.basis[start:stop], rows]) if task.basis.size else rows
        task.progress.report(stop, task.source.shape[0], "rows")


def reduced(task: Task) -> Task:
    """The same task on the triangular factor of the residual, by sequential TSQR."""
    given, n = task.basis.shape[1], task.source.shape[1]
    triangle = np.zeros((given + n, given + n), _double(task), order="F")
    for rows in _row_blocks(task):
        absorb(triangle, rows)
    source = standing_for(task.source, triangle[given:, given:])
    basis = np.empty((n, 0), triangle.dtype, order="F")
    return replace(task, source=source, basis=basis, wants_factors=False)


def select_from_gram(task: Task) -> Picks | None:
    """Pivoted Cholesky on A^H A, or None unless its error provably changes no decision."""
    given, n = task.basis.shape[1], task.source.shape[1]
    gram = products.gram(_row_blocks(task), given + n, _double(task))
    margins = np.concatenate([np.zeros(given), task.margins(slice(None))])
    floors = np.concatenate([np.zeros(given), task.floors(slice(None))])
    floors[given + task.barred] = np.inf

    picks = np.arange(given + task.k)
    factor = np.empty((given + n, len(picks)), gram.dtype, order="F")
    count = pivoted_cholesky(gram, margins, floors, task.rounding.tie, given, factor, picks)
    picks, rows = picks[:count], factor[:, :count].T.conj()
    if not _is_certain(task, gram.diagonal().real, rows, picks, margins, floors):
        return None
    return Picks(picks[given:] - given, abs(rows[np.arange(count), picks])[given:])


def _is_certain(
    task: Task, squares: Floats, rows: Array, picks: Indices, margins: Floats, floors: Floats
) -> bool:
    """Replay every decision with the error of each residual norm; row t holds step t."""
    given, count, rounding = task.basis.shape[1], len(picks), task.rounding
    # A residual is a_j - A w with w = R11^-1 R[:, j]. The Gram matrix errs entry by entry, in
    # proportion to the norms D, so |residual|^2 errs in proportion to |a_j|^2 + |D w|^2.
    weighted_inverse = products.solve_upper(
        rows[:, picks], np.diag(np.sqrt(squares[picks])).astype(rows.dtype), adjoint=True
    )
    growth = products.squared_norms(weighted_inverse.T)
    if not (growth < 1 / EPS64).all():
        return False
    parts = np.vstack([np.zeros(len(squares)), abs(rows) ** 2])
    error = squares + np.cumsum(np.append(0, growth)[:, None] * parts, axis=0)
    error *= (16 + 4 * math.sqrt(task.source.shape[0])) * EPS64
    residuals = np.sqrt(np.maximum(squares - np.cumsum(parts, axis=0), 0))
    doubt = np.sqrt(residuals**2 + error) - residuals

    position = np.full(len(squares), count)
    position[picks] = np.arange(count)
    in_play = (position >= np.arange(count + 1)[:, None]) & (residuals + doubt > floors)
    if count < given + task.k and in_play[count].any():
        return False

    steps, winners = np.arange(given, count), picks[given:]
    best, best_doubt = residuals[steps, winners], doubt[steps, winners]
    allowance = residuals[steps] * rounding.tie + margins
    lower = best - best_doubt - allowance[steps - given, winners]
    contends = in_play[steps] & (residuals[steps] + doubt[steps] + allowance >= lower[:, None])
    ambiguous = (contends & (doubt[steps] > allowance)).any(axis=1) & (contends.sum(axis=1) > 1)
    accurate = best_doubt <= np.minimum(math.sqrt(rounding.eps) * best, best - floors[winners])
    return bool(accurate.all() and not ambiguous.any())
