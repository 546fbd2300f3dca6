from skcolsel._typing import Floats, Indices

def whitening(gram: Floats, limit: float) -> Floats: ...
def downdated(starts: Indices, grams: Floats, coordinates: Floats, n_threads: int) -> Floats: ...
def block_gains(
    starts: Indices,
    grams: Floats,
    reaches: Floats,
    summaries: Floats,
    limit: float,
    least: float,
    n_threads: int,
) -> Floats: ...
