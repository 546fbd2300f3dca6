from skcolsel._kernels.pivoting.rule import PivotRule
from skcolsel._typing import Array, Floats, Indices

class Basis:
    count: int
    k: int
    n_threads: int
    def __init__(self, given: Array, k: int) -> None: ...
    def columns(self) -> Indices: ...
    def residual_norms(self) -> Floats: ...
    def array(self) -> Array: ...
    def commit_block(
        self,
        rule: PivotRule,
        columns: Indices,
        n_early: int,
        early_rival: float,
        rival: float,
        block: Array,
    ) -> tuple[Floats, Indices]: ...
