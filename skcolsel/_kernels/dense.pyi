from skcolsel._typing import Array, Floats, Indices

def squared_norms(
    a: Array,
    shift: Floats | None,
    weight: Floats | None,
    start: int,
    stop: int,
    out: Floats,
    n_threads: int,
) -> None: ...
def means(a: Array, out: Floats, n_threads: int) -> None: ...
def gather(
    a: Array,
    shift: Floats | None,
    weight: Floats | None,
    columns: Indices,
    out: Array,
    n_threads: int,
) -> None: ...
def project(
    a: Array,
    shift: Floats | None,
    weight: Floats | None,
    basis: Array,
    columns: Indices,
    coordinates: Array | None,
    captured: Floats | None,
    skips: Indices | None,
    n_threads: int,
) -> None: ...
