from typing import Any

from skcolsel._kernels.columns import Columns
from skcolsel._typing import Array, Floats

class SparseColumns(Columns):
    def __init__(
        self, matrix: Any, shift: Array | None = ..., weight: Floats | None = ...
    ) -> None: ...
    def measure(self, means: Array | None, squares: Floats) -> None: ...
