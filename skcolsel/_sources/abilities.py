"""What only some sources can do. `passes` uses each ability where it is there."""

from abc import abstractmethod
from typing import Any, Self

import numpy as np

from skcolsel._backend import reading
from skcolsel._sources.source import Source
from skcolsel._typing import Array, Floats, Indices


class Editable(Source):
    """One whose rows can be weighted, its gaps filled, and its precision changed."""

    @abstractmethod
    def sums(self, centres: Floats, weights: Floats) -> Floats:
        """Four rows over the real stored columns, for d = entry - centre and the rows' weights w.

        They are the sums of w, w d and w d^2 over the finite entries, and the count of the others.
        """

    @abstractmethod
    def filled(self, values: Floats) -> Self:
        """With column j's entries that are not finite replaced by values[j]."""

    @abstractmethod
    def as_type(self, dtype: np.dtype) -> Self: ...


class Compiled(Editable):
    """One that its `reader` reads without the GIL."""

    @property
    @abstractmethod
    def n_entries(self) -> int:
        """How many are stored."""

    @abstractmethod
    def reaches(self, basis: Array) -> tuple[Floats, Floats]:
        """|E^H e_j|^2 and |e_j|^2, for the columns e_j of the residual E against the basis."""

    def gather(self, columns: Indices) -> Array:
        return reading.gather(self.reader(), self.shape[0], columns)

    def project(self, basis: Array, columns: Indices) -> Array:
        return reading.project(self.reader(), basis, columns, self.n_entries)

    def captured(self, basis: Array, columns: Indices, skips: Indices | None = None) -> Floats:
        return reading.captured(self.reader(), basis, columns, self.n_entries, skips)


class KeepsContainer(Source):
    """One whose columns should be handed back as they came, and not as a dense array."""

    @abstractmethod
    def skeleton(self, columns: Indices) -> Any: ...


class Sampled(Source):
    """One that has already paid for a random sample of its rows."""

    @abstractmethod
    def known_sample(self) -> tuple[Array, Array]:
        """Gaussian vectors G, and G^H A."""
