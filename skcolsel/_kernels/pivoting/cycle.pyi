from typing import Any

from skcolsel._kernels.pivoting.basis import Basis
from skcolsel._kernels.pivoting.expansion import Pauses
from skcolsel._kernels.pivoting.rule import PivotRule
from skcolsel._kernels.pivoting.runs import Runs
from skcolsel._kernels.readers.columns import Columns
from skcolsel._typing import Indices

class Cycle:
    runs: Runs
    def __init__(
        self,
        source: Columns,
        rule: PivotRule,
        basis: Basis,
        barred: Indices,
        pauses: Pauses,
        shortcut: Any,
        block_size: int,
        always_blocks: bool,
    ) -> None: ...
    def run(self) -> None: ...
