from skcolsel._kernels.readers.columns import Columns
from skcolsel._kernels.readers.dense import DenseColumns
from skcolsel._typing import Floats

class ScaledRows(Columns):
    def __init__(self, inner: Columns, roots: Floats) -> None: ...

def weighted_sums(a: DenseColumns, centres: Floats, weights: Floats) -> Floats: ...
