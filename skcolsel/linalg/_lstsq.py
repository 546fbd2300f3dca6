"""Rank-deficient least squares."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skcolsel._factorizations.least_squares import SOLUTIONS, least_squares
from skcolsel._input.arguments import check_choice
from skcolsel._input.matrices import as_array_or_chunks
from skcolsel._selection.request import make_request
from skcolsel._sources import as_source
from skcolsel._typing import Array, Seed
from skcolsel.linalg._results import Result


@dataclass(frozen=True, eq=False, repr=False)
class LeastSquares(Result):
    """The result of :func:`lstsq`: the least-squares solution, and the rank that was used.

    Attributes
    ----------
    x : ndarray of shape (n,) or (n, n_targets)
        The solution.
    rank : int
        The number of columns of A that were treated as independent.
    """

    x: Array
    rank: int


def lstsq(
    A: ArrayLike,
    b: ArrayLike,
    k: int | None = None,
    *,
    rtol: float | None = None,
    scale: bool = False,
    solution: str = "minimum_norm",
    method: str = "strong",
    random_state: Seed = None,
    verbose: bool = False,
    **options: Any,
) -> LeastSquares:
    """Solve a least-squares problem whose matrix may have collinear columns.

    It minimizes the norm of ``A @ x - b``. Columns that are linear combinations of the others, to
    within `rtol`, are treated as exact combinations, so rounding error does not blow up the
    solution.

    Parameters
    ----------
    A : array-like, sparse matrix or Dask array of shape (m, n)
        The matrix, real or complex. It is never modified.
    b : array-like of shape (m,) or (m, n_targets)
        The target, or one column for each target.
    k : int, optional
        Treat A as having this rank. If the matrix has fewer independent columns, that many are
        used, with a :class:`~skcolsel.RankWarning`.
    rtol : float, optional
        A column counts as dependent if its :term:`residual` norm, after a least-squares fit on the
        picked columns, is at most `rtol` times the largest column norm. The default is at the level
        of rounding error.
    scale : bool, default=False
        Judge the rank on columns of unit norm, so that their units do not matter. The solution is
        always in the units of A. If none of `k`, `rtol` and `scale` is set, you are warned if a
        column counts as dependent only because its values are small, and the fit is clearly worse
        as a result.
    solution : {"minimum_norm", "basic"}, default="minimum_norm"
        Which of the many solutions to return if columns are collinear. ``"minimum_norm"`` is the
        one with the smallest norm, and is close to what the truncated SVD gives. ``"basic"`` gives
        the redundant columns a coefficient of zero.
    method : str, default="strong"
        The algorithm that picks the independent columns; see :ref:`methods`.
    random_state : int, RandomState or Generator, optional
        Seed for the randomized methods.
    verbose : bool, default=False
        Show a progress bar.
    **options
        Options of the chosen method, as listed in :ref:`methods`.

    Returns
    -------
    LeastSquares
        The solution ``x``, and the ``rank`` that was used.

    See Also
    --------
    skcolsel.RRQRRegression : A regressor that adds an intercept and sample weights.
    null_space : The directions in which the solution is not determined.
    scipy.linalg.lstsq : Least squares by LAPACK.

    References
    ----------
    - [GE]_ Gu and Eisenstat. *Efficient algorithms for computing a strong rank-revealing QR
      factorization.*
    - [Bao]_ Bao. *Rank revealing algorithms and its applications.*

    Examples
    --------
    >>> from skcolsel.linalg import lstsq
    >>> lstsq([[1.0, 1.0]], [2.0]).x.round(12).tolist()
    [1.0, 1.0]
    >>> lstsq([[1.0, 1.0]], [2.0], solution="basic").x.tolist()
    [2.0, 0.0]
    """
    raw, targets = as_source(A, "A", may_be_empty=True), as_array_or_chunks(b, "b")
    m, n = raw.shape
    if targets.ndim not in (1, 2) or len(targets) != m:
        raise ValueError(f"b must have shape ({m},) or ({m}, n_targets), got {targets.shape}.")
    check_choice(solution, "solution", SOLUTIONS)
    request = make_request(
        n, k, method, options, rtol, scale=scale, random_state=random_state, verbose=verbose
    )
    if 0 in raw.shape:
        return LeastSquares(
            np.zeros((n, *targets.shape[1:]), np.result_type(raw.dtype, targets.dtype)), 0
        )
    x, rank = least_squares(
        raw, targets[:, None] if targets.ndim == 1 else targets, request, solution
    )
    return LeastSquares(x.reshape(n, *targets.shape[1:]), rank)
