"""Pick from left to right, skipping each column that depends on earlier ones, like R's `lm`."""

from dataclasses import dataclass

from skcolsel._pivoting.basis import extend
from skcolsel._pivoting.exact import tall
from skcolsel._pivoting.exact.routes import pays_to_reduce
from skcolsel._pivoting.method import Method
from skcolsel._pivoting.task import Picks, Projection, Task


@dataclass
class Ordered(Method):
    name = "ordered"
    limits_growth = False

    def select(self, task: Task) -> Picks:
        if pays_to_reduce(task):
            task = tall.on_triangle(task)
        columns = task.allowed()
        basis, residuals = extend(
            task.source, task.basis, columns, task.floors(columns), task.k, task.progress
        )
        factors = Projection(basis) if task.keeps_factors else None
        return Picks(columns[residuals > 0], residuals[residuals > 0], factors)
