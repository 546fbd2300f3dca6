"""From picks to a QR factorization, reusing whatever the method has computed."""

from typing import NamedTuple

import numpy as np

from skcolsel._backend import householder, products
from skcolsel._backend.householder import Householder, InCache
from skcolsel._indices import arange
from skcolsel._pivoting.blocked import Elimination
from skcolsel._pivoting.exact.right_looking import ExactChoice
from skcolsel._pivoting.task import Cholesky, Picks, Projection
from skcolsel._rounding import Rounding
from skcolsel._selection.driver import select_to_rank
from skcolsel._selection.request import Request
from skcolsel._sources import Source, passes
from skcolsel._typing import Array, Indices


class Explicit(NamedTuple):
    """Finished factors, with the interface of `Householder`."""

    order: Indices
    basis: Array
    rows: Array

    def q(self) -> Array:
        return self.basis

    def r(self) -> Array:
        return self.rows

    def coordinates(self, b: Array) -> Array:
        return products.product(self.basis, b, adjoint=True)


Factors = Explicit | Householder


def pick_for_factors(source: Source, request: Request) -> Picks:
    return select_to_rank(source, request, wants_factors=True)


def factorize(source: Source, request: Request, picks: Picks, width: int) -> Factors:
    """A[:, order] ~ Q R with `width` columns in Q. The order starts with the picks.

    Past the picks, the largest residual goes next, however small. Excluded columns come last.
    """
    (m, n), known, count = source.shape, picks.factors, len(picks.columns)
    if isinstance(known, Householder) and not (isinstance(known, InCache) and known.done != count):
        qr = known
        if qr.done >= width:
            return qr if qr.done == width else qr.truncated(width)
    else:
        rest = np.delete(arange(n), np.concatenate([picks.columns, request.exclude]))
        order = np.concatenate([picks.columns, rest, request.exclude])
        if isinstance(known, Projection) and count == width:
            return _explicit(source, order, known)
        triangle = known.triangle[:width, :width] if isinstance(known, Cholesky) else None
        if count >= width and (3 * width <= n or not source.access.in_memory):
            basis = householder.orthonormal_factors(source.gather(order[:width]), triangle)[0]
            return _explicit(source, order, Projection(basis))
        passes.require_room(source, "A factorization this large")
        matrix = source.gather(order)
        if count == width == n and (found := householder.by_cholesky(matrix, triangle)):
            return Explicit(order, *found)
        qr = Householder(matrix, order).eliminate_in_order(min(count, width))

    if isinstance(qr, InCache):
        return qr.by_largest(width)
    if qr.done < width:
        floors = np.where(arange(n) < n - len(request.exclude), 0, np.inf)
        state = Elimination(qr, np.zeros(n), floors, Rounding.of((m, n), source.dtype))
        state.run(ExactChoice(), width, request.progress)
    return qr.eliminate_in_order(width)


def _explicit(source: Source, order: Indices, known: Projection) -> Explicit:
    rows = source.project(known.basis, arange(len(order))) if known.rows is None else known.rows
    rows, width = rows.T[order].T, len(rows)
    rows[:, :width] = np.triu(rows[:, :width])
    return Explicit(order, known.basis, rows)


def coefficients(factors: Factors, negligible: float = 0) -> Array:
    """X with A ~ A[:, order[:k]] X, in the input's column order, for k independent picks.

    No column uses a pick whose contribution has a norm well below `negligible`.
    """
    rows = factors.r()
    k = len(rows)
    if negligible:
        # A column that the first picks explain would give the later ones only noise.
        rows = np.where(np.cumsum(abs(rows[::-1]) ** 2, axis=0)[::-1] > negligible**2, rows, 0)
        rows[:, :k] = factors.r()[:, :k]
    out = np.empty(rows.shape, rows.dtype, order="F")
    out[:, factors.order[:k]] = np.eye(k)
    out[:, factors.order[k:]] = products.solve_upper(rows[:, :k], rows[:, k:])
    if negligible:
        out[abs(out) * np.sqrt(products.squared_norms(rows[:, :k]))[:, None] < negligible / 10] = 0
    return out
