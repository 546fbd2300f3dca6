"""Column-pivoted QR."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skcolsel._backend import products
from skcolsel._backend.householder import InCache
from skcolsel._exceptions import RankWarning, warn_caller
from skcolsel._factorizations.qr import Explicit, Factors, factorize
from skcolsel._indices import arange
from skcolsel._rounding import times_power_of_two
from skcolsel._selection.driver import standardize_and_select
from skcolsel._selection.request import request_for
from skcolsel._sources import as_source
from skcolsel._typing import Array, Indices, Seed


class PivotedQR:
    """The result of :func:`pivoted_qr`: ``A[:, perm] ~ Q @ R``. Unpacks as ``Q, R, perm``.

    Attributes
    ----------
    perm : ndarray of shape (n,)
        The order of the columns: the picked ones in the order picked, then the others.
    rank : int
        How many of the picked columns are linearly independent, up to rounding error.
    """

    def __init__(self, factors: Factors, rank: int, exponents: Indices | None) -> None:
        self.perm: Indices = factors.order
        self.rank = rank
        self._factors: Factors | None = factors
        self._exponents = exponents
        self._formed: dict[str, Array] = {}

    @property
    def Q(self) -> Array:
        """The factor with orthonormal columns, of shape (m, k). It is computed on first use."""
        return self._factor("Q")

    @property
    def R(self) -> Array:
        """The upper triangular factor, of shape (k, n)."""
        return self._factor("R")

    def _factor(self, name: str) -> Array:
        factors = self._factors
        if factors is not None and name not in self._formed:
            value = factors.q() if name == "Q" else factors.r()
            if isinstance(factors, InCache):
                value *= factors.signs() if name == "Q" else factors.signs()[:, None]
            if name == "R" and self._exponents is not None:
                value = times_power_of_two(value, self._exponents[self.perm])
            self._formed[name] = value
            if len(self._formed) == 2:
                self._factors = None
        return self._formed[name]

    def to_dense(self) -> Array:
        """Compute the approximation of A, with the columns in their original order."""
        return products.product(self.Q, self.R[:, np.argsort(self.perm)])

    def __iter__(self) -> Iterator[Array]:
        return iter((self.Q, self.R, self.perm))

    def __getitem__(self, index: int | slice) -> Any:
        """Index the result like the tuple ``(Q, R, perm)``. Q is computed only if asked for."""
        names = ("Q", "R", "perm")[index]
        if isinstance(names, str):
            return getattr(self, names)
        return tuple(getattr(self, name) for name in names)

    def __repr__(self) -> str:
        return f"PivotedQR(n_columns={len(self.perm)}, rank={self.rank})"

    def __getstate__(self) -> dict[str, Any]:
        return {"Q": self.Q, "R": self.R, "perm": self.perm, "rank": self.rank}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.perm, self.rank = state["perm"], state["rank"]
        self._factors = self._exponents = None
        self._formed = {"Q": state["Q"], "R": state["R"]}


def pivoted_qr(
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
) -> PivotedQR:
    """Compute the QR factorization with column pivoting, in full or for the first k pivots.

    Pivoting reorders the columns so that each one adds as much as possible to those before it. In
    full, ``A[:, perm]`` equals ``Q @ R``. Stopped early, ``Q @ R`` is a low-rank approximation.

    Parameters
    ----------
    A : array-like, sparse matrix or Dask array of shape (m, n)
        The matrix, real or complex. It is never modified.
    k : int, optional
        Number of columns of Q. A value above m is reduced to m, with a
        :class:`~skcolsel.RankWarning`. With neither `k` nor `rtol`, it is ``min(m, n)``.
    method : str, default="cceqr"
        The algorithm that picks the pivots; see :ref:`methods`. Once the independent columns run
        out, every method continues with the column whose residual is largest.
    rtol : float, optional
        Relative tolerance. Stop once the picked columns explain all the others so well that no
        column's :term:`residual` norm is above `rtol` times the largest column norm.
    center, scale : bool, default=False
        Factor the matrix after subtracting each column's mean (`center`), and after giving each
        column unit norm (`scale`).
    include, exclude : array-like of int, str or bool, optional
        Columns that come first in the permutation, and columns that come last.
    random_state : int, RandomState or Generator, optional
        Seed for the randomized methods.
    verbose : bool, default=False
        Show a progress bar.
    **options
        Options of the chosen method, as listed in :ref:`methods`.

    Returns
    -------
    PivotedQR
        The factorization, which unpacks as ``Q, R, perm``.

    See Also
    --------
    select_columns : Returns only the pivots, which is faster.
    matrix_rank : A more reliable rank than plain pivoting gives.
    scipy.linalg.qr : The full factorization by LAPACK.

    References
    ----------
    - [AD]_ Armstrong and Damle. *Collect, commit, expand: efficient CPQR-based column selection for
      extremely wide matrices.*
    - [BG]_ Businger and Golub. *Linear least squares solutions by Householder transformations.*

    Examples
    --------
    >>> import numpy as np
    >>> from skcolsel.linalg import pivoted_qr
    >>> A = np.diag([2.0, 1.0, 3.0])
    >>> Q, R, perm = pivoted_qr(A)
    >>> perm.tolist(), np.allclose(A[:, perm], Q @ R)
    ([2, 0, 1], True)
    """
    raw = as_source(A, "A", may_be_empty=True)
    m, n = raw.shape
    request = request_for(
        raw, k, method, options, rtol, center, scale, include, exclude, random_state, verbose
    )
    if 0 in raw.shape:
        q, r = np.empty((m, 0), raw.dtype), np.empty((0, n), raw.dtype)
        return PivotedQR(Explicit(arange(n), q, r), 0, None)
    source, picks = standardize_and_select(raw, request, wants_factors=True)
    width = (request.k or n) if request.rtol is None else len(picks.columns)
    if request.k is not None and width > m:
        warn_caller(f"k={k} was requested, but Q cannot have more than m={m} columns.", RankWarning)
    factors = factorize(source, request, picks, min(width, m))
    rank = int(np.count_nonzero(picks.residuals))
    return PivotedQR(
        factors, rank, None if source.origin.has_unit_norms else source.origin.exponents
    )
