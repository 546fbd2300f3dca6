"""TUXV, an approximate truncated SVD."""

from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from skcolsel._backend import products
from skcolsel._factorizations.tuxv import Algorithm, tuxv_factors
from skcolsel._input.arguments import check_choice, check_integer, check_real
from skcolsel._selection.request import request_for
from skcolsel._sources import as_source
from skcolsel._typing import Array, Seed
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
    algorithm: str = "randomized",
    n_iter: int = 1,
    tol: float = 0.0,
    random_state: Seed = None,
    verbose: bool = False,
    **options: Any,
) -> TUXVFactors:
    """Approximate the truncated SVD by randomized pivoted QR and a few QR sweeps.

    Parameters
    ----------
    A : array-like, sparse matrix, Dask array or LinearOperator of shape (m, n)
        Real or complex. It is never modified. For an operator, see :ref:`unformed`.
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
    raw = as_source(A, "A", may_be_operator=True)
    k = check_integer(k, "k", 1)
    request = request_for(raw, k, "rqrcp", options, random_state=random_state, verbose=verbose)
    name = check_choice(algorithm, "algorithm", ["randomized", "krylov"])
    how = Algorithm(name, check_integer(n_iter, "n_iter", 0), check_real(tol, "tol", 0))
    return TUXVFactors(*tuxv_factors(raw, request, how))
