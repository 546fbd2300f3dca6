from skcolsel._typing import Array, Floats

def extend(
    starts: Array,
    targets: Array,
    weights: Floats,
    vectors: Floats,
    start: int,
    stop: int,
    diagonal: Floats,
    coupling: Floats,
    most_threads: int,
) -> int: ...
