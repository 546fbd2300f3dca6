"""Blocked partial Cholesky, K ~ F^T F, with greedy or random pivots.

Each random pivot is drawn in proportion to the residual diagonal. A block is drawn at once and
thinned by rejection, which keeps that distribution (Epperly, Tropp and Webber).
"""

from collections.abc import Iterator

import numpy as np

from skcolsel._backend import products
from skcolsel._backend.threads import alone
from skcolsel._factorizations.kernel_matrix import KernelMatrix
from skcolsel._progress import Progress
from skcolsel._typing import Array, Floats, Indices

# Pivots in a block, and columns in a chunk: together they fill the cache for gemm.
_BLOCK, _CHUNK = 128, 4096
# A residual diagonal entry below this many eps times the largest entry is noise, from computing the
# kernel or from storing a precomputed one.
_COMPUTED_NOISE, _STORED_NOISE = 1000, 100

invert_alone = alone()(products.invert_upper)


class PartialCholesky:
    """The factor grows by blocks of rows, so it is never copied. No `rng` means greedy pivots."""

    def __init__(self, matrix: KernelMatrix, rng: np.random.Generator | None) -> None:
        self.matrix = matrix
        self.pivots = np.empty(0, np.intp)
        self.diagonal = matrix.diagonal()
        self.residual = self.diagonal.copy()
        self._rng = rng
        self._blocks: list[Array] = []
        noise = _COMPUTED_NOISE * float(np.finfo(matrix.dtype).eps)
        if matrix.kernel.metric == "precomputed":
            noise = max(noise, _STORED_NOISE * float(np.finfo(matrix.X.dtype).eps))
        self._noise = noise * abs(self.diagonal).max()
        self._expected = 8
        self._check_definite()

    @property
    def rank(self) -> int:
        return len(self.pivots)

    @property
    def is_exhausted(self) -> bool:
        return bool(self.residual.max() <= self._noise)

    def columns(self, which: Indices | slice) -> Array:
        """F[:, which]."""
        if not self._blocks:
            return np.empty((0, self.matrix.n), self.matrix.dtype)[:, which]
        return np.concatenate([block[:, which] for block in self._blocks])

    def times(self, x: Array) -> Array:
        """F x."""
        x = x.astype(self.matrix.dtype, copy=False)
        parts = [sum(block[:, c] @ x[c] for c in self.chunks()) for block in self._blocks]
        return np.vstack([x[:0], *parts])

    def transposed_times(self, coordinates: Array) -> Floats:
        """F^T coordinates."""
        out = np.zeros((self.matrix.n, coordinates.shape[1]))
        edges = np.cumsum([len(block) for block in self._blocks])
        parts = np.split(coordinates.astype(self.matrix.dtype), edges)[:-1] if edges.size else []
        for chunk in self.chunks():
            out[chunk] = sum(b[:, chunk].T @ x for b, x in zip(self._blocks, parts, strict=True))
        return out

    def chunks(self) -> Iterator[slice]:
        return (slice(start, start + _CHUNK) for start in range(0, self.matrix.n, _CHUNK))

    def inverse_at_pivots(self) -> Floats:
        """The lower triangular M with F = M K[pivots, :]."""
        return invert_alone(self.columns(self.pivots).astype(float)).T

    def grow(self, rank: int, progress: Progress) -> None:
        """Add pivots until there are `rank`, or the residual is rounding error."""
        while self.rank < rank and not self.is_exhausted:
            pivots, lower = self._propose(min(rank - self.rank, _BLOCK))
            if not pivots.size:
                continue
            rows = self._rows(pivots, lower)
            if self._rng is None:
                count = self._count_greedy(pivots, rows)
                pivots, rows, self._expected = pivots[:count], rows[:count].copy(), count
            self.residual -= np.einsum("ij,ij->j", rows, rows)
            self._check_definite()
            self.residual[pivots] = 0
            self.pivots = np.append(self.pivots, pivots)
            if self._blocks and len(self._blocks[-1]) + len(rows) <= _BLOCK // 2:
                rows = np.concatenate([self._blocks.pop(), rows])
            self._blocks.append(rows)
            progress.report(self.rank, rank, "landmarks")

    def _check_definite(self) -> None:
        if not self.residual.min() >= -0.01 * abs(self.diagonal).max():
            raise ValueError(
                "The kernel is not positive semidefinite on X, so it has no Cholesky factor."
            )

    def _first_largest(self, residual: Floats) -> int:
        return int(np.argmax(residual >= residual.max() - self._noise / 10))

    def _propose(self, limit: int) -> tuple[Indices, Floats]:
        """Up to `limit` pivots, and the Cholesky factor of the residual among them."""
        if self._rng is None:
            limit = min(limit, 2 * self._expected + 1)
            largest = np.argsort(-self.residual, kind="stable")[: 8 * limit]
            candidates = np.union1d(largest, [self._first_largest(self.residual)])
        else:
            weights = np.where(self.residual > self._noise, self.residual, 0)
            candidates = self._rng.choice(
                len(weights), limit + limit // 4 + 4, p=weights / weights.sum()
            )
            hurdles = np.maximum(
                self._rng.random(len(candidates)) * weights[candidates], self._noise
            )
        known = self.columns(candidates).astype(float)
        inner = self.matrix.block(candidates, candidates) - known.T @ known
        left = self.residual[candidates]
        np.fill_diagonal(inner, left)

        kept: list[int] = []
        factor = np.empty((limit, len(candidates)))
        for turn in range(len(candidates)):
            j = self._first_largest(left) if self._rng is None else turn
            if left[j] <= (self._noise / 2 if self._rng is None else hurdles[j]):
                continue
            done = factor[: len(kept)]
            factor[len(kept)] = row = (inner[j] - done[:, j] @ done) / np.sqrt(left[j])
            left = left - row**2
            kept.append(j)
            if len(kept) == limit:
                break
        return candidates[kept], np.tril(factor[: len(kept), kept].T)

    def _rows(self, pivots: Indices, lower: Floats) -> Array:
        """L^-1 (K[pivots, :] - F[:, pivots]^T F)."""
        inverse = invert_alone(lower.T).T.astype(self.matrix.dtype)
        at_pivots = [block[:, pivots].T for block in self._blocks]
        rows = np.empty((len(pivots), self.matrix.n), self.matrix.dtype)
        for chunk in self.chunks():
            values = self.matrix.block(pivots, chunk)
            for left, block in zip(at_pivots, self._blocks, strict=True):
                values -= left @ block[:, chunk]
            rows[:, chunk] = inverse @ values
        return rows

    def _count_greedy(self, pivots: Indices, rows: Array) -> int:
        """How many of the proposed pivots were the largest of all at their step."""
        residual = self.residual.copy()
        for step in range(1, len(pivots)):
            residual -= rows[step - 1] ** 2
            if self._first_largest(residual) != pivots[step]:
                return step
        return len(pivots)
