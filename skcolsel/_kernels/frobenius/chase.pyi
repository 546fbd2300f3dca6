from skcolsel._typing import Array, Floats

def log_coefficients(
    sigma: Floats, x: Array, y: Array, order: int, out: Floats, n_threads: int
) -> None: ...
