from typing import Any

from skcolsel._typing import Array, Indices

class NeighborLists:
    squares: Any
    indices: Any
    def __init__(
        self, points: Array, references: Array, count: int, origin: Array, scale: float
    ) -> None: ...
    def compare(
        self, points: Indices, references: Indices, blocks: Indices, both_ways: bool, n_threads: int
    ) -> None: ...
