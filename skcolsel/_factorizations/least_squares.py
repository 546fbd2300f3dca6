"""Rank-deficient least squares, and the null space that it leaves open."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
import scipy.optimize

from skcolsel._backend import householder, products
from skcolsel._backend.threads import one_pool
from skcolsel._factorizations.interpolation import warn_if_short
from skcolsel._factorizations.qr import factorize, pick_for_factors
from skcolsel._input.dense import check_finite, working_dtype
from skcolsel._pivoting.exchanges import inverse_row_squares
from skcolsel._rounding import times_power_of_two
from skcolsel._selection.request import Request
from skcolsel._sources import DenseSource, Source, passes
from skcolsel._sources.stream import Stream, is_tall
from skcolsel._sources.weighted import centred_targets, observed_means, weighted
from skcolsel._typing import Array, Floats, Indices

SOLUTIONS = ["minimum_norm", "basic"]
NON_NEGATIVE = "non_negative"
# Zeroing a coefficient changes the fit by its size, so no more than this multiple of noise is.
_LARGEST_GROWTH = 1e3


def compacted(raw: Source, targets: Any = None) -> tuple[Source, Any]:
    """Tall input that is not in memory as a factor, with the targets in its coordinates."""
    if raw.access.in_memory or not is_tall(raw):
        return raw, targets
    return Stream.of(raw, targets).split(raw.shape[1], False, raw.name)


def least_squares(raw: Source, targets: Any, request: Request, solution: str) -> tuple[Array, int]:
    """The solution for each column of targets, and the rank."""
    dtype, solving = np.result_type(raw.dtype, working_dtype(targets.dtype, "b")), request
    source, targets = compacted(raw, targets)
    if source is raw:
        matrix = np.asarray(raw.stored) if raw.access.in_memory else passes.dense_copy(raw, "lstsq")
        source = DenseSource(matrix.astype(dtype, copy=False), labels=raw.labels)
        if request.rtol is None and np.finfo(dtype).eps < np.finfo(raw.dtype).eps:
            # A has no more digits for being solved in the precision of b.
            solving = replace(request, rtol=raw.rounding.default_rtol)
    x, rank = _solve(source, solving, np.asarray(targets, source.dtype), solution)
    warn_if_short(request, rank)
    return x.astype(dtype, copy=False), rank


@one_pool()
def _solve(raw: Source, request: Request, targets: Array, solution: str) -> tuple[Array, int]:
    source = request.standardize(raw)
    picks = pick_for_factors(source, request)
    n, rank = source.shape[1], len(picks.columns)
    x = np.zeros((n, targets.shape[1]), source.dtype, order="F")
    if rank == 0 or not targets.size:
        return x, rank
    exponents = np.frexp(np.maximum(abs(targets.real), abs(targets.imag)).max(axis=0))[1]
    factors = factorize(source, request, picks, rank)
    rows, coordinates = factors.r(), factors.coordinates(times_power_of_two(targets, -exponents))
    units, common = _units(source)
    is_shortest = solution == "minimum_norm" and rank < n
    if solution == NON_NEGATIVE:
        # Noise in a dependent column is a direction that huge slopes could otherwise exploit.
        leading = rows[:, :rank].astype(np.float64)
        weights = _dependencies(source, rows, factors.order, np.ones(n))
        rows = np.hstack([leading, products.product(leading, weights)])
        x[:] = np.column_stack([_non_negative(rows, target) for target in coordinates.T])
    elif is_shortest and not request.scale:
        # [R11 R12]^H = Z T, so the shortest solution is Z T^-H Q^H b.
        qr = householder.unpivoted(rows.T.conj())
        x[:rank] = products.solve_upper(qr.r(), coordinates, adjoint=True)
        x = qr.apply(x, adjoint=False)
    else:
        x[:rank] = products.solve_upper(rows[:, :rank], coordinates)
    if request.scale:
        x = x * units[factors.order, None]
        if is_shortest:
            _shorten(x, _dependencies(source, rows, factors.order, units))
    return times_power_of_two(x[np.argsort(factors.order)], exponents - common), rank


def _units(source: Source) -> tuple[Floats, int]:
    """Column j of the source is the input's times units[j] / 2 ** common."""
    exponents, weight = source.origin.exponents, source.origin.weight
    units = np.ones(source.shape[1]) if weight is None else weight
    if exponents is None:
        return units, 0
    common = (int(exponents.min()) + int(exponents.max())) // 2
    return times_power_of_two(units, common - exponents), common


