"""The greedy rank-revealing algorithms surveyed by Bao. They are here for comparison."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from skcolsel._backend import householder, products, spectral
from skcolsel._backend.householder import Householder
from skcolsel._input.arguments import check_choice, check_real
from skcolsel._pivoting.dual_problem import TwoProblems
from skcolsel._pivoting.exchanges import Split, first_best, tie_slack
from skcolsel._pivoting.fixed_count import pivots_of
from skcolsel._pivoting.task import Task
from skcolsel._typing import Array, Floats, Indices


def _one_at_a_time(
    task: Task, matrix: Array, columns: Indices, score: Callable[[Split], Floats]
) -> Indices:
    split = Split.from_qr(Householder(matrix), 0, columns, task)
    while split.k < task.k and (alive := split.independent()).any():
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            scores = np.where(alive, np.nan_to_num(score(split)), -1)
        split.grow(split.largest(scores))
        task.progress.report(split.k, task.k)
    return split.labels[: split.k]


@dataclass
class Greedy(TwoProblems):
    """Add the column that keeps sigma_min of the picks largest, by one of four estimates.

    Variant 1 is exact, and 2 to 4 are rougher and rougher. With R = [A B; 0 C] as in `Split`,
    adding column j gives A^-1 the last column (-A^-1 b_j, 1) / gamma_j, where gamma_j is the norm
    of column j of C.
    """

    name = "greedy"
    variant: int = 2

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice(self.variant, "variant", [1, 2, 3, 4])

    def work(self, m: int, n: int, k: int) -> float:
        return 30.0 * n * k * (m + (200 if self.variant == 1 else 5) * k)

    def solve(self, task: Task, matrix: Array, columns: Indices) -> Indices:
        return _one_at_a_time(task, matrix, columns, self._score)

    def _score(self, split: Split) -> Floats:
        squares = split.squares
        if self.variant == 4 or split.k == 0:
            return squares
        if self.variant == 1:
            return 1 / _largest_inverse_eigenvalue(split)
        entries = abs(split.coefficients) ** 2
        if self.variant == 2:
            entries += np.outer(split.inverse_squares, squares)
        return squares / np.maximum(entries.max(axis=0), 1)


def _largest_inverse_eigenvalue(split: Split) -> Floats:
    """1 / sigma_min^2 of A with each column added, found by bisection.

    That is the largest eigenvalue of diag(A^-1 A^-H, 0) + z z^H, for the inverse's new column z.
    """
    left, values, _ = spectral.svd(products.invert_upper(split.r[: split.k, : split.k]))
    poles = np.append(values**2, 0)[:, None]
    rotated = abs(products.product(left, split.coefficients, adjoint=True)) ** 2
    weights = np.vstack([rotated, np.ones(rotated.shape[1])]) / split.squares
    low, high = np.maximum(poles[0], weights.sum(axis=0)), poles[0] + weights.sum(axis=0)
    for _ in range(52):
        middle = (low + high) / 2
        is_below = (weights / (middle - poles)).sum(axis=0) > 1
        low, high = np.where(is_below, middle, low), np.where(is_below, high, middle)
    return high


@dataclass
class Chan(TwoProblems):
    """Pick the column with the largest entry in the residual's leading right singular vector."""

    name = "chan"

    def work(self, m: int, n: int, k: int) -> float:
        return 30.0 * k * m * n * min(m, n)

    def solve(self, task: Task, matrix: Array, columns: Indices) -> Indices:
        def score(split: Split) -> Floats:
            return abs(spectral.svd(split.r[split.k :, split.k :])[2][0]) ** 2

        return _one_at_a_time(task, matrix, columns, score)


@dataclass
class GKS(TwoProblems):
    """Golub, Klema and Stewart: column pivoting on the k dominant right singular vectors."""

    name = "gks"

    def work(self, m: int, n: int, k: int) -> float:
        return 30.0 * m * n * min(m, n)

    def solve(self, task: Task, matrix: Array, columns: Indices) -> Indices:
        rounding = replace(task.rounding, tie=tie_slack(task.rounding) - 1)
        return columns[pivots_of(spectral.svd(matrix)[2][: task.k], task.k, rounding).columns]


@dataclass
class Foster(TwoProblems):
    """Pick the column with the largest entry in the last row of R that has one of delta or more."""

    name = "foster"
    delta: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.delta is not None:
            self.delta = check_real(self.delta, "delta", 0, brackets="()")

    def for_inverse(self) -> "Foster":
        return self if self.delta is None else replace(self, delta=1 / self.delta)

    def work(self, m: int, n: int, k: int) -> float:
        return 4.0 * k * n * min(m, n) ** 2

    def solve(self, task: Task, matrix: Array, columns: Indices) -> Indices:
        if self.delta is None:
            delta = pivots_of(matrix, task.k, task.rounding).residuals.min() / 2
        else:
            delta = float(np.ldexp(self.delta, -task.exponent))
        picks: list[int] = []
        matrix = householder.triangular_factor(matrix)
        while len(picks) < task.k and matrix.size:
            sizes = abs(matrix) * (abs(matrix) > task.floors(columns))
            if not sizes.any():
                break
            # The published method stops here. To return k columns, lower delta instead.
            delta = min(delta, sizes.max())
            row = np.flatnonzero(sizes.max(axis=1) * tie_slack(task.rounding) >= delta)[-1]
            j = first_best(sizes[row], columns, tie_slack(task.rounding))
            picks.append(columns[j])
            moved = np.c_[matrix[:, j], np.delete(matrix, j, axis=1)]
            matrix, columns = householder.triangular_factor(moved)[1:, 1:], np.delete(columns, j)
            task.progress.report(len(picks), task.k)
        return np.array(picks, np.intp)
