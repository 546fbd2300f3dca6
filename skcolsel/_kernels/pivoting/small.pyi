from skcolsel._kernels.pivoting.rule import PivotRule
from skcolsel._kernels.readers.dense import DenseColumns
from skcolsel._typing import Floats, Indices

def pivot(a: DenseColumns, rule: PivotRule, k: int, barred: Indices) -> tuple[Indices, Floats]: ...
