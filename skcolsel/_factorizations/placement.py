"""Sensors with costs and constraints, for the leading modes of some snapshots."""

from dataclasses import replace
from typing import Any

import numpy as np
import scipy.linalg

from skcolsel._backend import products, spectral
from skcolsel._backend.threads import one_pool
from skcolsel._factorizations.greedy import Leverages, Limits, Residuals, search, span
from skcolsel._factorizations.sensors import oversample
from skcolsel._input.arguments import check_integer, check_real
from skcolsel._input.dense import check_finite
from skcolsel._input.matrices import as_array
from skcolsel._input.names import check_indices, check_peaks
from skcolsel._progress import Progress
from skcolsel._rounding import EPS64, Rounding
from skcolsel._selection.driver import select_to_rank
from skcolsel._selection.request import Request
from skcolsel._sources import DenseSource, standardize
from skcolsel._sources.standardize import safe_range
from skcolsel._typing import Array, Floats, Indices

# Modes from a Gram matrix are orthonormal to eps over the last eigenvalue's share of the first.
_LEAST_GRAM_SHARE = 1e-3
# In eps, how far from orthonormal an SVD or a QR may leave its vectors.
_ORTHONORMAL = 256


@one_pool()
def leading_modes(snapshots: Array, count: int, labels: Any) -> tuple[Floats, Floats]:
    """Up to `count` right singular vectors above rounding error, as rows, and their values."""
    (m, n), rtol = snapshots.shape, Rounding.of(snapshots.shape, snapshots.dtype).default_rtol
    rows, count = snapshots.astype(float, copy=False), min(count, m, n)
    if m <= n:
        with np.errstate(over="ignore", invalid="ignore"):
            gram = DenseSource(rows.T).gram(Progress())
        low, high = safe_range(rows.dtype)
        if abs(gram - np.eye(m)).max() <= _ORTHONORMAL * np.finfo(snapshots.dtype).eps:
            # They are modes already, and only their order says which lead.
            return DenseSource(rows[:count]).gather(np.arange(n)), np.ones(count)
        if low <= gram.diagonal().max() <= high:
            squares, vectors = spectral.largest_eigenpairs(gram, count)
            if squares[-1] >= _LEAST_GRAM_SHARE * squares[0]:
                values = np.sqrt(squares)
                return products.product(vectors / values, rows, adjoint=True), values
    # Only here, as a finite Gram matrix has proved it.
    check_peaks(abs(rows).max(axis=0), "X", labels)
    _, values, modes = spectral.svd(rows)
    count = int(np.count_nonzero(values[:count] > rtol * values[0]))
    return np.array(modes[:count], order="F"), values[:count]


def _real(values: Any, name: str) -> Floats:
    array = as_array(values, name)
    if array.dtype.kind == "c":
        raise ValueError(f"{name} must be real.")
    check_finite(array, name)
    return array.astype(float, copy=False)


def check_coords(coords: Any, n: int) -> Floats:
    array = _real(coords, "coords")
    if array.ndim not in (1, 2) or len(array) != n or not array.size:
        raise ValueError(
            f"coords must have one row for each of {n} locations, got shape {array.shape}."
        )
    return array.reshape(n, -1)


class Constraints(Limits):
    """Costs, a least distance, and the most sensors in each region."""

    def __init__(
        self,
        n: int,
        labels: Any,
        costs: Any,
        cost_weight: Any,
        coords: Any,
        min_distance: Any,
        regions: Any,
    ) -> None:
        costs = np.zeros(n) if costs is None else _real(costs, "costs")
        if costs.shape != (n,):
            raise ValueError(
                f"costs must have one entry for each of {n} locations, got shape {costs.shape}."
            )
        if costs.min() < 0:
            raise ValueError(f"costs must not be negative, but the smallest is {costs.min():g}.")
        with np.errstate(over="ignore"):
            # Only differences decide, and a large common part would round the norms away.
            penalties = check_real(cost_weight, "cost_weight", 0) * (costs - costs.min())
        check_finite(penalties, "cost_weight * costs")
        super().__init__(np.ones(n, bool), penalties)
        self._coords = (
            np.empty((0, n)) if coords is None else np.array(check_coords(coords, n).T, order="C")
        )
        self._distance = (
            0.0 if min_distance is None else check_real(min_distance, "min_distance", 0)
        )
        if min_distance is not None and coords is None:
            raise ValueError("min_distance needs coords, the position of each location.")
        if self._distance:
            # Points of a grid that are exactly that far apart must pass, however they are rounded.
            self._distance -= min(8 * EPS64 * abs(self._coords).max(), self._distance / 2)
        self._regions, self._room = _check_regions(regions, n, labels)
        self._close_full_regions(range(len(self._room)))

    @property
    def are_binding(self) -> bool:
        return bool(self.penalties.any() or self._distance or self._room)

    def take(self, column: int) -> None:
        super().take(column)
        if self._distance:
            # One coordinate rules most locations out.
            near = np.flatnonzero(abs(self._coords[0] - self._coords[0, column]) < self._distance)
            distances = np.linalg.norm(self._coords[:, near] - self._coords[:, [column]], axis=0)
            self.allowed[near[distances < self._distance]] = False
        holding = [i for i, region in enumerate(self._regions) if column in region]
        for i in holding:
            self._room[i] -= 1
        self._close_full_regions(holding)

    def _close_full_regions(self, which: Any) -> None:
        for i in which:
            if not self._room[i]:
                self.allowed[self._regions[i]] = False


