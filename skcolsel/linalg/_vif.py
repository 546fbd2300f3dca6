"""Variance inflation factors."""

from numpy.typing import ArrayLike

from skcolsel._collinearity.inflation import inflation_factors
from skcolsel._selection.request import make_request
from skcolsel._sources import as_source
from skcolsel._typing import Floats


def vif(A: ArrayLike, *, center: bool = True) -> Floats:
    """Each column's variance inflation factor: 1 / (1 - R^2) of its regression on the others.

    All come from one factorization, and none depends on the columns' units.

    Parameters
    ----------
    A : array-like, data frame, sparse matrix or Dask array of shape (m, n)
        It is never modified, and needs no constant column.
    center : bool, default=True
        Whether the regressions have an intercept.

    Returns
    -------
    ndarray of shape (n,)
        Infinite for every column in an exact dependency, and with `center` for a constant.

    Examples
    --------
    >>> from skcolsel.linalg import vif
    >>> vif([[1, 1, 2], [2, 3, 4], [3, 2, 6], [4, 4, 8]]).round(2).tolist()
    [inf, 2.78, inf]
    """
    raw = as_source(A, "A")
    request = make_request(raw.shape[1], None, "ordered", {}, center=center, scale=True)
    return inflation_factors(raw, request)
