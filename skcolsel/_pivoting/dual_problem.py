"""The two goals of rank-revealing QR, and how a method for the first also solves the second.

R11 is the block of R for the k picks, and R22 holds the residuals of the other columns. Problem I
maximizes sigma_min(R11), and Problem II minimizes sigma_max(R22). By the unification principle of
Chandrasekaran and Ipsen, the n - k columns that a Problem I method picks from R^-H are those that
Problem II leaves out.
"""

from abc import abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from skcolsel._backend import householder, products
from skcolsel._indices import arange
from skcolsel._input.arguments import check_choice
from skcolsel._input.limits import require_memory, require_patience
from skcolsel._pivoting.fixed_count import pivots_of, select_fixed_count
from skcolsel._pivoting.method import Method
from skcolsel._pivoting.task import Picks, Task
from skcolsel._sources import Origin, array_source
from skcolsel._typing import Array, Indices

# A wide or singular matrix has no inverse, so the rows of d I are appended, where d is _RIDGE times
# the k-th pivot's residual. That adds d^2 to each squared singular value.
_RIDGE = 1e-7


@dataclass
class TwoProblems(Method):
    """A method written for Problem I, which solves Problem II by running on the inverse."""

    revises_picks = True
    problem: int = 1

    def __post_init__(self) -> None:
        check_choice(self.problem, "problem", [1, 2])

    @abstractmethod
    def solve(self, task: Task, matrix: Array, columns: Indices) -> Indices:
        """Solve Problem I: pick task.k of `columns`. `matrix` holds their residuals, as doubles."""

    @abstractmethod
    def work(self, m: int, n: int, k: int) -> float:
        """Roughly what `solve` costs, in multiply-adds at the speed of a matrix product."""

    def for_inverse(self) -> "TwoProblems":
        """The method to run on R^-H for Problem II."""
        return self

    def select(self, task: Task) -> Picks:
        return select_fixed_count(task, self._choose)

    def _choose(self, task: Task, pivots: Picks) -> Indices:
        (m, n), k = task.source.shape, len(pivots.columns)
        user = f"method={self.name!r} with problem={self.problem}"
        remedy = "Use method='strong', which solves both problems."
        require_patience(
            self.work(m, n, k) if self.problem == 1 else self.work(n, n, n - k), user, remedy
        )
        task = replace(task, k=k, rtol=0.0, wants_factors=False)
        matrix, columns = task.dense(self.name, 4)
        matrix = matrix.astype(np.result_type(matrix, np.float64), copy=False)
        if self.problem == 1:
            return self.solve(task, matrix, columns)

        n = len(columns)
        if n <= k:
            return columns
        require_memory(6 * matrix.itemsize * n * n, user, remedy)
        # Reversed, so that a tie drops the later column.
        stacked = np.vstack([matrix[:, ::-1], _RIDGE * pivots.residuals.min() * np.eye(n)])
        inverse = np.asfortranarray(
            products.invert_upper(householder.triangular_factor(stacked)).T.conj()
        )
        origin = Origin(inverse.dtype, n, n, exponents=np.full(n, -task.exponent))
        source = array_source(inverse, known_origin=origin)
        dual = Task.on(source, n - k, source.rounding)
        dropped = self.for_inverse().solve(dual, inverse, arange(n))
        kept = np.delete(arange(n), n - 1 - dropped)
        return columns[
            kept[pivots_of(np.asfortranarray(matrix[:, kept]), k, task.rounding).columns]
        ]
