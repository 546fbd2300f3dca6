from skcolsel._kernels.dense import DenseColumns
from skcolsel._kernels.rule import PivotRule
from skcolsel._typing import Floats, Indices

def pivot(a: DenseColumns, rule: PivotRule, k: int, barred: Indices) -> tuple[Indices, Floats]: ...
