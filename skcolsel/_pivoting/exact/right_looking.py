"""Exact pivots at matrix-product speed, on a copy: propose a long sequence, then check it.

When column norms are nearly equal, a cycle can commit only a few pivots. Here the candidates' Gram
matrix proposes a whole sequence of pivots, the rows of R that it would give are computed for every
column, and the longest prefix that no column beats is kept. The proposal only affects speed.
"""

import numpy as np

from skcolsel._backend import products
from skcolsel._backend.householder import Panel
from skcolsel._kernels.factors.cholesky import pivoted_cholesky
from skcolsel._kernels.factors.reflectors import count_exact_pivots
from skcolsel._pivoting.blocked import BlockChoice, Elimination
from skcolsel._typing import Array, Indices

# Longer panels are no faster, and the candidates' Gram matrix must stay in cache.
_LONGEST_PROPOSAL, _MOST_CANDIDATES = 64, 1024
# How many proposed pivots are expected to pass the check at first, as on a Gaussian matrix, and the
# factor by which a proposal is longer than the expected number.
_FIRST_GUESS, _OVERSHOOT = 24.0, 1.15


class ExactChoice(BlockChoice):
    def __init__(self, rho: float | None = None) -> None:
        self._rho = rho
        self._expected = _FIRST_GUESS

    def propose(self, state: Elimination, limit: int) -> Indices:
        length = min(int(_OVERSHOOT * self._expected) + 2, _LONGEST_PROPOSAL)
        # The Gram matrix must stay cheap beside the update of the trailing columns.
        wanted = min(4 * length, max(len(state.labels) // 5, 3 * length))
        if self._rho is not None:
            wanted = 1 + int(self._rho * (len(state.labels) - 1))
        ranked = state.largest(min(wanted, _MOST_CANDIDATES))
        candidates = ranked[np.argsort(state.labels[ranked])]
        block = state.qr.trailing.T[candidates].T
        gram = products.gram([block], len(candidates), block.dtype)

        picks = np.full(
            min(length, limit, len(candidates)), np.flatnonzero(candidates == ranked[0])
        )
        factor = np.empty((len(gram), len(picks)), gram.dtype, order="F")
        margins, floors = state.margins[candidates], state.floors[candidates]
        count = pivoted_cholesky(gram, margins, floors, state.rounding.tie, 1, factor, picks)
        return candidates[picks[: max(count, 1)]]

    def accept(self, state: Elimination, panel: Panel) -> tuple[int, Array | None]:
        length = len(panel.r)
        weights = state.qr.weights(panel)
        # The first rows of C - V W, held transposed so that each is contiguous.
        rows = np.array(state.qr.trailing[:length].T, order="F")
        products.subtract_product(rows, weights.T, panel.v[:length].T)
        count = count_exact_pivots(
            rows.T,
            state.squares,
            state.margins,
            state.floors,
            state.labels,
            state.rounding.tie,
            state.rounding.product,
        )
        self._expected += ((1.5 * count if count == length else count) - self._expected) / 3
        return count, weights
