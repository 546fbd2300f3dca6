HAS_OPENMP: bool
BLAS_INT_MAX: int

def openmp_limit() -> int: ...
