"""Eigenvectors of a kernel affinity from its partial Cholesky factor, without the full matrix."""

import numpy as np

from skcolsel._backend.spectral import largest_eigenpairs
from skcolsel._backend.threads import alone
from skcolsel._clustering.assignment import Embedding
from skcolsel._clustering.named.graph import refuse_negative
from skcolsel._clustering.named.partition import Affinity
from skcolsel._factorizations.cholesky import PartialCholesky, invert_alone
from skcolsel._factorizations.kernel_matrix import Kernel, KernelMatrix
from skcolsel._progress import Progress
from skcolsel._typing import Array, Floats

# Beyond this, a million points no longer fit in 6.4 GB.
_LARGEST_AUTOMATIC_RANK = 1600
# The first rank tried gives each cluster about ten landmarks.
_LANDMARKS_PER_VECTOR, _LEAST_AUTOMATIC_RANK = 10, 100
# A residual below this share of the trace no longer affects the eigenvectors.
_ACCURATE_SHARE = 0.01


class LowRank(Affinity):
    """The affinity F^T F with its diagonal set to zero, for a partial Cholesky factor F."""

    def __init__(self, factor: PartialCholesky) -> None:
        refuse_negative(factor.matrix.smallest_seen + 1e-12 * factor.diagonal.max())
        self.factor = factor
        self._loops = factor.diagonal - factor.residual
        self._next_value = 0.0
        self._embeddings: dict[tuple[int, float], Embedding] = {}
        estimates = self.times(np.ones((factor.matrix.n, 1)))[:, 0]
        self.is_mostly_isolated = bool(np.median(estimates) < 1e-3 * np.median(factor.diagonal))
        # An estimate can be zero or negative; a floor keeps such points from dominating.
        floor = 1e-3 * abs(estimates).mean() + 1e-6 * factor.diagonal.mean()
        self.degrees = np.maximum(estimates, floor or 1)

    def neighbor_counts(self) -> Floats:
        # The typical weight of a neighbour is about half that of the point itself.
        return 2 * self.degrees / np.maximum(self.factor.diagonal, 1e-300)

    def has_settled(self, previous: Floats, embedding: Embedding) -> bool:
        """Whether the eigenvectors agree with those at half the rank, given the eigengap."""
        kept = np.linalg.svd(previous.T @ embedding.vectors, compute_uv=False).min() ** 2
        if self._next_value <= 0.7 * embedding.values[-1]:
            return bool(kept >= 0.7)
        # With eigenvalues near 1, a region without landmarks looks like a cut between clusters.
        is_accurate = self.factor.residual.sum() <= _ACCURATE_SHARE * self.factor.diagonal.sum()
        return bool(kept >= 0.95 and (is_accurate or self._next_value < 0.9))

    def times(self, x: Floats) -> Floats:
        return self.factor.transposed_times(self.factor.times(x)) - self._loops[:, None] * x

    def degree_extension(self) -> Floats:
        sums = self.factor.times(np.ones((self.factor.matrix.n, 1)))[:, 0]
        return self.factor.inverse_at_pivots().T @ sums

    def embed(self, count: int, regularization: float) -> Embedding:
        if (count, regularization) not in self._embeddings:
            self._embeddings = {(count, regularization): self._rayleigh_ritz(count, regularization)}
        return self._embeddings[count, regularization]

    def _rayleigh_ritz(self, count: int, regularization: float) -> Embedding:
        """Eigenpairs of the normalized G^T G - loops D^-1, in the row space of G = F D^-1/2."""
        factor, rank = self.factor, self.factor.rank
        scales = 1 / np.sqrt(self.degrees + regularization)
        gram, loops = np.zeros((2, rank, rank))
        for chunk in factor.chunks():
            rows = factor.columns(chunk)
            rows *= scales[chunk].astype(rows.dtype)
            gram += rows @ rows.T
            rows *= (scales[chunk] * np.sqrt(np.maximum(self._loops[chunk], 0))).astype(rows.dtype)
            loops += rows @ rows.T
        # With gram = C C^T, the columns of G^T C^-T are orthonormal.
        ridge = 10 * np.finfo(factor.matrix.dtype).eps * np.diag(gram.diagonal())
        root = np.linalg.cholesky(gram + ridge * np.sqrt(rank))
        inverse = invert_alone(root.T).T
        projected = root.T @ root - inverse @ loops @ inverse.T
        with alone():
            values, vectors = largest_eigenpairs(projected, min(count + 1, rank))
        self._next_value = values[count] if rank > count else 0.0
        coordinates = np.zeros((rank, count))
        coordinates[:, : min(rank, count)] = inverse.T @ vectors[:, :count]
        embedded = factor.transposed_times(coordinates)
        embedded *= scales[:, None]
        values = np.pad(values[:count], (0, max(count - rank, 0)))
        return Embedding(values, embedded, factor.inverse_at_pivots().T @ coordinates, scales)


def factored(
    kernel: Kernel,
    X: Array,
    rank: int | None,
    count: int,
    rng: np.random.Generator,
    progress: Progress,
) -> tuple[LowRank, bool]:
    """A low-rank affinity. If `rank` is None, it doubles until `count` eigenvectors stop changing.

    Also returns False if the approximation is known to be poor.
    """
    factor = PartialCholesky(KernelMatrix(kernel, X, np.float32), rng)
    target, previous = rank or max(_LANDMARKS_PER_VECTOR * count, _LEAST_AUTOMATIC_RANK), None
    largest = max(_LARGEST_AUTOMATIC_RANK, 4 * target)
    while True:
        factor.grow(target, progress)
        if (
            factor.matrix.dtype == np.float32
            and factor.residual.sum() < _ACCURATE_SHARE * factor.diagonal.sum()
        ):
            # Single precision halves time and memory, but only suits a rough approximation.
            factor = PartialCholesky(KernelMatrix(kernel, X, np.float64), rng)
            factor.grow(target, progress)
        affinity = LowRank(factor)
        if factor.is_exhausted:
            return affinity, True
        if affinity.is_mostly_isolated:
            return affinity, False
        if rank is not None:
            return affinity, True
        embedding = affinity.embed(count, 0)
        if previous is not None and affinity.has_settled(previous, embedding):
            return affinity, True
        if 2 * target > largest:
            return affinity, False
        target, previous = 2 * target, embedding.vectors
