"""A matrix that is known only by its products with vectors, which are used sparingly."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from skcolsel._indices import arange
from skcolsel._input.dense import working_dtype
from skcolsel._input.operators import checked_product
from skcolsel._lazy import lazy
from skcolsel._rounding import times_power_of_two
from skcolsel._sources.abilities import Sampled
from skcolsel._sources.source import Access, Storage
from skcolsel._typing import Array, Floats, Indices


@dataclass(frozen=True, eq=False)
class _Products:
    """The user's operator, checked and divided by 2 ** exponent. No column is fetched twice."""

    operator: Any
    name: str
    exponent: int = 0
    is_transposed: bool = False
    _columns: dict[int, Array] = field(default_factory=dict, init=False)

    @property
    def shape(self) -> tuple[int, int]:
        m, n = map(int, self.operator.shape)
        return (n, m) if self.is_transposed else (m, n)

    @property
    def dtype(self) -> np.dtype:
        return working_dtype(np.dtype(self.operator.dtype), self.name)

    def times(self, vectors: Array, *, adjoint: bool) -> Array:
        """A @ vectors, or A^H @ vectors if `adjoint`, as a column-major array."""
        out = np.empty((self.shape[adjoint], vectors.shape[1]), self.dtype, order="F")
        for j, x in enumerate(vectors.T):
            # A^T x is the conjugate of A^H conj(x).
            x = np.array(x.conj() if self.is_transposed else x, self.dtype)
            y = checked_product(self.operator, x, self.name, adjoint=adjoint != self.is_transposed)
            out[:, j] = y.conj() if self.is_transposed else y
        return times_power_of_two(out, -self.exponent) if self.exponent else out

    def column(self, j: int) -> Array:
        if j not in self._columns:
            self._columns[j] = self.times(np.eye(self.shape[1], 1, -j), adjoint=False)[:, 0]
        return self._columns[j]

    @lazy
    def probe(self) -> tuple[Array, Array]:
        """A Gaussian vector g, and g^H A."""
        vector = np.random.default_rng(0).standard_normal((self.shape[0], 1)).astype(self.dtype)
        return vector, self.times(vector, adjoint=True).T.conj()


class OperatorSource(Sampled):
    """A LinearOperator as a source, in which every column is given the same estimated norm.

    It is also each column's size, as a product's rounding error is relative to the whole matrix.
    """

    access = Access(Storage.PRODUCTS)

    @classmethod
    def of(cls, operator: Any, name: str) -> Self:
        return cls(_Products(operator, name), name)

    def known_sample(self) -> tuple[Array, Array]:
        vector, row = self.stored.probe
        return vector, self._transformed(row, vector, slice(None))

    def _transformed(self, rows: Array, basis: Array, columns: Indices | slice) -> Array:
        """Turn `rows` = basis^H stored into basis^H A[:, columns], under the shift and weight."""
        rows = rows[:, columns]
        if self.shift is not None:
            rows = rows - np.outer(basis.sum(axis=0).conj(), self.shift[columns])
        return np.array(
            rows if self.weight is None else rows * self.weight[columns], self.dtype, order="F"
        )

    def peaks(self, columns: Indices) -> Floats:
        return np.full(len(columns), abs(self.known_sample()[1]).max(), float)

    def measure(self) -> Floats:
        with np.errstate(over="ignore"):
            return self.peaks(arange(self.shape[1])) ** 2

    def moments(self) -> tuple[Array, Floats]:
        m, n = self.shape
        means = self.project(np.full((m, 1), 1 / m), arange(n))[0]
        means = means.astype(np.result_type(means, np.float64))
        return means, replace(self, shift=means).squared_norms

    def gather(self, columns: Indices) -> Array:
        block = np.empty((self.shape[0], len(columns)), self.dtype, order="F")
        for place, j in enumerate(columns.tolist()):
            column = self.stored.column(j) - (0 if self.shift is None else self.shift[j])
            block[:, place] = column * (1 if self.weight is None else self.weight[j])
        return block

    def project(self, basis: Array, columns: Indices) -> Array:
        return self._transformed(self.stored.times(basis, adjoint=True).T.conj(), basis, columns)

    def multiply(self, right: Array) -> Array:
        right = right if self.weight is None else right * self.weight[:, None]
        out = self.stored.times(right, adjoint=False)
        out -= 0 if self.shift is None else self.shift @ right
        return out

    def transposed(self) -> Self:
        return type(self)(
            replace(self.stored, is_transposed=not self.stored.is_transposed), self.name
        )

    def rescaled(self, exponents: Indices) -> Self:
        # `peaks` gives every column the same value, so all the exponents are equal.
        return type(self)(
            replace(self.stored, exponent=self.stored.exponent + int(exponents[0])), self.name
        )
