"""Rank-deficient least squares."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skcolsel._factorizations.least_squares import SOLUTIONS, least_squares, solve_small
from skcolsel._input.arguments import check_choice
from skcolsel._input.matrices import as_array_or_chunks
from skcolsel._selection.request import make_request
from skcolsel._selection.short_path import short_path
from skcolsel._sources import as_source
from skcolsel._typing import Array, Seed
from skcolsel.linalg._results import Result


@dataclass(frozen=True, eq=False, repr=False)
class LeastSquares(Result):
    """The result of :func:`lstsq`.

    Attributes
    ----------
    x : ndarray of shape (n,) or (n, n_targets)
        The solution.
    rank : int
        The rank at which A was truncated.
    """

    x: Array
    rank: int


def lstsq(
    A: ArrayLike,
    b: ArrayLike,
    k: int | None = None,
    *,
    rtol: float | None = None,
    scale: bool = False,
    solution: str = "minimum_norm",
    method: str = "strong",
    random_state: Seed = None,
    verbose: bool = False,
    **options: Any,
) -> LeastSquares:
    """Minimize ``|A x - b|`` with A truncated to its numerical rank.

    Parameters
    ----------
    A : array-like, sparse matrix or Dask array of shape (m, n)
        Real or complex. It is never modified.
    b : array-like of shape (m,) or (m, n_targets)
        Right-hand sides.
    k : int, optional
        Truncate at this rank, reduced to the numerical rank with a :class:`~skcolsel.RankWarning`.
    rtol, scale : optional
        As in :func:`matrix_rank`. The solution is in the units of A.
    solution : {"minimum_norm", "basic"}, default="minimum_norm"
        The shortest solution, which is close to that of the truncated SVD, or one that is zero
        outside the picked columns.
    method, random_state, verbose, **options
        As in :func:`matrix_rank`.

    Returns
    -------
    LeastSquares

    Examples
    --------
    >>> from skcolsel.linalg import lstsq
    >>> lstsq([[1.0, 1.0]], [2.0]).x.round(12).tolist()
    [1.0, 1.0]
    >>> lstsq([[1.0, 1.0]], [2.0], solution="basic").x.tolist()
    [2.0, 0.0]
    """
    small = short_path(A, k, method, True, rtol, scale, random_state, verbose, options)
    if small and (x := solve_small(small, b, solution)) is not None:
        return LeastSquares(x, small.done)
    raw, targets = as_source(A, "A", may_be_empty=True), as_array_or_chunks(b, "b")
    m, n = raw.shape
    if targets.ndim not in (1, 2) or len(targets) != m:
        raise ValueError(f"b must have shape ({m},) or ({m}, n_targets), got {targets.shape}.")
    check_choice(solution, "solution", SOLUTIONS)
    request = make_request(
        n, k, method, options, rtol, scale=scale, random_state=random_state, verbose=verbose
    )
    if 0 in raw.shape:
        return LeastSquares(
            np.zeros((n, *targets.shape[1:]), np.result_type(raw.dtype, targets.dtype)), 0
        )
    x, rank = least_squares(
        raw, targets[:, None] if targets.ndim == 1 else targets, request, solution
    )
    return LeastSquares(x.reshape(n, *targets.shape[1:]), rank)
