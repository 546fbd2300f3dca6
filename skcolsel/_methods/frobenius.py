"""The least reconstruction error that greedy picks and then single swaps can find."""

from dataclasses import dataclass

import numpy as np

from skcolsel._backend import householder, products
from skcolsel._backend.threads import team
from skcolsel._lazy import lazy
from skcolsel._methods.osinsky import from_exact_svd
from skcolsel._pivoting.exchanges import tie_slack
from skcolsel._pivoting.fixed_count import compact, select_fixed_count
from skcolsel._pivoting.method import Method
from skcolsel._pivoting.task import Picks, Task
from skcolsel._progress import Progress
from skcolsel._typing import Array, Floats, Indices
from skcolsel._validation import check_integer

# The recursion for |E^H e|^2 cancels as E shrinks, and is restarted once |E|^2 has by this much.
_SHRINKAGE_BEFORE_RESTART = 1e-3


@dataclass
class Frobenius(Method):
    name = "frobenius"
    revises_picks = True
    max_sweeps: int = 4

    def __post_init__(self) -> None:
        self.max_sweeps = check_integer(self.max_sweeps, "max_sweeps", 0)

    def select(self, task: Task) -> Picks:
        return select_fixed_count(task, self._choose)

    def _choose(self, task: Task, pivots: Picks) -> Indices:
        k = len(pivots.columns)
        matrix, columns = compact(task, self.name)
        # Greedy picks alone have no bound; starting from the better of the two keeps Osinsky's.
        bounded = from_exact_svd(matrix, k, task.rounding, Progress())
        floors, slack = task.noise_floors(columns), tie_slack(task.rounding)
        blur = (task.margins(columns) ** 2).sum()
        with team(matrix.size):
            greedy = _Fit(matrix, bounded[:0], floors, slack)
            while len(greedy.picks) < k and greedy.add_best(0):
                task.progress.report(len(greedy.picks), k)
            best = _Fit(matrix, bounded, floors, slack)
            if len(greedy.picks) == len(bounded) and greedy.error <= best.error * slack + blur:
                best = _Fit(matrix, np.array(greedy.picks), floors, slack)
            picks, error = np.array(best.picks), best.error
            for sweep in range(self.max_sweeps):
                if error <= blur or not best.sweep(blur):
                    break
                # Start afresh, so that no rounding error can pass for progress.
                best = _Fit(matrix, np.array(best.picks), floors, slack)
                if not best.error < error:
                    break
                picks, error = np.array(best.picks), best.error
                task.progress.report(sweep + 1, None, "sweeps")
        return columns[picks]


class _Fit:
    """The residual E of A against picked columns. Adding column j gains |E^H e_j|^2 / |e_j|^2."""

    def __init__(self, matrix: Array, picks: Indices, floors: Floats, slack: float) -> None:
        self._matrix, self._floors, self._slack = matrix, floors, slack
        self.picks: list[int] = picks.tolist()
        self._residual = matrix.copy("F")
        # Column i is orthogonal to every pick but the i-th, and has inner product 1 with that.
        self._duals = matrix[:, :0].copy("F")
        if self.picks:
            basis, triangle = householder.orthonormal_factors(matrix[:, picks])
            coordinates = products.project_out(basis, self._residual)
            if products.squared_norms(self._residual).sum() < 1e-6 * (abs(coordinates) ** 2).sum():
                products.project_out(basis, self._residual)
            self._duals = np.asfortranarray(products.solve_upper(triangle, basis.T.conj()).T.conj())
        self._restart()

    @property
    def error(self) -> float:
        return float(self._squares.sum())

    def _restart(self) -> None:
        self._squares = products.squared_norms(self._residual)
        self._error_at_restart = self.error
        vars(self).pop("_reach", None)

    @lazy
    def _reach(self) -> Floats:
        residual = self._residual
        outer = products.gram([residual.T], len(residual), residual.dtype).T
        return np.einsum("ij,ij->j", residual.conj(), products.product(outer, residual)).real

    def _reach_after(self, row: Array, sign: int) -> Floats:
        """|E^H e_j|^2 once E has gained sign * u row, for a unit u orthogonal to the smaller E."""
        image = products.product(self._residual, np.asfortranarray(row.T.conj()))
        mixed = products.product(image, self._residual, adjoint=True)[0]
        size = abs(row[0]) ** 2
        return self._reach + 2 * sign * (row[0].conj() * mixed).real + size.sum() * size

    def _best(self, reach: Floats, squares: Floats) -> tuple[int, float]:
        alive = squares > self._floors**2
        alive[self.picks] = False
        gains = np.where(alive, np.maximum(reach, 0) / np.where(alive, squares, 1), -1)
        j = int(np.argmax(gains * self._slack >= gains.max()))
        return j, gains[j]

    def add_best(self, least_gain: float, otherwise: int | None = None) -> bool:
        """Add the best column if it gains enough; otherwise the one given, if any."""
        while True:
            j, estimate = self._best(self._reach, self._squares)
            is_best = estimate >= least_gain
            if not is_best:
                if otherwise is None:
                    return False
                j = otherwise
            norm = np.sqrt(self._squares[j])
            direction = self._residual[:, [j]] / norm
            row = products.product(direction, self._residual, adjoint=True)
            gain = (abs(row) ** 2).sum()
            if not is_best or gain >= max(least_gain, 0.999 * estimate):
                break
            # The recursion had lost this column's digits.
            self._reach[j] = gain * self._squares[j] / self._slack

        self._reach = self._reach_after(row, -1)
        products.subtract_product(self._residual, direction, row)
        self._residual[:, j] = 0
        self._squares = products.squared_norms(self._residual)
        overlaps = products.product(self._matrix[:, [j]], self._duals, adjoint=True)
        products.subtract_product(self._duals, direction / norm, overlaps)
        self._duals = np.asfortranarray(np.hstack([self._duals, direction / norm]))
        self.picks.append(j)
        if self.error < _SHRINKAGE_BEFORE_RESTART * self._error_at_restart:
            self._restart()
        return is_best

    def sweep(self, blur: float) -> bool:
        """Replace each pick in turn if another column lowers the error. Returns whether any did."""
        changed = False
        for pick in list(self.picks):
            i = self.picks.index(pick)
            direction = self._duals[:, [i]] / np.sqrt(products.squared_norms(self._duals[:, [i]]))
            row = products.product(direction, self._matrix, adjoint=True)
            reach, squares = self._reach_after(row, 1), self._squares + abs(row[0]) ** 2
            least_gain = (abs(row) ** 2).sum() * self._slack + (self._slack - 1) * self.error + blur
            if self._best(reach, squares)[1] < least_gain:
                continue
            del self.picks[i]
            self._duals = np.asfortranarray(np.delete(self._duals, i, axis=1))
            products.project_out(direction, self._duals)
            products.subtract_product(self._residual, -direction, row)
            self._reach, self._squares = reach, squares
            self._error_at_restart = max(self._error_at_restart, self.error)
            changed |= self.add_best(least_gain, otherwise=pick)
        return changed
