"""How good a set of columns is."""

from dataclasses import dataclass

from numpy.typing import ArrayLike

from skcolsel._input.names import check_indices
from skcolsel._selection.assessment import measure
from skcolsel._sources import as_source


@dataclass(frozen=True)
class Assessment:
    """The result of :func:`assess`: how well k columns C reconstruct a matrix A.

    Attributes
    ----------
    error : float
        Frobenius norm of what is left of A after a least-squares fit on C.
    optimal_error : float
        The error of the best rank-k approximation, the truncated SVD. No k columns can do better.
    sigma_min : float
        The k-th singular value of C. A value near zero means that the columns are nearly collinear.
    max_coefficient : float
        The largest absolute coefficient in the least-squares fit of the other columns on C, or 0 if
        there are no others. If C is collinear, the fit of minimum norm is used.
    """

    error: float
    optimal_error: float
    sigma_min: float
    max_coefficient: float


def assess(A: ArrayLike, columns: ArrayLike) -> Assessment:
    """Measure how well some columns reconstruct a matrix, compared with the best possible.

    The best possible is the truncated SVD. So this computes all singular values of a dense copy of
    `A`, which usually costs far more than selecting.

    Parameters
    ----------
    A : array-like of shape (m, n)
        The matrix.
    columns : array-like of int, str or bool
        The columns to assess, as indices, names or a boolean mask. They must be distinct, but may
        be collinear.

    Returns
    -------
    Assessment
        The error, the best possible error, and two measures of collinearity.

    See Also
    --------
    select_columns : Picks the columns.
    skcolsel.plotting.ErrorCurveDisplay : Plots both errors against the number of columns.

    Examples
    --------
    >>> import numpy as np
    >>> from skcolsel.linalg import assess
    >>> assess(np.diag([3.0, 2.0, 1.0]), [0, 2])
    Assessment(error=2.0, optimal_error=1.0, sigma_min=1.0, max_coefficient=0.0)
    """
    raw = as_source(A, "A")
    chosen = check_indices(columns, "columns", raw.shape[1], raw.labels)
    if not chosen.size:
        raise ValueError("columns is empty.")
    return Assessment(*measure(raw, chosen))
