"""Numerical rank and null space."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skcolsel._factorizations.least_squares import compacted, complement_of_rows, null_basis
from skcolsel._input.limits import require_memory
from skcolsel._selection.driver import select_to_rank
from skcolsel._selection.request import make_request, request_for
from skcolsel._selection.short_path import short_path
from skcolsel._sources import as_source
from skcolsel._typing import Array, Seed

# A null space of so few columns fits in any memory.
_WIDEST_UNCHECKED = 2048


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
    """The numerical rank, by strong rank-revealing QR.

    Parameters
    ----------
    A : array-like, sparse matrix or Dask array of shape (m, n)
        Real or complex. It is never modified.
    rtol : float, optional
        The rank is the number of columns that leave no residual column norm above `rtol` times the
        largest column norm. The default is at the level of rounding error.
    scale : bool, default=False
        Judge the rank on columns of unit norm, so that their units do not matter.
    method : str, default="strong"
        One of :ref:`methods`. Plain pivoting can overestimate, as on Kahan's matrix.
    random_state, verbose, **options
        As in :func:`select_columns`.

    Returns
    -------
    int

    Examples
    --------
    >>> from skcolsel.datasets import make_kahan
    >>> from skcolsel.linalg import matrix_rank
    >>> matrix_rank(make_kahan(100), rtol=1e-6)
    99
    """
    if small := short_path(A, None, method, False, rtol, scale, random_state, verbose, options):
        return small.done
    raw = as_source(A, "A", may_be_empty=True)
    request = request_for(
        raw, None, method, options, rtol, scale=scale, random_state=random_state, verbose=verbose
    )
    if 0 in raw.shape:
        return 0
    return len(select_to_rank(request.prepare(compacted(raw)[0]), request).columns)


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
    """An orthonormal basis of the numerical null space, by strong rank-revealing QR.

    Parameters
    ----------
    A : array-like, sparse matrix or Dask array of shape (m, n)
        Real or complex. It is never modified.
    rtol, scale, method, random_state, verbose, **options
        As in :func:`matrix_rank`.

    Returns
    -------
    ndarray of shape (n, n - rank)
        Orthonormal columns N, with ``A @ N`` no larger in norm than the residual left at the rank.

    Examples
    --------
    >>> from skcolsel.linalg import null_space
    >>> abs(null_space([[3.0, 4.0]])).round(12).tolist()
    [[0.8], [0.6]]
    """
    small = short_path(A, None, method, True, rtol, scale, random_state, verbose, options)
    if small and small.kernel.n <= _WIDEST_UNCHECKED:
        return complement_of_rows(small)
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
