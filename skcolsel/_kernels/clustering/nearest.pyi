from skcolsel._typing import Array, Floats, Indices

def find_nearest(
    points: Floats,
    references: Floats,
    reference_labels: Indices,
    point_keys: Array,
    reference_keys: Array,
    offsets: Floats,
    squares: Floats,
    labels: Indices,
    n_threads: int,
) -> None: ...
