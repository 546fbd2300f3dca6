from skcolsel._typing import Array, Floats, Indices

def move_to_last(
    r: Array, coefficients: Array, inverse_squares: Floats, labels: Indices, k: int, column: int
) -> None: ...
def move_to_front(
    r: Array, coefficients: Array, squares: Floats, labels: Indices, k: int, column: int
) -> None: ...
def grow(r: Array, coefficients: Array, inverse_squares: Floats, k: int) -> None: ...
def exchange(
    r: Array,
    coefficients: Array,
    inverse_squares: Floats,
    squares: Floats,
    labels: Indices,
    k: int,
    least_gain: float,
) -> float: ...
def search(
    coefficients: Array,
    inverse_squares: Floats,
    squares: Floats,
    relaxed: bool,
    first: bool,
    bound: float,
    slack: float,
) -> tuple[int, int] | None: ...
def certify(
    r: Array, squares: Floats, floors: Floats, relaxed: bool, bound: float
) -> float | None: ...
