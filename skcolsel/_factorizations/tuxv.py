"""QR sweeps from a pivoted QR toward the SVD (Duersch and Gu, Algorithm 6)."""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator

from skcolsel._backend import householder, products, spectral
from skcolsel._backend.threads import team
from skcolsel._exceptions import RankWarning, warn_caller
from skcolsel._factorizations.qr import factorize, pick_for_factors
from skcolsel._pivoting.task import Picks
from skcolsel._selection.request import Request
from skcolsel._sources import Source
from skcolsel._typing import Array, Floats


def tuxv_factors(raw: Source, request: Request, n_iter: int) -> tuple[Array, Array, Array]:
    source = request.standardize(raw)
    left, core, right = _sweep(source, request, n_iter)
    return left, source.origin.in_input_units(core, np.zeros(len(core), np.intp)), right.T.conj()


def _sweep(source: Source, request: Request, n_iter: int) -> tuple[Array, Array, Array]:
    """U, X and V."""
    m, n = source.shape
    k = min(request.k or n, m)
    if k != request.k:
        warn_caller(f"Rank {request.k} was requested, but there are only {m} rows.", RankWarning)
    with team(m * n):
        picks = pick_for_factors(source, request)
        if len(picks.columns) < k:
            # Past the rank any columns will do, as Householder QR completes the basis regardless.
            spare = np.delete(np.arange(n), picks.columns)[: k - len(picks.columns)]
            picks = Picks(np.append(picks.columns, spare), np.zeros(k))
        factors = factorize(source, request, picks, k)
        right, core = _lq(factors.r().T[np.argsort(factors.order)].T)
        left = right if n_iter else factors.q()
        for step in range(n_iter):
            if step % 2:
                right, core = _lq(source.project(left, np.arange(n)))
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
    """U, X and V of a real source."""
    assert request.rng is not None
    (m, n), k, dtype = source.shape, request.k or 1, source.dtype
    if not source.largest_square():
        return np.eye(m, k, dtype=dtype), np.zeros((k, k), dtype), np.eye(n, k, dtype=dtype)
    # ARPACK's test for convergence is absolute for small eigenvalues, so they are brought near 1.
    unit = 2.0 ** -(math.frexp(source.largest_square())[1] // 2)

    def forth(x: Array) -> Array:
        return source.multiply(x.reshape(n, 1).astype(dtype)) * unit

    def back(y: Array) -> Array:
        return source.project(y.reshape(m, 1).astype(dtype), np.arange(n)).T * unit

    side = min(m, n)
    gram = LinearOperator(
        (side, side), lambda x: back(forth(x)) if m >= n else forth(back(x)), dtype=dtype
    )
    start = request.rng.standard_normal(side).astype(dtype)
    vectors = spectral.lanczos(gram, k, tol=tol**2, v0=start)[1]
    basis = householder.orthonormal_factors(vectors.astype(dtype))[0]
    if m >= n:
        return *householder.orthonormal_factors(source.multiply(basis)), basis
    right, core = _lq(source.project(basis, np.arange(n)))
    return basis, core, right


def principal_axes(
    raw: Source, request: Request, n_iter: int, arpack_tol: float | None
) -> PrincipalAxes:
    """Diagonalize X, and measure the real data along the axes that result."""
    source = request.standardize(raw)
    if arpack_tol is None:
        left, core, right = _sweep(source, request, n_iter)
    else:
        left, core, right = _by_arpack(source, request, arpack_tol)
    rotation, values, axes = spectral.svd(core)
    rows = products.product(axes, right.T)
    # After a product from the right, U X is A V already.
    if n_iter % 2 and arpack_tol is None:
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
