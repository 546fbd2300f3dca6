"""Where a sensor may go, and what it costs there."""

from typing import Any

import numpy as np

from skcolsel._input.arguments import check_integer, check_real
from skcolsel._input.dense import check_finite
from skcolsel._input.matrices import as_array
from skcolsel._input.names import check_indices
from skcolsel._placement.penalized import Limits
from skcolsel._rounding import EPS64
from skcolsel._typing import Floats, Indices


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
    """Sensor costs, a minimum distance, and the maximum number of sensors in each region."""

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
            # Only differences in cost matter, and a large offset would swamp the norms in rounding.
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
            # Grid points exactly min_distance apart must be allowed, despite rounding error.
            self._distance -= min(8 * EPS64 * abs(self._coords).max(), self._distance / 2)
        self._regions, self._room = _check_regions(regions, n, labels)
        self._close_full_regions(range(len(self._room)))

    @property
    def are_binding(self) -> bool:
        return bool(self.penalties.any() or self._distance or self._room)

    def take(self, column: int) -> None:
        super().take(column)
        if self._distance:
            # Test the first coordinate alone, which shows most locations to be far enough away.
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
        raise ValueError("regions must be a list of pairs (locations, max_sensors).") from error
    members = [
        check_indices(locations, f"regions[{i}]", n, labels, distinct=False, noun="location")
        for i, (locations, _) in enumerate(pairs)
    ]
    return members, [
        check_integer(most, f"The limit of regions[{i}]", 0) for i, (_, most) in enumerate(pairs)
    ]
