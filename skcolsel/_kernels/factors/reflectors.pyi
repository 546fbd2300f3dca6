from skcolsel._typing import Array, Floats, Indices

def factor_panel(panel: Array, t: Array, triangle: Array, n_threads: int) -> None: ...
def weights(v: Array, t: Array, c: Array, w: Array, n_threads: int) -> None: ...
def reflect(
    v: Array,
    t: Array,
    adjoint: bool,
    c: Array,
    known: Array | None,
    squares: Floats | None,
    n_threads: int,
) -> None: ...
def plan_swaps(columns: Indices, start: int, n: int) -> tuple[Indices, Indices]: ...
def swap_columns(a: Array, partners: Indices, start: int, n_threads: int) -> None: ...
def count_exact_pivots(
    rows: Array,
    squares: Floats,
    margins: Floats,
    floors: Floats,
    labels: Indices,
    tie: float,
    error: float,
) -> int: ...
