"""Tall input: reduce the rows once, then pivot on an n x n matrix."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from skcolsel._backend import products
from skcolsel._backend.threads import serial_blas
from skcolsel._indices import arange
from skcolsel._kernels.factors.cholesky import pivoted_cholesky
from skcolsel._kernels.factors.tall import is_gram_run_certain
from skcolsel._pivoting.task import Cholesky, Picks, Task
from skcolsel._rounding import EPS64, gram_error
from skcolsel._sources import passes
from skcolsel._sources.source import row_ranges
from skcolsel._sources.triangular import standing_for, triangle_of
from skcolsel._typing import Array, Floats


def _row_blocks(task: Task) -> Iterator[Array]:
    """Row blocks of [basis, A]. Eliminating the basis's columns first projects it out of A."""
    for start, stop in row_ranges(task.source):
        rows = task.source.rows(start, stop)
        yield np.hstack([task.basis[start:stop], rows]) if task.basis.size else rows
        task.progress.report(stop, task.source.shape[0], "rows")


def on_triangle(task: Task) -> Task:
    """The same task on the triangular factor of [basis, A], which loses no accuracy."""
    given, (m, n) = task.basis.shape[1], task.source.shape
    triangle = triangle_of(_row_blocks(task), m, given + n, np.result_type(task.basis, float))
    return replace(
        task,
        source=standing_for(task.source, triangle[:, given:]),
        basis=np.eye(given + n, given, dtype=triangle.dtype, order="F"),
        wants_factors=False,
    )


def pivots_from_gram(task: Task) -> Picks | None:
    """Pivoted Cholesky on the Gram matrix of [basis, A], or None if that is not sure to be right.

    A Gram matrix cannot resolve residuals below sqrt(eps). So each choice of pivot is checked
    against its rounding error, which must change no pick and leave each residual half its digits.
    """
    given, (m, n), rounding = task.basis.shape[1], task.source.shape, task.rounding
    if given:
        gram = products.gram(_row_blocks(task), given + n, np.result_type(task.basis, float))
    else:
        gram = passes.gram(task.source, task.progress)
    margins, floors = np.zeros((2, len(gram)))
    margins[given:], floors[given:] = task.margins(slice(None)), task.floors(slice(None))
    floors[given + task.barred] = np.inf

    picks = arange(given + task.k)
    factor = np.empty((len(gram), len(picks)), gram.dtype, order="F")
    count = pivoted_cholesky(gram, margins, floors, rounding.tie, given, factor, picks)
    picks, sizes, squares = picks[:count], abs(factor[:, :count]), gram.diagonal().real.copy()
    triangle = factor[picks, :count].T.conj()
    growth = _growth(squares[picks], triangle)
    if count < given or not (growth < 1 / EPS64).all():
        return None
    run = squares, sizes**2, growth, picks, margins, floors, given, count < given + task.k
    if not is_gram_run_certain(rounding.tie, *run, gram_error(m), math.sqrt(rounding.eps)):
        return None
    known = Cholesky(np.triu(triangle)) if task.keeps_factors and not given else None
    return Picks(picks[given:] - given, sizes[picks[given:], arange(given, count)], known)


def _growth(squares: Floats, triangle: Array) -> Floats:
    """How much each pick magnifies the Gram matrix's error in the later residuals.

    A residual is a_j - A w with w = R11^-1 R[:, j]. The Gram matrix errs entry by entry, in
    proportion to the norms D, so the residual's square errs in proportion to |a_j|^2 + |D w|^2.
    Entry t of the result is the weight of |R[t, j]|^2 in the second term.
    """
    with np.errstate(all="ignore"), serial_blas():
        return products.squared_norms(products.invert_upper(triangle / np.sqrt(squares)))
