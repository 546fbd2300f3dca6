"""Pivoted Cholesky on a Gram matrix, and how far its decisions can be trusted."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from skcolsel._backend import products
from skcolsel._kernels.lapack import pivoted_cholesky
from skcolsel._pivoting.task import Picks, Task
from skcolsel._rounding import EPS64
from skcolsel._typing import Array, Floats, Indices

# The error model is of first order, so it needs each pivot to be known to this relative accuracy.
_LARGEST_DOUBT = 0.05


@dataclass(frozen=True)
class GramRun:
    picks: Picks
    contenders: Indices
    """Every column that might win or tie at some step, or outlast an early stop."""
    is_certain: bool
    """Whether the error changes no decision, and leaves half the digits of each residual."""

    @classmethod
    def of(cls, task: Task, gram: Array, forced: Indices | None = None) -> Self | None:
        """Pivot on the Gram matrix of [basis, A], or follow `forced`. None if nothing is known."""
        given, rounding = task.basis.shape[1], task.rounding
        margins = np.concatenate([np.zeros(given), task.margins(slice(None))])
        floors = np.concatenate([np.zeros(given), task.floors(slice(None))])
        floors[given + task.barred] = np.inf

        picks = np.append(np.arange(given), np.arange(task.k) if forced is None else given + forced)
        n_forced = given if forced is None else len(picks)
        factor = np.empty((len(gram), len(picks)), gram.dtype, order="F")
        count = pivoted_cholesky(gram, margins, floors, rounding.tie, n_forced, factor, picks)
        if count < n_forced:
            return None
        picks, rows = picks[:count], factor[:, :count].T.conj()
        history = _history(gram.diagonal().real, rows, picks, task.source.shape[0])
        if history is None:
            return None
        residuals, doubt = history

        steps, winners = np.arange(given, count), picks[given:]
        best, best_doubt = residuals[steps, winners], doubt[steps, winners]
        if (best_doubt > _LARGEST_DOUBT * best).any():
            return None
        position = np.full(len(gram), count)
        position[picks] = np.arange(count)
        in_play = (position >= np.arange(count + 1)[:, None]) & (residuals + doubt > floors)
        left_over = in_play[count] & (count < given + task.k)

        allowance = residuals[steps] * rounding.tie + margins
        lower = best - 2 * best_doubt - allowance[steps - given, winners]
        contends = in_play[steps] & (residuals[steps] + doubt[steps] + allowance >= lower[:, None])
        ambiguous = (contends & (doubt[steps] > allowance)).any(axis=1) & (contends.sum(axis=1) > 1)
        accurate = best_doubt <= np.minimum(math.sqrt(rounding.eps) * best, best - floors[winners])
        return cls(
            Picks(winners - given, abs(rows[steps, winners])),
            np.flatnonzero((contends.any(axis=0) | left_over)[given:]),
            bool(accurate.all() and not ambiguous.any() and not left_over.any()),
        )


def _history(squares: Floats, rows: Array, picks: Indices, m: int) -> tuple[Floats, Floats] | None:
    """Each residual norm, and how much larger it may really be; row t is before step t."""
    # A residual is a_j - A w with w = R11^-1 R[:, j]. The Gram matrix errs entry by entry, in
    # proportion to the norms D, so |residual|^2 errs in proportion to |a_j|^2 + |D w|^2.
    weighted_inverse = products.solve_upper(
        rows[:, picks], np.diag(np.sqrt(squares[picks])).astype(rows.dtype), adjoint=True
    )
    growth = products.squared_norms(weighted_inverse.T)
    if not (growth < 1 / EPS64).all():
        return None
    parts = np.vstack([np.zeros(len(squares)), abs(rows) ** 2])
    error = squares + np.cumsum(np.append(0, growth)[:, None] * parts, axis=0)
    error *= (16 + 4 * math.sqrt(m)) * EPS64
    residuals = np.sqrt(np.maximum(squares - np.cumsum(parts, axis=0), 0))
    return residuals, np.sqrt(residuals**2 + error) - residuals
