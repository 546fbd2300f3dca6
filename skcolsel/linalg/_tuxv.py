"""TUXV, an approximate truncated SVD (Duersch and Gu, Algorithm 6)."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from skcolsel._backend import householder, products, spectral
from skcolsel._backend.threads import team
from skcolsel._exceptions import RankWarning, warn_caller
from skcolsel._factorizations.qr import factorize, pick_for_factors
from skcolsel._pivoting.task import Picks
from skcolsel._selection.request import Request, make_request
from skcolsel._sources import Source, as_source
from skcolsel._typing import Array, Floats, Seed
from skcolsel._validation import check_integer
from skcolsel.linalg._results import Result


@dataclass(frozen=True, eq=False, repr=False)
class TUXVFactors(Result):
    """The result of :func:`tuxv`: ``A ~ U @ X @ Vh``.

    Attributes
    ----------
    U : ndarray of shape (m, k)
        Orthonormal columns.
    X : ndarray of shape (k, k)
        Upper triangular after an odd number of iterations, and lower after an even number. Its
        singular values approximate the leading ones of A from below.
    Vh : ndarray of shape (k, n)
        Orthonormal rows.
    """

    U: Array
    X: Array
    Vh: Array

    def to_dense(self) -> Array:
        """The approximation of A."""
        return products.product(products.product(self.U, self.X), self.Vh)


def tuxv(
    A: ArrayLike,
    k: int,
    *,
    n_iter: int = 1,
    random_state: Seed = None,
    verbose: bool = False,
    **options: Any,
) -> TUXVFactors:
    """Approximate the truncated SVD by randomized pivoted QR and a few QR sweeps.

    Parameters
    ----------
    A : array-like, sparse matrix or Dask array of shape (m, n)
        Real or complex. It is never modified.
    k : int
        The rank, reduced to m with a :class:`~skcolsel.RankWarning` if it is more.
    n_iter : int, default=1
        Products with A after the pivoted QR, alternately from the right and from the left. Each
        brings the error closer to the SVD's.
    random_state, verbose
        As in :func:`select_columns`.
    **options
        Options of ``method="rqrcp"``.

    Returns
    -------
    TUXVFactors

    Examples
    --------
    >>> import numpy as np
    >>> from skcolsel.linalg import tuxv
    >>> A = np.outer([1.0, 2.0, 3.0], [1.0, 4.0, 2.0])
    >>> np.allclose(tuxv(A, 1, random_state=0).to_dense(), A)
    True
    """
    raw = as_source(A, "A")
    k = check_integer(k, "k", 1)
    request = make_request(
        raw.shape[1], k, "rqrcp", options, random_state=random_state, verbose=verbose
    )
    n_iter = check_integer(n_iter, "n_iter", 0)
    source = request.standardize(raw)
    left, core, right = _sweep(source, request, n_iter)
    core = source.in_input_units(core, np.zeros(len(core), np.intp))
    return TUXVFactors(left, core, right.T.conj())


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


def principal_axes(raw: Source, request: Request, n_iter: int) -> PrincipalAxes:
    """Diagonalize X, and measure the real data along the axes that result."""
    source = request.standardize(raw)
    left, core, right = _sweep(source, request, n_iter)
    rotation, values, axes = spectral.svd(core)
    rows = products.product(axes, right.T)
    # After a product from the right, U X is A V already.
    if n_iter % 2:
        coordinates = products.product(left, rotation * values)
    else:
        coordinates = source.multiply(np.asfortranarray(rows.T))
    variances = coordinates.var(axis=0, dtype=np.float64).astype(source.dtype)
    total = source.transformed(source.means(), None).squared_norms.sum() / len(left)

    def restore(values: Array) -> Array:
        return source.in_input_units(values, np.zeros(len(core), np.intp))

    shares = variances / float(total or 1)
    return PrincipalAxes(
        rows, restore(values), restore(coordinates), restore(restore(variances)), shares
    )
