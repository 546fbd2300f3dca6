"""A triangular factor kept up to date under column swaps, for `strong`, `hybrid` and `greedy`."""

from collections.abc import Callable

import numpy as np

from skcolsel._backend import products
from skcolsel._backend.householder import Householder
from skcolsel._indices import arange
from skcolsel._kernels.factors import exchange
from skcolsel._pivoting.task import Picks, Task
from skcolsel._rounding import Rounding
from skcolsel._sources import passes
from skcolsel._typing import Array, Floats, Indices

# A swap that multiplies the determinant by more than this is followed by a refresh from R, because
# updates lose about as many digits as the determinant gains.
_GAIN_BEFORE_REFRESH = 1e4
# A refresh costs about as much as this many swaps.
_SWAPS_BEFORE_REFRESH = 128
# Beyond this many rows for each column, finishing the QR costs less than swapping on all rows.
_TALL = 8


def tie_slack(rounding: Rounding) -> float:
    """The factor within which two determinants, or other derived scores, count as equal."""
    return 1 + max(4 * rounding.eps ** (2 / 3), 4 * rounding.tie)


def first_best(scores: Floats, labels: Indices, slack: float | Floats) -> int:
    """Position of the largest score. Among ties, the one with the lowest label wins."""
    tied = np.flatnonzero(scores * slack >= scores.max())
    return int(tied[labels[tied].argmin()])


def inverse_row_squares(triangle: Array) -> Floats:
    """Squared row norms of the inverse; infinite where they overflow."""
    squares = products.squared_norms(products.invert_upper(triangle).T)
    return np.where(np.isnan(squares), np.inf, squares)


