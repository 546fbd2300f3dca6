"""Pivoted Cholesky on a Gram matrix, and how far its decisions can be trusted."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from skcolsel._backend import products
from skcolsel._kernels.factors.lapack import pivoted_cholesky
from skcolsel._kernels.factors.tall import judge_gram_run
from skcolsel._pivoting.task import Picks, Task
from skcolsel._rounding import EPS64
from skcolsel._typing import Array, Floats, Indices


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
        margins, floors = np.zeros((2, len(gram)))
        margins[given:], floors[given:] = task.margins(slice(None)), task.floors(slice(None))
        floors[given + task.barred] = np.inf

        picks = np.arange(given + (task.k if forced is None else len(forced)))
        if forced is not None:
            picks[given:] = given + forced
        n_forced = given if forced is None else len(picks)
        factor = np.empty((len(gram), len(picks)), gram.dtype, order="F")
        count = pivoted_cholesky(gram, margins, floors, rounding.tie, n_forced, factor, picks)
        if count < n_forced:
            return None
        picks, factor, squares = picks[:count], factor[:, :count], gram.diagonal().real.copy()
        growth = _growth(squares[picks], factor[picks].T.conj())
        if not (growth < 1 / EPS64).all():
            return None
        error_rate = (16 + 4 * math.sqrt(task.source.shape[0])) * EPS64
        sizes = abs(factor)
        verdict = judge_gram_run(
            rounding.tie,
            squares,
            sizes**2,
            growth,
            picks,
            margins,
            floors,
            given,
            count < given + task.k,
            error_rate,
            math.sqrt(rounding.eps),
        )
        if verdict is None:
            return None
        found = Picks(picks[given:] - given, sizes[picks[given:], np.arange(given, count)])
        return cls(found, np.flatnonzero(verdict[0][given:]), verdict[1])


def _growth(squares: Floats, triangle: Array) -> Floats:
    """A residual is a_j - A w with w = R11^-1 R[:, j].

    The Gram matrix errs entry by entry, in proportion to the norms D, so the residual's square errs
    in proportion to |a_j|^2 + |D w|^2. This is the weight of each |R[t, j]|^2 in the second term.
    """
    norms = np.diag(np.sqrt(squares)).astype(triangle.dtype)
    return products.squared_norms(products.solve_upper(triangle, norms, adjoint=True).T)
