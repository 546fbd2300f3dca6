"""Columns of a SciPy sparse matrix. Only a few of them are ever dense at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import scipy.sparse

from skcolsel._backend import products
from skcolsel._backend.threads import WORK_BETWEEN_SIGNALS
from skcolsel._lazy import lazy
from skcolsel._sources.base import Access, Source, times_power_of_two
from skcolsel._typing import Array, Floats, Indices
from skcolsel._validation import check_shape, require_small, working_dtype

# Coordinates computed at once: 32 MB.
_RESULT_ENTRIES = 1 << 22


@dataclass(frozen=True, eq=False)
class SparseSource(Source):
    """`stored` is a `csc_array` of a BLAS type without duplicate entries."""

    container: type = scipy.sparse.csc_array
    # A Gram matrix is formed from dense rows, while a pass reads only the stored entries.
    access = Access(gram_reach=4)

    @lazy
    def _counts(self) -> Indices:
        return np.diff(self.stored.indptr)

    @classmethod
    def of(cls, values: Any, name: str) -> Self:
        check_shape(values.shape, name)
        dtype = working_dtype(values.dtype, name)
        # A new object, so that no flag is cached on the input.
        matrix = scipy.sparse.csc_array(values)
        if not matrix.has_canonical_format:
            matrix = matrix.copy()
            matrix.sum_duplicates()
        matrix = matrix.astype(dtype, copy=False)
        is_matrix = isinstance(values, scipy.sparse.spmatrix)
        return cls(matrix, name, scipy.sparse.csc_matrix if is_matrix else type(matrix))

    def _reduce(self, operation: np.ufunc, entries: Array) -> Array:
        """Over each column's stored entries; zero for a column without any."""
        out, filled = np.zeros(self.shape[1], entries.dtype), self._counts > 0
        if entries.size:
            out[filled] = operation.reduceat(entries, self.stored.indptr[:-1][filled])
        return out

    def _entries(self, shift: Array | None = None) -> Array:
        """A copy of the stored entries in double precision, less each column's shift."""
        entries = self.stored.data[: self.stored.nnz].astype(np.result_type(self.dtype, np.float64))
        if shift is not None:
            entries -= np.repeat(shift, self._counts)
        return entries

    def _squared_norms(self) -> Floats:
        with np.errstate(all="ignore"):
            sizes = abs(self._entries(self.shift))
            squares = self._reduce(np.add, np.square(sizes, out=sizes))
            if self.shift is not None:
                squares += (self.shape[0] - self._counts) * abs(self.shift) ** 2
            return squares if self.weight is None else squares * self.weight**2

    def means(self) -> Array:
        # Offsets from an entry make the mean of a constant column exact.
        anchors = np.zeros(self.shape[1], np.result_type(self.dtype, np.float64))
        full = self._counts == self.shape[0]
        anchors[full] = self.stored.data[self.stored.indptr[:-1][full]]
        return anchors + self._reduce(np.add, self._entries(anchors)) / self.shape[0]

    def peaks(self, columns: Indices) -> Floats:
        entries = self.stored.data[: self.stored.nnz]
        sizes = np.maximum(abs(entries.real), abs(entries.imag))
        with np.errstate(invalid="ignore"):
            return self._reduce(np.maximum, sizes)[columns]

    def _apply_transform(
        self, block: Array, columns: Indices | slice, sums: Array | float = 1
    ) -> Array:
        """Shift and weigh L A[:, columns], in place, given the row sums of L."""
        if self.shift is not None:
            np.subtract(block, sums * self.shift[columns], out=block, casting="same_kind")
        if self.weight is not None:
            np.multiply(block, self.weight[columns], out=block, casting="same_kind")
        return block

    def gather(self, columns: Indices) -> Array:
        return self._apply_transform(self.stored[:, columns].toarray(order="F"), columns)

    def skeleton(self, columns: Indices) -> Any:
        return self.container(self.stored[:, columns])

    def _projections(self, basis: Array, columns: Indices) -> Iterator[tuple[slice, Array]]:
        """Parts of `project`. Sums run in double precision, as they may be long."""
        conjugate = np.ascontiguousarray(basis.conj(), np.result_type(basis, np.float64))
        sums = conjugate.sum(axis=0)[:, None]
        entries_each = 1 + self.stored.nnz / self.shape[1]
        step = (
            min(_RESULT_ENTRIES, int(WORK_BETWEEN_SIGNALS / 32 / entries_each)) // basis.shape[1]
            + 1
        )
        for start in range(0, len(columns), step):
            part = slice(start, start + step)
            block = (self.stored[:, columns[part]].T @ conjugate).T
            yield part, self._apply_transform(block, columns[part], sums)

    def project(self, basis: Array, columns: Indices) -> Array:
        out = np.empty((basis.shape[1], len(columns)), self.dtype, order="F")
        for part, block in self._projections(basis, columns) if basis.size else ():
            out[:, part] = block
        return out

    def captured(
        self,
        basis: Array,
        columns: Indices,
        skips: Indices | None = None,
        keep: Array | None = None,
    ) -> Floats:
        out = np.empty(len(columns))
        for part, block in self._projections(basis, columns):
            if keep is not None:
                keep[:, part] = block
            out[part] = products.squared_tails(block, None if skips is None else skips[part])
        return out

    def multiply(self, right: Array) -> Array:
        right = right if self.weight is None else right * self.weight[:, None]
        out = self.stored @ right
        if self.shift is not None:
            out = out - np.einsum("j,jk->k", self.shift, right)
        return np.asfortranarray(out, self.dtype)

    @lazy
    def _by_rows(self) -> Any:
        return self.stored.tocsr()

    def rows(self, start: int, stop: int) -> Array:
        return self._apply_transform(self._by_rows[start:stop].toarray(), slice(None))

    def require_room(self, user: str, copies: float = 1) -> None:
        require_small(self.shape, self.dtype, self.name, user)

    def transposed(self) -> Self:
        return type(self)(self._by_rows.T, self.name)

    def rescaled(self, exponents: Indices) -> Self:
        matrix = self.stored.copy()
        matrix.data = times_power_of_two(matrix.data, -np.repeat(exponents, self._counts))
        return type(self)(matrix, self.name)
