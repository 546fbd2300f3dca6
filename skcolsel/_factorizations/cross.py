"""Rows I and columns J for the cross approximation A[:, J] A[I, J]^-1 A[I, :]."""

from dataclasses import dataclass, replace

import numpy as np

from skcolsel._backend import householder, products, spectral
from skcolsel._backend.threads import WORK_BETWEEN_SIGNALS, team
from skcolsel._indices import arange
from skcolsel._input.arguments import check_flag
from skcolsel._input.limits import require_patience
from skcolsel._kernels.frobenius import chase
from skcolsel._methods.osinsky import Osinsky, eliminate
from skcolsel._pivoting.exact import exact_pivots
from skcolsel._pivoting.exchanges import tie_slack
from skcolsel._pivoting.method import Options
from skcolsel._pivoting.task import NO_PICKS, Task
from skcolsel._progress import Progress
from skcolsel._sources import passes
from skcolsel._typing import Array, Floats, Indices

# Scoring one candidate pivot takes about as long as _CHASE_WORK * m^2 multiply-adds.
_CHASE_WORK = 1500


@dataclass
class _Elimination(Options):
    """Gaussian elimination on a copy; subclasses choose each pivot of the remainder."""

    def select_cross(self, task: Task) -> tuple[Indices, Indices]:
        k = len(exact_pivots(replace(task, progress=Progress())).columns)
        self.check_size(task, k)
        source = task.source
        remainder = passes.dense_copy(source, f"method={self.name!r}", 6).astype(
            np.result_type(source.dtype, float)
        )
        rows, columns = arange(source.shape[0]), arange(source.shape[1])
        floor = task.rounding.margin * abs(remainder).max()
        picks: list[tuple[int, int]] = []
        bound = self.bound(remainder, k, task)
        while len(picks) < k and abs(remainder).max(initial=0) > floor:
            i, j = self.pivot(remainder, k - len(picks), bound, floor, tie_slack(task.rounding))
            picks.append((rows[i], columns[j]))
            products.subtract_product(
                remainder, remainder[:, [j]] / remainder[i, j], remainder[[i]]
            )
            remainder = np.asfortranarray(np.delete(np.delete(remainder, i, 0), j, 1))
            rows, columns = np.delete(rows, i), np.delete(columns, j)
            task.progress.report(len(picks), k)
        rows, columns = np.array(picks, np.intp).reshape(-1, 2).T.copy()
        return rows, columns

    def check_size(self, task: Task, k: int) -> None:
        """Refuse what would take hours."""

    def bound(self, matrix: Array, k: int, task: Task) -> float:
        return np.inf

    def pivot(
        self, remainder: Array, left: int, bound: float, floor: float, slack: float
    ) -> tuple[int, int]:
        """The largest entry; in a tie, that of the first column and then of the first row."""
        sizes = abs(remainder).T
        j, i = divmod(int(np.argmax(sizes * slack >= sizes.max())), len(remainder))
        return i, j


@dataclass
class ACA(_Elimination):
    """Adaptive cross approximation with full pivoting."""

    name = "aca"


@dataclass
class VolumeCross(_Elimination):
    """Cortinovis and Kressner, Algorithm 3."""

    name = "volume"
    early_stop: bool = True

    def __post_init__(self) -> None:
        self.early_stop = check_flag(self.early_stop, "early_stop")

    def check_size(self, task: Task, k: int) -> None:
        m, n = sorted(task.source.shape)
        work = k * m * m * n * (30.0 if self.early_stop else _CHASE_WORK * m)
        require_patience(work, "method='volume'", "method='osinsky' has the same bound.")

    def bound(self, matrix: Array, k: int, task: Task) -> float:
        """The squared error at which a search may stop."""
        blur = task.rounding.margin**2 * task.source.squared_norms.sum()
        tail = (spectral.singular_values(matrix.copy())[k:] ** 2).sum() if self.early_stop else 0
        return float(max((k + 1) ** 2 * tail, blur))

    def pivot(
        self, remainder: Array, left: int, bound: float, floor: float, slack: float
    ) -> tuple[int, int]:
        first = super().pivot(remainder, left, bound, floor, slack)
        u, sigma, vh = spectral.svd(remainder)

        def expected(i: Indices, j: Indices) -> Floats:
            # U^H (B - B[:, j] B[i, :] / B[i, j]) V = S - x y^T
            return expected_errors(
                sigma, vh.T[j] * sigma / remainder[i, j][:, None], u[i] * sigma, left
            )

        best, least = first, expected(np.array([first[0]]), np.array([first[1]]))[0]
        if least <= bound * slack:
            return first
        # Try the entries from largest to smallest, in index order where they agree to rounding.
        sizes = abs(remainder).ravel(order="F")
        queue = np.flatnonzero(sizes > floor)
        queue = queue[np.argsort(-np.round(np.log(sizes[queue]) / np.log(slack)), kind="stable")]
        count, most = 2, max(WORK_BETWEEN_SIGNALS // (_CHASE_WORK * len(sigma) ** 2), 2)
        while queue.size and least > bound * slack:
            (j, i), queue = np.divmod(queue[:count], len(remainder)), queue[count:]
            values = expected(i, j)
            position = int(np.argmax(values <= max(values.min(), bound) * slack))
            if values[position] * slack < least or values[position] <= bound * slack:
                best, least = (int(i[position]), int(j[position])), values[position]
            count = min(2 * count, most, 1 << 14)
        return best


def expected_errors(sigma: Floats, x: Array, y: Array, left: int) -> Floats:
    """Lemma 4: the expected final squared error from each remainder diag(sigma) - x y^T."""
    logs = np.empty((len(x), 2))
    x, y = np.array(x, order="C"), np.array(y, order="C")
    with team(_CHASE_WORK * x.size * len(sigma) / 100) as n_threads:
        chase.log_coefficients(np.ascontiguousarray(sigma), x, y, left - 1, logs, n_threads)
    with np.errstate(invalid="ignore", over="ignore"):
        return np.nan_to_num(left**2 * np.exp(logs[:, 1] - logs[:, 0]), nan=np.inf)


@dataclass
class OsinskyCross(Osinsky):
    """Osinsky's method for the columns, then again for the rows, on those columns' basis."""

    def select_cross(self, task: Task) -> tuple[Indices, Indices]:
        columns = self.select(task).columns
        if not columns.size:
            return NO_PICKS.columns, columns
        # Rows of A are the columns of its transpose, whose row space holds conj(Q).
        vectors = householder.orthonormal_factors(task.source.gather(columns))[0].conj()
        transposed = task.source.transposed()
        none = np.empty((transposed.shape[0], 0), transposed.dtype, order="F")
        return eliminate(transposed, none, vectors, task.rounding, task.progress), columns


CROSS_METHODS: dict[str, type[_Elimination | OsinskyCross]] = {
    method.name: method for method in (VolumeCross, OsinskyCross, ACA)
}
