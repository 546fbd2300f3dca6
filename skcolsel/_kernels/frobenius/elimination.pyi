from skcolsel._kernels.pivoting.rule import PivotRule
from skcolsel._kernels.readers.columns import Columns
from skcolsel._typing import Array, Floats, Indices

class Elimination:
    def __init__(
        self,
        source: Columns,
        given: Array,
        rule: PivotRule,
        images: Array,
        directions: Array,
        adjoint: Columns,
        lengths: Floats,
        squares: Floats,
        doubts: Floats,
        slack: float,
    ) -> None: ...
    def best(self) -> int: ...
    def take(self, pick: int) -> None: ...
    def factors(self) -> tuple[Floats, Floats]: ...
    def trace(self) -> tuple[Floats, Floats, Floats, list[float]]: ...
    def follow(
        self, picks: Indices, listed: Indices, inner: Floats, products: Floats, numbers: Floats
    ) -> int: ...
