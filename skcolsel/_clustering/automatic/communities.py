"""Community detection on the neighbour graph, for clusters that touch and so show no eigengap.

Pivoted QR gives partitions into many numbers of clusters. For a count k, those that are somewhat
finer are merged down to k, and points are moved between the clusters. The likeliest result wins,
under the model that edges are denser within clusters than between them (Newman).
"""

import math
from typing import Any

import numpy as np
import scipy.sparse
from sklearn.utils.extmath import row_norms, safe_sparse_dot

from skcolsel._backend.spectral import largest_eigenpairs
from skcolsel._backend.threads import alone
from skcolsel._clustering.assignment import Assigner
from skcolsel._clustering.automatic import coarse
from skcolsel._clustering.automatic.multilevel import Hierarchy, Partition, contracted, improve
from skcolsel._clustering.automatic.tidying import Points
from skcolsel._clustering.job import MOST_CLUSTERS, Clustering
from skcolsel._clustering.levels import best_counts
from skcolsel._clustering.neighbors.components import bridges
from skcolsel._clustering.neighbors.neighborhoods import SEARCHED, Neighborhoods
from skcolsel._clustering.neighbors.search import Search
from skcolsel._clustering.neighbors.views import distinct_points
from skcolsel._exceptions import warn_caller
from skcolsel._indices import arange
from skcolsel._progress import Progress
from skcolsel._typing import Floats, Indices

# The most clusters that are looked for, unless max_clusters says otherwise.
_MOST_FOUND = 2 * MOST_CLUSTERS
# Each starting partition has this share of the clusters of the one before it.
_STEP = 0.92
# A lower number of clusters, k, is preferred if its quality is within this / sqrt(k) of the best.
_AS_GOOD = 0.045
# More points than this are merged for the search, and sampled for the silhouette.
_MOST_POINTS = 5000
# Samples omit outliers beyond this quantile of neighbour distance, which would dominate the means.
_REMOTE = 0.99
# The sample size, and the modularity by which it must beat a Gaussian blob. Single blobs and boxes
# of 5 to 384 dimensions beat it by up to 0.06, noisy rings by 0.04, most real classes by 0.2+.
_COMPARED_POINTS, _LEAST_EXCESS = 1000, 0.1


