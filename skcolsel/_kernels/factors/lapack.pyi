from skcolsel._typing import Array, Floats, Indices

def lapack_pivoted_qr(a: Array, work: Array) -> tuple[Indices, Array]: ...
def absorb_rows(triangles: Array, rows: Array, columns: Indices, n_threads: int) -> None: ...
def pivoted_cholesky(
    gram: Array,
    margins: Floats,
    floors: Floats,
    tie: float,
    n_forced: int,
    factor: Array,
    picks: Indices,
) -> int: ...
