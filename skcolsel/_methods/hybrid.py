"""The hybrid rank-revealing QR algorithms of Chandrasekaran and Ipsen."""

from dataclasses import dataclass, replace

import numpy as np

from skcolsel._backend.threads import team
from skcolsel._input.arguments import check_choice
from skcolsel._pivoting.exact import exact_pivots
from skcolsel._pivoting.exchanges import Split, factored_in_order
from skcolsel._pivoting.method import Method
from skcolsel._pivoting.noise import NEAR
from skcolsel._pivoting.task import NO_PICKS, Picks, Task


@dataclass
class Hybrid(Method):
    name = "hybrid"
    revises_picks = True
    variant: int = 3

    def __post_init__(self) -> None:
        check_choice(self.variant, "variant", [1, 2, 3])

    def select(self, task: Task) -> Picks:
        with team(task.source.shape[0] * task.source.shape[1]):
            picks = exact_pivots(replace(task, wants_factors=True))
            if not picks.columns.size:
                return NO_PICKS
            qr, columns = factored_in_order(task, self.name, picks)
            split = Split.from_qr(qr, len(picks.columns), columns, task)
            split.find_rank(self._step)
            return split.picks()

    def _step(self, split: Split) -> bool:
        if self.variant != 2 and _hybrid_one(split):
            return True
        return self.variant != 1 and _hybrid_two(split)


def _hybrid_one(split: Split) -> bool:
    """Put the weakest column of A last, and replace it if C has a better one for that place."""
    if not split.squares.size:
        return False
    split.move_to_last(split.weakest())
    last = split.k - 1
    squares = split.squares + abs(split.r[last, split.k :]) ** 2
    j = split.largest(squares)
    if squares[j] <= (split.slack * abs(split.r[last, last])) ** 2:
        return False
    return split.swap(last, j)


def _hybrid_two(split: Split) -> bool:
    """Add the largest column of C, and drop the weakest of the k + 1 picks.

    Let 1 / omega_i be the norm of row i of A^-1, and gamma_j that of the added column j of C. Row i
    of the larger inverse has the squared norm 1 / omega_i^2 + |(A^-1 B)_ij|^2 / gamma_j^2, and the
    new row has 1 / gamma_j^2, so the larger triangle need not be formed.
    """
    # Which column of C is the largest means nothing if all are rounding error.
    if (np.sqrt(split.squares) <= NEAR * split.task.noise_floors(split.labels[split.k :])).all():
        return False
    j = split.largest()
    ratios = split.inverse_squares * split.squares[j] + abs(split.coefficients[:, j]) ** 2
    i = int(np.argmax(ratios * split.slack >= ratios.max()))
    return bool(ratios[i] > split.slack**2) and split.swap(i, j)