def _dependencies(source: Source, rows: Array, order: Indices, units: Floats) -> Array:
    """W in the input's units, where the picks times W give the other columns of a scaled source.

    A change of units would magnify a coefficient that is only rounding error, so those are zeroed.
    """
    rank, sizes = len(rows), np.sqrt(source.squared_sizes[order])
    rows = rows.astype(np.result_type(rows, np.float64))
    weights = products.solve_upper(rows[:, :rank], rows[:, rank:])
    noise = source.rounding.default_rtol * (sizes[rank:] + sizes[:rank] @ abs(weights))
    growth = np.minimum(np.sqrt(inverse_row_squares(rows[:, :rank])), _LARGEST_GROWTH)
    weights[abs(weights) <= np.outer(growth, noise)] = 0
    others = units[order[rank:]]
    return weights * units[order[:rank], None] / np.where(others > 0, others, 1)


def _sorted_qr(matrix: Array) -> tuple[Array, Array, Indices]:
    """Sorting the rows and pivoting makes QR stable for each row, whatever its scale."""
    order = np.argsort(-abs(matrix).max(axis=1), kind="stable")
    q, r, pivots = scipy.linalg.qr(matrix[order], mode="economic", pivoting=True)
    return q[np.argsort(order)], r, pivots


def _shorten(x: Array, weights: Array) -> None:
    """Turn the basic solution into the shortest with the same value of x[:rank] + W x[rank:]."""
    rank, involved = len(weights), np.flatnonzero(weights.any(axis=1))
    if involved.size:
        q, r, pivots = _sorted_qr(np.vstack([np.eye(len(involved)), weights[involved].T.conj()]))
        values = x[involved[pivots]].astype(r.dtype)
        x[rank:] = products.product(
            q[len(involved) :], products.solve_upper(r, values, adjoint=True)
        )
        # The fit is kept by construction, however well the norm has been minimized.
        x[:rank] -= products.product(weights, x[rank:].astype(weights.dtype))


def _non_negative(rows: Array, target: Array) -> Floats:
    """Minimize |rows x - target| over x >= 0. Some of SciPy's solvers need unit columns."""
    lengths = np.sqrt(products.squared_norms(rows))
    lengths[lengths == 0] = 1
    return scipy.optimize.nnls(rows / lengths, target, maxiter=30 * len(lengths))[0] / lengths


class Regression(NamedTuple):
    slopes: Array
    intercepts: Array
    rank: int
    means: Floats


def regress(
    raw: Source, targets: Any, weights: Floats | None, request: Request, solution: str
) -> Regression:
    """Weighted least squares; centring fits the intercepts."""
    if is_tall(raw):
        return regress_stream(Stream.of(raw, targets, weights), raw.shape[1], request, solution)
    matrix = DenseSource(passes.dense_copy(raw, "RRQRRegression"), "X", labels=raw.labels)
    targets, target_means = centred_targets(np.asarray(targets, float), weights, request.center)
    check_finite(target_means, "y")
    slopes, rank = _solve(weighted(matrix, weights), request, targets.astype(raw.dtype), solution)
    means = observed_means(matrix, np.ones(len(targets)) if weights is None else weights)
    return _with_intercepts(slopes, rank, np.append(means, target_means), request, raw.dtype)


def regress_stream(stream: Stream, n: int, request: Request, solution: str) -> Regression:
    source, targets = stream.split(n, request.center)
    slopes, rank = _solve(source, request, targets, solution)
    return _with_intercepts(slopes, rank, stream.means, request, source.origin.precision)


def _with_intercepts(
    slopes: Array, rank: int, means: Floats, request: Request, dtype: np.dtype
) -> Regression:
    n, slopes = len(slopes), slopes.astype(dtype)
    intercepts = means[n:] - means[:n] @ slopes if request.center else np.zeros(slopes.shape[1])
    return Regression(slopes, intercepts.astype(dtype), rank, means[:n])


def null_basis(raw: Source, request: Request) -> Array:
    """The orthogonal complement of the rows of R."""
    source = request.standardize(compacted(raw)[0])
    picks = pick_for_factors(source, request)
    n, rank = source.shape[1], len(picks.columns)
    complement = np.eye(n, n - rank, -rank, source.dtype)
    if rank in (0, n):
        return complement.astype(raw.dtype, copy=False)
    factors = factorize(source, request, picks, rank)
    if request.scale:
        weights = _dependencies(source, factors.r(), factors.order, _units(source)[0])
        basis = _sorted_qr(np.vstack([-weights, np.eye(n - rank)]))[0]
    else:
        basis = householder.unpivoted(factors.r().T.conj()).apply(complement, adjoint=False)
    return basis[np.argsort(factors.order)].astype(raw.dtype, copy=False)
