"""Numerical rank and null space."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skcolsel._factorizations.least_squares import compacted, null_basis
from skcolsel._input.limits import require_memory
from skcolsel._selection.driver import standardize_and_select
from skcolsel._selection.request import make_request, request_for
from skcolsel._sources import as_source
from skcolsel._typing import Array, Seed


def matrix_rank(
    A: ArrayLike,
    *,
    rtol: float | None = None,
    scale: bool = False,
    method: str = "strong",
    random_state: Seed = None,
    verbose: bool = False,
    **options: Any,
) -> int:
    """Count the columns of a matrix that are linearly independent, up to a tolerance.

    This :term:`numerical rank` is found by :term:`strong rank-revealing QR`, without an SVD.

    Parameters
    ----------
    A : array-like, sparse matrix or Dask array of shape (m, n)
        The matrix, real or complex. It is never modified.
    rtol : float, optional
        A column counts as dependent if its :term:`residual` norm, after a least-squares fit on the
        picked columns, is at most `rtol` times the largest column norm. The default is at the level
        of rounding error.
    scale : bool, default=False
        Judge the rank on columns of unit norm, so that their units do not matter.
    method : str, default="strong"
        The selection algorithm; see :ref:`methods`. Plain column pivoting can overestimate the
        rank, as in the matrix of the example.
    random_state : int, RandomState or Generator, optional
        Seed for the randomized methods.
    verbose : bool, default=False
        Show a progress bar.
    **options
        Options of the chosen method, as listed in :ref:`methods`.

    Returns
    -------
    int
        The rank.

    See Also
    --------
    null_space : The combinations of columns that are zero.
    skcolsel.CollinearitySelector : Says which columns are dependent, and on what.
    numpy.linalg.matrix_rank : The rank from the singular values.

    References
    ----------
    - [GE]_ Gu and Eisenstat. *Efficient algorithms for computing a strong rank-revealing QR
      factorization.*
    - [Bao]_ Bao. *Rank revealing algorithms and its applications.*

    Examples
    --------
    >>> from skcolsel.datasets import make_kahan
    >>> from skcolsel.linalg import matrix_rank
    >>> matrix_rank(make_kahan(100), rtol=1e-6)
    99
    """
    raw = as_source(A, "A", may_be_empty=True)
    request = request_for(
        raw, None, method, options, rtol, scale=scale, random_state=random_state, verbose=verbose
    )
    if 0 in raw.shape:
        return 0
    return len(standardize_and_select(compacted(raw)[0], request)[1].columns)


def null_space(
    A: ArrayLike,
    *,
    rtol: float | None = None,
    scale: bool = False,
    method: str = "strong",
    random_state: Seed = None,
    verbose: bool = False,
    **options: Any,
) -> Array:
    """Find an orthonormal basis of the vectors x for which ``A @ x`` is zero, up to a tolerance.

    Each such vector is a linear dependency among the columns of A. They are found by
    :term:`strong rank-revealing QR`, without an SVD.

    Parameters
    ----------
    A : array-like, sparse matrix or Dask array of shape (m, n)
        The matrix, real or complex. It is never modified.
    rtol : float, optional
        A column counts as dependent if its :term:`residual` norm, after a least-squares fit on the
        picked columns, is at most `rtol` times the largest column norm. The default is at the level
        of rounding error.
    scale : bool, default=False
        Judge the rank on columns of unit norm, so that their units do not matter.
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
    ndarray of shape (n, n - rank)
        The basis N, as columns. The norm of ``A @ N`` is at most the norm of the residual of A
        after a least-squares fit on its independent columns.

    See Also
    --------
    matrix_rank : The number of independent columns.
    skcolsel.CollinearitySelector : Gives the dependencies as readable formulas.
    scipy.linalg.null_space : The null space from the SVD.

    References
    ----------
    - [GE]_ Gu and Eisenstat. *Efficient algorithms for computing a strong rank-revealing QR
      factorization.*
    - [Bao]_ Bao. *Rank revealing algorithms and its applications.*

    Examples
    --------
    >>> from skcolsel.linalg import null_space
    >>> abs(null_space([[3.0, 4.0]])).round(12).tolist()
    [[0.8], [0.6]]
    """
    raw = as_source(A, "A", may_be_empty=True)
    m, n = raw.shape
    request = make_request(
        n, None, method, options, rtol, scale=scale, random_state=random_state, verbose=verbose
    )
    require_memory(
        2 * raw.dtype.itemsize * n * (n - m),
        "The null space of so wide a matrix",
        "interpolative(A) describes it in m x n numbers.",
    )
    return np.eye(n, dtype=raw.dtype) if 0 in raw.shape else null_basis(raw, request)
