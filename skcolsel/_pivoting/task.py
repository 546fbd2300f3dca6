"""What a selection method is given, and what it returns."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from types import MappingProxyType
from typing import Any, NamedTuple, Self

import numpy as np

from skcolsel._backend import products
from skcolsel._backend.householder import Householder
from skcolsel._indices import arange
from skcolsel._kernels.pivoting.rule import PivotRule
from skcolsel._progress import Progress
from skcolsel._rounding import Rounding
from skcolsel._sources import Norms, Source, passes
from skcolsel._sources.weighted import WeightedSource
from skcolsel._typing import Array, Floats, Indices

# The number of random vectors in `without_dependent`, enough for the probability that it states.
_N_PROBES = 32
# With fewer entries than this, computing the residuals is as fast as estimating them.
_ENTRIES_WORTH_PROBING = 1 << 20


class Projection(NamedTuple):
    """An orthonormal basis of the picks, in order, and basis^H A if that is known."""

    basis: Array
    rows: Array | None = None


class Cholesky(NamedTuple):
    """The picks' triangular factor R, only as accurate as the Gram matrix that it came from."""

    triangle: Array


class Picks(NamedTuple):
    columns: Indices
    residuals: Floats
    """Norm of each pick's residual against the basis and the picks before it; 0 if dependent."""
    factors: Householder | Projection | Cholesky | None = None
    """By-products that save work in a factorization; only if `Task.keeps_factors`."""
    report: Mapping[str, float] = MappingProxyType({})
    """Figures about the run, for an estimator to expose."""

    def then(self, more: "Picks") -> "Picks":
        """These picks followed by `more`."""
        if not self.columns.size:
            return more
        columns = np.append(self.columns, more.columns)
        return Picks(columns, np.append(self.residuals, more.residuals), report=more.report)


NO_PICKS = Picks(np.empty(0, np.intp), np.empty(0))


@dataclass(slots=True)
class Task:
    """Pick up to k columns of (I - basis basis^H) source, stopping early at the floors.

    A task is never changed. It is not frozen, as that would make it slow to build.
    """

    source: Source
    k: int
    """The most picks to make: at least 1, and at most the dimensions that the basis leaves."""
    basis: Array
    """An orthonormal, column-major basis to project out first. It often has no columns."""
    barred: Indices
    """Columns that may not be picked."""
    rtol: float | None
    largest_norm: float
    rounding: Rounding
    rng: np.random.Generator | None = None
    """None for a method that is not randomized."""
    progress: Progress = field(default_factory=Progress)
    inherited_noise: float = 0.0
    """Share of any column's norm that is noise, because the columns in the basis are noisy."""
    wants_factors: bool = False
    taken: Indices = field(default_factory=NO_PICKS.columns.view)
    """The columns that the basis came from, where the driver has picked any."""
    spare: int = 0
    """How much larger k could be if each row were repeated as often as its sample weight says."""
    spectra: dict[int, Any] | None = None
    """A cache of `Spectrum` results, by k. See `Request`."""

    @classmethod
    def on(cls, source: Source, k: int, rounding: Rounding, barred: Indices | None = None) -> Self:
        """A task on a matrix that a method has derived. Only the noise floors stop it before k."""
        basis = np.empty((source.shape[0], 0), source.dtype, order="F")
        barred = NO_PICKS.columns if barred is None else barred
        return cls(source, min(k, *source.shape), basis, barred, 0.0, 0.0, rounding)

    @property
    def threshold(self) -> float:
        return self.rounding.threshold(self.rtol, self.largest_norm)

    @property
    def keeps_factors(self) -> bool:
        """Whether factors are wanted and no column is barred, so that they describe all of A."""
        return self.wants_factors and not self.barred.size

    @property
    def exponent(self) -> int:
        """The input is 2 ** exponent times the columns that may be picked."""
        exponents = self.source.origin.exponents
        return 0 if exponents is None or self.source.origin.has_unit_norms else int(exponents.min())

    def rule(self, some: Norms | None = None) -> PivotRule:
        """The margins and floors in compiled form, for all columns or those with norms `some`."""
        norms = some or (self.source.squared_norms, self.source.squared_sizes)
        return PivotRule(*norms, self.rounding, self.inherited_noise, self.threshold)

    def gaussian(self, m: int, n: int) -> Array:
        """Column-major random entries of unit variance, in the source's type."""
        assert self.rng is not None
        source = self.source
        repeats = source.repeats if isinstance(source, WeightedSource) else None
        if repeats is not None and m == source.shape[0]:
            # A row of weight w stands for w copies, so draw an entry for each copy and sum them.
            copies = self.rng.standard_normal((n, repeats.sum()))
            owners = np.repeat(arange(m), repeats)
            sums = np.array([np.bincount(owners, row, m) for row in copies])
            return (sums / np.sqrt(np.maximum(repeats, 1))).astype(self.source.dtype).T
        values: Array = self.rng.standard_normal((n, m))
        if self.source.dtype.kind == "c":
            values = (values + 1j * self.rng.standard_normal((n, m))) / math.sqrt(2)
        return values.astype(self.source.dtype, copy=False).T

    def margins(self, columns: Indices | slice) -> Floats:
        """The absolute part of each column's rounding allowance."""
        return self.rounding.margin * np.sqrt(self.source.squared_sizes[columns])

    def noise_floors(self, columns: Indices | slice) -> Floats:
        """The residual norm at or below which each column is nothing but rounding error."""
        squares, sizes = self.source.norms_of(columns)
        noise = self.rounding.noise * np.sqrt(sizes)
        if not self.inherited_noise:
            return noise
        return np.maximum(noise, self.inherited_noise * np.sqrt(squares))

    def floors(self, columns: Indices | slice) -> Floats:
        """The residual norm at or below which each column counts as dependent."""
        return np.maximum(self.noise_floors(columns), self.threshold)

    def allowed(self) -> Indices:
        return np.delete(arange(self.source.shape[1]), self.barred)

    def residuals(self, columns: Indices, basis: Array) -> tuple[Array, Floats]:
        """The listed columns' residuals against `basis`, and their squared norms."""
        block = self.source.gather(columns)
        products.project_out(basis, block)
        squares = products.squared_norms(block)
        # The error of one projection lies in the span of the basis, so it changes a norm only to
        # second order. Only very small residuals need a second projection.
        trusted = min(self.rounding.product**2 / self.rounding.margin, 1)
        if basis.size and (squares < trusted**2 * self.source.squared_sizes[columns]).any():
            products.project_out(basis, block)
            squares = products.squared_norms(block)
        return block, squares

    def without_dependent(self, columns: Indices, basis: Array) -> Indices:
        """Drop the columns whose residual is clearly below its floor, without forming it.

        A few Gaussian vectors orthogonal to the basis estimate residual norms without cancellation.
        A residual of twice its floor is estimated at under half the floor with probability < 1e-13.
        """
        m = self.source.shape[0]
        if m * len(columns) < _ENTRIES_WORTH_PROBING:
            return columns
        probes = replace(self, rng=np.random.default_rng(0)).gaussian(m, _N_PROBES)
        for _ in range(2):
            products.project_out(basis, probes)
        estimates = np.sqrt(self.source.captured(probes, columns) / _N_PROBES)
        return columns[estimates > self.floors(columns) / 2]

    def dense(self, method: str, copies: int = 1) -> tuple[Array, Indices]:
        """A private column-major copy of the residual's pickable columns, and their indices.

        Dependent columns are left out, unless factors of the whole source are to be kept.
        """
        passes.require_room(self.source, f"method={method!r}", copies)
        columns = self.allowed()
        if not self.keeps_factors:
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
