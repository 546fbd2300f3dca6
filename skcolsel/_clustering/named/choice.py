"""Clustering with an affinity that the user has named or computed."""

from dataclasses import replace
from typing import Any

import numpy as np

from skcolsel._clustering import gaps
from skcolsel._clustering.job import Clustering, Outcome
from skcolsel._clustering.levels import at_gaps
from skcolsel._clustering.named.eigensolver import Eigensolver
from skcolsel._clustering.named.graph import Graph
from skcolsel._clustering.named.measures import GRAPHS, PAIRWISE, Measure
from skcolsel._clustering.named.partition import Affinity, Partition, best_partition, partition
from skcolsel._clustering.neighbors.components import joined
from skcolsel._clustering.neighbors.repeats import Repeats
from skcolsel._exceptions import warn_caller
from skcolsel._factorizations.kernel_matrix import KernelMatrix
from skcolsel._indices import arange
from skcolsel._input.arguments import check_integer
from skcolsel._typing import Indices

# Scattered duplicates in up to this share of the rows are left unmerged, as in scikit-learn.
_STRAY_REPEATS = 0.05
# A kernel is degenerate if a typical degree is below the first share of the diagonal, or the mean
# entry is within the second of it.
_ISOLATED, _CONSTANT = 1e-3, 1e-2
# If k is unknown, a low-rank kernel is first made accurate enough for this many eigenvectors.
_FIRST_GUESS = 4
# A component with less than this share of the largest one's size is not counted as a cluster.
_NEGLIGIBLE = 0.01
# A level has at most this many times the chosen clusters, as each cluster costs an eigenvector.
_FINEST_LEVEL = 4


def cluster(
    job: Clustering,
    X: Any,
    blank: Measure,
    rank: int | None,
    regularization: float | None,
    solver: Eigensolver,
) -> Outcome:
    """Cluster X with the unfitted measure `blank`. Chooses `rank` and `regularization` if None."""
    name, n, count = blank.kernel.metric, X.shape[0], job.n_vectors
    repeats = Repeats(arange(n), arange(n)) if name in PAIRWISE else Repeats.of(X)
    n_distinct = len(repeats.firsts)
    is_merged = name == "nearest_neighbors" and _crowd_out_neighbors(repeats, blank)
    if is_merged:
        X, count = X[repeats.firsts], min(count, n_distinct)
        blank = replace(blank, n_neighbors=min(blank.n_neighbors, n_distinct))
    given = min(job.k or n, n_distinct) if job.k or n_distinct <= 2 else None
    k = max(count, given or min(max(_FIRST_GUESS, job.least), X.shape[0]))
    while True:
        measure, affinity = blank.fitted(X, rank, needed := k, solver, job.progress)
        if is_merged and isinstance(affinity, Graph):
            affinity = affinity.weighted(repeats.counts / repeats.counts.min())
        k = given or _number_of_clusters(job, affinity, measure.rank)
        if k <= needed or measure.rank is None or rank or measure.is_rough:
            break
    k, coordinates = min(k, n_distinct), None if name in PAIRWISE else X
    is_degenerate = k > 1 and name not in GRAPHS and _warn_if_degenerate(measure, affinity, X)
    is_joined = False
    if isinstance(affinity, Graph) and affinity.components.max() >= k > 1 and not is_degenerate:
        is_joined = _join_components(affinity, coordinates, k)

    if regularization is None and not is_joined:
        found = best_partition(affinity, k, max(k, count), job.assigner)
    else:
        added = (regularization or 0) / affinity.unit
        found = partition(affinity, k, max(k, count), added, job.assigner)
    labels, chosen, scores, extension, centres = found.assignment
    if centres is not None:
        extension = np.column_stack([extension, affinity.degree_extension()])
    most = min(n_distinct, measure.rank or n)
    levels = [] if given else _other_levels(job, affinity, coordinates, found, most)
    nodes = repeats.points if is_merged else repeats.firsts[repeats.points]
    # Eigenvectors can split identical rows, so a level may end up with fewer clusters.
    by_count = {
        len(np.unique(x[nodes])): np.unique(x[nodes], return_inverse=True)[1] for x in levels
    }
    parameters = dict(measure.kernel.parameters)
    if name in GRAPHS and name != "precomputed":
        parameters["n_neighbors"] = measure.n_neighbors
    if measure.recall is not None:
        parameters["recall"] = measure.recall
    stored = {
        "references": measure.references,
        "extension": extension,
        "centres": centres,
        "scores": scores if measure.rank is None and coordinates is not None else None,
        "points": repeats.points if is_merged else None,
        "is_truncated": measure.is_truncated,
    }
    if name in PAIRWISE:
        stored["matrix"] = X.copy() if name == "precomputed" else measure.matrix(X)
    return Outcome(
        labels[nodes],
        [level for size, level in by_count.items() if k != size >= max(job.least, 2)],
        repeats.firsts[chosen] if is_merged else nodes[chosen],
        found.values,
        parameters,
        stored,
        float(found.regularization * affinity.unit),
        measure.rank,
    )


