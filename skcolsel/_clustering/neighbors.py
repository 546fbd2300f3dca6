"""Sparse affinities between points and their nearest reference points."""

from typing import Any

import numpy as np
import scipy.sparse
from scipy.spatial import KDTree
from sklearn.neighbors import NearestNeighbors, sort_graph_by_row_values
from sklearn.utils import gen_batches

from skcolsel._backend.threads import slices, team, threads_for
from skcolsel._factorizations.kernel_matrix import DISTANCE_KERNELS, Kernel
from skcolsel._input.arguments import check_integer
from skcolsel._kernels.clustering.nearest import find_nearest
from skcolsel._typing import Array, Floats, Indices

# A kernel too narrow for low rank has next to no weight beyond this many neighbours.
KERNEL_NEIGHBORS = 64
# Beyond this, space-partitioning trees lose to brute force.
_TREE_DIMENSIONS = 15
# Beyond this, keeping each list sorted costs more than screening saves.
_MOST_SCREENED = 256
# More than underflow can cost a product in single precision.
_UNDERFLOW = 1e-30
# Up to this many references, brute force already wins at half those dimensions.
_QUICKLY_SCREENED = 30_000
_QUERIES_BETWEEN_SIGNALS = 1 << 15


def _distances(references: Any, points: Any, count: int, metric: str, n_jobs: int | None) -> Any:
    """A sparse matrix of each point's distances to its nearest references, nearest first."""
    n, d = references.shape
    check_integer(count, "n_neighbors", 1, n, f"as n_samples={n}")
    is_dense = not (scipy.sparse.issparse(references) or scipy.sparse.issparse(points))
    if not (
        is_dense and metric == "euclidean" and d > _TREE_DIMENSIONS and count <= _MOST_SCREENED
    ):
        search = NearestNeighbors(n_neighbors=count, metric=metric, n_jobs=n_jobs).fit(references)
        return search.kneighbors_graph(points, mode="distance")

    distances, indices = _by_brute_force(references, points, count)
    starts = np.arange(len(points) + 1) * count
    return scipy.sparse.csr_array((distances.ravel(), indices.ravel(), starts), (len(points), n))


def _by_brute_force(references: Array, points: Array, count: int) -> tuple[Floats, Indices]:
    """Euclidean distances to the nearest references, and their indices; the lowest, in a tie."""
    # In sorted data each reference would displace the one before it, so they are visited shuffled.
    order = np.random.default_rng(0).permutation(len(references))
    references = np.ascontiguousarray(references[order], float)
    points = np.array(points, float, order="C")
    peak = max(abs(references).max(), abs(points).max())
    if peak > 1e150:
        raise ValueError("Squared distances within X overflow; scale it down.")
    # Entries of about 2^40 leave single precision the most room on both sides.
    exponent = 40 - int(np.frexp(peak)[1])
    np.ldexp(points, exponent, out=points)
    np.ldexp(references, exponent, out=references)

    # |x - y|^2 - |x|^2 is the inner product of (-2 x, 1) and (y, |y|^2). In single precision that
    # errs by less than slack (|x|^2 + |y|^2), so that much is taken off.
    origin = np.median(references[:255], axis=0)
    slack = 2 * (references.shape[1] + 8) * float(np.finfo(np.float32).eps)

    def keys(rows: Floats) -> tuple[Array, Floats]:
        lifted, rows = np.ones((len(rows), rows.shape[1] + 1), np.float32), rows - origin
        lifted[:, :-1] = rows
        return lifted, (1 - slack) * np.einsum("ij,ij->i", rows, rows) - _UNDERFLOW

    (point_keys, offsets), (reference_keys, last) = keys(points), keys(references)
    point_keys[:, :-1] *= -2
    reference_keys[:, -1] = last

    squares = np.full((len(points), count), np.inf)
    indices = np.zeros(squares.shape, np.intp)
    with team(len(points) * references.size) as n_threads:
        for part in slices(len(points), references.size):
            find_nearest(
                points[part],
                references,
                order,
                point_keys[part],
                reference_keys,
                offsets[part],
                squares[part],
                indices[part],
                n_threads,
            )
    return np.ldexp(np.sqrt(squares), -exponent), indices


def nearest(references: Any, points: Any, count: int, n_jobs: int | None) -> tuple[Floats, Indices]:
    """Euclidean distances and indices, nearest first, by the fastest search whatever its ties."""
    n, d = references.shape
    if scipy.sparse.issparse(references) or scipy.sparse.issparse(points):
        graph = _distances(references, points, count, "euclidean", n_jobs)
        return graph.data.reshape(-1, count), graph.indices.reshape(-1, count)
    if d > (_TREE_DIMENSIONS if n > _QUICKLY_SCREENED else _TREE_DIMENSIONS // 2):
        return _by_brute_force(references, points, count)
    tree = KDTree(references, leafsize=24, balanced_tree=False)
    distances, indices = np.empty((len(points), count)), np.empty((len(points), count), np.intp)
    workers = threads_for(64 * distances.size) if n_jobs is None else max(n_jobs, -1)
    for part in gen_batches(len(points), _QUERIES_BETWEEN_SIGNALS):
        distances[part], indices[part] = tree.query(
            points[part], range(1, count + 1), workers=workers
        )
    return distances, indices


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
    if scipy.sparse.issparse(distances):
        distances = sort_graph_by_row_values(distances, copy=True, warn_when_not_sorted=False)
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
