from skcolsel._kernels.readers.dense import DenseColumns
from skcolsel._typing import Array, Floats, Indices

def absorb_real_rows(triangles: Array, a: DenseColumns) -> None: ...
def is_gram_run_certain(
    tie: float,
    squares: Floats,
    parts: Floats,
    growth: Floats,
    picks: Indices,
    margins: Floats,
    floors: Floats,
    given: int,
    has_stopped: bool,
    error_rate: float,
    accuracy: float,
) -> bool: ...
