import numpy as np

from skcolsel._typing import Array, Indices

HAS_OPENMP: bool
VECTORS: str
BLAS_INT_MAX: int

def openmp_limit() -> int: ...
def readable_in_place(vectors: list[Array], dtype: np.dtype) -> tuple[list[Array], Indices]: ...
def team_after_waiting(wanted: int, seconds: float) -> int: ...
