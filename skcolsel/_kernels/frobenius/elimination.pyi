from skcolsel._kernels.pivoting.rule import PivotRule
from skcolsel._kernels.readers.columns import Columns
from skcolsel._typing import Array, Floats

class Elimination:
    def __init__(
        self,
        source: Columns,
        given: Array,
        rule: PivotRule,
        images: Array,
        adjoint: Columns,
        lengths: Floats,
        squares: Floats,
        doubts: Floats,
        slack: float,
    ) -> None: ...
    def best(self) -> int: ...
    def take(self, pick: int) -> None: ...
