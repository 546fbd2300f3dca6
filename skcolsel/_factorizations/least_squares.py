"""Rank-deficient least squares, and the null space that it leaves open."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
import scipy.optimize

from skcolsel._backend import householder, products
from skcolsel._backend.householder import InCache, fits_in_cache
from skcolsel._backend.threads import one_pool, team
from skcolsel._exceptions import warn_caller
from skcolsel._factorizations.interpolation import warn_if_short
from skcolsel._factorizations.qr import Factors, factorize
from skcolsel._input.dense import check_finite, working_dtype
from skcolsel._kernels.readers import scaling
from skcolsel._kernels.readers.dense import DenseColumns
from skcolsel._pivoting.exact.routes import is_tiny
from skcolsel._pivoting.exchanges import inverse_row_squares
from skcolsel._progress import Progress
from skcolsel._rounding import times_power_of_two
from skcolsel._selection.driver import standardize_and_select
from skcolsel._selection.request import Request
from skcolsel._sources import Source, array_source, passes
from skcolsel._sources.reduction import is_tall, stream_of, suits_a_gram
from skcolsel._sources.source import row_ranges
from skcolsel._sources.standardize import safe_range
from skcolsel._sources.stream import Stream
from skcolsel._sources.triangular import triangle_of
from skcolsel._sources.weighted import centred_targets, observed_means, weighted
from skcolsel._typing import Array, Floats, Indices

SOLUTIONS = ["minimum_norm", "basic"]
NON_NEGATIVE = "non_negative"
# Zeroing a coefficient changes the fit by as much, so none above this multiple of noise is zeroed.
_LARGEST_GROWTH = 1e3
# Column scales within this factor of each other magnify rounding error too little to matter.
_SIMILAR_UNITS = 16
# Squares of entries up to this can be summed.
_LARGEST_ENTRY = 1e100
# An array with this many rows for each column is reduced first, even if its rank proves to be low.
_ROWS_WORTH_REDUCING = 16
# If column norms differ by more than this factor, their units may have decided the rank.
_UNLIKE_UNITS = 1e3
# Further columns clearly improve a fit if their F statistic is above this.
_CLEAR_GAIN = 10


def compacted(raw: Source, targets: Any = None) -> tuple[Source, Any]:
    """Reduce tall input to its triangular factor if that pays, and rotate the targets to match."""
    m, n = raw.shape
    is_quick = m < _ROWS_WORTH_REDUCING * n or fits_in_cache((m, n), raw.dtype)
    stays = is_quick and (passes.is_untouched_array(raw) or raw.access.in_memory)
    if stays or not is_tall(raw):
        return raw, targets
    if raw.access.in_memory and not (suits_a_gram(raw) and raw.dtype.kind == "f"):
        extra = np.empty((m, 0), raw.dtype) if targets is None else np.asarray(targets)
        blocks = (np.hstack([raw.rows(a, b), extra[a:b]]) for a, b in row_ranges(raw))
        triangle = triangle_of(
            blocks, m, n + extra.shape[1], np.result_type(raw.dtype, extra, float)
        )
        # If an entry is not finite, go on to the slower `Stream`, whose error names the column.
        if np.isfinite(triangle).all():
            source = array_source(triangle[:n, :n], raw.name, known_origin=raw.origin)
            return source, triangle[:n, n:]
    return stream_of(raw, targets).split(n, False, raw.name)


def least_squares(raw: Source, targets: Any, request: Request, solution: str) -> tuple[Array, int]:
    """The solution for each column of targets, and the rank."""
    dtype, solving = np.result_type(raw.dtype, working_dtype(targets.dtype, "b")), request
    source, reduced = compacted(raw, targets)
    if source is raw and not (passes.is_untouched_array(raw) and raw.dtype == dtype):
        matrix = np.asarray(raw.stored) if raw.access.in_memory else passes.dense_copy(raw, "lstsq")
        source = array_source(matrix.astype(dtype, copy=False), labels=raw.labels)
        if request.rtol is None and np.finfo(dtype).eps < np.finfo(raw.dtype).eps:
            # A has no more digits for being solved in the precision of b.
            solving = replace(request, rtol=raw.rounding.default_rtol)
    with team(4 * math.prod(source.shape)):
        reduced = np.asarray(reduced, source.dtype)
        x, rank = _solve(source, solving, reduced, solution)
        is_left_to_us = request.k is None and request.rtol is None and not request.scale
        if is_left_to_us and 0 < rank < min(raw.shape) and x.size and _has_unlike_units(source):
            rescaled = replace(solving, scale=True, progress=Progress())
            _warn_if_better(raw, targets, (x, rank), _solve(source, rescaled, reduced, "basic"))
    warn_if_short(request, rank)
    return x.astype(dtype, copy=False), rank


def _has_unlike_units(source: Source) -> bool:
    squares = source.squared_norms[source.squared_norms > 0]
    return not squares.size or not squares.min() > squares.max() / _UNLIKE_UNITS**2


def _warn_if_better(
    raw: Source, targets: Any, plain: tuple[Array, int], scaled: tuple[Array, int]
) -> None:
    """Warn if the solution on unit columns keeps more of them, and fits a target clearly better."""
    if (n_more := scaled[1] - plain[1]) <= 0:
        return
    targets, both = np.asarray(targets), np.hstack([plain[0], scaled[0]])
    with np.errstate(all="ignore"):
        fitted = np.vstack([raw.rows(*part) @ both for part in row_ranges(raw)])
        left = abs(fitted - np.hstack([targets, targets])) / np.tile(abs(targets).max(axis=0), 2)
        before, after = np.split((left**2).mean(axis=0), 2)
        gains = (before - after) * max(len(targets) - scaled[1], 1) / n_more
    if ((gains > _CLEAR_GAIN * after) & (before > raw.rounding.eps)).any():
        warn_caller(
            f"A has rank {plain[1]} as it is, but {scaled[1]} with columns of equal norm, and then "
            "fits b clearly better. If its columns are in different units, pass scale=True.",
            UserWarning,
        )


def _solve(raw: Source, request: Request, targets: Array, solution: str) -> tuple[Array, int]:
    source, picks = standardize_and_select(raw, request, wants_factors=True)
    n, rank = source.shape[1], len(picks.columns)
    if rank == 0 or not targets.size:
        return np.zeros((n, targets.shape[1]), source.dtype, order="F"), rank
    factors = factorize(source, request, picks, rank)
    rows, order = factors.r(), factors.order
    if source is raw and solution != NON_NEGATIVE and _is_moderate(targets):
        return _unscaled(rows, factors.coordinates(targets), order, solution), rank
    (targets, exponents), (units, common) = _near_one(targets), _units(source)
    coordinates = factors.coordinates(targets)
    divisors = np.where(units > 0, units, units.max())[order]
    if solution != NON_NEGATIVE and divisors.max() <= _SIMILAR_UNITS * divisors.min():
        rows = rows / divisors.astype(rows.real.dtype) if request.scale else rows
        x = _unscaled(rows, coordinates, order, solution)
        x[units == 0] = 0
        return times_power_of_two(x, exponents - common), rank
    x = np.zeros((n, targets.shape[1]), source.dtype, order="F")
    if solution == NON_NEGATIVE:
        # Noise in a dependent column is a direction that huge slopes could otherwise exploit.
        leading = rows[:, :rank].astype(np.float64)
        weights = _dependencies(source, rows, order, np.ones(n))
        rows = np.hstack([leading, products.product(leading, weights)])
        x[:] = np.column_stack([_non_negative(rows, target) for target in coordinates.T])
    else:
        x[:rank] = products.solve_upper(rows[:, :rank], coordinates)
    x = x * units[order, None]
    if solution == "minimum_norm" and rank < n:
        _shorten(x, _dependencies(source, rows, order, units))
    return times_power_of_two(x[np.argsort(order)], exponents - common), rank


def _is_moderate(targets: Array) -> bool:
    """Whether solving for these needs no rescaling."""
    return scaling.are_within(products.squared_norms(targets), *safe_range(targets.dtype))


def _near_one(targets: Array) -> tuple[Array, Indices]:
    """Divide each column by a power of two that brings it near 1. Also returns the exponents."""
    exponents = np.frexp(np.maximum(abs(targets.real), abs(targets.imag)).max(axis=0))[1]
    return times_power_of_two(targets, -exponents), exponents


def _unscaled(rows: Array, coordinates: Array, order: Indices, solution: str) -> Array:
    """The basic or the shortest x with R x[order] = Q^H b."""
    rank, n = rows.shape
    x = np.zeros((n, coordinates.shape[1]), rows.dtype, order="F")
    if solution == "basic" or rank == n:
        x[order[:rank]] = products.solve_upper(rows[:, :rank], coordinates)
        return x
    # [R11 R12]^H = Z T, so the shortest solution is Z T^-H Q^H b.
    qr = householder.unpivoted(rows.T.conj())
    x[:rank] = products.solve_upper(qr.r(), coordinates, adjoint=True)
    x[order] = qr.apply(x, adjoint=False)
    return x


def _units(source: Source) -> tuple[Floats, int]:
    """Column j of the source is the input's times units[j] / 2 ** common."""
    exponents, weight = source.origin.exponents, source.origin.weight
    units = np.ones(source.shape[1]) if weight is None else weight
    if exponents is None:
        return units, 0
    common = (int(exponents.min()) + int(exponents.max())) // 2
    return times_power_of_two(units, common - exponents), common