class Communities:
    def __init__(self, job: Clustering, near: Neighborhoods, points: Any, counts: range) -> None:
        """Prepare the starting partitions from which any of these counts can be reached."""
        copies = near.repeats.counts
        graph = near.graph(near.weights(None) * (copies / copies.min())[:, None])
        if near.components.any():
            graph += bridges(near.components, points)
        top = _finest_start(counts[-1]) if job.k else min(_finest_start(counts[-1]), _MOST_FOUND)
        top = max(min(top, len(copies) // 3), counts[-1])
        self._whole, size = graph + graph.T, coarse.n_groups(max(top, job.n_vectors))
        self.nodes = Hierarchy(self._whole, max(_MOST_POINTS, size))
        self._graph = contracted(self._whole, self.nodes.groups)
        self._degrees, groups = self._graph.sum(axis=1), Hierarchy(self._graph, size).groups
        sizes = np.bincount(groups[self.nodes.groups], copies).astype(float)
        n_values = max(top + coarse.FURTHER_VALUES, job.n_vectors)
        self.embedding = coarse.embedding(contracted(self._graph, groups), n_values)
        # Isolated pieces can use up the eigenvectors, so also start from the groups themselves.
        self._finest = Partition.of(self._graph, groups)
        self.starts: dict[int, Partition] = {}
        while counts[0] not in self.starts:
            leading = self.embedding.leading(max(top, job.n_vectors))
            labels = coarse.labels(leading, top, sizes, job.assigner)[groups]
            self.starts[top], top = self._improved(labels), max(int(_STEP * top), counts[0])

    def _improved(self, labels: Indices) -> Partition:
        improve(self._graph, self._degrees, labels)
        return Partition.of(self._graph, labels)

    def partition(self, k: int) -> Partition:
        """Partition the merged points into k clusters. The best of several tries is more stable."""
        starts = [start for count, start in self.starts.items() if k <= count <= _finest_start(k)]
        improved = (self._improved(x.merged(k).labels) for x in [*starts, self._finest])
        return max(improved, key=Partition.likelihood)

    def of_points(self, partitions: list[Partition]) -> list[Indices]:
        return self.nodes.refined(self._whole, [each.labels for each in partitions])


def _finest_start(k: int) -> int:
    return k + min(2 * k + 20, _MOST_FOUND)


def clusters(job: Clustering, points: Points) -> tuple[list[Indices], Floats]:
    """The labels of each level, the chosen one first, and the eigenvalues.

    A number of clusters is scored by modularity plus silhouette. Modularity alone would lump small
    clusters together, and silhouette alone would favour tiny ones.
    """
    n = len(points.near.indices)
    search = Communities(job, points.near, points, counts := job.counts(n, _MOST_FOUND))
    if job.k:
        return search.of_points([search.partition(counts[0])]), search.embedding.values

    sample = _sample(points.near, arange(n), _MOST_POINTS)
    rows, nodes = points[sample].astype(float), search.nodes.groups[sample]
    found, qualities = {}, dict[int, float]()
    due = {min(k, counts[-1]) for k in list(search.starts)[::2]} | {counts[0]}
    while due:
        for k in sorted(due):
            found[k] = each = search.partition(k)
            qualities[k] = each.modularity() + silhouette(rows, each.labels[nodes])
        tried, best = sorted(qualities), max(qualities.values())
        k = next(k for k in tried if qualities[k] >= best - _AS_GOOD / math.sqrt(k))
        # Close in on the best number of clusters, by bisecting on both sides of it.
        place = tried.index(k)
        due = {(k + other) // 2 for other in tried[max(place - 1, 0) : place + 2]} - set(tried)
    if k > _STEP**2 * counts[-1] and counts[-1] < n // 3 and not job.most:
        warn_caller(
            f"Found {k} clusters, but X may have more, as the search ended at {counts[-1]}. "
            "Set max_clusters to search further.",
            UserWarning,
        )
    levels = [k, *best_counts(k, qualities)]
    return search.of_points([found[k] for k in levels]), search.embedding.values


def _sample(near: Neighborhoods, among: Indices, size: int) -> Indices:
    """A sample of these points at evenly spaced indices, without the farthest outliers."""
    reaches = near.distances[among, -1]
    among = among[reaches <= np.quantile(reaches, _REMOTE, method="higher")]
    return among[:: -(-len(among) // size)]


def silhouette(rows: Any, labels: Indices) -> float:
    """The mean of (b - a) / max(a, b), which is near 1 for compact clusters that lie apart.

    a is a row's squared distance from the mean of the rest of its cluster, and b that from the
    nearest other cluster's mean. A row that is alone in its cluster scores -1.
    """
    labels = np.unique(labels, return_inverse=True)[1]
    sizes, own = np.bincount(labels), (arange(len(labels)), labels)
    means = scipy.sparse.csr_array((1 / sizes[labels], own[::-1])) @ rows
    with alone():
        squares = safe_sparse_dot(rows, -2 * means.T, dense_output=True)
    squares += row_norms(rows, squared=True)[:, None]
    squares += row_norms(means, squared=True)
    a = np.maximum(squares[own], 1e-300) * ((sizes / np.maximum(sizes - 1, 1)) ** 2)[labels]
    squares[own] = np.inf
    b = np.clip(squares.min(axis=1), 1e-300, 1e300)
    return float(np.where(sizes[labels] > 1, (b - a) / np.maximum(a, b), -1).mean())


def _centred_gram(points: Points, among: Indices, size: int) -> Floats:
    """The centred matrix of inner products among a sample of these points, scaled to at most 1."""
    rows = points[_sample(points.near, among, size)].astype(float)
    rows = rows if scipy.sparse.issparse(rows) else rows - rows.mean(axis=0)
    with alone():
        gram = safe_sparse_dot(rows, rows.T, dense_output=True)
    gram -= gram.mean(axis=0)
    gram -= gram.mean(axis=1, keepdims=True)
    return gram / gram.max()


def dimension(points: Points) -> float:
    """The effective number of principal axes: (sum of variances)^2 / sum of their squares."""
    gram = _centred_gram(points, arange(len(points.near.indices)), _COMPARED_POINTS // 2)
    return gram.trace() ** 2 / (gram * gram).sum()


def has_communities(points: Points, among: Indices) -> bool:
    """Whether these points split more cleanly than a Gaussian blob with the same covariance.

    Modularity alone cannot tell, as it is high for any low-dimensional blob.
    """
    if len(among) <= 2 * SEARCHED:
        return False
    gram = _centred_gram(points, among, _COMPARED_POINTS)
    with alone():
        variances, scores = largest_eigenpairs(gram, min(n := len(gram), points.X.shape[1]))
    spreads = np.sqrt(abs(variances / variances[0]))
    noise = np.random.default_rng(0).standard_normal(scores.shape) / math.sqrt(n)
    return _modularity(scores * spreads) > _modularity(noise * spreads) + _LEAST_EXCESS


def _modularity(X: Floats) -> float:
    """The greatest modularity that the search finds in the neighbour graph of X."""
    repeats, points = distinct_points(X)
    near = Neighborhoods.of(repeats, points, SEARCHED, Search())
    job = Clustering(None, 2, max(len(X) // (3 * SEARCHED), 2), 1, Assigner(), Search(), Progress())
    search = Communities(job, near, points, job.counts(len(near.indices)))
    return max(search.partition(k).modularity() for k in list(search.starts)[::3])
