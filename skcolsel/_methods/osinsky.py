"""Columns within sqrt(k + 1) of the best rank-k error, from one SVD (Osinsky)."""

from dataclasses import dataclass

import numpy as np

from skcolsel._backend import householder, products, spectral
from skcolsel._backend.threads import team
from skcolsel._pivoting.exchanges import first_best, tie_slack
from skcolsel._pivoting.fixed_count import compact, select_fixed_count
from skcolsel._pivoting.method import Method
from skcolsel._pivoting.task import Picks, Task
from skcolsel._progress import Progress
from skcolsel._rounding import Rounding
from skcolsel._sources import DenseSource, Source
from skcolsel._typing import Array, Floats, Indices, Seed
from skcolsel._validation import check_choice

# The usual advice for a slowly decaying spectrum (Halko, Martinsson and Tropp).
_OVERSAMPLING, _POWER_ITERATIONS = 10, 2
# An exact SVD of this many entries takes about a second.
_ENTRIES_FOR_EXACT_SVD = 1 << 21


@dataclass
class Osinsky(Method):
    name = "osinsky"
    randomized = True
    revises_picks = True
    svd: str = "auto"

    def __post_init__(self) -> None:
        check_choice(self.svd, "svd", ["auto", "exact", "randomized"])

    def seed(self, random_state: Seed) -> Seed:
        # Nobody who left the choice to us has asked for a selection that changes between runs.
        return 0 if random_state is None and self.svd == "auto" else random_state

    def select(self, task: Task) -> Picks:
        return select_fixed_count(task, self._choose)

    def _choose(self, task: Task, pivots: Picks) -> Indices:
        k = len(pivots.columns)
        m, n = task.source.shape
        is_cheap = m * n <= _ENTRIES_FOR_EXACT_SVD or 4 * k >= min(m, n)
        if self.svd == "exact" or (self.svd == "auto" and is_cheap):
            matrix, columns = compact(task, self.name)
            return columns[from_exact_svd(matrix, k, task.rounding, task.progress)]
        with team(m * n):
            vectors = _randomized_vectors(task, k)
            return eliminate(task.source, task.basis, vectors, task.rounding, task.progress)


def from_exact_svd(matrix: Array, k: int, rounding: Rounding, progress: Progress) -> Indices:
    """For a matrix that is not tall. Only k right singular vectors are ever formed."""
    k = min(k, len(matrix))
    qr = householder.unpivoted(matrix.T.conj().copy("F"))
    leading = np.zeros((matrix.shape[1], k), matrix.dtype)
    leading[: len(matrix)] = spectral.svd(qr.r())[0][:, :k]
    with team(matrix.size):
        vectors = qr.apply(leading, adjoint=False)
        return eliminate(DenseSource(matrix), matrix[:, :0], vectors, rounding, progress)


def _randomized_vectors(task: Task, k: int) -> Array:
    """Leading right singular vectors of the task's residual, by subspace iteration."""
    source, everything = task.source, np.arange(task.source.shape[1])
    left = task.gaussian(source.shape[0], min(k + _OVERSAMPLING, *source.shape))
    for iteration in range(_POWER_ITERATIONS + 1):
        products.project_out(task.basis, left)
        rows = source.project(left, everything)
        rows[:, task.barred] = 0
        right, triangle = householder.orthonormal_factors(rows.T.conj())
        right[task.barred] = 0
        if iteration < _POWER_ITERATIONS:
            left = source.multiply(right)
            products.project_out(task.basis, left)
            left = householder.orthonormal_factors(left)[0]
    return products.product(right, spectral.svd(triangle)[0][:, :k])


def eliminate(
    source: Source, basis: Array, vectors: Array, rounding: Rounding, progress: Progress
) -> Indices:
    """Pick one column for each of the orthonormal `vectors` V, which are overwritten.

    The error E = P A (I - V V^H), with P the projection off the basis, grows by the least possible
    at each step. It is never formed: E = P A - G W, so A is only read, once for each pick.
    """
    (m, n), k = source.shape, vectors.shape[1]
    everything = np.arange(n)
    g, w_bar = np.empty((m, 2 * k), source.dtype, "F"), np.empty((n, 2 * k), source.dtype, "F")
    g[:, :k], w_bar[:, :k] = source.multiply(vectors), vectors
    products.project_out(basis, g[:, :k])

    def errors(columns: Indices, width: int) -> Array:
        block = source.gather(columns)
        products.project_out(basis, block)
        products.subtract_product(block, g[:, :width], w_bar[columns, :width].T.conj())
        return block

    squares = _initial_squares(source, basis, g[:, :k], vectors)
    cancelled = np.flatnonzero(squares < np.sqrt(rounding.eps) * source.squared_sizes)
    for block in source.column_blocks(cancelled):
        squares[block] = products.squared_norms(errors(block, k))
    # The allowance keeps a spent or tiny column, whose entries of V are noise, from scoring 0 / 0.
    usable = vectors.any(axis=1)
    doubt = rounding.noise**2 * (source.squared_sizes + source.squared_norms[usable].max())
    doubt += np.sqrt(rounding.eps) * abs(squares[usable]).mean()
    picks, slack = np.empty(k, np.intp), tie_slack(rounding)
    for step in range(k):
        width, rest = k + step, vectors[:, step:]
        sizes = np.maximum(squares, doubt)
        scores = products.squared_norms(rest.T) / sizes
        scores[picks[:step]] = -1
        ties = slack + 2 * rounding.margin * np.sqrt(source.squared_sizes / sizes)
        picks[step] = j = first_best(scores, everything, ties)
        progress.report(step + 1, k)
        if step == k - 1:
            break
        # Reflect the remaining vectors so that only the first has an entry at j.
        v, t, _ = householder.Householder(rest[[j]].T.conj()).panel(1)
        products.subtract_product(rest, products.product(rest, v), t * v.T.conj())
        g[:, [width]] = column = errors(picks[step : step + 1], width)
        w_bar[:, width] = rest[:, 0] / rest[j, 0]

        # |e - g w|^2 = |e|^2 - 2 Re(conj(w) g^H e) + |w|^2 |g|^2
        products.project_out(basis, column)
        inner = source.project(column, everything).T.conj()
        products.subtract_product(
            inner, w_bar[:, :width], products.product(g[:, :width], column, adjoint=True)
        )
        added = abs(w_bar[:, width]) ** 2 * products.squared_norms(column)
        squares += added - 2 * (w_bar[:, width].conj() * inner[:, 0]).real
        doubt += rounding.noise * added
    return picks


def _initial_squares(source: Source, basis: Array, images: Array, vectors: Array) -> Floats:
    """Squared column norms of P A - L V^H, for L = P A V, expanded so that A stays as it is."""
    everything = np.arange(source.shape[1])
    squares = source.squared_norms.copy()
    if basis.size:
        squares -= source.captured(basis, everything)
    gram = products.product(images, images, adjoint=True)
    mixed = products.product(vectors, gram) - 2 * source.project(images, everything).T.conj()
    return (
        squares
        + np.einsum("jl,jl->j", mixed, vectors.conj(), dtype=np.result_type(mixed, float)).real
    )
