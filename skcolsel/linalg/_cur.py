"""CUR and cross approximation: a matrix from a few of its columns and rows."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from skcolsel._backend import householder, products
from skcolsel._backend.threads import team
from skcolsel._factorizations.cross import CROSS_METHODS
from skcolsel._factorizations.interpolation import warn_if_short
from skcolsel._pivoting.fixed_count import first_copies
from skcolsel._progress import Progress
from skcolsel._selection.driver import make_task, select_to_rank
from skcolsel._selection.request import Request, make_request
from skcolsel._selection.table import make_method
from skcolsel._sources import Source, as_source, standardize
from skcolsel._sources.base import times_power_of_two
from skcolsel._typing import Array, Indices, Seed
from skcolsel._validation import as_generator, check_integer, check_seed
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
    request = make_request(
        raw.shape[1],
        k,
        method,
        options,
        rtol=rtol,
        include=include,
        exclude=exclude,
        random_state=random_state,
        verbose=verbose,
    )
    return decompose(raw, request)[0]


def decompose(raw: Source, request: Request) -> tuple[CUR, Array]:
    """The CUR approximation, and core @ A[rows] computed stably."""
    source = request.standardize(raw)
    picks = select_to_rank(source, request)
    warn_if_short(request, len(picks.columns))
    # An included column that depends on earlier ones gets a zero row of the core.
    used = picks.residuals > 0
    if request.exclude.size:
        source = standardize(raw)
    transposed, none, rows = source.transposed(), picks.columns[:0], picks.columns[:0]
    if used.any():
        for_rows = replace(request, k=int(used.sum()), rtol=0.0, include=none, exclude=none)
        rows = select_to_rank(transposed, for_rows).columns

    # With C = Qc Tc and R^H = Qr Tr, the core is Tc^-1 (Qc^H A Qr) Tr^-H.
    column_basis, column_triangle = householder.orthonormal_factors(
        source.gather(picks.columns[used])
    )
    row_basis, row_triangle = householder.orthonormal_factors(transposed.gather(rows).conj())
    middle = products.product(column_basis, source.multiply(row_basis), adjoint=True)
    solved = np.zeros((len(used), len(rows)), source.dtype)
    solved[used] = products.solve_upper(column_triangle, middle)
    core = products.solve_upper(row_triangle, solved.T.conj()).T.conj()
    right = row_basis.T.conj()
    left = products.product(column_basis, middle)
    return _in_input_units(source, rows, picks.columns, core, left, right), products.product(
        solved, right
    )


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
    return decompose_cross(as_source(A, "A"), k, method, options, random_state, verbose)[0]


def decompose_cross(
    raw: Source,
    k: Any,
    method: Any,
    options: Mapping[str, Any],
    random_state: Any,
    verbose: Any,
    **names: str,
) -> tuple[CUR, Array]:
    """The cross approximation, and core @ A[rows] computed stably."""
    chosen = make_method(method, options, CROSS_METHODS)
    k = check_integer(k, names.get("k_name", "k"), 1)
    request = make_request(raw.shape[1], k, "cceqr", {}, **names)
    source = standardize(raw)
    task = replace(
        make_task(source, request),
        k=min(k, source.shape[0]),
        rng=as_generator(chosen.seed(check_seed(random_state))),
        progress=Progress(chosen.name, bool(verbose)),
    )
    with team(source.shape[0] * source.shape[1] * 16):
        rows, columns = chosen.select_cross(task)
    columns = first_copies(source, columns, task.barred)
    rows = first_copies(source.transposed(), rows, task.barred)
    warn_if_short(request, len(columns))

    # With C = Q T, C C[rows]^-1 = Q Q[rows]^-1, and Q[rows] is far better conditioned.
    basis, triangle = householder.orthonormal_factors(source.gather(columns))
    inverse = scipy.linalg.inv(basis[rows], check_finite=False) if rows.size else triangle
    right = products.product(inverse, source.transposed().gather(rows).T)
    core = products.solve_upper(triangle, inverse)
    result = _in_input_units(source, rows, columns, core, basis, right)
    return result, products.solve_upper(triangle, right)


def _in_input_units(
    source: Source, rows: Indices, columns: Indices, core: Array, left: Array, right: Array
) -> CUR:
    if source.origin.exponents is not None:
        exponent = int(source.origin.exponents[0])
        core = times_power_of_two(core, -exponent)
        # Half each, so that neither factor overflows.
        left = times_power_of_two(left, exponent // 2)
        right = times_power_of_two(right, exponent - exponent // 2)
    return CUR(rows, columns, core, left, right)
