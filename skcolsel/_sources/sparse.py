"""Columns of a SciPy sparse matrix. Only a few of them are ever dense at a time."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import scipy.sparse

from skcolsel._backend import products
from skcolsel._backend.threads import threads_for
from skcolsel._kernels.sparse import SparseColumns
from skcolsel._lazy import lazy
from skcolsel._sources.base import Access, CompiledSource, times_power_of_two
from skcolsel._sources.dense import DenseSource
from skcolsel._typing import Array, Floats, Indices
from skcolsel._validation import check_shape, require_small, working_dtype

# Products of entries in one block of A^H A, which then takes about 50 MB at most.
_PAIRS_AT_ONCE = 1 << 22


def _check_structure(matrix: Any, name: str) -> None:
    """SciPy builds compressed matrices without looking at the indices, which kernels follow."""
    if matrix.format not in ("csr", "csc"):
        return
    indices, limit = matrix.indices[: matrix.nnz], matrix.shape[matrix.format == "csr"]
    is_outside = indices.size and (indices.min() < 0 or indices.max() >= limit)
    if is_outside or (matrix.indptr[1:] < matrix.indptr[:-1]).any():
        raise ValueError(f"{name} is a malformed sparse matrix: its indices are out of range.")


@dataclass(frozen=True, eq=False)
class SparseSource(CompiledSource):
    """`stored` is a `csc_array` of a BLAS type without duplicate entries."""

    container: type = scipy.sparse.csc_array
    # A Gram matrix is formed from dense rows, while a pass reads only the stored entries.
    access = Access(gram_reach=4, jumps_in_basis=True)

    @lazy
    def _counts(self) -> Indices:
        return np.diff(self.stored.indptr)

    @classmethod
    def of(cls, values: Any, name: str) -> Self:
        check_shape(values.shape, name)
        dtype = working_dtype(values.dtype, name)
        _check_structure(values, name)
        # A new object, so that no flag is cached on the input.
        matrix = scipy.sparse.csc_array(values)
        if not matrix.has_canonical_format:
            matrix = matrix.copy()
            matrix.sum_duplicates()
        matrix = matrix.astype(dtype, copy=False)
        index_type = np.result_type(matrix.indices, matrix.indptr)
        matrix.data = np.require(matrix.data, dtype, ["C", "A"])
        matrix.indices = np.require(matrix.indices, index_type, ["C", "A"])
        matrix.indptr = np.require(matrix.indptr, index_type, ["C", "A"])
        is_matrix = isinstance(values, scipy.sparse.spmatrix)
        return cls(matrix, name, scipy.sparse.csc_matrix if is_matrix else type(matrix))

    @property
    def n_entries(self) -> int:
        return self.stored.nnz + self.shape[1]

    def reader(self) -> SparseColumns:
        return SparseColumns(self.stored, self.shift, self.weight)

    def _measure(self, means: Array | None) -> Floats:
        reader, squares = self.reader(), np.empty(self.shape[1])
        reader.n_threads = threads_for(self.n_entries)
        reader.measure(means, squares)
        return squares

    def _squared_norms(self) -> Floats:
        return self._measure(None)

    def moments(self) -> tuple[Array, Floats]:
        means = np.empty(self.shape[1], np.result_type(self.dtype, np.float64))
        return means, self._measure(means)

    def peaks(self, columns: Indices) -> Floats:
        entries, filled = self.stored.data[: self.stored.nnz], self._counts > 0
        sizes, out = np.maximum(abs(entries.real), abs(entries.imag)), np.zeros(self.shape[1])
        with np.errstate(invalid="ignore"):
            out[filled] = np.maximum.reduceat(sizes, self.stored.indptr[:-1][filled])
        return out[columns]

    def skeleton(self, columns: Indices) -> Any:
        return self.container(self.stored[:, columns])

    def multiply(self, right: Array) -> Array:
        right = right if self.weight is None else right * self.weight[:, None]
        out = self.stored @ right
        if self.shift is not None:
            out = out - np.einsum("j,jk->k", self.shift, right)
        return np.asfortranarray(out, self.dtype)

    def sparse_part(self, columns: Indices) -> Self:
        matrix = self.stored[:, columns].astype(np.result_type(self.dtype, np.float64))
        shift = None if self.shift is None else self.shift[columns]
        if shift is not None:
            # A large mean would cancel in `reaches`, but only a column that is mostly full has one.
            is_full = np.diff(matrix.indptr) > self.shape[0] / 2
            means = scipy.sparse.csc_array((shift * is_full)[None])
            matrix = matrix - scipy.sparse.csc_array(np.ones((self.shape[0], 1))) @ means
            shift = shift * ~is_full
        weight = None if self.weight is None else self.weight[columns]
        return replace(self.of(matrix, self.name), shift=shift, weight=weight)

    def reaches(self, basis: Array) -> tuple[Floats, Floats]:
        """E^H E = B^H B - R^H R, for the uncentred B. Centring projects off one more vector."""
        (m, n), everything = self.shape, np.arange(self.shape[1])
        matrix = self.stored * (1 if self.weight is None else self.weight)
        uncentred = self.of(matrix, self.name)
        if self.shift is not None:
            basis = np.column_stack([basis, np.full(m, m**-0.5)])
        rows, adjoint = uncentred.project(basis, everything), uncentred._by_rows.T.conj()
        reach = np.empty(n)
        # Each entry of a column meets the other entries in its row.
        pairs = np.cumsum(uncentred.stored.astype(bool).T @ np.diff(adjoint.indptr).astype(float))
        for block in np.split(everything, np.flatnonzero(np.diff(pairs // _PAIRS_AT_ONCE)) + 1):
            inner = adjoint @ uncentred.stored[:, block[0] : block[-1] + 1]
            reach[block] = SparseSource(inner).squared_norms
        if basis.size:
            images = uncentred.multiply(rows.T.conj())
            mixed = products.product(products.product(rows, rows.T.conj()), rows)
            mixed -= 2 * uncentred.project(images, everything)
            reach += np.einsum("ij,ij->j", rows.conj(), mixed).real
        return reach, uncentred.squared_norms - products.squared_norms(rows)

    @lazy
    def _by_rows(self) -> Any:
        return self.stored.tocsr()

    def rows(self, start: int, stop: int) -> Array:
        block = DenseSource(
            self._by_rows[start:stop].toarray(), shift=self.shift, weight=self.weight
        )
        return block.rows(0, stop - start)

    def require_room(self, user: str, copies: float = 1) -> None:
        require_small(self.shape, self.dtype, self.name, user)

    def transposed(self) -> Self:
        return type(self)(self._by_rows.T, self.name)

    def rescaled(self, exponents: Indices) -> Self:
        matrix = self.stored.copy()
        matrix.data = times_power_of_two(matrix.data, -np.repeat(exponents, self._counts))
        return type(self)(matrix, self.name)
