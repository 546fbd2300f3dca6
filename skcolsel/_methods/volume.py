"""Derandomized volume sampling (Deshpande and Rademacher; Cortinovis and Kressner, Algorithm 1).

Let B = U S V^H be the residual, and q = U^H b / |b| for a candidate b. With b projected out, the
elementary symmetric polynomials of the squared singular values are
e_j = sum_l |q_l|^2 e_j(S^2 without l). No term is negative, so nothing cancels.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from skcolsel._backend import householder, products, spectral
from skcolsel._input.arguments import check_flag
from skcolsel._input.limits import require_patience
from skcolsel._pivoting.exchanges import first_best, tie_slack
from skcolsel._pivoting.fixed_count import compact, select_fixed_count
from skcolsel._pivoting.method import Method
from skcolsel._pivoting.task import Picks, Task
from skcolsel._typing import Array, Floats, Indices


@dataclass
class Volume(Method):
    name = "volume"
    revises_picks = True
    early_stop: bool = True

    def __post_init__(self) -> None:
        self.early_stop = check_flag(self.early_stop, "early_stop")

    def select(self, task: Task) -> Picks:
        return select_fixed_count(task, self._choose)

    def _choose(self, task: Task, pivots: Picks) -> Indices:
        k = len(pivots.columns)
        short, n = min(task.source.shape), task.source.shape[1]
        require_patience(
            k * short**2 * (40.0 * short + n),
            "method='volume'",
            "method='osinsky' has the same bound.",
        )
        residual, columns = compact(task, self.name)
        # `square` has the singular values and left singular vectors of the residual.
        square = householder.triangular_factor(residual.T.conj().copy("F")).T.conj()
        floors, margins = task.noise_floors(columns), task.margins(columns)
        blur = (task.rounding.noise**2 * task.source.squared_norms[columns]).sum()
        slack, picks, bound = tie_slack(task.rounding), np.empty(0, np.intp), 0.0
        for left in range(min(k, len(square)), 0, -1):
            rotation, sigma, _ = spectral.svd(square)
            residual = products.product(rotation, residual, adjoint=True)
            if not picks.size:
                bound = (k + 1) * (sigma[k:] ** 2).sum()
            norms = np.sqrt(products.squared_norms(residual))
            alive = norms > floors
            alive[picks] = False
            if not alive.any():
                break
            # Expected errors below `blur`, the level of rounding error, cannot be told apart.
            expected = np.full(len(columns), np.inf)
            expected[alive] = np.maximum(
                expected_errors(sigma, residual, margins, left)[alive], blur
            )
            enough = max(bound if self.early_stop else 0, expected.min()) * slack
            enough += np.sqrt(enough * blur) / 2
            if self.early_stop or expected.min() == blur:
                pick = first_best(np.where(expected <= enough, norms, -1), columns, slack)
            else:
                pick = int(np.argmax(expected <= enough))
            picks = np.append(picks, pick)
            task.progress.report(len(picks), k)
            if left > 1:
                reflector = householder.unpivoted(residual[:, [pick]])
                residual = reflector.apply(residual, adjoint=True)[1:]
                square = reflector.apply(np.diag(sigma).astype(residual.dtype), adjoint=True)[1:]
        return columns[picks]


def expected_errors(sigma: Floats, rotated: Array, margins: Floats, left: int) -> Floats:
    """Expected final squared error if each column is the next of `left` picks, given U^H B."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        logs = _leave_one_out(2 * np.log(sigma), [left - 1, left])
        scales = np.nan_to_num(logs.max(axis=0), neginf=0)
        weights = np.asfortranarray(np.exp(logs - scales))
        lower, upper = products.product(weights, abs(rotated) ** 2, adjoint=True)
        # A residual near its rounding error has an uncertain direction, which counts against it.
        upper += margins**2 * weights[:, 1].mean()
        return np.nan_to_num(left * np.exp(scales[1] - scales[0]) * upper / lower, nan=np.inf)


def _leave_one_out(log_values: Floats, orders: list[int]) -> Floats:
    """log e_j(values without l), for each l and each listed j."""
    before = _prefix_table(log_values, max(orders))[:-1]
    after = _prefix_table(log_values[::-1], max(orders))[-2::-1]
    return np.column_stack(
        [logsumexp(before[:, : j + 1] + after[:, j::-1], axis=1) for j in orders]
    )


def _prefix_table(log_values: Floats, order: int) -> Floats:
    """Entry (l, j) is log e_j of the first l values. Logarithms keep any k and scale in range."""
    table = np.full((len(log_values) + 1, order + 1), -np.inf)
    table[:, 0] = 0
    for j in range(1, order + 1):
        table[1:, j] = np.logaddexp.accumulate(log_values + table[:-1, j - 1])
    return table
