"""Column subset selection."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skcolsel._exceptions import NonFiniteError
from skcolsel._indices import arange
from skcolsel._input.names import check_peaks
from skcolsel._selection.driver import select
from skcolsel._selection.request import request_for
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
    """Pick k columns of a matrix from which the other columns can be reconstructed well.

    By default, each step picks the column that the earlier picks explain least, in the
    least-squares sense. These are the pivots of column-pivoted QR, found without computing the
    whole factorization.

    Parameters
    ----------
    A : array-like, sparse matrix, Dask array or LinearOperator of shape (m, n)
        The matrix, real or complex. It is never modified. For a ``LinearOperator``, see
        :ref:`unformed`.
    k : int, optional
        Number of columns to pick. Without `rtol`, exactly `k` are returned, with a
        :class:`~skcolsel.RankWarning` if fewer than `k` are independent. With neither `k` nor
        `rtol`, selection stops at the :term:`numerical rank`.
    method : str, default="cceqr"
        The selection algorithm; see :ref:`methods`. ``"cceqr"`` gives the pivots of column-pivoted
        QR, and the lowest index wins a tie. ``"frobenius"`` is slower, and usually reconstructs A
        best.
    rtol : float, optional
        Relative tolerance. Stop once the picked columns explain all the others so well that no
        column's :term:`residual` norm is above `rtol` times the largest column norm.
    center : bool, default=False
        Select as if each column's mean had been subtracted.
    scale : bool, default=False
        Select as if each column had unit norm, after any centring.
    include : array-like of int, str or bool, optional
        Columns that are always picked, first and in this order. Give indices, a frame's column
        names, or a boolean mask. They count toward `k`.
    exclude : array-like of int, str or bool, optional
        Columns that are never picked. Give indices, a frame's column names, or a boolean mask.
    random_state : int, RandomState or Generator, optional
        Seed for the randomized methods. NumPy's global random state is never used.
    verbose : bool, default=False
        Show a progress bar.
    **options
        Options of the chosen method, as listed in :ref:`methods`.

    Returns
    -------
    ndarray of intp
        Column indices in the order picked.

    See Also
    --------
    pivoted_qr : Also returns the factors Q and R.
    interpolative : Also returns the coefficients that reconstruct the other columns.
    assess : Measures how good a selection is.
    skcolsel.ColumnSubsetSelector : The same selection as a scikit-learn transformer.

    References
    ----------
    - [AD]_ Armstrong and Damle. *Collect, commit, expand: efficient CPQR-based column selection for
      extremely wide matrices.*
    - [BG]_ Businger and Golub. *Linear least squares solutions by Householder transformations.*

    Examples
    --------
    >>> from skcolsel.linalg import select_columns
    >>> select_columns([[1.0, 1.0, 0.0], [0.0, 0.0, 2.0]]).tolist()
    [2, 0]
    """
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
    peaks = source.peaks(arange(source.shape[1]))
    peaks[request.exclude] = 0
    check_peaks(peaks, "A", source.labels)
    return select(source.filled(np.zeros(len(peaks))), request).columns
