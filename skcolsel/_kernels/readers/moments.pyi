from skcolsel._kernels.readers.dense import DenseColumns
from skcolsel._typing import Array, Floats

def measure(
    a: DenseColumns, start: int, stop: int, means: Array | None, squares: Floats
) -> None: ...
