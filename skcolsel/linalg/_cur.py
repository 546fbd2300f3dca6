"""CUR and cross approximation: a matrix from a few of its columns and rows."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import ArrayLike

from skcolsel._backend import products
from skcolsel._factorizations.cross import CROSS_METHODS
from skcolsel._factorizations.cur import decompose, decompose_cross
from skcolsel._factorizations.lazy_cross import check_sides, lazy_cross
from skcolsel._input.arguments import as_generator, check_integer
from skcolsel._input.limits import require_memory
from skcolsel._input.names import check_indices
from skcolsel._input.operators import refuse_operator
from skcolsel._progress import Progress
from skcolsel._selection.request import make_request, request_for
from skcolsel._selection.table import make_method
from skcolsel._sources import as_source
from skcolsel._typing import Array, Indices, Seed
from skcolsel.linalg._results import Result


@dataclass(frozen=True, eq=False, repr=False)
class CUR(Result):
    """The result of :func:`cur` and :func:`cross`: ``A ~ A[:, columns] @ core @ A[rows]``.

    Use :meth:`to_dense` to compute the approximation. Multiplying the three factors yourself loses
    half the digits if the columns or the rows are nearly collinear.

    Attributes
    ----------
    rows, columns : ndarray of shape (k,)
        Indices of the picked rows and columns, in the order picked.
    core : ndarray of shape (k, k)
        The middle factor.
    """

    rows: Indices
    columns: Indices
    core: Array
    _left: Array = field(repr=False)
    _right: Array = field(repr=False)

    def to_dense(self, rows: ArrayLike | None = None, columns: ArrayLike | None = None) -> Array:
        """Compute the approximation of A, or only its block at the given rows and columns."""
        left = (
            self._left
            if rows is None
            else self._left[
                check_indices(rows, "rows", len(self._left), distinct=False, noun="row")
            ]
        )
        n = self._right.shape[1]
        right = (
            self._right
            if columns is None
            else self._right[:, check_indices(columns, "columns", n, distinct=False)]
        )
        require_memory(
            left.itemsize * len(left) * right.shape[1],
            "The approximation",
            "Ask for some rows and columns.",
        )
        return products.product(left, right)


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
    """Approximate a matrix by k of its own columns and k of its own rows (CUR decomposition).

    The approximation is ``C @ core @ R``, for the picked columns C and rows R. The core is
    ``pinv(C) @ A @ pinv(R)``, which gives the least error for that C and R. With the methods
    ``"osinsky"``, ``"volume"`` and ``"frobenius"``, the :term:`Frobenius error` is at most
    ``sqrt(2 k + 2)`` times that of the best rank-k approximation.

    Parameters
    ----------
    A : array-like, sparse matrix, Dask array or LinearOperator of shape (m, n)
        The matrix, real or complex. It is never modified. For a ``LinearOperator``, see
        :ref:`unformed`.
    k : int, optional
        Number of columns to pick, and also the number of rows. If the matrix has fewer independent
        columns, only that many are used, with a :class:`~skcolsel.RankWarning`. With neither `k`
        nor `rtol`, it is the :term:`numerical rank`.
    method : str, default="osinsky"
        The algorithm that picks both the columns and the rows; see :ref:`methods`.
    rtol : float, optional
        Relative tolerance. Stop once the picked columns explain all the others so well that no
        column's :term:`residual` norm is above `rtol` times the largest column norm. The same
        number of rows is then picked.
    include, exclude : array-like of int, str or bool, optional
        Columns that are always picked first, and columns that are never picked. Give indices, a
        frame's column names, or a boolean mask.
    random_state : int, RandomState or Generator, optional
        Seed for the randomized methods.
    verbose : bool, default=False
        Show a progress bar.
    **options
        Options of the chosen method, as listed in :ref:`methods`.

    Returns
    -------
    CUR
        The picked rows and columns, and the core.

    See Also
    --------
    cross : Computes the core from the picked rows and columns alone.
    interpolative : Uses columns only.
    skcolsel.CURDecomposition : The same as a scikit-learn transformer.

    References
    ----------
    - [CK]_ Cortinovis and Kressner. *Low-rank approximation in the Frobenius norm by column and row
      subset selection.*
    - [Osi]_ Osinsky. *Close to optimal column approximations with a single SVD.*

    Examples
    --------
    >>> import numpy as np
    >>> from skcolsel.linalg import cur
    >>> A = np.add.outer(np.arange(5.0), np.arange(7.0))
    >>> np.allclose(cur(A, 2).to_dense(), A)
    True
    """
    raw = as_source(A, "A", may_be_operator=True)
    request = request_for(
        raw, k, method, options, rtol, False, False, include, exclude, random_state, verbose
    )
    return CUR(*decompose(raw, request)[0])


class _Default(str):
    """Tells a default from the same word given by the user."""


_VOLUME = _Default("volume")


def cross(
    A: ArrayLike | Callable[[Indices, Indices], ArrayLike],
    k: int,
    *,
    method: str = _VOLUME,
    shape: tuple[int, int] | None = None,
    rtol: float | None = None,
    random_state: Seed = None,
    verbose: bool = False,
    **options: Any,
) -> CUR:
    """Approximate a matrix from the entries in k of its rows and k of its columns alone.

    This cross approximation is ``C @ core @ R``, for the picked columns C and rows R. The core is
    the inverse of the k x k block where they intersect. The approximation is exact on the picked
    rows and columns, and depends on no other entry.

    Parameters
    ----------
    A : array-like, sparse matrix or Dask array of shape (m, n), or a function
        The matrix, real or complex. It is never modified. A matrix too large to store can be given
        as a function ``A(rows, columns)``, which returns the block at two arrays of indices. Only
        ``O((m + n) k)`` entries are then read, so there is no error bound; see :ref:`unformed`.
    k : int
        Number of rows to pick, and also the number of columns. If the matrix has fewer independent
        columns, only that many are used, with a :class:`~skcolsel.RankWarning`.
    method : {"volume", "osinsky", "aca"}, default="volume"
        ``"volume"`` and ``"osinsky"`` keep the :term:`Frobenius error` within ``k + 1`` times that
        of the best rank-k approximation. ``"volume"`` costs k SVDs or more, and ``"osinsky"`` one.
        ``"aca"`` (adaptive cross approximation) picks the largest remaining entry each time, and
        has no error bound. If A is a function, ``"aca"`` is the default and the only choice, and it
        searches one row and one column at a time.
    shape : tuple of two int, optional
        The shape of the matrix. It is required if A is a function.
    rtol : float, optional
        Relative tolerance. Pick fewer than k if that many columns are enough to leave no column's
        :term:`residual` norm above `rtol` times the largest column norm. This applies to a
        least-squares fit on columns, and the cross approximation's own error can be larger. If A is
        a function, stop once the error in
        every entry examined is at most `rtol` times the largest entry seen.
    random_state : int, RandomState or Generator, optional
        Seed for the randomized methods.
    verbose : bool, default=False
        Show a progress bar.
    **options
        Options of the chosen method: `early_stop` for ``"volume"``, and `svd` for ``"osinsky"``;
        see :ref:`methods`.

    Returns
    -------
    CUR
        The picked rows and columns, and the core.

    See Also
    --------
    cur : Fits the core to the whole matrix, and has a tighter error bound.
    skcolsel.CrossApproximation : The same as a scikit-learn transformer.

    References
    ----------
    - [CK]_ Cortinovis and Kressner. *Low-rank approximation in the Frobenius norm by column and row
      subset selection.*
    - [Osi]_ Osinsky. *Close to optimal column approximations with a single SVD.*

    Examples
    --------
    >>> from skcolsel.linalg import cross
    >>> result = cross([[0.002, 1.0], [1.0, 0.001]], 1)
    >>> result.rows.tolist(), result.columns.tolist()
    ([1], [0])
    """
    refuse_operator(A, "A")
    if not callable(A):
        raw = as_source(A, "A")
        if shape is not None and check_sides(shape) != raw.shape:
            raise ValueError(f"shape is {shape}, but A has shape {raw.shape}.")
        return CUR(*decompose_cross(raw, k, method, options, random_state, verbose, rtol=rtol)[0])
    if make_method("aca" if method is _VOLUME else method, options, CROSS_METHODS).name != "aca":
        raise ValueError(f"method={method!r} reads every entry, so a function allows only 'aca'.")
    sides, k = check_sides(shape), check_integer(k, "k", 1)
    request = make_request(sides[1], k, "cceqr", {}, rtol)
    # The probes are only a safeguard, so they do not change between runs unless asked to.
    rng = as_generator(0 if random_state is None else random_state)
    found = lazy_cross(A, sides, k, request.rtol, rng, Progress("aca", bool(verbose)))
    return CUR(*found)
