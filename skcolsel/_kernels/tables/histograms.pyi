from skcolsel._typing import Array, Floats, Indices

def bin_sums(codes: Array, vectors: Floats, n_threads: int) -> Floats: ...
def products_with_vectors(
    codes: Array, starts: Indices, tables: Floats, vectors: Floats, n_threads: int
) -> Floats: ...
def products_with_block(
    codes: Array, starts: Indices, tables: Floats, column: int, weights: Floats, n_threads: int
) -> Floats: ...
def less_fit(
    targets: Floats,
    codes: Array,
    starts: Indices,
    tables: Floats,
    columns: Indices,
    vectors: list[Floats],
    slopes: Floats,
    n_threads: int,
) -> Floats: ...
