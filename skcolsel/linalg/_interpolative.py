"""The interpolative decomposition."""

from dataclasses import dataclass, field
from typing import Any

from numpy.typing import ArrayLike

from skcolsel._backend import products
from skcolsel._factorizations.interpolation import interpolate
from skcolsel._input.chunks import is_dask
from skcolsel._input.matrices import as_array
from skcolsel._selection.request import request_for
from skcolsel._sources import as_source, passes
from skcolsel._typing import Array, Indices, Seed
from skcolsel.linalg._results import Result


@dataclass(frozen=True, eq=False, repr=False)
class Interpolative(Result):
    """The result of :func:`interpolative`: ``A ~ A[:, columns] @ coefficients + offset``.

    Attributes
    ----------
    columns : ndarray of shape (k,)
        Column indices in the order picked.
    coefficients : ndarray of shape (k, n)
        Column j holds the least-squares coefficients of ``A[:, j]`` on the picked columns. So
        ``coefficients[:, columns]`` is the identity matrix.
    skeleton : ndarray of shape (m, k)
        A copy of ``A[:, columns]``: sparse for sparse input, and lazy for Dask input.
    offset : ndarray of shape (n,)
        The intercept of each column's fit. It is zero unless `center` was set.
    """

    columns: Indices
    coefficients: Array
    skeleton: Any = field(repr=False)
    offset: Array = field(repr=False)

    def to_dense(self) -> Array:
        """Compute the approximation of A."""
        out = products.product(as_array(self.skeleton, "The skeleton"), self.coefficients)
        out += self.offset
        return out

    def __getstate__(self) -> dict[str, Any]:
        # A task graph would tie the pickle to the data and to a version of Dask.
        return vars(self) | (
            {"skeleton": self.skeleton.compute()} if is_dask(self.skeleton) else {}
        )


def interpolative(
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
) -> Interpolative:
    """Approximate every column of a matrix as a linear combination of k of its columns.

    This is the interpolative decomposition, ``A ~ A[:, columns] @ coefficients``.

    Parameters
    ----------
    A : array-like, sparse matrix, Dask array or LinearOperator of shape (m, n)
        The matrix, real or complex. It is never modified. For a ``LinearOperator``, see
        :ref:`unformed`.
    k : int, optional
        Number of columns to pick. If the matrix has fewer independent columns, that many are used,
        with a :class:`~skcolsel.RankWarning`. With neither `k` nor `rtol`, it is the
        :term:`numerical rank`.
    method : str, default="cceqr"
        The selection algorithm; see :ref:`methods`. ``"strong"`` guarantees small coefficients.
    rtol : float, optional
        Relative tolerance. Stop once the picked columns explain all the others so well that no
        column's :term:`residual` norm is above `rtol` times the largest column norm.
    center : bool, default=False
        Select as if each column's mean had been subtracted, and give each column's fit an
        intercept.
    scale : bool, default=False
        Select as if each column had unit norm, after any centring. The result is always in the
        units of A, also with `center` and `scale`.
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
    Interpolative
        The picked columns and the coefficients.

    See Also
    --------
    select_columns : Returns only the columns, which is faster.
    cur : Uses rows as well as columns.
    skcolsel.InterpolativeDecomposition : The same as a scikit-learn transformer.

    References
    ----------
    - [AD]_ Armstrong and Damle. *Collect, commit, expand: efficient CPQR-based column selection for
      extremely wide matrices.*

    Examples
    --------
    >>> from skcolsel.linalg import interpolative
    >>> result = interpolative([[2.0, -8.0, 4.0]])
    >>> result.columns.tolist(), result.coefficients.tolist()
    ([1], [[-0.25, 1.0, -0.5]])
    """
    raw = as_source(A, "A", may_be_operator=True)
    request = request_for(
        raw, k, method, options, rtol, center, scale, include, exclude, random_state, verbose
    )
    columns, coefficients, offset = interpolate(raw, request)
    return Interpolative(columns, coefficients, passes.skeleton(raw, columns), offset)
