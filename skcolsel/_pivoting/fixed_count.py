"""Helpers for methods that must know beforehand how many columns they pick."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from skcolsel._backend import householder, products
from skcolsel._backend.threads import team
from skcolsel._indices import arange
from skcolsel._pivoting.basis import extend
from skcolsel._pivoting.exact import exact_pivots
from skcolsel._pivoting.exact.tall import on_triangle
from skcolsel._pivoting.task import NO_PICKS, Picks, Task
from skcolsel._progress import Progress
from skcolsel._rounding import Rounding
from skcolsel._sources import Compiled, Source, array_source, passes
from skcolsel._sources.triangular import WIDEST_TRIANGLE
from skcolsel._typing import Array, Indices

# Up to this value of min(m, n), BLAS runs on one thread. Its threads spin after a call, which would
# slow the kernels that follow by more than the SVD gains.
_LONGEST_SERIAL_SVD = 1000
# The most columns that `first_copies` compares in full with a pick. Columns with the same product
# with a random vector are nearly always duplicates, so a few are enough.
_MOST_LOOKALIKES = 16
# With at least this many rows for each column, reducing them first makes all later steps cheaper.
_ROWS_WORTH_A_TRIANGLE = 4


def pivots_of(matrix: Array, k: int, rounding: Rounding) -> Picks:
    """Up to k column pivots of a small matrix that a method has derived from its task."""
    return exact_pivots(Task.on(array_source(matrix), k, rounding))


def select_fixed_count(task: Task, choose: Callable[[Task, Picks], Indices]) -> Picks:
    """Find the count by exact pivoting, then have `choose(task, pivots)` pick that many columns.

    If `rtol` is given, the count rises until the residuals of the method's own picks meet it.
    """
    m, n = task.source.shape
    is_serial = min(m, n) <= _LONGEST_SERIAL_SVD and task.source.access.in_memory
    with team(16 * m * n * is_serial):
        quiet = replace(task, wants_factors=False, progress=Progress())
        to_noise = replace(quiet, rtol=0.0)
        pivots = exact_pivots(quiet)
        while pivots.columns.size:
            picks, basis = _independent_choice(task, pivots, choose)
            columns = picks.columns
            count = len(pivots.columns)
            if task.rtol is None or count == task.k:
                return picks
            rest = replace(
                quiet, k=task.k - count, basis=basis, barred=np.append(task.barred, columns)
            )
            missing = len(exact_pivots(rest).columns)
            if missing:
                pivots = exact_pivots(replace(to_noise, k=count + missing))
            if len(pivots.columns) == count:
                return picks
        return NO_PICKS


def measured(task: Task, columns: Indices) -> tuple[Picks, Array, Indices]:
    """Replace each column by its first duplicate, and compute the residual norms in order.

    Returns the independent columns as picks, the extended basis, and all the columns.
    """
    columns = first_copies(task.source, columns, task.barred)
    basis, residuals = extend(task.source, task.basis, columns, task.noise_floors(columns))
    return Picks(columns[residuals > 0], residuals[residuals > 0]), basis, columns


def _independent_choice(
    task: Task, pivots: Picks, choose: Callable[[Task, Picks], Indices]
) -> tuple[Picks, Array]:
    """The method's picks and their basis. It chooses again in place of any that are dependent."""
    picks, basis, columns = measured(task, choose(task, pivots))
    missing = len(pivots.columns) - len(picks.columns)
    if not missing or not picks.columns.size:
        return picks, basis
    rest = replace(
        task, k=missing, basis=basis, barred=np.union1d(task.barred, columns), wants_factors=False
    )
    pivots = exact_pivots(replace(rest, progress=Progress()))
    if not pivots.columns.size:
        return picks, basis
    more, basis = _independent_choice(rest, pivots, choose)
    return picks.then(more), basis


def first_copies(source: Source, columns: Indices, barred: Indices) -> Indices:
    """Replace each pick by the first column of the source that equals it up to rounding.

    Scores that come from an SVD can differ between equal columns by far more than rounding.
    """
    m, n = source.shape
    probe = np.random.default_rng(0).standard_normal((m, 1)).astype(source.dtype)
    marks = source.project(probe, arange(n))[0]
    marks[barred] = np.nan
    sizes, rounding, columns = (
        np.sqrt(source.squared_sizes[columns]),
        source.rounding,
        columns.copy(),
    )
    for i, size in enumerate(sizes):
        alike = np.flatnonzero(
            abs(marks[: columns[i]] - marks[columns[i]]) <= 8 * rounding.product * size
        )
        if alike.size:
            alike = alike[~np.isin(alike, columns)][:_MOST_LOOKALIKES]
        if alike.size:
            block = source.gather(np.append(alike, columns[i]))
            equal = (
                products.squared_norms(block[:, :-1] - block[:, -1:])
                <= (rounding.noise * size) ** 2
            )
            columns[i] = alike[equal.argmax()] if equal.any() else columns[i]
    return columns


def compact(task: Task, method: str, tallest: int = 1) -> tuple[Array, Indices]:
    """The task's residual matrix in double precision, and the columns that it holds.

    With more than `tallest` rows for each column, its triangular factor is returned instead.
    """
    matrix, columns = replace(task, rtol=0.0, wants_factors=False).dense(method, 4)
    matrix = matrix.astype(np.result_type(matrix, np.float64), copy=False)
    return householder.without_excess_rows(matrix, tallest), columns


def on_triangle_if_tall(task: Task) -> Task:
    """The task on a tall array's triangular factor, found in one read; else the task unchanged."""
    m, n = task.source.shape
    is_worth_it = m >= _ROWS_WORTH_A_TRIANGLE * n and n <= WIDEST_TRIANGLE
    # An excluded column may hold any values, and the QR would spread them to the other columns.
    is_clean = len(task.barred) == len(task.taken)
    return on_triangle(task) if is_worth_it and is_clean and task.source.access.in_memory else task


def in_double(task: Task, method: str, tallest: int) -> tuple[Source, Indices]:
    """The result of `compact` as a source. It avoids a copy if the input can be used as it is."""
    source, (m, n) = task.source, task.source.shape
    is_array = source.access.in_memory and isinstance(source, Compiled)
    if is_array and not task.barred.size and m <= tallest * n:
        return passes.widened(source), arange(n)
    matrix, columns = compact(task, method, tallest)
    return array_source(np.asfortranarray(matrix)), columns
