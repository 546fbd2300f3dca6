"""How good a set of columns is."""

from dataclasses import dataclass

from numpy.typing import ArrayLike

from skcolsel._input.names import check_indices
from skcolsel._selection.assessment import measure
from skcolsel._sources import as_source


@dataclass(frozen=True)
class Assessment:
    """The result of :func:`assess`, for k columns C of a matrix A.

    Attributes
    ----------
    error : float
        Frobenius norm of the part of A outside the span of C.
    optimal_error : float
        The same for the best rank-k approximation, which no k columns can beat.
    sigma_min : float
        The k-th singular value of C.
    max_coefficient : float
        The largest modulus among the minimum-norm least-squares coefficients that express the
        other columns through C; 0 if there are no others.
    """

    error: float
    optimal_error: float
    sigma_min: float
    max_coefficient: float


def assess(A: ArrayLike, columns: ArrayLike) -> Assessment:
    """Measure a selection against the SVD.

    This computes all singular values of `A`, which usually costs far more than selecting.

    Parameters
    ----------
    A : array-like of shape (m, n)
        The matrix.
    columns : array-like of int, str or bool
        Distinct columns, which need not be independent.

    Returns
    -------
    Assessment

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
