"""Columns of an array in memory, with any strides."""

from typing import Self

import numpy as np

from skcolsel._backend import products
from skcolsel._backend.threads import slices, team
from skcolsel._kernels import dense
from skcolsel._lazy import lazy
from skcolsel._sources.base import Access, Source, times_power_of_two
from skcolsel._typing import Array, Floats, Indices

# One Gram matrix costs about as much as the passes for a twelfth of its columns.
_BY_COLUMNS = Access(gram_reach=12, in_memory=True)
# Scattered columns of a row-major array cost a cache line for each entry, and defeat prefetching.
_BY_ROWS = _BY_COLUMNS._replace(full_pass_share=0.04)


class DenseSource(Source):
    """`stored` is a native, aligned array of a BLAS type."""

    @property
    def access(self) -> Access:
        return _BY_ROWS if self._row_major else _BY_COLUMNS

    @lazy
    def _row_major(self) -> bool:
        return abs(self.stored.strides[1]) < abs(self.stored.strides[0])

    @lazy
    def _transform(self) -> tuple[Floats | None, Floats | None]:
        """The shift and weight as the kernels take them: both, or neither."""
        if self.shift is None and self.weight is None:
            return None, None
        n, parts = self.shape[1], 2 if self.dtype.kind == "c" else 1
        return (
            np.zeros(parts * n) if self.shift is None else self.shift.view(np.float64),
            np.ones(n) if self.weight is None else self.weight,
        )

    def _squared_norms(self) -> Floats:
        return products.squared_norms(self.stored, *self._transform)

    def gather(self, columns: Indices) -> Array:
        out = np.empty((self.shape[0], len(columns)), self.dtype, order="F")
        with team(out.size) as n_threads:
            for part in slices(len(columns), 32 * len(out)):
                dense.gather(self.stored, *self._transform, columns[part], out[:, part], n_threads)
        return out

    def project(self, basis: Array, columns: Indices) -> Array:
        out = np.empty((basis.shape[1], len(columns)), self.dtype, order="F")
        if out.size:
            self._project(basis, columns, coordinates=out)
        return out

    def captured(
        self,
        basis: Array,
        columns: Indices,
        skips: Indices | None = None,
        keep: Array | None = None,
    ) -> Floats:
        out = np.empty(len(columns))
        self._project(basis, columns, keep, out, skips)
        return out

    def _project(
        self,
        basis: Array,
        columns: Indices,
        coordinates: Array | None = None,
        captured: Floats | None = None,
        skips: Indices | None = None,
    ) -> None:
        basis = np.asfortranarray(basis)
        work_each = basis.size + 8 * len(basis)
        with team(work_each * len(columns) / 8) as n_threads:
            for part in slices(len(columns), work_each / 2):
                dense.project(
                    self.stored,
                    *self._transform,
                    basis,
                    columns[part],
                    None if coordinates is None else coordinates[:, part],
                    None if captured is None else captured[part],
                    None if skips is None else skips[part],
                    n_threads,
                )

    def rows(self, start: int, stop: int) -> Array:
        block = self.stored[start:stop]
        if self.shift is None and self.weight is None:
            return block
        out = np.empty(block.shape, self.dtype, order="C" if self._row_major else "F")
        with team(out.size) as n_threads:
            dense.gather(block, *self._transform, np.arange(self.shape[1]), out, n_threads)
        return out

    def multiply(self, right: Array) -> Array:
        if self.shift is None and self.weight is None and self.stored.flags.forc:
            return products.product(self.stored, right)
        return super().multiply(right)

    def means(self) -> Array:
        out = np.empty(self.shape[1], np.result_type(self.dtype, np.float64))
        with team(self.stored.size) as n_threads:
            for part in slices(len(out), 8 * self.shape[0]):
                dense.means(self.stored[:, part], out[part].view(np.float64), n_threads)
        return out

    def transposed(self) -> Self:
        return type(self)(self.stored.T, self.name)

    def rescaled(self, exponents: Indices) -> Self:
        return type(self)(times_power_of_two(self.stored, -exponents), self.name)
