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
        The left factor, with orthonormal columns.
    X : ndarray of shape (k, k)
        The middle factor. Its singular values approximate the largest ones of A, and never exceed
        them. It is upper triangular if `n_iter` is odd, and lower triangular if it is even.
    Vh : ndarray of shape (k, n)
        The right factor, with orthonormal rows.
    """

    U: Array
    X: Array
    Vh: Array

    def to_dense(self) -> Array:
        """Compute the approximation of A."""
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
    """Compute a fast rank-k approximation that is nearly as accurate as the truncated SVD.

    The approximation is ``U @ X @ Vh``, as in an SVD, but the middle factor X is triangular and not
    diagonal. It starts from a randomized column-pivoted QR, which `n_iter` steps then refine.

    Parameters
    ----------
    A : array-like, sparse matrix, Dask array or LinearOperator of shape (m, n)
        The matrix, real or complex. It is never modified. For a ``LinearOperator``, see
        :ref:`unformed`.
    k : int
        Rank of the approximation. A value above m is reduced to m, with a
        :class:`~skcolsel.RankWarning`.
    algorithm : {"randomized", "krylov"}, default="randomized"
        ``"krylov"`` finds accurate singular values and vectors by block Krylov iteration, and
        ignores `n_iter` and `options`. The default's smaller singular values can be far too low.
    n_iter : int, default=1
        Number of refinement steps. Each multiplies by A once, alternately from the right and from
        the left, and brings the error closer to the SVD's.
    tol : float, default=0.0
        Convergence tolerance of ``"krylov"``, which stops when each eigenvector of ``A.T @ A`` has
        a relative residual below `tol`. 0 means 0.05. ``"randomized"`` ignores it.
    random_state : int, RandomState or Generator, optional
        Seed for the random numbers.
    verbose : bool, default=False
        Show a progress bar.
    **options
        Options of the ``"rqrcp"`` method, as listed in :ref:`methods`.

    Returns
    -------
    TUXVFactors
        The three factors.

    See Also
    --------
    skcolsel.TUXV : The same as a scikit-learn transformer.
    interpolative : An approximation by actual columns, which is easier to interpret.

    References
    ----------
    - [DG]_ Duersch and Gu. *Randomized projection for rank-revealing matrix factorizations and
      low-rank approximations.*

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
