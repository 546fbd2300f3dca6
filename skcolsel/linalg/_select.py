"""Column subset selection."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skcolsel._exceptions import NonFiniteError
from skcolsel._input.names import check_peaks
from skcolsel._selection.driver import select
from skcolsel._selection.request import request_for
from skcolsel._selection.short_path import short_path
from skcolsel._sources import as_source
from skcolsel._sources.abilities import Editable
from skcolsel._typing import Indices, Seed


def select_columns(
    A: ArrayLike,
    k: int | None = None,
    *,
    method: str = "cceqr",
    rtol: float | None = None,
    center: bool = False,
    scale: bool = False,
    include: ArrayLike | None = None,
    exclude: ArrayLike | None = None,
    random_state: Seed = None,
    verbose: bool = False,
    **options: Any,
) -> Indices:
    """Pick columns of a matrix that span the others well.

    Parameters
    ----------
    A : array-like, sparse matrix, Dask array or LinearOperator of shape (m, n)
        Real or complex. It is never modified. For an operator, see :ref:`unformed`.
    k : int, optional
        Number of columns. Given alone, exactly `k` are returned, with a
        :class:`~skcolsel.RankWarning` if that passes the numerical rank. With neither `k` nor
        `rtol`, selection stops at the numerical rank.
    method : str, default="cceqr"
        ``"cceqr"`` gives the pivots of column-pivoted QR: each pick has the largest residual norm
        at its step, and the lowest index wins a tie. :ref:`methods` lists the others.
    rtol : float, optional
        Stop once no residual column norm exceeds `rtol` times the largest column norm.
    center : bool, default=False
        Subtract each column's mean, implicitly.
    scale : bool, default=False
        Then give each column unit norm, implicitly.
    include : array-like of int, str or bool, optional
        Columns that come first, in this order: indices, a frame's names, or a mask. They count
        toward `k`.
    exclude : array-like of int, str or bool, optional
        Columns that are never picked.
    random_state : int, RandomState or Generator, optional
        The only source of randomness, for the methods that use any.
    verbose : bool, default=False
        Show a progress bar.
    **options
        Options of the method.

    Returns
    -------
    ndarray of intp
        Column indices in the order picked.

    Examples
    --------
    >>> from skcolsel.linalg import select_columns
    >>> select_columns([[1.0, 1.0, 0.0], [0.0, 0.0, 2.0]]).tolist()
    [2, 0]
    """
    others = rtol, center, scale, include, exclude, random_state, verbose, options
    if small := short_path(A, k, method, False, *others):
        return small.order[: small.done]
    source = as_source(A, "A", exclude, may_be_operator=True)
    request = request_for(
        source, k, method, options, rtol, center, scale, include, exclude, random_state, verbose
    )
    try:
        return select(source, request).columns
    except NonFiniteError:
        if source.labels is None:
            raise
    # An excluded column of a frame may hold anything.
    assert isinstance(source, Editable)
    peaks = source.peaks(np.arange(source.shape[1]))
    peaks[request.exclude] = 0
    check_peaks(peaks, "A", source.labels)
    return select(source.filled(np.zeros(len(peaks))), request).columns
