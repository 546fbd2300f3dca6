"""Exact column-pivoted QR (Golub-Businger), by collect, commit, expand (Armstrong and Damle)."""

from dataclasses import dataclass

from skcolsel._input.arguments import check_real
from skcolsel._pivoting.exact import exact_pivots
from skcolsel._pivoting.method import Method
from skcolsel._pivoting.task import Picks, Task


@dataclass
class CCEQR(Method):
    name = "cceqr"
    asks_for_few_norms = True
    rho: float | None = None

    def __post_init__(self) -> None:
        if self.rho is not None:
            self.rho = check_real(self.rho, "rho", 0, 1, brackets="(]")

    def select(self, task: Task) -> Picks:
        return exact_pivots(task, self.rho)

    def starts_from_pivots(self) -> bool:
        return self.rho is None
