from skcolsel._typing import Array, Floats, Indices

def pivoted_cholesky(
    gram: Array,
    margins: Floats,
    floors: Floats,
    tie: float,
    n_forced: int,
    factor: Array,
    picks: Indices,
) -> int: ...
