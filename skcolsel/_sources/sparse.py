"""Columns of a SciPy sparse matrix. Only a few of them are ever dense at a time."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np
import scipy.sparse

from skcolsel._backend import products
from skcolsel._backend.threads import threads_for
from skcolsel._indices import arange
from skcolsel._input.sparse import canonical, class_like
from skcolsel._kernels.readers.sparse import SparseColumns
from skcolsel._rounding import times_power_of_two
from skcolsel._sources.abilities import Compiled, KeepsContainer
from skcolsel._sources.dense import DenseSource
from skcolsel._sources.row_products import Frame, SparseRows
from skcolsel._sources.source import Access, Storage
from skcolsel._typing import Array, Floats, Indices

# The most products of two entries in one block of A^H A, which then takes about 50 MB at most.
_PAIRS_AT_ONCE = 1 << 22


class SparsePart(NamedTuple):
    """Some columns, kept sparse. To centre them, project out the unit vector in `centring`.

    `centring` has no columns if the data is not to be centred.
    """

    source: Compiled
    centring: Array


@dataclass(frozen=True, eq=False)
class SparseSource(Compiled, KeepsContainer):
    """A sparse matrix, converted between CSR and CSC only when that is needed.

    `stored` is a `csr_array` or `csc_array` of a BLAS type without duplicate entries.
    """

    container: type = scipy.sparse.csc_array
    access = Access(Storage.SPARSE)

    forms: dict[str, Any] = field(default_factory=dict, repr=False)
    """A cache of the CSR or CSC conversion, shared with the sources derived from this one."""

    def _form(self, name: str) -> Any:
        if self.stored.format != name and name not in self.forms:
            self.forms[name] = self.stored.asformat(name)
        return self.forms.get(name, self.stored)

    @property
    def _by_columns(self) -> Any:
        return self._form("csc")

    @property
    def _counts(self) -> Indices:
        return np.diff(self._by_columns.indptr)

    @classmethod
    def of(cls, matrix: Any, name: str) -> Self:
        """Wrap a matrix that `_input.sparse.canonical` has made."""
        if isinstance(matrix, scipy.sparse.sparray):
            return cls(matrix, name)
        as_array = scipy.sparse.csr_array if matrix.format == "csr" else scipy.sparse.csc_array
        return cls(as_array(matrix), name, class_like(matrix, "csc"))

    def _derived(self, matrix: Any) -> "SparseSource":
        return SparseSource(canonical(matrix, self.name, None), self.name)

    @property
    def n_entries(self) -> int:
        return self.stored.nnz + self.shape[1]

    def reader(self) -> SparseColumns:
        return SparseColumns(self._by_columns, self.shift, self.weight, self.read_as)

    def _measure(self, means: Array | None) -> Floats:
        reader, squares = self.reader(), np.empty(self.shape[1])
        reader.n_threads = threads_for(self.n_entries)
        reader.measure(means, squares)
        return squares

    def measure(self) -> Floats:
        return self._measure(None)

    def moments(self) -> tuple[Array, Floats]:
        means = np.empty(self.shape[1], np.result_type(self.dtype, np.float64))
        return means, self._measure(means)

    def peaks(self, columns: Indices) -> Floats:
        entries, filled = self._by_columns.data[: self.stored.nnz], self._counts > 0
        sizes, out = np.maximum(abs(entries.real), abs(entries.imag)), np.zeros(self.shape[1])
        with np.errstate(invalid="ignore"):
            out[filled] = np.maximum.reduceat(sizes, self._by_columns.indptr[:-1][filled])
        return out[columns]

    def skeleton(self, columns: Indices) -> Any:
        return self.container(self._by_columns[:, columns])

    def multiply(self, right: Array) -> Array:
        right = right if self.weight is None else right * self.weight[:, None]
        out = self.stored @ right
        if self.shift is not None:
            out = out - np.einsum("j,jk->k", self.shift, right)
        return np.asfortranarray(out, self.dtype)

    def part(self, columns: Indices, roots: Floats | None) -> SparsePart:
        """The listed columns as doubles, times `roots`, the square roots of the sample weights."""
        matrix = self._by_columns[:, columns].astype(np.result_type(self.dtype, np.float64))
        m = self.shape[0]
        roots = np.ones(m) if roots is None else roots
        centring = (roots / np.linalg.norm(roots))[:, None][:, : int(self.shift is not None)]
        if self.shift is not None:
            # A large mean would cost `reaches` digits. Only a mostly non-zero column can have one,
            # so only those columns are shifted.
            is_full = matrix.astype(bool).T @ centring[:, 0] ** 2 > 0.5
            means = scipy.sparse.csc_array((self.shift[columns] * is_full)[None])
            matrix = matrix - scipy.sparse.csc_array(np.ones((m, 1))) @ means
        matrix = matrix * roots[:, None] * (1 if self.weight is None else self.weight[columns])
        return SparsePart(self._derived(matrix), centring)

    def reaches(self, basis: Array) -> tuple[Floats, Floats]:
        """Reaches and squared residual norms, only for a source from `part`.

        With R = basis^H A, it uses E^H E = A^H A - R^H R.
        """
        n, everything = self.shape[1], arange(self.shape[1])
        rows, adjoint = self.project(basis, everything), self.by_rows.T.conj()
        reach = np.empty(n)
        # Each entry of a column is multiplied by every entry in its row.
        pairs = np.cumsum(self._by_columns.astype(bool).T @ np.diff(adjoint.indptr).astype(float))
        for block in np.split(everything, np.flatnonzero(np.diff(pairs // _PAIRS_AT_ONCE)) + 1):
            inner = adjoint @ self._by_columns[:, block[0] : block[-1] + 1]
            reach[block] = self._derived(inner).squared_norms
        if basis.size:
            images = self.multiply(rows.T.conj())
            mixed = products.product(products.product(rows, rows.T.conj()), rows)
            mixed -= 2 * self.project(images, everything)
            reach += np.einsum("ij,ij->j", rows.conj(), mixed).real
        return reach, self.squared_norms - products.squared_norms(rows)

    @property
    def by_rows(self) -> Any:
        return self._form("csr")

    def bordered(self, anchor: Array, frame: Frame) -> SparseRows:
        """The rows minus `anchor`, with the frame. The source must have no shift or weight."""
        return SparseRows(self.by_rows, anchor, frame)

    def sums(self, centres: Floats, weights: Floats) -> Floats:
        return self.reader().weighted_sums(centres, np.ascontiguousarray(weights))

    def filled(self, values: Floats) -> Self:
        matrix = self._by_columns.copy()
        matrix.data = np.where(
            np.isfinite(matrix.data),
            matrix.data,
            np.repeat(values.astype(matrix.dtype), self._counts),
        )
        return replace(self, stored=matrix, forms={})

    def rows(self, start: int, stop: int) -> Array:
        block = DenseSource(
            self.by_rows[start:stop].toarray(),
            shift=self.shift,
            weight=self.weight,
            read_as=self.read_as,
        )
        return block.rows(0, stop - start)

    def transposed(self) -> Self:
        return type(self)(self.by_rows.T, self.name, read_as=self.read_as)

    def rescaled(self, exponents: Indices) -> Self:
        matrix = self._by_columns.copy()
        matrix.data = times_power_of_two(matrix.data, -np.repeat(exponents, self._counts))
        return type(self)(matrix, self.name)