def _dependencies(source: Source, rows: Array, order: Indices, units: Floats) -> Array:
    """The coefficients W with A[:, others] = A[:, picks] W, from a scaled source, in input units.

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
    """Q, R and the pivots. Sorting the rows first makes QR accurate in rows of any scale."""
    peaks = abs(matrix).max(axis=1)
    order = np.argsort(-peaks, kind="stable")
    if fits_in_cache(matrix.shape, matrix.dtype) and peaks.max() < _LARGEST_ENTRY:
        qr = InCache(DenseColumns(matrix[order]), len(matrix)).by_largest(matrix.shape[1])
        return qr.q()[np.argsort(order)], qr.r(), qr.order
    q, r, pivots = scipy.linalg.qr(matrix[order], mode="economic", pivoting=True)
    return q[np.argsort(order)], r, pivots


def _shorten(x: Array, weights: Array) -> None:
    """Turn the basic solution into the shortest with the same value of x[:rank] + W x[rank:]."""
    (rank, n_free), involved = weights.shape, np.flatnonzero(weights.any(axis=1))
    if not involved.size:
        return
    if 2 * n_free <= len(involved) and abs(weights).max() <= _LARGEST_GROWTH:
        # Take out the part in the null space, which is then the smaller problem.
        null = _sorted_qr(np.vstack([-weights, np.eye(n_free)]))[0]
        along = products.product(null, x.astype(null.dtype), adjoint=True)
        x[rank:] = -products.product(null[rank:], along)
    else:
        q, r, pivots = _sorted_qr(np.vstack([np.eye(len(involved)), weights[involved].T.conj()]))
        values = products.solve_upper(r, x[involved[pivots]].astype(r.dtype), adjoint=True)
        x[rank:] = products.product(q[len(involved) :], values)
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


@one_pool()
def regress(
    raw: Source, targets: Any, weights: Floats | None, request: Request, solution: str
) -> Regression:
    """Weighted least squares; centring fits the intercepts."""
    if is_tall(raw) and not (raw.access.in_memory and is_tiny(*raw.shape, True)):
        return regress_stream(stream_of(raw, targets, weights), raw.shape[1], request, solution)
    matrix = array_source(passes.dense_copy(raw, "RRQRRegression"), "X", labels=raw.labels)
    targets, target_means = centred_targets(np.asarray(targets, float), weights, request.center)
    check_finite(target_means, "y")
    slopes, rank = _solve(weighted(matrix, weights), request, targets.astype(raw.dtype), solution)
    means = observed_means(matrix, np.ones(len(targets)) if weights is None else weights)
    return _with_intercepts(slopes, rank, np.append(means, target_means), request, raw.dtype)


@one_pool()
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
    with team(raw.shape[1] ** 2 + 4 * math.prod(raw.shape)):
        return _null_basis(raw, request)


def _null_basis(raw: Source, request: Request) -> Array:
    source, picks = standardize_and_select(compacted(raw)[0], request, wants_factors=True)
    n, rank = source.shape[1], len(picks.columns)
    if rank in (0, n):
        return np.eye(n, n - rank, dtype=raw.dtype)
    factors = factorize(source, request, picks, rank)
    if not request.scale:
        return _complement_of_rows(factors).astype(raw.dtype, copy=False)
    weights = _dependencies(source, factors.r(), factors.order, _units(source)[0])
    basis = _sorted_qr(np.vstack([-weights, np.eye(n - rank)]))[0]
    return basis[np.argsort(factors.order)].astype(raw.dtype, copy=False)


def _complement_of_rows(factors: Factors) -> Array:
    """An orthonormal basis of the vectors that R maps to zero, in the input's order."""
    rank, n = (rows := factors.r()).shape
    complement = np.eye(n, n - rank, -rank, rows.dtype, "F")
    if rank < n:
        complement[factors.order] = householder.unpivoted(rows.T.conj()).apply(
            complement, adjoint=False
        )
    return complement
