"""Right-looking blocked Householder QR, one panel at a time, in place."""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy.linalg

from skcolsel._backend import products
from skcolsel._backend.threads import slices, team, threads_for
from skcolsel._indices import arange
from skcolsel._kernels.factors import level3, reflectors
from skcolsel._kernels.pivoting.rule import PivotRule
from skcolsel._kernels.pivoting.small import Reflections
from skcolsel._kernels.readers.columns import Columns
from skcolsel._kernels.readers.dense import DenseColumns
from skcolsel._rounding import Rounding
from skcolsel._typing import Array, Floats, Indices, Mask

# Pairs (n, width): with more than n columns left, panels have that width. Wider panels make the
# matrix products faster, but cost more to factor.
_PANEL_WIDTHS = (1024, 96), (256, 48), (-1, 32)
# A panel this large is factored in about a second.
_PANEL_ENTRIES = 1 << 24
# The block size that LAPACK's ilaenv gives for geqp3.
LAPACK_BLOCK = 32
# Up to this size, and with columns no longer than this, reflecting in cache beats matrix products.
_CACHED_BYTES, _CACHED_COLUMN_BYTES = 1 << 23, 1 << 15
# From this many rows for each column, two Cholesky factorizations beat Householder's method.
_ROWS_FOR_CHOLESKY = 8
# One is enough if it magnifies rounding errors no more than this. It must leave an error below the
# second, for another to finish the job.
_HARMLESS_GROWTH, _LEAST_DIGITS = 4, 0.05


class Panel(NamedTuple):
    """Columns factored as (I - V T V^H) [R; 0]."""

    v: Array
    t: Array
    r: Array

    def head(self, count: int) -> "Panel":
        """The factors of the first columns alone."""
        return Panel(self.v[:, :count], self.t[:count, :count], self.r[:count, :count])


@lru_cache(128)
def _upper_half(width: int) -> Mask:
    return np.tri(width, dtype=bool).T


def reflect(
    v: Array,
    t: Array,
    c: Array,
    *,
    adjoint: bool,
    weights: Array | None = None,
    squares: Floats | None = None,
) -> None:
    """Apply a block of reflectors to column-major `c`; see `reflectors.reflect`."""
    with team(v.size * c.shape[1] / 4) as n_threads:
        for part in slices(c.shape[1], v.size):
            known = None if weights is None else weights[:, part]
            norms = None if squares is None else squares[part]
            reflectors.reflect(v, t, adjoint, c[:, part], known, norms, n_threads)


def _weights(v: Array, t: Array, c: Array) -> Array:
    out = np.empty((len(t), c.shape[1]), c.dtype, order="F")
    with team(v.size * c.shape[1] / 4) as n_threads:
        for part in slices(c.shape[1], v.size):
            reflectors.weights(v, t, c[:, part], out[:, part], n_threads)
    return out


def panel_product(v: Array, c: Array) -> Array:
    """V^H C for a narrow V and column-major C. gemm would spend as long again on repacking C."""
    return _weights(np.asfortranarray(v), np.eye(v.shape[1], dtype=v.dtype, order="F"), c)


