"""QR with deviation maximization (Dessole and Marcuzzi, Algorithms 1 and 4)."""

import math
from dataclasses import dataclass, replace

import numpy as np

from skcolsel._backend import products
from skcolsel._backend.householder import Panel
from skcolsel._input.arguments import check_choice, check_integer, check_real
from skcolsel._pivoting import blocked
from skcolsel._pivoting.method import Method
from skcolsel._pivoting.task import Picks, Task
from skcolsel._typing import Array, Floats, Indices


@dataclass
class QRDM(Method):
    name = "qrdm"
    sums_by_blas = True
    tau: float = 0.15
    delta: float | str = 0.9
    block_size: int = 64
    stop: str = "column"

    def __post_init__(self) -> None:
        self.tau = check_real(self.tau, "tau", 0, 1, brackets="(]")
        if isinstance(self.delta, str):
            check_choice(self.delta, "delta, if not a number,", ["fixed", "dynamic"])
        else:
            self.delta = check_real(self.delta, "delta", 0, 1, brackets="[]")
        self.block_size = check_integer(self.block_size, "block_size", 1)
        check_choice(self.stop, "stop", ["column", "trailing"])

    def select(self, task: Task) -> Picks:
        trailing_bound = 0.0
        if self.stop == "trailing":
            eta = task.source.shape[1] * task.rounding.eps if task.rtol is None else task.rtol
            trailing_bound, task = eta * task.largest_norm, replace(task, rtol=0.0)
        state, columns = blocked.start(task, self.name)
        return blocked.finish(
            task, state, columns, _DeviationChoice(self, trailing_bound, task.spare)
        )


def deviation_maximization(
    cosines: Floats, tau: float, delta: float | str, limit: int
) -> list[int]:
    """Go through the candidates, keeping each one whose cosines with those kept are below delta."""
    if delta == "fixed":
        bound = tau / max(len(cosines) - 1, 1)
    else:
        bound = tau if isinstance(delta, str) else delta
    kept, worst, total = [0], cosines[0].copy(), cosines[0].copy()
    for candidate in range(1, len(cosines)):
        if len(kept) < limit and worst[candidate] < bound:
            kept.append(candidate)
            np.maximum(worst, cosines[candidate], out=worst)
            if delta == "dynamic":
                total += cosines[candidate]
                bound = tau - total[kept].max()
    return kept


def with_least_movement(chosen: Indices) -> Indices:
    """Order a block so that columns already among its leading positions stay where they are."""
    block, stays = np.full(len(chosen), -1, np.intp), chosen < len(chosen)
    block[chosen[stays]] = chosen[stays]
    block[block < 0] = chosen[~stays]
    return block


class _DeviationChoice(blocked.BlockChoice):
    def __init__(self, options: QRDM, trailing_bound: float, spare: int) -> None:
        self._options, self._spare = options, spare
        self._trailing_bound = trailing_bound
        self._shortest = 0.0

    def propose(self, state: blocked.Elimination, limit: int) -> Indices:
        options = self._options
        candidates = state.largest(options.block_size)
        norms = np.sqrt(state.squares[candidates])
        # sqrt(n - s) max |c| bounds the 2-norm of the trailing matrix.
        if math.sqrt(len(state.squares)) * norms[0] <= self._trailing_bound:
            return candidates[:0]
        self._shortest = options.tau * norms[0] * (1 - 2 * state.rounding.tie)
        candidates, norms = candidates[norms >= self._shortest], norms[norms >= self._shortest]

        block = state.qr.trailing.T[candidates].T
        cosines = abs(products.gram([block], len(norms), block.dtype)) / np.outer(norms, norms)
        np.fill_diagonal(cosines, 0)
        # A block's order depends on its length. `spare` makes that length the same whether rows are
        # weighted or repeated.
        kept = deviation_maximization(cosines, options.tau, options.delta, limit + self._spare)
        return with_least_movement(candidates[kept])[:limit]

    def accept(self, state: blocked.Elimination, panel: Panel) -> tuple[int, Array | None]:
        floors = np.maximum(state.floors[: len(panel.r)], self._shortest)
        return blocked.leading_above(panel, floors), None
