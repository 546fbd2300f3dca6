"""Build an affinity (exact, low-rank or sparse), and compute it for new points."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import gen_batches

from skcolsel._clustering.named.eigensolver import Eigensolver
from skcolsel._clustering.named.graph import Graph, refuse_negative
from skcolsel._clustering.named.low_rank import factored
from skcolsel._clustering.named.partition import Affinity
from skcolsel._clustering.neighbors import search as neighbors
from skcolsel._exceptions import warn_caller
from skcolsel._factorizations.kernel_matrix import DISTANCE_KERNELS, POSITIVE_DEFINITE, Kernel
from skcolsel._input.limits import require_memory
from skcolsel._progress import Progress
from skcolsel._typing import Floats

PAIRWISE = ["precomputed", "precomputed_nearest_neighbors"]
GRAPHS = ["nearest_neighbors", *PAIRWISE]
# Up to here the full kernel takes 128 MB and seconds, so nothing need be approximated.
_EXACT_SAMPLES = 4000
# Kernel values held at once for new points: 32 MB.
_BATCH_ENTRIES = 1 << 22


@dataclass(frozen=True)
class Measure:
    """Affinities from any points to the reference points; `kernel.metric` may name a graph."""

    kernel: Kernel
    n_neighbors: int
    search: neighbors.Search
    """The neighbour search for affinity="nearest_neighbors"."""
    references: Any = None
    rank: int | None = None
    """The number of references, if they are landmarks."""
    is_truncated: bool = False
    is_rough: bool = False
    """Whether the user has been warned that the affinity is a poor approximation."""
    recall: float | None = None

    def __call__(self, X: Any) -> Any:
        name, n_jobs = self.kernel.metric, self.kernel.n_jobs
        if name == "precomputed":
            refuse_negative(X.min())
            return X
        if name == "precomputed_nearest_neighbors":
            return neighbors.connectivity_from_distances(X, self.n_neighbors, n_jobs)
        if name == "nearest_neighbors":
            return self._connectivity(X)[0]
        if self.is_truncated:
            return neighbors.truncated_kernel(self.kernel, self.references, X)[0]
        return self.kernel(X.astype(float), self.references.astype(float))

    def _connectivity(self, X: Any) -> tuple[Any, float | None]:
        """A 0/1 matrix that marks each point's nearest references, and the search's recall."""
        graph, recall = self.search.graph(self.references, X, self.n_neighbors)
        graph.data = np.ones(len(graph.data))
        return graph, recall

    def fitted(
        self, X: Any, rank: int | None, count: int, solver: Eigensolver, progress: Progress
    ) -> tuple[Self, Affinity]:
        """The measure fitted to X, and an affinity accurate enough for `count` eigenvectors."""
        n, name = X.shape[0], self.kernel.metric
        is_large = n > _EXACT_SAMPLES and name in POSITIVE_DEFINITE
        if name not in GRAPHS and (rank is not None or is_large):
            low_rank, is_good = factored(self.kernel, X, rank, count, solver.rng, progress)
            is_truncated = not is_good and rank is None and name in DISTANCE_KERNELS
            if is_truncated:
                weights, is_good = neighbors.truncated_kernel(self.kernel, X, X)
            if not is_good:
                warn_caller(
                    "The kernel is too narrow for a low-rank approximation, so the labels may be "
                    "poor. Lower gamma, raise rank, or use affinity='auto'.",
                    ConvergenceWarning,
                )
            measure = replace(self, is_rough=not is_good)
            if is_truncated:
                measure = replace(measure, references=X.copy(), is_truncated=True)
                return measure, Graph(weights.maximum(weights.T), solver)
            landmarks = low_rank.factor.pivots
            return replace(measure, references=X[landmarks], rank=len(landmarks)), low_rank

        if name not in GRAPHS:
            require_memory(
                32.0 * n * n, "The full affinity", "Set rank, if the kernel is positive definite."
            )
        elif name in PAIRWISE and X.shape[1] != n:
            raise ValueError(f"X must be square if affinity={name!r}, got {X.shape}.")
        measure = self if name in PAIRWISE else replace(self, references=X.copy())
        if name == "nearest_neighbors":
            weights, recall = measure._connectivity(measure.references)
            measure = replace(measure, recall=recall)
        else:
            weights = measure(X)
        return measure, Graph(
            weights if name == "precomputed" else (weights + weights.T) / 2, solver
        )

    def scores(self, X: Any, extension: Floats) -> Floats:
        """The affinities of X to the references, times the extension."""
        is_dense = self.kernel.metric not in GRAPHS and not self.is_truncated
        batch = max(_BATCH_ENTRIES // len(extension), 1) if is_dense else X.shape[0]
        return np.vstack([self(X[rows]) @ extension for rows in gen_batches(X.shape[0], batch)])

    def matrix(self, X: Any) -> Any:
        """The affinities among the training points, as scikit-learn forms them."""
        weights = self(X)
        return weights.maximum(weights.T) if self.is_truncated else (weights + weights.T) / 2
