"""Sparse affinities between points and their nearest reference points."""

from typing import Any

import numpy as np
import scipy.sparse
from sklearn.neighbors import NearestNeighbors

from skcolsel._affinity.kernel import DISTANCE_KERNELS, Kernel
from skcolsel._kernels.nearest import smallest_products
from skcolsel._kernels.threads import slices, team
from skcolsel._typing import Indices
from skcolsel._validation import check_integer

KERNEL_NEIGHBORS = 64
# Beyond this, space-partitioning trees lose to brute force.
_TREE_DIMENSIONS = 15


def _distances(references: Any, points: Any, count: int, metric: str, n_jobs: int | None) -> Any:
    """A sparse matrix of each point's distances to its nearest references, nearest first."""
    n, d = references.shape
    check_integer(count, "n_neighbors", 1, n, f"as n_samples={n}")
    is_dense = not (scipy.sparse.issparse(references) or scipy.sparse.issparse(points))
    if not (is_dense and metric == "euclidean" and d > _TREE_DIMENSIONS and count <= 256):
        search = NearestNeighbors(n_neighbors=count, metric=metric, n_jobs=n_jobs).fit(references)
        return search.kneighbors_graph(points, mode="distance")

    # |x - y|^2 - |x|^2 is the inner product of (-2 x, 1) and (y, |y|^2).
    origin = np.median(references, axis=0).astype(float)
    points, references = points - origin, references - origin
    lifted = np.ascontiguousarray(np.c_[references, np.einsum("ij,ij->i", references, references)])
    queries = np.ascontiguousarray(np.c_[-2 * points, np.ones(len(points))])
    squares, indices = (
        np.full((len(points), count), np.inf),
        np.zeros((len(points), count), np.intp),
    )
    with team(len(points) * lifted.size) as n_threads:
        for part in slices(len(points), lifted.size):
            smallest_products(queries[part], lifted, squares[part], indices[part], n_threads)
    if not np.isfinite(squares).all():
        raise ValueError("Squared distances within X overflow; scale it down.")
    distances = np.sqrt(np.maximum(squares + np.einsum("ij,ij->i", points, points)[:, None], 0))
    starts = np.arange(len(points) + 1) * count
    return scipy.sparse.csr_array((distances.ravel(), indices.ravel(), starts), (len(points), n))


def connectivity(references: Any, points: Any, count: int, n_jobs: int | None) -> Any:
    """One in each row at the point's nearest references."""
    graph = _distances(references, points, count, "euclidean", n_jobs)
    graph.data = np.ones(len(graph.data))
    return graph


def connectivity_from_distances(distances: Any, count: int, n_jobs: int | None) -> Any:
    """The same from distances, dense or sparse, of points to references."""
    # Fitting needs a square matrix, but reads nothing from it beyond its size.
    square = scipy.sparse.identity(distances.shape[1], format="csr")
    search = NearestNeighbors(n_neighbors=count, metric="precomputed", n_jobs=n_jobs).fit(square)
    return search.kneighbors_graph(distances, mode="connectivity")


def truncated_kernel(kernel: Kernel, references: Any, points: Any) -> tuple[Any, bool]:
    """A distance kernel at each point's nearest references, and whether the rest is negligible."""
    count = min(KERNEL_NEIGHBORS, references.shape[0])
    graph = _distances(
        references, points, count, DISTANCE_KERNELS[str(kernel.metric)], kernel.n_jobs
    )
    power = 2 if kernel.metric == "rbf" else 1
    graph.data = np.exp(-kernel.gamma(references.shape[1]) * graph.data.astype(float) ** power)
    weights = graph.data.reshape(-1, count)
    return graph, bool(np.median(count * weights[:, -1] - weights[:, 1:].sum(axis=1) / 2) <= 0)


def equal_references(references: Any, points: Any) -> tuple[Indices, Indices]:
    """The points that equal a reference exactly, and the first such reference of each."""

    def keys(rows: Any) -> list[bytes]:
        if not scipy.sparse.issparse(references) and not scipy.sparse.issparse(points):
            return [row.tobytes() for row in np.add(rows, 0.0, dtype=float)]
        rows = scipy.sparse.csr_array(rows, dtype=float, copy=True)
        rows.sum_duplicates()
        rows.eliminate_zeros()
        entries = np.column_stack([rows.indices, rows.data])
        return [part.tobytes() for part in np.split(entries, rows.indptr[1:-1])]

    first = {key: i for i, key in reversed(list(enumerate(keys(references))))}
    matches = np.array([first.get(key, -1) for key in keys(points)], np.intp)
    return np.flatnonzero(matches >= 0), matches[matches >= 0]
