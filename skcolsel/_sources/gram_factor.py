"""The triangular factor of tall data from its Gram matrix, with the accuracy of a QR factorization.

The Gram matrix is used for the columns S whose residuals are well above its rounding error. Each
other column is written as A_S w + e, with w refined once and e computed from the rows. The result
is the exact factor of (I + E) A for a small E. So every residual norm keeps its leading digits,
however small it is, and exact dependencies stay exact.
"""

import numpy as np
import scipy.linalg

from skcolsel._backend import products
from skcolsel._backend.threads import interruptible
from skcolsel._indices import arange
from skcolsel._rounding import least_gram_share
from skcolsel._sources.gram import Gram
from skcolsel._sources.row_products import BorderedRows
from skcolsel._sources.triangular import absorb
from skcolsel._typing import Array, Floats, Indices

# Random vectors that estimate the column norms of R^-1, to a factor of about two.
_N_PROBES = 16


class GramFactor:
    """The Cholesky factor of the columns S, and the other columns' coordinates in their span."""

    def __init__(self, gram: Gram, n: int) -> None:
        """Factor the Gram matrix. Only its first n columns can be in S; the rest are targets."""
        self._gram, self._n, self._least = gram, n, least_gram_share(gram.count)
        self._spanning, self._leading = _trusted_columns(gram, n, self._least)
        self._rest = np.setdiff1d(np.flatnonzero(gram.sizes), self._spanning)
        self._along = self._coordinates(gram.products[:, self._rest])

    @property
    def n_weak(self) -> int:
        """How many of the first n columns are too nearly dependent for the Gram matrix alone."""
        return int(np.count_nonzero(self._rest < self._n))

    def alone(self) -> Array | None:
        """The triangular factor from the Gram matrix alone, or None if a residual is too small.

        The targets' residuals are accurate to half of the digits, and may be linearly dependent.
        """
        gram, rest = self._gram, self._rest
        if self.n_weak:
            return None
        left = gram.products[np.ix_(rest, rest)] - products.product(
            *[self._along] * 2, adjoint=True
        )
        slopes = products.solve_upper(self._leading, self._along)
        at_stake = gram.sizes[rest] + np.einsum(
            "i,ij", gram.sizes[self._spanning], abs(slopes) ** 2
        )
        if not (left.diagonal().real >= self._least * at_stake).all():
            return None
        order, rows = _pivoted_cholesky(left, gram.sizes[rest], -1)
        last = np.zeros_like(left, order="F")
        absorb(last, [rows[:, np.argsort(order)]], len(rows))
        return self._assembled(self._along, last)

    def refined(self, rows: BorderedRows) -> tuple[Array, Array]:
        """The triangular factor and the mean's offset, from two passes over `gram.rows_about`."""
        gram, spanning, rest = self._gram, self._spanning, self._rest
        along, offset = self._along, gram.offset.copy()
        last = np.zeros((len(rest), len(rest)), along.dtype, "F")
        if rest.size:
            weights = np.zeros((len(offset) + 1, len(rest)), along.dtype)
            weights[rest, arange(len(rest))] = 1
            weights[spanning] = -products.solve_upper(self._leading, along)
            weights[-1] = -np.einsum("i,ij", offset, weights[:-1])
            inner = np.sum([part for _, part in rows.combined(weights)], axis=0)
            missed = self._coordinates(inner[:-1] - np.outer(offset.conj(), inner[-1]))
            slopes, means = products.solve_upper(self._leading, missed), inner[-1] / gram.total
            weights[spanning] -= slopes
            weights[-1] += np.einsum("i,ij", offset[spanning], slopes) - means
            offset[rest] += means
            absorb(last, (left for left, _ in rows.combined(weights)), gram.count)
            along = -products.product(self._leading, weights[spanning])
        return self._assembled(along, last), offset

    def _coordinates(self, inner: Array) -> Array:
        """Coordinates in an orthonormal basis of S, given inner products with all the columns."""
        return products.solve_upper(self._leading, inner[self._spanning], adjoint=True)

    def _assembled(self, along: Array, last: Array) -> Array:
        spanning, rest, rank = self._spanning, self._rest, len(self._spanning)
        factor = np.zeros(self._gram.products.shape, along.dtype, "F")
        is_in_order = bool((np.diff(np.append(spanning, rest)) > 0).all())
        is_leading = is_in_order and spanning.max(initial=-1) < rank
        factor[np.s_[:rank, :rank] if is_leading else np.ix_(spanning, spanning)] = self._leading
        factor[np.ix_(spanning, rest)], factor[np.ix_(rest, rest)] = along, last
        if is_in_order:
            return factor
        triangle = np.zeros_like(factor)
        absorb(triangle, [factor], len(factor))
        return triangle


def _trusted_columns(gram: Gram, n: int, least: float) -> tuple[Indices, Array]:
    """S and its Cholesky factor: all columns in their order if possible, and else by pivoting."""
    live = np.flatnonzero(gram.sizes[:n])
    matrix = gram.products[np.s_[:n, :n] if len(live) == n else np.ix_(live, live)]
    if not live.size:
        return live, matrix
    (potrf,) = scipy.linalg.get_lapack_funcs(["potrf"], [matrix])
    triangle, has_failed = interruptible(n**3 / 6, lambda: potrf(matrix))
    if not has_failed and _n_trusted(triangle, gram.sizes[live], least) == len(live):
        return live, triangle
    order, rows = _pivoted_cholesky(matrix, gram.sizes[live], least)
    count = _n_trusted(rows[:, : len(rows)], gram.sizes[live[order[: len(rows)]]], least)
    return live[order[:count]], np.asfortranarray(rows[:count, :count])


def _n_trusted(triangle: Array, sizes: Floats, least: float) -> int:
    """How many leading columns have a residual that is not lost to cancellation.

    A squared residual |a - A w|^2 must be at least the share `least` of the squared terms that
    cancel in it. That share is 1 / |column of D R^-1|^2, with D the square roots of the sizes.
    """
    probes = np.random.default_rng(0).standard_normal((_N_PROBES, len(sizes))) * np.sqrt(sizes)
    with np.errstate(all="ignore"):
        images = products.solve_upper(triangle, probes.T.astype(triangle.dtype), adjoint=True)
        return int(np.append(least * (abs(images) ** 2).mean(axis=1) <= 1, False).argmin())


def _pivoted_cholesky(matrix: Array, sizes: Floats, least: float) -> tuple[Indices, Array]:
    """The pivot order, and the rows of the pivoted Cholesky factor.

    It stops at squared residuals of `least` times a column's size, or at rounding error for -1.
    """
    if not matrix.size:
        return arange(0), matrix
    roots = np.sqrt(sizes)
    scaled = matrix / roots
    scaled /= roots[:, None]
    (pstrf,) = scipy.linalg.get_lapack_funcs(["pstrf"], [scaled])
    factor, order, rank, _ = interruptible(
        len(scaled) ** 3 / 6, lambda: pstrf(scaled, tol=least, overwrite_a=True)
    )
    rows = np.tril(factor[:rank].T).T
    rows *= roots[order - 1]
    return order - 1, rows
