"""Variance inflation factors."""

from numpy.typing import ArrayLike

from skcolsel._collinearity.inflation import inflation_factors
from skcolsel._selection.request import make_request
from skcolsel._sources import as_source
from skcolsel._typing import Floats


def vif(A: ArrayLike, *, center: bool = True) -> Floats:
    """Compute the variance inflation factor (VIF) of each column, a measure of collinearity.

    A column's VIF is ``1 / (1 - R²)``, for the R² of its regression on all the other columns. It is
    1 for a column that is uncorrelated with the others, and values above 5 or 10 are usually taken
    as a problem. It does not depend on the columns' units. One factorization gives all of them.

    Parameters
    ----------
    A : array-like, data frame, sparse matrix or Dask array of shape (m, n)
        The data, with one column for each variable. Do not add a constant column for the intercept.
        It is never modified.
    center : bool, default=True
        Whether the regressions have an intercept.

    Returns
    -------
    ndarray of shape (n,)
        The factors. A column gets infinity if it is an exact linear combination of others, or if it
        is constant and `center` is set.

    See Also
    --------
    skcolsel.CollinearitySelector : Drops columns until every VIF is below a limit.

    Examples
    --------
    >>> from skcolsel.linalg import vif
    >>> vif([[1, 1, 2], [2, 3, 4], [3, 2, 6], [4, 4, 8]]).round(2).tolist()
    [inf, 2.78, inf]
    """
    raw = as_source(A, "A")
    request = make_request(raw.shape[1], None, "ordered", {}, center=center, scale=True)
    return inflation_factors(raw, request)
