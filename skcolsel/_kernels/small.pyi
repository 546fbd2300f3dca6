from skcolsel._kernels.columns import Columns
from skcolsel._kernels.rule import Rule
from skcolsel._typing import Floats, Indices

def pivot(a: Columns, rule: Rule, k: int, barred: Indices) -> tuple[Indices, Floats]: ...
