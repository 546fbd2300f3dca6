from skcolsel._typing import Array

def multiply(
    a: Array,
    b: Array,
    c: Array,
    a_row_major: bool,
    b_row_major: bool,
    conjugate_a: bool,
    alpha: float,
    beta: float,
    n_threads: int,
) -> None: ...
def add_gram(a: Array, row_major: bool, grams: Array, n_threads: int) -> None: ...
def multiply_upper(t: Array, b: Array, n_threads: int) -> None: ...
def solve_upper(r: Array, b: Array, adjoint: bool, n_threads: int) -> None: ...
def divide_by_upper(b: Array, r: Array, n_threads: int) -> None: ...
