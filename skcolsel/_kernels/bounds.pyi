import numpy as np
from numpy.typing import NDArray

from skcolsel._typing import Floats, Indices

def above(bounds: Floats, level: float, out: Indices) -> int: ...
def group_by_stamp(
    columns: Indices, stamps: NDArray[np.int32], rank: int
) -> tuple[Indices, Indices]: ...
def downdate(
    bounds: Floats,
    stamps: NDArray[np.int32],
    columns: Indices,
    captured: Floats,
    squared_sizes: Floats,
    error: float,
    rank: int,
) -> None: ...