class Householder:
    """A[:, order] = H_1 ... H_j [R; trailing], held as LAPACK holds it, in the array given."""

    def __init__(self, matrix: Array, order: Indices | None = None) -> None:
        self.matrix = matrix
        self.order = arange(matrix.shape[1]) if order is None else order
        self.done = 0
        self._blocks: list[tuple[int, Array]] = []

    @classmethod
    def from_lapack(cls, matrix: Array, order: Indices, tau: Array) -> "Householder":
        qr = cls(matrix, order)
        for start in range(0, len(tau), LAPACK_BLOCK):
            block = tau[start : start + LAPACK_BLOCK]
            # T^-1 is diag(1 / tau) plus the part of V^H V above the diagonal.
            v = qr._reflectors(start, len(block))
            scaled = np.triu(products.product(v, v, adjoint=True), 1) * block[:, None]
            np.fill_diagonal(scaled, 1)
            qr._blocks.append((start, products.solve_upper(scaled, np.diag(block))))
        qr.done = len(tau)
        return qr

    def truncated(self, width: int) -> "Householder":
        """Forget the reflectors past `width`. Elimination cannot go on afterwards."""
        self._blocks = [(i, t[: width - i, : width - i]) for i, t in self._blocks if i < width]
        self.done = width
        return self

    @property
    def trailing(self) -> Array:
        return self.matrix[self.done :, self.done :]

    def trailing_squares(self) -> Floats:
        """The squared norms of the trailing columns."""
        return products.squared_norms(self.trailing)

    def move_to_front(self, positions: Indices, *companions: Array) -> None:
        """Make these trailing columns the first ones, in this order, by at most one swap each.

        The companions, vectors or column-major matrices as wide as A, are permuted alike.
        """
        partners, origins = reflectors.plan_swaps(self.done + positions, self.done, len(self.order))
        with team(len(self.matrix) * len(partners)) as n_threads:
            reflectors.swap_columns(self.matrix, partners, self.done, n_threads)
        moved = np.append(self.done + arange(len(partners)), partners)
        origins = origins[moved]
        for companion in (self.order, *companions):
            companion[..., moved] = companion[..., origins]

    def panel(self, width: int) -> Panel:
        """Factor a copy of the first trailing columns."""
        v = np.array(self.trailing[:, :width], order="F")
        t, r = (np.zeros((width, width), v.dtype, order="F") for _ in range(2))
        with team(v.size * width / 4) as n_threads:
            reflectors.factor_panel(v, t, r, min(n_threads, 2))
        return Panel(v, t, r)

    def weights(self, panel: Panel) -> Array:
        """W such that the panel turns the trailing columns C into C - V W."""
        return _weights(panel.v, panel.t, self.trailing)

    def eliminate(
        self, panel: Panel, weights: Array | None = None, squares: Floats | None = None
    ) -> None:
        """Accept a panel and update the columns after it, and their squared norms if given."""
        width, trailing = len(panel.t), self.trailing
        reflect(
            panel.v,
            panel.t,
            trailing[:, width:],
            adjoint=True,
            weights=None if weights is None else weights[:width, width:],
            squares=None if squares is None else squares[self.done + width :],
        )
        trailing[:, :width] = panel.v
        np.copyto(trailing[:width, :width], panel.r, where=_upper_half(width))
        self._blocks.append((self.done, panel.t))
        self.done += width

    def widest_panel(self) -> int:
        """The most columns whose panel is factored quickly enough to answer Ctrl-C."""
        return max(_PANEL_ENTRIES // len(self.matrix), 8)

    def eliminate_in_order(self, stop: int) -> "Householder":
        """Go on without pivoting until `stop` columns are done."""
        left = max(stop - self.done, 0)
        width = min(next(w for least, w in _PANEL_WIDTHS if left > least), self.widest_panel())
        with team(self.matrix.size):
            while self.done < stop:
                self.eliminate(self.panel(min(width, stop - self.done)))
        return self

    def r(self) -> Array:
        """The finished rows of R."""
        rows = np.array(self.matrix[: self.done], order="F")
        for j in range(self.done - 1):
            rows[j + 1 :, j] = 0
        return rows

    def q(self, n_columns: int | None = None) -> Array:
        """The first columns of H_1 ... H_j; by default those that multiply `r`."""
        width = self.done if n_columns is None else n_columns
        q = np.eye(len(self.matrix), width, dtype=self.matrix.dtype, order="F")
        with team(q.size):
            for start, t in reversed(self._blocks):
                reflect(self._reflectors(start, len(t)), t, q[start:, start:], adjoint=False)
        return q

    def apply(self, b: Array, *, adjoint: bool) -> Array:
        """H_1 ... H_j b with the full square product, or its adjoint."""
        out = np.array(b, order="F")
        with team(self.matrix.size):
            for start, t in self._blocks if adjoint else reversed(self._blocks):
                reflect(self._reflectors(start, len(t)), t, out[start:], adjoint=adjoint)
        return out

    def coordinates(self, b: Array) -> Array:
        """Q^H b, for the Q of `q`."""
        return self.apply(b, adjoint=True)[: self.done]

    def _reflectors(self, start: int, width: int) -> Array:
        v = np.array(self.matrix[start:, start : start + width], order="F")
        np.copyto(v[:width], np.eye(width, dtype=v.dtype).T, where=_upper_half(width))
        return v


def fits_in_cache(shape: tuple[int, ...], dtype: np.dtype) -> bool:
    column = shape[0] * dtype.itemsize
    return column <= _CACHED_COLUMN_BYTES and 0 < column * shape[1] <= _CACHED_BYTES


class InCache(Householder):
    """A `Householder` for a matrix that `fits_in_cache`, held and factored by one kernel."""

    def __init__(self, reader: Columns, m: int) -> None:
        reader.n_threads = threads_for(m * reader.n * min(m, reader.n) / 8)
        self.kernel = Reflections(reader)

    @property
    def done(self) -> int:  # type: ignore[override]
        return self.kernel.done

    @property
    def order(self) -> Indices:  # type: ignore[override]
        return self.kernel.order()

    @property
    def matrix(self) -> Array:  # type: ignore[override]
        """A copy, with zeros in place of the reflectors."""
        return self.kernel.rows(self.kernel.m)

    def trailing_squares(self) -> Floats:
        return self.kernel.norms()[0][self.order[self.done :]]

    def eliminate_in_order(self, stop: int) -> "InCache":
        self.kernel.in_order(stop)
        return self

    def by_largest(self, stop: int) -> "InCache":
        """Go on until `stop` columns are done, with the largest residual next however small."""
        if self.done < stop:
            squares = self.kernel.norms()[0]
            rounding = Rounding.of((self.kernel.m, self.kernel.n), self.kernel.dtype)
            rule = PivotRule(squares, squares, replace(rounding, margin=0, noise=0), 0, 0)
            self.kernel.pivot(rule, stop, np.empty(0, np.intp), True)
        return self.eliminate_in_order(stop)

    def signs(self) -> Array:
        """The signs of the diagonal of R, which is real."""
        return self.kernel.signs()

    def r(self) -> Array:
        return self.kernel.rows(self.done)

    def q(self, n_columns: int | None = None) -> Array:
        return self.kernel.q(self.done if n_columns is None else n_columns)

    def apply(self, b: Array, *, adjoint: bool) -> Array:
        return self.kernel.apply(np.asfortranarray(b), adjoint)


def unpivoted(matrix: Array) -> Householder:
    """Factor in full. A column-major `matrix` may be overwritten."""
    if fits_in_cache(matrix.shape, matrix.dtype):
        return InCache(DenseColumns(matrix), len(matrix)).eliminate_in_order(min(matrix.shape))
    return Householder(np.asfortranarray(matrix)).eliminate_in_order(min(matrix.shape))


def suits_cholesky(shape: tuple[int, int], dtype: np.dtype) -> bool:
    return 0 < _ROWS_FOR_CHOLESKY * shape[1] <= shape[0] and not fits_in_cache(shape, dtype)


def by_cholesky(matrix: Array, triangle: Array | None = None) -> tuple[Array, Array] | None:
    """Q and R of a tall matrix from its Gram matrix, or None if it is not well enough conditioned.

    A R^-1 is orthonormal to about eps times the squared condition number. If that is not enough,
    doing the same to it again makes it so (Fukaya, Nakatsukasa, Yanagisawa and Yamamoto, 2014).
    `triangle` is the Gram matrix's Cholesky factor, if known. Q overwrites a column-major `matrix`.
    """
    (m, n), dtype = matrix.shape, matrix.dtype
    if not suits_cholesky((m, n), dtype):
        return None
    with team(matrix.size * n) as n_threads, np.errstate(all="ignore"):
        r = _cholesky_of_gram(matrix) if triangle is None else np.asfortranarray(triangle, dtype)
        if (
            r is None
            or not (growth := _error_growth(r)).sum() * np.finfo(dtype).eps < _LEAST_DIGITS
        ):
            return None
        q = np.asfortranarray(matrix)

        def divide(divisor: Array) -> None:
            for part in slices(m, n * n):
                level3.divide_by_upper(q[part], divisor, n_threads)

        divide(r)
        if growth.max() <= _HARMLESS_GROWTH:
            return q, r
        second = _cholesky_of_gram(q)
        if second is None or not _error_growth(second).max() <= _HARMLESS_GROWTH:
            qr = unpivoted(q)
            return qr.q(), products.product(qr.r(), r)
        divide(second)
        return q, products.product(second, r)


def _cholesky_of_gram(matrix: Array) -> Array | None:
    gram = products.gram([matrix], matrix.shape[1], matrix.dtype)
    if not (
        np.finfo(matrix.dtype).tiny ** 0.5 < gram.diagonal().real.min() and np.isfinite(gram).all()
    ):
        return None
    (potrf,) = scipy.linalg.get_lapack_funcs(["potrf"], [gram])
    triangle, has_failed = potrf(gram)
    return None if has_failed else triangle


def _error_growth(triangle: Array) -> Floats:
    """How much each column of A R^-1 magnifies the relative error of the Gram matrix."""
    norms = np.sqrt(products.squared_norms(triangle)).astype(triangle.real.dtype)
    return products.squared_norms(products.invert_upper(triangle / norms))


def orthonormal_factors(matrix: Array, triangle: Array | None = None) -> tuple[Array, Array]:
    """The Q and R of a QR factorization, with the arguments of `by_cholesky`."""
    if found := by_cholesky(matrix, triangle):
        return found
    qr = unpivoted(matrix)
    return qr.q(), qr.r()


def triangular_factor(matrix: Array) -> Array:
    """The R of `unpivoted`."""
    return unpivoted(matrix).r()


def without_excess_rows(matrix: Array, tallest: int = 1) -> Array:
    """The matrix, or its R if it has more than this many rows for each column."""
    return triangular_factor(matrix) if len(matrix) > tallest * matrix.shape[1] else matrix
