HAS_OPENMP: bool
VECTORS: str
BLAS_INT_MAX: int

def openmp_limit() -> int: ...