def _check_regions(regions: Any, n: int, labels: Any) -> tuple[list[Indices], list[int]]:
    try:
        pairs = [(locations, most) for locations, most in (() if regions is None else regions)]
    except (TypeError, ValueError) as error:
        raise ValueError("regions must be a list of pairs (locations, most sensors).") from error
    members = [
        check_indices(locations, f"regions[{i}]", n, labels, distinct=False, noun="location")
        for i, (locations, _) in enumerate(pairs)
    ]
    return members, [
        check_integer(most, f"The limit of regions[{i}]", 0) for i, (_, most) in enumerate(pairs)
    ]


@one_pool()
def place(modes: Floats, limits: Constraints, request: Request) -> Indices:
    """For modes as rows. Without a count, as many sensors as there are modes."""
    count = request.k or max(
        min(len(modes), modes.shape[1] - len(request.exclude)), len(request.include), 1
    )
    for location in request.include.tolist():
        if not limits.allowed[location]:
            raise ValueError(
                f"include holds location {location}, which min_distance or regions rule out."
            )
        limits.take(location)
    limits.allowed[request.exclude] = False
    # A field of zeros has no modes, and then only the costs decide.
    modes = modes if modes.size else np.zeros((1, modes.shape[1]))
    source, worth = standardize(DenseSource(modes)), 0.0
    floor = source.rounding.default_rtol * np.sqrt(source.largest_square)
    if limits.are_binding:
        worth = search(source, Residuals(floor), limits, count, request.progress)
    else:
        for location in (
            select_to_rank(source, replace(request, k=count)).columns[len(limits.picks) :].tolist()
        ):
            limits.take(location)
    if len(limits.picks) < count:
        picked = source.gather(np.array(limits.picks, np.intp))
        if (basis := span(picked, floor)).size:
            worth = worth or float(np.sqrt(products.squared_norms(picked).min()))
            oversample(modes.T, basis, limits, count, worth)
        else:
            search(source, Leverages(basis), limits, count, request.progress)
    if len(limits.picks) < count:
        raise ValueError(
            f"Only {len(limits.picks)} of n_sensors={count} fitted, as min_distance, regions and "
            "exclude rule out every other location. The search is greedy, so it can miss a "
            "denser packing."
        )
    return np.array(limits.picks, np.intp)


def rebuilt(modes: Floats, values: Floats, sensors: Indices, readings: Array) -> Array:
    """Snapshots as rows, in the readings' precision."""
    inverse = modes[:, sensors].T
    if modes.size:
        inverse, rank = scipy.linalg.pinv(modes[:, sensors], return_rank=True)
        if rank < len(modes):
            # Of the many fits, the likeliest, if each mode varies as it did in the snapshots.
            spreads = values / values[0]
            inverse = scipy.linalg.pinv(modes[:, sensors] * spreads[:, None]) * spreads
    weights = products.product(readings.astype(float), inverse)
    return products.product(modes.T, weights.T).T.astype(readings.dtype, copy=False)


def relative_error(found: Array, truth: Array) -> float:
    peak = float(abs(truth).max()) or 1.0
    error, size = (products.squared_norms(x / peak).sum() for x in (found - truth, truth))
    return float(np.sqrt(error / (size or 1)))
