"""Columns of an array in memory, with any strides."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from skcolsel._backend import products, reading
from skcolsel._backend.householder import panel_product
from skcolsel._backend.threads import slices, threads_for
from skcolsel._indices import arange
from skcolsel._kernels.readers.dense import DenseColumns
from skcolsel._kernels.readers.weighted import weighted_sums
from skcolsel._kernels.runtime import VECTORS
from skcolsel._lazy import lazy
from skcolsel._rounding import times_power_of_two
from skcolsel._sources.abilities import Compiled
from skcolsel._sources.row_products import DenseRows, Frame
from skcolsel._sources.source import Access, Storage, gathered_blocks
from skcolsel._typing import Array, Floats, Indices

# With more basis vectors than this, a matrix product is faster. The first limit is for contiguous
# columns where `panel_product` has its own kernel, and the second for all other cases.
_MOST_READ_BY_COLUMNS, _MOST_READ_IN_PLACE = 3, 32


@dataclass(frozen=True, eq=False)
class DenseSource(Compiled):
    """An array in memory. `stored` is a native, aligned array of a BLAS type, or a `ColumnList`."""

    @lazy
    def access(self) -> Access:
        is_contiguous = self._suits_blas and self.stored.flags.f_contiguous
        return Access(
            Storage.CONTIGUOUS if is_contiguous and self.dtype.kind == "f" else Storage.DENSE
        )

    @property
    def n_entries(self) -> int:
        return self.shape[0] * self.shape[1]

    @property
    def _is_plain(self) -> bool:
        return self.shift is None and self.weight is None and self.read_as is None

    @property
    def _suits_blas(self) -> bool:
        return self._is_plain and isinstance(self.stored, np.ndarray) and self.stored.flags.forc

    def reader(self) -> DenseColumns:
        return DenseColumns(self.stored, self.shift, self.weight, self.read_as)

    def bordered(self, anchor: Array, frame: Frame) -> DenseRows:
        shift = np.ascontiguousarray(anchor) if anchor.any() else self.shift
        how = shift, self.weight, self.read_as
        return DenseRows(lambda part: DenseColumns(self.stored[part], *how), self.shape, frame)

    def sums(self, centres: Floats, weights: Floats) -> Floats:
        out = np.zeros((4, self.shape[1]))
        for part in slices(self.shape[0], 16 * self.shape[1]):
            reader = DenseColumns(self.stored[part])
            reader.n_threads = threads_for(self.n_entries)
            with np.errstate(over="ignore", invalid="ignore"):
                out += weighted_sums(reader, centres, np.ascontiguousarray(weights[part]))
        return out

    def filled(self, values: Floats) -> Self:
        stored = np.array(self.stored, order="K")
        np.copyto(stored, values.astype(self.dtype), where=~np.isfinite(stored))
        return replace(self, stored=stored)

    def measure(self) -> Floats:
        return reading.measure(self.reader(), self.shape)

    def moments(self) -> tuple[Array, Floats]:
        means = np.empty(self.shape[1], complex if self.dtype.kind == "c" else float)
        return means, reading.measure(self.reader(), self.shape, means)

    def project(self, basis: Array, columns: Indices) -> Array:
        is_whole = len(columns) == self.shape[1] and self._suits_blas
        by_columns = self.access.storage is Storage.CONTIGUOUS and VECTORS != "portable"
        most = _MOST_READ_BY_COLUMNS if by_columns else _MOST_READ_IN_PLACE
        if is_whole and basis.shape[1] > most and (np.diff(columns) == 1).all():
            if self.stored.flags.f_contiguous:
                return panel_product(basis, self.stored)
            return products.product(basis, self.stored, adjoint=True)
        return super().project(basis, columns)

    def reaches(self, basis: Array) -> tuple[Floats, Floats]:
        """Reaches and squared residual norms, through the smaller of E^H E and E E^H."""
        m, n = self.shape

        def residual(block: Array) -> Array:
            for _ in range(2 if basis.size else 0):
                products.project_out(basis, block)
            return block

        # E^H E takes m n^2 / 2 multiply-adds, and the way through E E^H takes 3 m^2 n / 2.
        if n <= 2 * m:
            whole = residual(self.gather(arange(n))) if basis.size else self.rows(0, m)
            gram = products.gram([whole], n, self.dtype)
            return products.squared_norms(gram), gram.diagonal().real.copy()
        outer = products.gram((residual(x).T for x in gathered_blocks(self)), m, self.dtype).T
        parts = [
            (
                np.einsum("ij,ij->j", x.conj(), products.product(outer, x)).real,
                products.squared_norms(x),
            )
            for x in map(residual, gathered_blocks(self))
        ]
        reach, squares = map(np.concatenate, zip(*parts, strict=True))
        return reach, squares

    def rows(self, start: int, stop: int) -> Array:
        block = self.stored[start:stop]
        if self._is_plain and isinstance(block, np.ndarray):
            return block
        reader = DenseColumns(block, self.shift, self.weight, self.read_as)
        return reading.gather(reader, block.shape[0], arange(self.shape[1]))

    def entries(self, rows: Indices, columns: Indices) -> Array:
        if self._is_plain and isinstance(self.stored, np.ndarray):
            return self.stored[np.ix_(rows, columns)]
        return super().entries(rows, columns)

    def multiply(self, right: Array) -> Array:
        if self._suits_blas:
            return products.product(self.stored, right)
        return super().multiply(right)

    def transposed(self) -> Self:
        return type(self)(np.asarray(self.stored).T, self.name, read_as=self.read_as)

    def rescaled(self, exponents: Indices) -> Self:
        return type(self)(times_power_of_two(np.asarray(self.stored), -exponents), self.name)
