"""CUR and cross approximation: a matrix from a few of its columns and rows."""

from dataclasses import dataclass, field
from typing import Any

from numpy.typing import ArrayLike

from skcolsel._backend import products
from skcolsel._factorizations.cur import decompose, decompose_cross
from skcolsel._selection.request import make_request
from skcolsel._sources import as_source
from skcolsel._typing import Array, Indices, Seed
from skcolsel.linalg._results import Result


@dataclass(frozen=True, eq=False, repr=False)
class CUR(Result):
    """The result of :func:`cur` and :func:`cross`: ``A ~ A[:, columns] @ core @ A[rows]``.

    Forming that product loses half the digits if the columns or rows are ill-conditioned;
    :meth:`to_dense` does not.

    Attributes
    ----------
    rows, columns : ndarray of shape (k,)
        Indices in the order picked.
    core : ndarray of shape (k, k)
        The middle factor.
    """

    rows: Indices
    columns: Indices
    core: Array
    _left: Array = field(repr=False)
    _right: Array = field(repr=False)

    def to_dense(self) -> Array:
        """The approximation of A, through orthonormal bases."""
        return products.product(self._left, self._right)


def cur(
    A: ArrayLike,
    k: int | None = None,
    *,
    method: str = "osinsky",
    rtol: float | None = None,
    include: ArrayLike | None = None,
    exclude: ArrayLike | None = None,
    random_state: Seed = None,
    verbose: bool = False,
    **options: Any,
) -> CUR:
    """Pick columns C and rows R, and the core ``pinv(C) @ A @ pinv(R)`` that suits them best.

    With ``"osinsky"``, ``"volume"`` or ``"frobenius"``, the Frobenius error is at most
    ``sqrt(2 k + 2)`` times that of the best rank-k approximation.

    Parameters
    ----------
    A : array-like, sparse matrix or Dask array of shape (m, n)
        Real or complex. It is never modified.
    k : int, optional
        Number of columns and of rows, reduced to the numerical rank with a
        :class:`~skcolsel.RankWarning` if it is more.
    method : str, default="osinsky"
        One of :ref:`methods`, used for both.
    rtol, include, exclude : optional
        As in :func:`select_columns`. They govern the columns, and as many rows are picked.
    random_state, verbose, **options
        As in :func:`select_columns`.

    Returns
    -------
    CUR

    Examples
    --------
    >>> import numpy as np
    >>> from skcolsel.linalg import cur
    >>> A = np.add.outer(np.arange(5.0), np.arange(7.0))
    >>> np.allclose(cur(A, 2).to_dense(), A)
    True
    """
    raw = as_source(A, "A")
    limits: dict[str, Any] = {
        "rtol": rtol,
        "include": include,
        "exclude": exclude,
        "labels": raw.labels,
    }
    request = make_request(
        raw.shape[1], k, method, options, **limits, random_state=random_state, verbose=verbose
    )
    return CUR(*decompose(raw, request)[0])


def cross(
    A: ArrayLike,
    k: int,
    *,
    method: str = "volume",
    random_state: Seed = None,
    verbose: bool = False,
    **options: Any,
) -> CUR:
    """Pick rows and columns whose intersection, inverted, is the core.

    The approximation is exact on the picked rows and columns, and depends on no other entry.

    Parameters
    ----------
    A : array-like, sparse matrix or Dask array of shape (m, n)
        Real or complex. It is never modified.
    k : int
        Number of rows and of columns, reduced to the numerical rank with a
        :class:`~skcolsel.RankWarning` if it is more.
    method : {"volume", "osinsky", "aca"}, default="volume"
        The first two keep the Frobenius error within ``k + 1`` times that of the best rank-k
        approximation. ``"volume"`` costs k SVDs or more, and ``"osinsky"`` one. ``"aca"`` takes the
        largest remaining entry each time, and has no such bound.
    random_state, verbose
        As in :func:`select_columns`.
    **options
        `early_stop` for ``"volume"``, and `svd` for ``"osinsky"``; see :ref:`methods`.

    Returns
    -------
    CUR

    Examples
    --------
    >>> from skcolsel.linalg import cross
    >>> result = cross([[0.002, 1.0], [1.0, 0.001]], 1)
    >>> result.rows.tolist(), result.columns.tolist()
    ([1], [0])
    """
    return CUR(*decompose_cross(as_source(A, "A"), k, method, options, random_state, verbose)[0])
