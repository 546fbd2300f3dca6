"""Sparse affinities between points and their nearest reference points."""

from typing import Any

import numpy as np
import scipy.sparse
from sklearn.neighbors import NearestNeighbors

from skcolsel._affinity.kernel import DISTANCE_KERNELS, Kernel
from skcolsel._typing import Indices

KERNEL_NEIGHBORS = 64


def connectivity(references: Any, points: Any, count: int, n_jobs: int | None) -> Any:
    """One in each row at the point's nearest references."""
    search = NearestNeighbors(n_neighbors=count, n_jobs=n_jobs).fit(references)
    return search.kneighbors_graph(points, mode="connectivity")


def connectivity_from_distances(distances: Any, count: int, n_jobs: int | None) -> Any:
    """The same from distances, dense or sparse, of points to references."""
    # Fitting needs a square matrix, but reads nothing from it beyond its size.
    square = scipy.sparse.identity(distances.shape[1], format="csr")
    search = NearestNeighbors(n_neighbors=count, metric="precomputed", n_jobs=n_jobs).fit(square)
    return search.kneighbors_graph(distances, mode="connectivity")


def truncated_kernel(kernel: Kernel, references: Any, points: Any) -> tuple[Any, bool]:
    """A distance kernel at each point's nearest references, and whether the rest is negligible."""
    count = min(KERNEL_NEIGHBORS, references.shape[0])
    search = NearestNeighbors(
        n_neighbors=count, metric=DISTANCE_KERNELS[str(kernel.metric)], n_jobs=kernel.n_jobs
    )
    graph = search.fit(references).kneighbors_graph(points, mode="distance")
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
