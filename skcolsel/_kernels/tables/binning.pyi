from skcolsel._typing import Array, Floats, Indices

N_BINS: int
GAP: int

def bin_numbers(values: Floats, edges: Floats) -> Array: ...
def bin_columns(
    values: Floats, ranked: Floats, quantiles: Floats, n_threads: int
) -> tuple[Array, Floats, Indices, Indices]: ...
def mix_into(hashes: Array, values: Floats) -> None: ...
