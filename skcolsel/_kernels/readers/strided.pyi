from typing import Any

from skcolsel._kernels.readers.columns import Columns
from skcolsel._typing import Array, Floats

class StridedColumns(Columns):
    def __init__(
        self,
        array: Array,
        shift: Array | None = ...,
        weight: Floats | None = ...,
        dtype: Any = None,
    ) -> None: ...
