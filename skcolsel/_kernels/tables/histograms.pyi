from skcolsel._typing import Array, Floats, Indices

N_BINS: int
GAP: int

def bin_numbers(values: Floats, edges: Floats) -> Array: ...
def products_with_vectors(
    codes: Array, starts: Indices, tables: Floats, vectors: Floats, n_threads: int
) -> Floats: ...
def products_with_block(
    codes: Array,
    starts: Indices,
    tables: Floats,
    column: int,
    block: Floats,
    weights: Floats,
    n_threads: int,
) -> Floats: ...
def add_values(codes: Array, block: Floats, out: Floats) -> None: ...
def product_sums(codes: Array, table: Floats, partner: Floats, vectors: Floats) -> Floats: ...
