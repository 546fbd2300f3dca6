"""Columns of an array in memory, with any strides."""

from typing import Self

import numpy as np

from skcolsel._backend import products
from skcolsel._backend.threads import slices, team
from skcolsel._kernels import dense
from skcolsel._sources.base import Source, times_power_of_two
from skcolsel._typing import Array, Floats, Indices


class DenseSource(Source):
    in_memory = True

    def __init__(
        self,
        array: Array,
        shift: Array | None = None,
        weight: Floats | None = None,
        name: str = "A",
    ) -> None:
        self.array = array
        self.name = name
        self.shape = array.shape[0], array.shape[1]
        self.dtype = array.dtype
        self.shift = shift
        self.weight = weight
        self._transform: tuple[Floats | None, Floats | None] = (None, None)
        if shift is not None or weight is not None:
            n, parts = self.shape[1], 2 if self.dtype.kind == "c" else 1
            self._transform = (
                np.zeros(parts * n) if shift is None else shift.view(np.float64),
                np.ones(n) if weight is None else weight,
            )
        self._row_major = abs(array.strides[1]) < abs(array.strides[0])
        if self._row_major:
            self.full_pass_share = 0.04

    def _squared_norms(self) -> Floats:
        return products.squared_norms(self.array, *self._transform)

    def gather(self, columns: Indices) -> Array:
        out = np.empty((self.shape[0], len(columns)), self.dtype, order="F")
        with team(out.size) as n_threads:
            for part in slices(len(columns), 32 * len(out)):
                dense.gather(self.array, *self._transform, columns[part], out[:, part], n_threads)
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
                    self.array,
                    *self._transform,
                    basis,
                    columns[part],
                    None if coordinates is None else coordinates[:, part],
                    None if captured is None else captured[part],
                    None if skips is None else skips[part],
                    n_threads,
                )

    def rows(self, start: int, stop: int) -> Array:
        block = self.array[start:stop]
        if self.shift is None and self.weight is None:
            return block
        out = np.empty(block.shape, self.dtype, order="C" if self._row_major else "F")
        with team(out.size) as n_threads:
            dense.gather(block, *self._transform, np.arange(self.shape[1]), out, n_threads)
        return out

    def multiply(self, right: Array) -> Array:
        if self.shift is None and self.weight is None and self.array.flags.forc:
            return products.product(self.array, right)
        return super().multiply(right)

    def means(self) -> Array:
        out = np.empty(self.shape[1], np.result_type(self.dtype, np.float64))
        with team(self.array.size) as n_threads:
            for part in slices(len(out), 8 * self.shape[0]):
                dense.means(self.array[:, part], out[part].view(np.float64), n_threads)
        return out

    def transformed(self, shift: Array | None, weight: Floats | None) -> Self:
        return type(self)(self.array, shift, weight, self.name)

    def transposed(self) -> Self:
        return type(self)(self.array.T, name=self.name)

    def rescaled(self, exponents: Indices) -> Self:
        return type(self)(times_power_of_two(self.array, -exponents), name=self.name)
