from skcolsel._typing import Floats, Indices

def smallest_products(
    points: Floats, references: Floats, smallest: Floats, indices: Indices, n_threads: int
) -> None: ...
