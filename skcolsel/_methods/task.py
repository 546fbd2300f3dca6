"""What a selection method is given, and what it returns."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from skcolsel._kernels import products
from skcolsel._progress import Progress
from skcolsel._rounding import Rounding
from skcolsel._sources import Source
from skcolsel._typing import Array, Floats, Indices


class Picks(NamedTuple):
    columns: Indices
    residuals: Floats
    """Norm of each pick's residual against the basis and the picks before it; 0 if dependent."""


NO_PICKS = Picks(np.empty(0, np.intp), np.empty(0))


@dataclass(frozen=True)
class Task:
    """Pick up to k columns of (I - basis basis^H) source, stopping early at the floors."""

    source: Source
    k: int
    """At least 1, and at most the room left beside the basis."""
    basis: Array
    """Orthonormal, column-major, and often without columns."""
    barred: Indices
    """Columns that may not be picked."""
    threshold: float
    rounding: Rounding
    rng: np.random.Generator | None = None
    """None for a method that is not randomized."""
    progress: Progress = field(default_factory=Progress)
    inherited_noise: float = 0.0
    """Share of any column's norm that is noise, because the columns in the basis are noisy."""

    def margins(self, columns: Indices | slice) -> Floats:
        """The absolute part of each column's rounding allowance."""
        return self.rounding.margin * np.sqrt(self.source.squared_sizes[columns])

    def floors(self, columns: Indices | slice) -> Floats:
        """The residual norm at or below which each column counts as dependent."""
        noise = self.rounding.noise * np.sqrt(self.source.squared_sizes[columns])
        if self.inherited_noise:
            norms = np.sqrt(self.source.squared_norms[columns])
            noise = np.maximum(noise, self.inherited_noise * norms)
        return np.maximum(noise, self.threshold)

    def allowed(self) -> Indices:
        return np.delete(np.arange(self.source.shape[1]), self.barred)

    def residuals(self, columns: Indices, basis: Array) -> tuple[Array, Floats]:
        """The listed columns less their part in `basis`, and the squared norms of that."""
        block = self.source.gather(columns)
        products.project_out(basis, block)
        squares = products.squared_norms(block)
        # The first pass errs along the basis, which changes a norm only to second order.
        trusted = min(self.rounding.product**2 / self.rounding.margin, 1)
        if basis.size and (squares < trusted**2 * self.source.squared_sizes[columns]).any():
            products.project_out(basis, block)
            squares = products.squared_norms(block)
        return block, squares

    def dense(self, method: str, copies: int = 1) -> tuple[Array, Indices]:
        """A private column-major copy of the residual's pickable columns, and their indices."""
        self.source.require_room(f"method={method!r}", copies)
        columns = self.allowed()
        columns = columns[np.sqrt(self.source.squared_norms[columns]) > self.floors(columns)]
        if not self.basis.size:
            return self.source.gather(columns), columns
        block, squares = self.residuals(columns, self.basis)
        alive = np.sqrt(squares) > self.floors(columns)
        return (
            (block, columns)
            if alive.all()
            else (np.asfortranarray(block[:, alive]), columns[alive])
        )

    def leading_picks(self, columns: Indices, residuals: Floats) -> Picks:
        """The picks before the first one that falls to the threshold, at most k."""
        spent = np.flatnonzero(residuals[: self.k] <= self.threshold)
        count = spent[0] if spent.size else min(self.k, len(residuals))
        return Picks(columns[:count], residuals[:count].astype(np.float64))
