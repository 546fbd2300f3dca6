from skcolsel._typing import Array, Floats, Indices

def scores_of(
    residuals: Floats, weights: Floats, noise: Floats
) -> tuple[Floats, Floats, float, float]: ...
def with_partners(squares: Floats, scores: Floats, partners: list[Floats]) -> Floats: ...
def product_sums(
    codes: Array,
    columns: Indices,
    tables: Floats,
    partners: list[Floats],
    weights: Floats,
    exposures: Floats,
    squares: Floats,
    scores: Floats,
    n_threads: int,
) -> Floats: ...
def level_sums(
    levels: Array,
    n_levels: int,
    weights: Floats,
    exposures: Floats,
    squares: Floats,
    scores: Floats,
) -> tuple[Indices, Floats, Floats]: ...
def between_levels(
    codes: Array, tables: Floats, levels: Array, weights: Floats, totals: Floats, n_threads: int
) -> Floats: ...
def group_squares(
    codes: Array,
    starts: Indices,
    tables: Floats,
    trends: Floats,
    order: Indices,
    ends: Indices,
    scores: Floats,
    n_threads: int,
) -> Floats: ...
def pair_statistics(
    codes: Array, rows: Floats, n_picked: int, n_threads: int
) -> tuple[Floats, Floats]: ...
