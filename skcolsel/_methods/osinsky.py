"""Columns within sqrt(k + 1) of the best rank-k error, from one SVD (Osinsky)."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.linalg

from skcolsel._backend import householder, products, spectral
from skcolsel._backend.threads import team, threads_for
from skcolsel._input.arguments import check_choice
from skcolsel._kernels.frobenius.elimination import Elimination
from skcolsel._pivoting.exchanges import tie_slack
from skcolsel._pivoting.fixed_count import (
    compact,
    in_double,
    select_fixed_count,
)
from skcolsel._pivoting.method import Method
from skcolsel._pivoting.task import Picks, Task
from skcolsel._progress import Progress
from skcolsel._rounding import EPS64, Rounding
from skcolsel._sources import DenseSource, Source, passes
from skcolsel._sources.source import column_blocks, outer_gram
from skcolsel._sources.triangular import standing_for
from skcolsel._typing import Array, Floats, Indices, Seed

# The usual advice for a slowly decaying spectrum (Halko, Martinsson and Tropp).
_OVERSAMPLING, _POWER_ITERATIONS = 10, 2
# Eigenvalues above this share of the largest give vectors that are orthogonal to nine digits.
_CLEAR_OF_NOISE = 1e-6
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
        # A user who leaves svd="auto" has not asked for a selection that changes between runs.
        return 0 if random_state is None and self.svd == "auto" else random_state

    def select(self, task: Task) -> Picks:
        return select_fixed_count(task, lambda task, pivots: self.choose(task, len(pivots.columns)))

    def choose(self, task: Task, k: int) -> Indices:
        m, n = task.source.shape
        is_cheap = m * n <= _ENTRIES_FOR_EXACT_SVD or 4 * k >= min(m, n)
        if self.svd == "exact" or (self.svd == "auto" and is_cheap):
            if self.svd == "auto" and 2 * k <= min(m, n):
                source, columns = in_double(task, self.name, m)
                if found := from_gram(source, k, task.rounding, task.progress):
                    return columns[found[0]]
            matrix, columns = compact(task, self.name)
            return columns[from_exact_svd(matrix, k, task.rounding, task.progress)]
        with team(m * n):
            vectors = randomized_vectors(task, k)
            return eliminate(task.source, task.basis, vectors, task.rounding, task.progress)


def from_gram(
    source: Source, k: int, rounding: Rounding, progress: Progress
) -> tuple[Indices, float] | None:
    """The picks that an exact SVD would give, and its squared error, from a Gram matrix.

    The source is in double precision. Returns None unless it is a dense array and that error is
    large enough for a Gram matrix to resolve.
    """
    (m, n), total = source.shape, source.squared_norms.sum()
    if k >= min(m, n) or not isinstance(source, DenseSource):
        return None
    if k not in source.spectra:
        gram = source.outer_gram if m <= n else passes.gram(source, Progress())
        source.spectra[k] = gram, *spectral.largest_eigenpairs(gram, k)
    gram, values, vectors = source.spectra[k]
    if min(total - values.sum(), values[-1]) <= _CLEAR_OF_NOISE * total:
        return None
    if m <= n:
        images = vectors * np.sqrt(values)
        vectors = source.project(vectors / np.sqrt(values), np.arange(n)).T.conj()
    else:
        # Only inner products matter, so a square factor of the Gram matrix stands for the rows.
        (pstrf,) = scipy.linalg.get_lapack_funcs(["pstrf"], [gram])
        factor, order, rank, _ = pstrf(gram, tol=0)
        factor = np.triu(factor[:rank])[:, np.argsort(order)]
        source = standing_for(source, np.asfortranarray(factor))
        images = source.multiply(vectors)
    images, vectors = np.asfortranarray(images), np.asfortranarray(vectors)
    squares = source.squared_norms - products.squared_norms((vectors * np.sqrt(values)).T)
    error = _Error(images[:, :0], images, vectors, squares)
    return _steps(source, error, rounding, progress), float(total - values.sum())


def from_exact_svd(matrix: Array, k: int, rounding: Rounding, progress: Progress) -> Indices:
    """The picks from an exact SVD of a matrix that is not tall. Only k right vectors are formed."""
    k = min(k, len(matrix))
    qr = householder.unpivoted(matrix.T.conj().copy("F"))
    leading = np.zeros((matrix.shape[1], k), matrix.dtype)
    leading[: len(matrix)] = spectral.svd(qr.r())[0][:, :k]
    with team(matrix.size):
        vectors = qr.apply(leading, adjoint=False)
        return eliminate(DenseSource(matrix), matrix[:, :0], vectors, rounding, progress)


def vectors_from_gram(task: Task, k: int) -> tuple[Array, float]:
    """Leading right singular vectors of the task's residual, from its smaller Gram matrix.

    A Gram matrix cannot resolve singular values below sqrt(eps) times the largest. Also returns a
    lower bound on the best squared error of rank k.
    """
    source, (m, n) = task.source, task.source.shape
    everything, basis = np.arange(n), task.basis
    if m <= n:
        gram = (
            source.outer_gram.copy("F") if isinstance(source, DenseSource) else outer_gram(source)
        )
        for _ in range(2 if basis.size else 0):
            products.project_out(basis, gram)
            gram = gram.T.conj().copy("F")
    else:
        gram, known = passes.gram(source, Progress()), source.project(basis, everything)
        gram -= products.product(known, known, adjoint=True)
    total = gram.trace().real - (m + n) * k * EPS64 * source.squared_norms.sum()
    values, vectors = spectral.largest_eigenpairs(gram, k)
    if m <= n:
        products.project_out(basis, vectors := np.asfortranarray(vectors))
        vectors = source.project(vectors, everything).T.conj()
        if values[-1] > _CLEAR_OF_NOISE * values[0]:
            vectors /= np.sqrt(values)
        else:
            vectors = householder.orthonormal_factors(vectors)[0]
    return np.asfortranarray(vectors), float(total - values.sum())


def randomized_vectors(task: Task, k: int) -> Array:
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


class _Error(NamedTuple):
    """E = P A - images vectors^H, with P the projection off the basis, and its squared norms."""

    basis: Array
    images: Array
    vectors: Array
    squares: Floats


def eliminate(
    source: Source, basis: Array, vectors: Array, rounding: Rounding, progress: Progress
) -> Indices:
    """Pick one column for each of the orthonormal `vectors` V.

    The error E = P A (I - V V^H), with P the projection off the basis, grows by the least possible
    at each step.
    """
    images = source.multiply(vectors)
    products.project_out(basis, images)
    squares = _initial_squares(source, basis, images, vectors)
    return _steps(source, _Error(basis, images, vectors, squares), rounding, progress)


def _steps(source: Source, error: _Error, rounding: Rounding, progress: Progress) -> Indices:
    (basis, images, vectors, squares), k = error, error.vectors.shape[1]
    cancelled = np.flatnonzero(squares < np.sqrt(rounding.eps) * source.squared_sizes)
    for columns in column_blocks(source, cancelled):
        block = source.gather(columns)
        products.project_out(basis, block)
        products.subtract_product(block, images, vectors[columns].T.conj())
        squares[columns] = products.squared_norms(block)
    # `doubts` keeps a dependent or tiny column, whose entries of V are noise, from scoring 0 / 0.
    usable = vectors.any(axis=1)
    doubts = rounding.noise**2 * (source.squared_sizes + source.squared_norms[usable].max())
    doubts += np.sqrt(rounding.eps) * abs(squares[usable]).mean()

    rule, adjoint = Task.on(source, k, rounding).rule(), DenseSource(vectors.T.conj())
    reader, rows = source.reader(), adjoint.reader()
    reader.n_threads = rows.n_threads = threads_for(k * source.shape[0] * source.shape[1])
    norms = adjoint.squared_norms, squares, doubts
    steps = Elimination(reader, basis, rule, images, rows, *norms, tie_slack(rounding))
    picks = np.empty(k, np.intp)
    for step in range(k):
        picks[step] = pick = steps.best()
        progress.report(step + 1, k)
        if step < k - 1:
            steps.take(pick)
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
