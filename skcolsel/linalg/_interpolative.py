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
        Least-squares coefficients in A's column order; the identity at `columns`.
    skeleton : ndarray of shape (m, k)
        A copy of ``A[:, columns]``: sparse for sparse input, and lazy for Dask input.
    offset : ndarray of shape (n,)
        Zero unless `center` was set.
    """

    columns: Indices
    coefficients: Array
    skeleton: Any = field(repr=False)
    offset: Array = field(repr=False)

    def to_dense(self) -> Array:
        """The approximation of A."""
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
    """Express a matrix through a few of its own columns.

    Parameters
    ----------
    A : array-like, sparse matrix, Dask array or LinearOperator of shape (m, n)
        Real or complex. It is never modified. For an operator, see :ref:`unformed`.
    k : int, optional
        Number of columns, reduced to the numerical rank with a :class:`~skcolsel.RankWarning` if
        it is more. With neither `k` nor `rtol`, it is the numerical rank.
    method : str, default="cceqr"
        One of :ref:`methods`. ``"strong"`` bounds the coefficients.
    rtol, center, scale, include, exclude, random_state, verbose, **options
        As in :func:`select_columns`. The result is in the units of A whatever `center` and `scale`
        are; `center` fits an offset.

    Returns
    -------
    Interpolative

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
