from skcolsel._kernels.dense import DenseColumns
from skcolsel._typing import Array, Floats

def measure(
    a: DenseColumns, start: int, stop: int, means: Array | None, squares: Floats
) -> None: ...
def about_zero(squares: Floats, means: Array, total_weight: float) -> Floats: ...
def weigh(
    squares: Floats, uncentred: Floats, mean_share: float, noise: float, scale: bool
) -> tuple[Floats | None, Floats, Floats]: ...
