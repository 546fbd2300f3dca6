"""Columns of an array in memory, with any strides."""

from dataclasses import replace
from typing import Self

import numpy as np

from skcolsel._backend import products, reading
from skcolsel._backend.householder import panel_product
from skcolsel._backend.threads import WORK_BETWEEN_SIGNALS, slices, threads_for
from skcolsel._kernels.factors.tall import gram_of_rows
from skcolsel._kernels.readers.dense import DenseColumns
from skcolsel._kernels.readers.moments import any_nonzero_below
from skcolsel._kernels.readers.weighted import weighted_sums
from skcolsel._lazy import lazy
from skcolsel._progress import Progress
from skcolsel._sources.source import Access, CompiledSource, times_power_of_two
from skcolsel._typing import Array, Floats, Indices

# With more vectors than this, a matrix product repays its packing.
_MOST_READ_IN_PLACE = 32
# A wider Gram matrix leaves the cache, and is left to BLAS.
_WIDEST_CACHED_GRAM = 384
# Rows in one partial sum, which limits its rounding error.
_LONGEST_SUM = 1 << 18
# One Gram matrix costs about as much as the passes for a twelfth of its columns. Those are cheaper
# over real columns that are read in place, most of all over floats.
_ACCESS = Access(gram_reach=12, in_memory=True)
_IN_PLACE = {"f": _ACCESS._replace(gram_reach=5), "d": _ACCESS._replace(gram_reach=9)}


class DenseSource(CompiledSource):
    """`stored` is a native, aligned array of a BLAS type, or a `ColumnList`."""

    @lazy
    def access(self) -> Access:
        is_in_place = self._suits_blas and self.stored.flags.f_contiguous
        return _IN_PLACE.get(self.dtype.char, _ACCESS) if is_in_place else _ACCESS

    @property
    def n_entries(self) -> int:
        return self.shape[0] * self.shape[1]

    @property
    def _is_plain(self) -> bool:
        return self.shift is None and self.weight is None

    @property
    def _suits_blas(self) -> bool:
        return self._is_plain and isinstance(self.stored, np.ndarray) and self.stored.flags.forc

    def reader(self) -> DenseColumns:
        return DenseColumns(self.stored, self.shift, self.weight)

    array_reader = reader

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

    def _squared_norms(self) -> Floats:
        return reading.measure(self.reader(), self.shape)

    def moments(self) -> tuple[Array, Floats]:
        means = np.empty(self.shape[1], complex if self.dtype.kind == "c" else float)
        return means, reading.measure(self.reader(), self.shape, means)

    def may_have_tiny_columns(self, squares: Floats, level: float) -> bool:
        return not self._is_plain or any_nonzero_below(self.reader(), squares, level)

    def project(self, basis: Array, columns: Indices) -> Array:
        is_whole = len(columns) == self.shape[1] and self._suits_blas
        if is_whole and basis.shape[1] > _MOST_READ_IN_PLACE and (np.diff(columns) == 1).all():
            if self.stored.flags.f_contiguous:
                return panel_product(basis, self.stored)
            return products.product(basis, self.stored, adjoint=True)
        return super().project(basis, columns)

    def gram(self, progress: Progress, roots: Floats | None = None) -> Array:
        (m, n), reader = self.shape, self.reader()
        if self.dtype.kind == "c" or n > _WIDEST_CACHED_GRAM:
            return super().gram(progress, roots)
        reader.n_threads, total = threads_for(m * n), np.zeros((n, n), order="F")
        for part in slices(m, max(n * n / 2, WORK_BETWEEN_SIGNALS / _LONGEST_SUM)):
            total += gram_of_rows(reader, part.start, part.stop, roots)
            progress.report(part.stop, m, "rows")
        return total

    def reaches(self, basis: Array) -> tuple[Floats, Floats]:
        if basis.size or not self._is_plain:
            residual = self.dense("method='frobenius'", 2)
            for _ in range(2):
                products.project_out(basis, residual)
            return DenseSource(residual).reaches(basis[:, :0])
        (m, n), matrix = self.shape, np.asarray(self.stored)
        # The n x n Gram matrix takes m n^2 / 2 multiply-adds, and the other way 3 m^2 n / 2.
        if n <= 2 * m:
            reach = products.squared_norms(products.gram([matrix], n, self.dtype))
        else:
            reach = np.einsum("ij,ij->j", matrix.conj(), products.product(self.outer_gram, matrix))
        return reach.real, self.squared_norms.copy()

    def rows(self, start: int, stop: int) -> Array:
        block = self.stored[start:stop]
        is_array = isinstance(block, np.ndarray)
        if self._is_plain and is_array:
            return block
        reader = DenseColumns(block, self.shift, self.weight)
        if self.dtype.kind == "c" or not is_array or block.strides[1] != block.itemsize:
            return reading.gather(reader, block.shape[0], np.arange(self.shape[1]))
        out = np.empty(block.shape, self.dtype)
        reader.rows_into(out)
        return out

    def multiply(self, right: Array) -> Array:
        if self._suits_blas:
            return products.product(self.stored, right)
        return super().multiply(right)

    def _as_type(self, dtype: np.dtype) -> Self:
        return replace(self, stored=np.asarray(self.stored, dtype))

    def transposed(self) -> Self:
        return type(self)(np.asarray(self.stored).T, self.name)

    def rescaled(self, exponents: Indices) -> Self:
        return type(self)(times_power_of_two(np.asarray(self.stored), -exponents), self.name)
