"""Rank-deficient least squares, and the null space that it leaves open."""

from dataclasses import replace

import numpy as np
import scipy.optimize

from skcolsel._backend import householder, products
from skcolsel._factorizations.interpolation import warn_if_short
from skcolsel._factorizations.qr import factorize, pick_for_factors
from skcolsel._rounding import Rounding
from skcolsel._selection.request import Request
from skcolsel._sources import DenseSource, Origin, Source
from skcolsel._sources.base import times_power_of_two
from skcolsel._typing import Array, Floats

SOLUTIONS = ["minimum_norm", "basic"]
NON_NEGATIVE = "non_negative"


def least_squares(
    matrix: Array, targets: Array, request: Request, solution: str
) -> tuple[Array, int]:
    """The solution for each column of targets, and the rank."""
    dtype, solving = np.result_type(matrix, targets), request
    source = request.standardize(DenseSource(matrix.astype(dtype, copy=False)))
    if request.rtol is None and np.finfo(dtype).eps < np.finfo(matrix.dtype).eps:
        # A has no more digits for being solved in the precision of b.
        solving = replace(request, rtol=Rounding.of(source.shape, matrix.dtype).default_rtol)
    x, rank = _solve(source, solving, targets.astype(dtype), solution)
    warn_if_short(request, rank)
    return x, rank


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


def null_basis(raw: Source, request: Request) -> Array:
    """The orthogonal complement of the rows of R."""
    source = request.standardize(raw)
    picks = pick_for_factors(source, request)
    n, rank = source.shape[1], len(picks.columns)
    complement = np.eye(n, n - rank, -rank, source.dtype)
    if rank in (0, n):
        return complement
    factors = factorize(source, request, picks, rank)
    basis = householder.unpivoted(factors.r().T.conj()).apply(complement, adjoint=False)
    return basis[np.argsort(factors.order)]