class Split:
    """The factor R = [A B; 0 C] in double precision, split after the k x k triangle A of the picks.

    `coefficients` is A^-1 B, `inverse_squares` holds the squared row norms of A^-1, and `squares`
    the squared column norms of C. Swaps update them, in `_kernels.factors.exchange`, and they are
    fresh when just recomputed from R. `labels` gives each column's index in the source.
    """

    def __init__(self, r: Array, k: int, labels: Indices, task: Task) -> None:
        self.r = np.ascontiguousarray(r, np.result_type(r, np.float64))
        self.k = k
        self.labels = labels.copy()
        self.task = task
        self.slack = tie_slack(task.rounding)
        self.least_gain = (1 + self.slack) / 2
        self.n_swaps = 0
        self._coefficients = np.empty((min(task.k + 1, len(r)), len(labels)), self.r.dtype)
        self._inverse_squares = np.empty(len(self._coefficients))
        self._squares = np.empty(len(labels))
        self.refresh()

    @classmethod
    def from_qr(cls, qr: Householder, k: int, columns: Indices, task: Task) -> "Split":
        """Build from a QR of the listed columns, at least k steps in. The QR is overwritten."""
        m, n = (matrix := qr.matrix).shape
        if m > _TALL * n:
            return cls(qr.eliminate_in_order(n).r(), k, columns[qr.order], task)
        for j in range(qr.done):
            matrix[j + 1 :, j] = 0
        return cls(matrix, k, columns[qr.order], task)

    @property
    def coefficients(self) -> Array:
        return self._coefficients[: self.k, self.k :]

    @property
    def inverse_squares(self) -> Floats:
        return self._inverse_squares[: self.k]

    @property
    def squares(self) -> Floats:
        return self._squares[self.k :]

    def refresh(self) -> None:
        """Recompute the updated quantities from R."""
        k, r = self.k, self.r
        self.coefficients[...] = products.solve_upper(r[:k, :k], r[:k, k:])
        self.inverse_squares[...] = inverse_row_squares(r[:k, :k])
        self.squares[...] = products.squared_norms(r[k:, k:])
        self.is_fresh, self._swaps_since_refresh = True, 0

    def log_volume(self) -> float:
        return float(np.log(abs(self.r.diagonal()[: self.k])).sum())

    def independent(self) -> Array:
        """Mask of the columns of C that stand above their floors."""
        return np.sqrt(self.squares) > self.task.floors(self.labels[self.k :])

    def largest(self, squares: Floats | None = None) -> int:
        """Position in C of the largest residual."""
        scores = self.squares if squares is None else squares
        return first_best(scores, self.labels[self.k :], self.slack)

    def weakest(self) -> int:
        """Position in A of the column nearest to the span of the others; the last, in a tie."""
        return first_best(self.inverse_squares, -self.labels[: self.k], self.slack)

    def move_to_last(self, i: int) -> None:
        if i < self.k - 1:
            arrays = self.r, self._coefficients, self._inverse_squares, self.labels
            exchange.move_to_last(*arrays, self.k, i)

    def _move_to_front(self, j: int) -> None:
        arrays = self.r, self._coefficients, self._squares, self.labels
        exchange.move_to_front(*arrays, self.k, self.k + j)

    def grow(self, j: int) -> None:
        """Pick column j of C, which moves it into A."""
        self._move_to_front(j)
        exchange.grow(self.r, self._coefficients, self._inverse_squares, self.k)
        self.k += 1
        self.is_fresh = False

    def shrink(self, i: int) -> None:
        """Drop column i of A from the picks."""
        self.move_to_last(i)
        self.k -= 1
        self.refresh()

    def swap(self, i: int, j: int) -> bool:
        """Exchange column i of A for column j of C, if R confirms the gain in determinant."""
        # Among equally good columns, such as duplicates, take the first.
        ratios = abs(self.coefficients[i]) ** 2 + self.squares * self.inverse_squares[i]
        if np.isfinite(ratios[j]):
            equal = np.flatnonzero(abs(ratios - ratios[j]) <= (self.slack - 1) / 4 * ratios[j])
            j = int(equal[self.labels[self.k :][equal].argmin()])
        self.move_to_last(i)
        self._move_to_front(j)
        arrays = self.r, self._coefficients, self._inverse_squares, self._squares, self.labels
        gain = exchange.exchange(*arrays, self.k, self.least_gain)
        if gain <= self.least_gain:
            return False
        self.n_swaps += 1
        self._swaps_since_refresh += 1
        self.is_fresh = False
        if gain > _GAIN_BEFORE_REFRESH or self._swaps_since_refresh == _SWAPS_BEFORE_REFRESH:
            self.refresh()
        return True

    def settle(self, step: Callable[["Split"], bool], stop: Callable[[], bool]) -> None:
        """Repeat a step until it finds nothing to do on fresh values, or until `stop`.

        Each swap raises the determinant, so this ends. If the gains are only rounding error, it
        stops when the determinant fails to rise between two refreshes.
        """
        volume = -np.inf
        while self.k:
            if self.is_fresh:
                if stop() or self.log_volume() <= volume:
                    return
                volume = self.log_volume()
            was_fresh = self.is_fresh
            if step(self):
                self.task.progress.report(self.n_swaps, None, "swaps")
            elif was_fresh:
                return
            else:
                self.refresh()

    def find_rank(self, step: Callable[["Split"], bool]) -> None:
        """Swap, add and drop picks to find a rank, up to task.k, with no residual above its floor.

        Column pivoting can miss a dependence, as on Kahan's matrix. So while all of C is below its
        floors and a column of A depends on the others, that column is dropped. A rank that has once
        left a residual above its floor is not tried again.
        """
        too_low = 0

        def can_shrink() -> bool:
            if self.k - 1 <= too_low:
                return False
            floors = self.task.floors(self.labels[: self.k])
            hopeless = not np.isfinite(self.inverse_squares).all()
            weak = (self.inverse_squares * floors**2 >= 1).any()
            return hopeless or (bool(weak) and not self.independent().any())

        while True:
            self.settle(step, can_shrink)
            if can_shrink():
                floors = self.task.floors(self.labels[: self.k])
                self.shrink(
                    first_best(self.inverse_squares * floors**2, -self.labels[: self.k], self.slack)
                )
            elif self.k < min(self.task.k, len(self.r)) and self.independent().any():
                too_low = self.k
                self.grow(self.largest(self.squares * self.independent()))
                self.refresh()
            else:
                return

    def picks(self) -> Picks:
        report = {
            "n_swaps": self.n_swaps,
            "max_coefficient": float(abs(self.coefficients).max(initial=0)),
        }
        return Picks(self.labels[: self.k].copy(), abs(self.r.diagonal()[: self.k]), report=report)


def factored_in_order(task: Task, method: str, picks: Picks) -> tuple[Householder, Indices]:
    """A QR of the task's residual that has eliminated the picks, and the columns it holds."""
    if isinstance(picks.factors, Householder):
        return picks.factors, arange(task.source.shape[1])
    passes.require_room(task.source, f"method={method!r}", 3)
    allowed = task.allowed()
    columns = np.concatenate([picks.columns, allowed[~np.isin(allowed, picks.columns)]])
    qr = Householder(task.residuals(columns, task.basis)[0])
    return qr.eliminate_in_order(len(picks.columns)), columns
