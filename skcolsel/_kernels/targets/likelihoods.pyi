from skcolsel._typing import Floats, Indices

def standardized_rows(
    columns: Floats, rows: Indices, centres: Floats, factors: Floats, n_threads: int
) -> Floats: ...
def logistic(odds: Floats, n_threads: int) -> Floats: ...
def breslow(
    predictor: Floats, shares: Floats, ends: Indices, totals: Floats, n_threads: int
) -> tuple[Floats, Floats, Floats, Floats]: ...
def derivatives(
    block: Floats,
    excess: Floats,
    variances: Floats,
    rates: Floats,
    ends: Indices,
    factors: Floats,
    n_threads: int,
) -> tuple[Floats, Floats]: ...
