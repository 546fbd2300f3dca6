from skcolsel._kernels.dense import DenseColumns
from skcolsel._kernels.rule import Rule
from skcolsel._typing import Floats, Indices

def pivot(a: DenseColumns, rule: Rule, k: int, barred: Indices) -> tuple[Indices, Floats]: ...
