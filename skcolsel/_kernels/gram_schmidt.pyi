from skcolsel._typing import Array, Floats, Indices

def extend_basis(basis: Array, rank: int) -> float: ...
def pivot_block(
    block: Array,
    squares: Floats,
    margins: Floats,
    floors: Floats,
    tie: float,
    n_early: int,
    early_rival: float,
    rival: float,
    basis: Array,
    rank: int,
    picks: Indices,
    residuals: Floats,
    n_threads: int,
) -> int: ...
def pivot_by_downdating(
    block: Array,
    squares: Floats,
    errors: Floats,
    labels: Indices,
    basis: Array,
    rank: int,
    picks: Indices,
    n_threads: int,
) -> int: ...
