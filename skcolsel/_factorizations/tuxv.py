"""Truncated SVDs: QR sweeps from a pivoted QR (Duersch and Gu, Algorithm 6), or Krylov methods."""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator

from skcolsel._backend import householder, products, spectral
from skcolsel._backend.threads import one_pool, team
from skcolsel._exceptions import RankWarning, warn_caller
from skcolsel._factorizations import krylov
from skcolsel._factorizations.qr import factorize, pick_for_factors
from skcolsel._indices import arange
from skcolsel._pivoting.task import Picks
from skcolsel._selection.request import Request
from skcolsel._sources import Source
from skcolsel._typing import Array, Floats


class Algorithm(NamedTuple):
    name: str
    n_iter: int
    tol: float

    def factors(self, source: Source, request: Request) -> tuple[Array, Array, Array]:
        """U, X and V with A ~ U X V^H, where U and V are orthonormal and X is small and square."""
        if self.name == "arpack":
            return _by_arpack(source, request, self.tol)
        m, n = source.shape
        k = min(request.k or n, m)
        if k != request.k:
            message = f"Rank {request.k} was requested, but there are only {m} rows."
            warn_caller(message, RankWarning)
        with team(m * n):
            if self.name == "randomized":
                return _sweep(source, request, k, self.n_iter)
            assert request.rng is not None
            tol = self.tol or krylov.DEFAULT_TOL
            basis = krylov.leading_vectors(source, k, tol, request.rng, request.progress)
            right = basis if m >= n else _lq(source.project(basis, arange(n)))[0]
            return *householder.orthonormal_factors(source.multiply(right)), right

    @property
    def ends_on_the_right(self) -> bool:
        """Whether U X equals A V."""
        return self.name == "krylov" or (self.name == "randomized" and self.n_iter % 2 == 1)


def tuxv_factors(raw: Source, request: Request, algorithm: Algorithm) -> tuple[Array, Array, Array]:
    source = request.standardize(raw)
    left, core, right = algorithm.factors(source, request)
    return left, source.origin.in_input_units(core, np.zeros(len(core), np.intp)), right.T.conj()


def _sweep(source: Source, request: Request, k: int, n_iter: int) -> tuple[Array, Array, Array]:
    n, picks = source.shape[1], pick_for_factors(source, request)
    if len(picks.columns) < k:
        # Past the rank any columns will do, as Householder QR completes the basis regardless.
        spare = np.delete(arange(n), picks.columns)[: k - len(picks.columns)]
        picks = Picks(np.append(picks.columns, spare), np.zeros(k))
    factors = factorize(source, request, picks, k)
    right, core = _lq(factors.r().T[np.argsort(factors.order)].T)
    left = right if n_iter else factors.q()
    for step in range(n_iter):
        if step % 2:
            right, core = _lq(source.project(left, arange(n)))
        else:
            left, core = householder.orthonormal_factors(source.multiply(right))
    return left, core, right


def _lq(rows: Array) -> tuple[Array, Array]:
    """V and L with rows = L V^H."""
    basis, triangle = householder.orthonormal_factors(rows.T.conj())
    return basis, triangle.T.conj()


class PrincipalAxes(NamedTuple):
    rows: Array
    singular_values: Floats
    coordinates: Array
    variances: Floats
    variance_shares: Floats


def _by_arpack(source: Source, request: Request, tol: float) -> tuple[Array, Array, Array]:
    """The factors U, X and V of a real source, by ARPACK on the shorter side's Gram matrix."""
    assert request.rng is not None
    (m, n), k, dtype = source.shape, request.k or 1, source.dtype
    if not source.largest_square():
        return np.eye(m, k, dtype=dtype), np.zeros((k, k), dtype), np.eye(n, k, dtype=dtype)
    # ARPACK's test for convergence is absolute for small eigenvalues, so they are brought near 1.
    unit = 2.0 ** -(math.frexp(source.largest_square())[1] // 2)

    def forth(x: Array) -> Array:
        return source.multiply(x.reshape(n, 1).astype(dtype)) * unit

    def back(y: Array) -> Array:
        return source.project(y.reshape(m, 1).astype(dtype), arange(n)).T * unit

    side = min(m, n)
    gram = LinearOperator(
        (side, side), lambda x: back(forth(x)) if m >= n else forth(back(x)), dtype=dtype
    )
    start = request.rng.standard_normal(side).astype(dtype)
    vectors = spectral.lanczos(gram, k, tol=tol**2, v0=start)[1]
    basis = householder.orthonormal_factors(vectors.astype(dtype))[0]
    if m >= n:
        return *householder.orthonormal_factors(source.multiply(basis)), basis
    right, core = _lq(source.project(basis, arange(n)))
    return basis, core, right


@one_pool()
def principal_axes(raw: Source, request: Request, algorithm: Algorithm) -> PrincipalAxes:
    """Turn U X V^H into an SVD, and find the real data's coordinates and variances on its axes."""
    source = request.standardize(raw)
    left, core, right = algorithm.factors(source, request)
    rotation, values, axes = spectral.svd(core)
    rows = products.product(axes, right.T)
    if algorithm.ends_on_the_right:
        coordinates = products.product(left, rotation * values)
    else:
        coordinates = source.multiply(np.asfortranarray(rows.T))
    variances = coordinates.var(axis=0, dtype=np.float64).astype(source.dtype)
    total = source.moments()[1].sum() / len(left)

    def restore(values: Array) -> Array:
        return source.origin.in_input_units(values, np.zeros(len(core), np.intp))

    shares = variances / float(total or 1)
    return PrincipalAxes(
        rows, restore(values), restore(coordinates), restore(restore(variances)), shares
    )
