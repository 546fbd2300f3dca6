"""Greedy picks and then swaps, to minimize the error in reconstructing A or a target."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from skcolsel._input.arguments import check_integer, check_real
from skcolsel._input.dense import check_finite
from skcolsel._input.matrices import as_array
from skcolsel._methods.frobenius import reconstruction
from skcolsel._methods.frobenius.targeted import Targeted
from skcolsel._pivoting.method import Method
from skcolsel._pivoting.task import Picks, Task
from skcolsel._rounding import peak_exponent, times_power_of_two
from skcolsel._sources import Source
from skcolsel._typing import Array


@dataclass
class Frobenius(Method):
    name = "frobenius"
    revises_picks = True
    max_sweeps: int = 4
    target: Any = None
    alpha: float = 0.0

    def __post_init__(self) -> None:
        self.max_sweeps = check_integer(self.max_sweeps, "max_sweeps", 0)
        self.alpha = check_real(self.alpha, "alpha", 0)
        if self.target is not None:
            self.target = as_array(self.target, "target")
            check_finite(self.target, "target")
        if self.target is not None or self.alpha:
            self.limits_growth, self.revises_picks, self.reads_rows = False, False, True

    def _target_for(self, source: Source) -> Array:
        m, target = source.shape[0], self.target
        if not source.origin.has_plain_rows:
            raise ValueError(
                "target cannot be used with sample weights or partial_fit; use SupervisedSelector."
            )
        if target.ndim not in (1, 2) or len(target) != m or not target.size:
            raise ValueError(
                f"target must have {m} rows and be 1-D or 2-D, got shape {target.shape}."
            )
        target = target.reshape(m, -1).astype(np.result_type(target, np.float64))
        if source.dtype.kind == "f" and target.dtype.kind == "c":
            target = np.hstack([target.real, target.imag])
        target = times_power_of_two(target, -peak_exponent(target))
        return target if source.origin.means is None else target - target.mean(axis=0)

    def select(self, task: Task) -> Picks:
        if not self.reads_rows:
            return reconstruction.select(task, self.max_sweeps)
        target = None if self.target is None else self._target_for(task.source)
        return Targeted(target, float(target is None), self.alpha, self.max_sweeps).select(task)