def _other_levels(
    job: Clustering, affinity: Affinity, X: Any, found: Partition, most: int
) -> list[Indices]:
    """The alternative clusterings at the next widest eigengaps, from up to `most` eigenvectors."""
    k, n = len(found.assignment.representatives), len(affinity.degrees)
    most = min(most, _FINEST_LEVEL * k + 1, job.counts(n)[-1] + 1)
    embedding = affinity.embed(most, found.regularization)
    components = affinity.components if isinstance(affinity, Graph) else np.zeros(n, np.intp)
    return [
        joined(components, X, count)
        if count <= components.max() and X is not None
        else job.assigner(embedding.leading(count), count).labels
        for count in at_gaps(job, k, embedding.values, components, X)
    ]


def _crowd_out_neighbors(repeats: Repeats, measure: Measure) -> bool:
    n, most = len(repeats.points), repeats.counts.max()
    check_integer(measure.n_neighbors, "n_neighbors", 1, n, f"as n_samples={n}")
    are_many = len(repeats.firsts) < (1 - _STRAY_REPEATS) * n
    return most > 1 and (are_many or 2 * most > measure.n_neighbors)


def _number_of_clusters(job: Clustering, affinity: Affinity, rank: int | None) -> int:
    least = job.least
    if isinstance(affinity, Graph):
        sizes = np.bincount(affinity.components)
        counted = sizes > max(_NEGLIGIBLE * sizes.max(), 1)
        n_counted, nodes = int(counted.sum()), np.flatnonzero(counted[affinity.components])
        if len(nodes) <= 2 or n_counted >= job.counts(len(nodes))[-1]:
            return int(np.clip(n_counted, least, job.most))
        affinity, least = (
            affinity if counted.all() else affinity.among(nodes),
            max(least, n_counted),
        )
    n = len(affinity.degrees)
    # Only the first eigenvalues of a low-rank kernel are those of the kernel.
    counts = job.counts(n if rank is None else min(n, 3 * max(rank // 2, least, 2)))
    gap = gaps.clearest(affinity.embed(min(counts.stop, n), 0), n, counts)
    return max(gap.k, job.least) if least > 1 or gap.is_beyond_noise(n) else 1


def _warn_if_degenerate(measure: Measure, affinity: Affinity, X: Any) -> bool:
    """Warn if the kernel is nearly the identity or constant. Returns True for the identity."""
    n, degrees = X.shape[0], affinity.degrees * affinity.unit
    sample = X[:: max(n // 256, 1)]
    diagonal = KernelMatrix(measure.kernel, sample, np.float64).diagonal().mean()
    is_identity = bool(np.median(degrees) < _ISOLATED * diagonal)
    is_constant = abs(degrees.mean() / (n - 1) - diagonal) < _CONSTANT * diagonal
    if (is_identity or is_constant) and not measure.is_rough:
        warn_caller(
            f"The kernel is nearly {'the identity' if is_identity else 'constant'} on X, so the "
            'labels may be poor. Use affinity="auto", which adapts to the data, or a '
            f"{'smaller' if is_identity else 'larger'} gamma.",
            UserWarning,
        )
    return is_identity


def _join_components(graph: Graph, X: Any, k: int) -> bool:
    """Merge the components into k groups by distance. Without X, warn and return False."""
    if X is not None:
        graph.join(joined(graph.components, X, k))
        return True
    warn_caller(
        f"The graph has {graph.components.max() + 1} connected components, more than "
        f"n_clusters={k}, and there are no distances to tell which of them belong together.",
        UserWarning,
    )
    return False
