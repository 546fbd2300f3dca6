"""Interfaces that only some sources implement. `passes` uses them where they are available."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Self

import numpy as np

from skcolsel._backend import reading
from skcolsel._sources.row_products import BorderedRows, Frame
from skcolsel._sources.source import Source
from skcolsel._typing import Array, Floats, Indices


class Editable(Source):
    """A source that supports sample weights, imputing missing values, and a change of precision."""

    @abstractmethod
    def sums(self, centres: Floats, weights: Floats) -> Floats:
        """Weighted sums down each real stored column, as a 4 x n array.

        With d = entry - centre and the rows' weights w, its rows are the sums of w, w d and w d^2
        over the finite entries, and the count of the other entries.
        """

    @abstractmethod
    def filled(self, values: Floats) -> Self:
        """The source with each non-finite entry of column j replaced by values[j]."""

    def as_type(self, dtype: np.dtype) -> Self:
        """The same entries in a wider type, without a copy."""
        return replace(self, read_as=dtype)


class Summable(Editable):
    """A source that can be summarized by map-reduce over slabs of rows, as in `gram.cell_grams`."""

    def over_rows(
        self, function: Callable[..., Any], merge: Callable[..., Any], *arrays: Any
    ) -> Any:
        """Call function(slab, *its rows of the arrays) on each slab of rows, and merge the results.

        Each slab is a `Compiled` source. `merge` takes any number of consecutive results. An array
        may be None.
        """
        return function(self, *arrays)


class Compiled(Summable):
    """A source that kernels can read without the GIL, through its `reader`."""

    @property
    @abstractmethod
    def n_entries(self) -> int:
        """The number of stored entries, as a measure of the work in one pass."""

    @abstractmethod
    def reaches(self, basis: Array) -> tuple[Floats, Floats]:
        """|E^H e_j|^2 and |e_j|^2, for the columns e_j of the residual E against the basis."""

    @abstractmethod
    def bordered(self, anchor: Array, frame: Frame) -> BorderedRows:
        """The rows minus `anchor`, with the frame's row weights and extra columns.

        The anchor must be zero if the source has a shift or a weight.
        """

    def gather(self, columns: Indices) -> Array:
        return reading.gather(self.reader(), self.shape[0], columns)

    def project(self, basis: Array, columns: Indices) -> Array:
        return reading.project(self.reader(), basis, columns, self.n_entries)

    def captured(self, basis: Array, columns: Indices, skips: Indices | None = None) -> Floats:
        return reading.captured(self.reader(), basis, columns, self.n_entries, skips)


class KeepsContainer(Source):
    """A source whose columns are returned in the user's container, and not as a dense array."""

    @abstractmethod
    def skeleton(self, columns: Indices) -> Any: ...


class Sampled(Source):
    """A source that has already computed a sketch of itself, which a method can reuse."""

    @abstractmethod
    def known_sample(self) -> tuple[Array, Array]:
        """Gaussian vectors G, and G^H A."""
