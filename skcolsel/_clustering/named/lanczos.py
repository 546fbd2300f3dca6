"""Thick-restart Lanczos (Wu and Simon, 2000), for a sparse symmetric matrix of norm at most 1."""

from typing import Any

import numpy as np

from skcolsel._backend.threads import slices, team
from skcolsel._indices import arange
from skcolsel._kernels.clustering.krylov import extend
from skcolsel._typing import Floats


class OutOfProductsError(Exception):
    """Lanczos did not converge within its budget of products, as the eigengap is too small."""


def restarted_lanczos(
    matrix: Any,
    count: int,
    known: Floats,
    tolerance: float,
    *,
    width: int,
    budget: int,
    rng: np.random.Generator,
) -> tuple[Floats, Floats]:
    """The largest eigenvalues and their vectors, in the complement of the `known` eigenvectors.

    The basis has `width` vectors. Between restarts W V = V T + coupling v e^T, so the last row of
    T's eigenvectors gives the residuals.
    """
    n, n_known = known.shape
    end = n_known + width
    vectors, diagonal, coupling = np.empty((end + 1, n)), np.empty(end), np.empty(end)
    vectors[:n_known] = known.T
    _draw(vectors[: n_known + 1], rng)
    graph = matrix.indptr, matrix.indices, matrix.data
    step_work = 8 * (matrix.nnz + n * end)
    links = np.empty(0)

    with team(step_work) as n_threads:
        while budget > 0:
            start = n_known + len(links)
            for part in slices(end - start, step_work):
                step, stop = start + part.start, start + part.stop
                while step < stop:
                    step = extend(*graph, vectors, step, stop, diagonal, coupling, n_threads)
                    if not coupling[step - 1]:
                        _draw(vectors[: step + 1], rng)
            budget -= end - start

            # T is tridiagonal, except that the kept vectors are all linked to the one after them.
            projected = np.diag(diagonal[n_known:])
            projected[len(links), : len(links)] = links
            later = arange(len(links), width - 1)
            projected[later + 1, later] = coupling[start:-1]
            values, mixtures = np.linalg.eigh(projected)
            residuals = coupling[-1] * mixtures[-1]
            if abs(residuals[-count:]).max() <= tolerance:
                return values[-count:], vectors[n_known:end].T @ mixtures[:, -count:]

            n_kept = count + (width - count) // 3
            kept = slice(n_known, n_known + n_kept)
            vectors[kept] = mixtures[:, -n_kept:].T @ vectors[n_known:end]
            vectors[kept.stop] = vectors[end]
            diagonal[kept], links = values[-n_kept:], residuals[-n_kept:]
    raise OutOfProductsError


def _draw(vectors: Floats, rng: np.random.Generator) -> None:
    """Make the last row a random unit vector orthogonal to the others."""
    x, basis = rng.standard_normal(vectors.shape[1]), vectors[:-1]
    for _ in range(2):
        x -= np.dot(np.dot(basis, x), basis)
    vectors[-1] = x / np.linalg.norm(x)
