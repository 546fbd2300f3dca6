"""Sparse affinities between points and their nearest reference points."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
import sklearn
from scipy.spatial import KDTree
from sklearn.neighbors import NearestNeighbors, sort_graph_by_row_values
from sklearn.utils import gen_batches

from skcolsel._backend.threads import threads_for
from skcolsel._clustering.neighbors.blocked_search import BlockedSearch, Nearest
from skcolsel._factorizations.kernel_matrix import DISTANCE_KERNELS, Kernel
from skcolsel._indices import arange
from skcolsel._input.arguments import check_integer
from skcolsel._typing import Array

# A kernel too narrow for a low-rank approximation has almost no weight beyond this many neighbours.
KERNEL_NEIGHBORS = 64
# Beyond this many dimensions a tree can be many times slower than comparing blocks of points.
# "nearest_neighbors" must break ties as scikit-learn does, which uses a tree up to TREE_DIMENSIONS.
_FEW_DIMENSIONS, TREE_DIMENSIONS = 7, 15
# With more neighbours than this, keeping their lists sorted costs more than the block search saves.
_MOST_SCREENED = 256
_QUERIES_BETWEEN_SIGNALS = 1 << 15
_MEGABYTES_OF_DISTANCES = 16
# neighbor_search="auto" is exact for fewer references or entries than these, where that takes some
# seconds at most; and for fewer points, which would not repay sorting the references into cells.
_FEWEST_REFERENCES, _FEWEST_ENTRIES, _FEWEST_POINTS = 10_000, 1_000_000, 3000

SEARCHES = ["auto", "exact", "approximate"]


class Search(NamedTuple):
    """How Euclidean neighbours are found."""

    name: str = "exact"
    n_jobs: int | None = None
    seed: int = 0
    """The random seed for the cells of an approximate search."""

    def nearest(self, references: Any, points: Any, count: int) -> Nearest:
        """Each point's nearest references, by the fastest search. Ties are broken in any order."""
        if scipy.sparse.issparse(references):
            return self._by_scikit_learn(references, points, count)
        points = _stored_like(references, points)
        if self._approximates(references, points):
            return BlockedSearch(references, points, self.seed).approximate(count)
        if references.shape[1] > _FEW_DIMENSIONS:
            return BlockedSearch(references, points).exact(count)
        tree = KDTree(references, leafsize=24, balanced_tree=False)
        found = Nearest(np.empty((len(points), count)), np.empty((len(points), count), np.intp))
        workers = threads_for(64 * found.indices.size) if self.n_jobs is None else self.n_jobs
        for part in gen_batches(len(points), _QUERIES_BETWEEN_SIGNALS):
            found.distances[part], found.indices[part] = tree.query(
                points[part], range(1, count + 1), workers=max(workers, -1)
            )
        return found

    def graph(
        self, references: Any, points: Any, count: int, metric: str = "euclidean"
    ) -> tuple[Any, float | None]:
        """A sparse matrix of the distances to the nearest references, and the recall.

        In few dimensions, an exact search breaks ties as scikit-learn does.
        """
        n, d = references.shape
        check_integer(count, "n_neighbors", 1, n, f"as n_samples={n}")
        is_blocked = d > TREE_DIMENSIONS and count <= _MOST_SCREENED
        if metric == "euclidean" and (is_blocked or self.name == "approximate"):
            found = self.nearest(references, points, count)
        else:
            found = self._by_scikit_learn(references, points, count, metric)
        m = points.shape[0]
        entries = found.distances.ravel(), found.indices.ravel(), arange(m + 1) * count
        return scipy.sparse.csr_array(entries, (m, n)), found.recall

    def _approximates(self, references: Array, points: Array) -> bool:
        n, d = references.shape
        is_large = n >= _FEWEST_REFERENCES and n * d >= _FEWEST_ENTRIES
        is_slow = is_large and d > _FEW_DIMENSIONS and len(points) >= _FEWEST_POINTS
        return self.name == "approximate" or (self.name == "auto" and is_slow)

    def _by_scikit_learn(
        self, references: Any, points: Any, count: int, metric: str = "euclidean"
    ) -> Nearest:
        search = NearestNeighbors(n_neighbors=count, metric=metric, n_jobs=self.n_jobs)
        points = _stored_like(references, points)
        if scipy.sparse.issparse(references):
            # Squared distances would overflow in single precision.
            references, points = references.astype(float), points.astype(float)
        with sklearn.config_context(working_memory=_MEGABYTES_OF_DISTANCES):
            return Nearest(*search.fit(references).kneighbors(points))


def _stored_like(references: Any, points: Any) -> Any:
    """The points, made dense if the references are, as a dense search needs that."""
    is_mixed = scipy.sparse.issparse(points) and not scipy.sparse.issparse(references)
    return points.toarray() if is_mixed else points


def connectivity_from_distances(distances: Any, count: int, n_jobs: int | None) -> Any:
    """A 0/1 matrix of each point's nearest references, from dense or sparse distances to them."""
    # Fitting needs a square matrix, but reads nothing from it beyond its size.
    square = scipy.sparse.eye_array(distances.shape[1], format="csr")
    search = NearestNeighbors(n_neighbors=count, metric="precomputed", n_jobs=n_jobs).fit(square)
    if scipy.sparse.issparse(distances):
        distances = sort_graph_by_row_values(distances, copy=True, warn_when_not_sorted=False)
    return search.kneighbors_graph(distances, mode="connectivity")


def truncated_kernel(kernel: Kernel, references: Any, points: Any) -> tuple[Any, bool]:
    """A distance kernel at each point's nearest references, and whether the rest is negligible."""
    count = min(KERNEL_NEIGHBORS, references.shape[0])
    metric = DISTANCE_KERNELS[str(kernel.metric)]
    graph = Search("exact", kernel.n_jobs).graph(references, points, count, metric)[0]
    power = 2 if kernel.metric == "rbf" else 1
    graph.data = np.exp(-kernel.gamma(references.shape[1]) * graph.data.astype(float) ** power)
    weights = graph.data.reshape(-1, count)
    return graph, bool(np.median(count * weights[:, -1] - weights[:, 1:].sum(axis=1) / 2) <= 0)
