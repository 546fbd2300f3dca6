"""Rank-deficient least squares."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.optimize
from numpy.typing import ArrayLike

from skcolsel._backend import householder, products
from skcolsel._factorizations.interpolation import warn_if_short
from skcolsel._factorizations.qr import factorize, pick_for_factors
from skcolsel._rounding import Rounding
from skcolsel._selection.request import Request, make_request
from skcolsel._sources import DenseSource, Origin, Source
from skcolsel._sources.base import times_power_of_two
from skcolsel._typing import Array, Floats, Seed
from skcolsel._validation import as_array, as_matrix, check_choice, check_finite
from skcolsel.linalg._results import Result

SOLUTIONS = ["minimum_norm", "basic"]
NON_NEGATIVE = "non_negative"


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
    solution: str = "minimum_norm",
    method: str = "strong",
    random_state: Seed = None,
    verbose: bool = False,
    **options: Any,
) -> LeastSquares:
    """Minimize ``|A x - b|`` with A truncated to its numerical rank.

    Parameters
    ----------
    A : array-like of shape (m, n)
        Real or complex. It is never modified.
    b : array-like of shape (m,) or (m, n_targets)
        Right-hand sides.
    k : int, optional
        Truncate at this rank, reduced to the numerical rank with a :class:`~skcolsel.RankWarning`.
    rtol : float, optional
        As in :func:`matrix_rank`.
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
    matrix, targets = as_matrix(A, "A"), as_array(b, "b")
    m, n = matrix.shape
    if targets.ndim not in (1, 2) or len(targets) != m:
        raise ValueError(f"b must have shape ({m},) or ({m}, n_targets), got {targets.shape}.")
    check_finite(targets, "b")
    check_choice(solution, "solution", SOLUTIONS)
    request = make_request(
        n, k, method, options, rtol=rtol, random_state=random_state, verbose=verbose
    )

    dtype = np.result_type(matrix, targets)
    source = request.standardize(DenseSource(matrix.astype(dtype, copy=False)))
    solving = request
    if rtol is None and np.finfo(dtype).eps < np.finfo(matrix.dtype).eps:
        # A has no more digits for being solved in the precision of b.
        solving = replace(request, rtol=Rounding.of((m, n), matrix.dtype).default_rtol)
    x, rank = _solve(source, solving, targets.astype(dtype).reshape(m, -1), solution)
    warn_if_short(request, rank)
    return LeastSquares(x.reshape(n, *targets.shape[1:]), rank)


def _solve(source: Source, request: Request, targets: Array, solution: str) -> tuple[Array, int]:
    picks = pick_for_factors(source, request)
    n, rank = source.shape[1], len(picks.columns)
    x = np.zeros((n, targets.shape[1]), source.dtype, order="F")
    if rank == 0 or not targets.size:
        return x, rank
    exponents = np.frexp(np.maximum(abs(targets.real), abs(targets.imag)).max(axis=0))[1]
    factors = factorize(source, request, picks, rank)
    rows, coordinates = factors.r(), factors.coordinates(times_power_of_two(targets, -exponents))
    if solution == NON_NEGATIVE:
        x[:] = np.column_stack([_non_negative(rows, target) for target in coordinates.T])
    elif solution == "basic" or rank == n:
        x[:rank] = products.solve_upper(rows[:, :rank], coordinates)
    else:
        # [R11 R12]^H = Z T, so the shortest solution is Z T^-H Q^H b.
        qr = householder.unpivoted(rows.T.conj())
        x[:rank] = products.solve_upper(qr.r(), coordinates, adjoint=True)
        x = qr.apply(x, adjoint=False)
    if source.origin.exponents is not None:
        exponents = exponents - source.origin.exponents[0]
    return times_power_of_two(x[np.argsort(factors.order)], exponents), rank


def _non_negative(rows: Array, target: Array) -> Floats:
    """Minimize |rows x - target| over x >= 0. Some of SciPy's solvers need unit columns."""
    lengths = np.sqrt(products.squared_norms(rows))
    lengths[lengths == 0] = 1
    return scipy.optimize.nnls(rows / lengths, target, maxiter=30 * len(lengths))[0] / lengths


def regress(
    X: Array, targets: Array, weights: Floats, request: Request, solution: str
) -> tuple[Array, Array, int]:
    """Slopes, intercepts and rank by weighted least squares; centring fits the intercepts."""
    shares = weights / weights.max()
    roots = np.sqrt(shares)[:, None]

    def prepared(values: Array) -> tuple[Array, Floats]:
        means = np.zeros(values.shape[1])
        if request.center:
            # Offsets from one row make the mean of a constant exact.
            anchor = values[shares.argmax()].astype(np.float64)
            means = anchor + np.average(values - anchor, axis=0, weights=shares)
        return ((values - means) * roots).astype(X.dtype, copy=False), means

    (design, feature_means), (targets, target_means) = prepared(X), prepared(targets)
    origin = Origin(X.dtype, len(X), shares.sum(), feature_means if request.center else None)
    raw = DenseSource(design, "X", known_origin=origin)
    slopes, rank = _solve(request.standardize(raw), request, targets, solution)
    return slopes, (target_means - feature_means @ slopes).astype(X.dtype), rank
