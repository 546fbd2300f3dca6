from skcolsel._rounding import Rounding
from skcolsel._typing import Floats, Indices

class PivotRule:
    tie: float
    band: float
    def __init__(
        self,
        squares: Floats,
        sizes: Floats,
        rounding: Rounding,
        inherited_noise: float,
        threshold: float,
    ) -> None: ...
    def first_bounds(self) -> Floats: ...
    def exact_bounds(self, columns: Indices, squares: Floats) -> tuple[Floats, float]: ...
    def downdate(self, bounds: Floats, columns: Indices, captured: Floats) -> None: ...
