"""Columns of an array in memory, with any strides."""

from typing import Self

import numpy as np

from skcolsel._backend import products, reading
from skcolsel._backend.threads import WORK_BETWEEN_SIGNALS, slices, threads_for
from skcolsel._kernels.dense import DenseColumns
from skcolsel._kernels.tall import gram_of_rows
from skcolsel._progress import Progress
from skcolsel._sources.base import Access, CompiledSource, times_power_of_two
from skcolsel._typing import Array, Floats, Indices

# With more vectors than this, gemm repays the packing of A.
_MOST_READ_IN_PLACE = 32
# A wider Gram matrix leaves the cache, and is left to BLAS.
_WIDEST_CACHED_GRAM = 384
# Rows in one partial sum, which limits its rounding error.
_LONGEST_SUM = 1 << 18


class DenseSource(CompiledSource):
    """`stored` is a native, aligned array of a BLAS type."""

    # One Gram matrix costs about as much as the passes for a twelfth of its columns.
    access = Access(gram_reach=12, in_memory=True)

    @property
    def n_entries(self) -> int:
        return self.stored.size

    @property
    def _is_plain(self) -> bool:
        return self.shift is None and self.weight is None

    def reader(self) -> DenseColumns:
        return DenseColumns(self.stored, self.shift, self.weight)

    def _squared_norms(self) -> Floats:
        return reading.measure(self.reader(), self.shape)

    def moments(self) -> tuple[Array, Floats]:
        means = np.empty(self.shape[1], np.result_type(self.dtype, np.float64))
        return means, reading.measure(self.reader(), self.shape, means)

    def project(self, basis: Array, columns: Indices) -> Array:
        is_whole = len(columns) == self.shape[1] and self._is_plain and self.stored.flags.forc
        if is_whole and basis.shape[1] > _MOST_READ_IN_PLACE and (np.diff(columns) == 1).all():
            return products.product(basis, self.stored, adjoint=True)
        return super().project(basis, columns)

    def gram(self, progress: Progress) -> Array:
        (m, n), reader = self.shape, self.reader()
        if self.dtype.kind == "c" or n > _WIDEST_CACHED_GRAM:
            return super().gram(progress)
        reader.n_threads, total = threads_for(m * n), np.zeros((n, n), order="F")
        for part in slices(m, max(n * n / 2, WORK_BETWEEN_SIGNALS / _LONGEST_SUM)):
            total += gram_of_rows(reader, part.start, part.stop)
            progress.report(part.stop, m, "rows")
        return total

    def reaches(self, basis: Array) -> tuple[Floats, Floats]:
        if basis.size or not self._is_plain:
            residual = self.dense("method='frobenius'", 2)
            for _ in range(2):
                products.project_out(basis, residual)
            return DenseSource(residual).reaches(basis[:, :0])
        (m, n), matrix = self.shape, self.stored
        # The n x n Gram matrix takes m n^2 / 2 multiply-adds, and the other way 3 m^2 n / 2.
        if n <= 2 * m:
            reach = products.squared_norms(products.gram([matrix], n, self.dtype))
        else:
            reach = np.einsum("ij,ij->j", matrix.conj(), products.product(self.outer_gram, matrix))
        return reach.real, self.squared_norms.copy()

    def rows(self, start: int, stop: int) -> Array:
        block = self.stored[start:stop]
        if self._is_plain:
            return block
        reader = DenseColumns(block, self.shift, self.weight)
        if self.dtype.kind == "c" or block.strides[1] != block.itemsize:
            return reading.gather(reader, len(block), np.arange(self.shape[1]))
        out = np.empty(block.shape, self.dtype)
        reader.rows_into(out)
        return out

    def multiply(self, right: Array) -> Array:
        if self._is_plain and self.stored.flags.forc:
            return products.product(self.stored, right)
        return super().multiply(right)

    def transposed(self) -> Self:
        return type(self)(self.stored.T, self.name)

    def rescaled(self, exponents: Indices) -> Self:
        return type(self)(times_power_of_two(self.stored, -exponents), self.name)
