"""Clustering with an affinity that the user has named or computed."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from skcolsel._clustering import gaps
from skcolsel._clustering.assignment import Assigner, Assignment
from skcolsel._clustering.named.eigensolver import Eigensolver
from skcolsel._clustering.named.graph import Graph
from skcolsel._clustering.named.measures import GRAPHS, PAIRWISE, Measure
from skcolsel._clustering.named.partition import Affinity, best_partition, partition
from skcolsel._clustering.neighbors.components import joined
from skcolsel._clustering.neighbors.repeats import Repeats
from skcolsel._exceptions import warn_caller
from skcolsel._factorizations.kernel_matrix import KernelMatrix
from skcolsel._input.arguments import check_integer
from skcolsel._progress import Progress
from skcolsel._typing import Floats, Indices

# Up to this share of the rows, stray repeats leave the neighbour graph as scikit-learn builds it.
_STRAY_REPEATS = 0.05
# A kernel is degenerate if a typical degree is below the first share of the diagonal, or the mean
# entry is within the second of it.
_ISOLATED, _CONSTANT = 1e-3, 1e-2
# The eigenvectors that a low-rank kernel is first made fit for, when k is to be found.
_FIRST_GUESS = 4
# A component with less than this share of the largest one's size is not counted as a cluster.
_NEGLIGIBLE = 0.01


class Outcome(NamedTuple):
    assignment: Assignment
    """Its labels and representatives refer to rows, and its scores to the measure's points."""
    values: Floats
    regularization: float
    measure: Measure
    points: Indices | None
    """Each row's reference, if repeated rows were merged."""


@dataclass(frozen=True)
class Clustering:
    bounds: gaps.Bounds
    """On the number of clusters, if that is to be found."""
    rank: int | None
    regularization: float | None
    solver: Eigensolver
    assigner: Assigner
    progress: Progress

    def __call__(self, measure: Measure, X: Any, k: int | None, count: int) -> Outcome:
        """At most k clusters, or as many as are seen, from at least `count` eigenvectors."""
        name, n = measure.kernel.metric, X.shape[0]
        repeats = Repeats(np.arange(n), np.arange(n)) if name in PAIRWISE else Repeats.of(X)
        n_distinct = len(repeats.firsts)
        is_merged = name == "nearest_neighbors" and _crowd_out_neighbors(repeats, measure)
        if is_merged:
            X, count = X[repeats.firsts], min(count, n_distinct)
            measure = replace(measure, n_neighbors=min(measure.n_neighbors, n_distinct))
        k = min(k or n, n_distinct) if k or n_distinct <= 2 else None
        measure, affinity, k = self._affinity(measure, X, k, count, repeats if is_merged else None)
        k = min(k, n_distinct)
        is_degenerate = k > 1 and name not in GRAPHS and _warn_if_degenerate(measure, affinity, X)
        if isinstance(affinity, Graph) and affinity.components.max() >= k > 1 and not is_degenerate:
            _join_components(affinity, None if name in PAIRWISE else X, k)

        if self.regularization is None:
            found = best_partition(affinity, k, max(k, count), self.assigner)
        else:
            added = self.regularization / affinity.unit
            found = partition(affinity, k, max(k, count), added, self.assigner)
        assignment = found.assignment
        if assignment.centres is not None:
            extension = np.column_stack([assignment.extension, affinity.degree_extension()])
            assignment = assignment._replace(extension=extension)
        if is_merged:
            labels, chosen = assignment.labels, repeats.firsts[assignment.representatives]
        else:
            labels, chosen = assignment.labels[repeats.firsts], assignment.representatives
            chosen = repeats.firsts[repeats.points[chosen]]
        return Outcome(
            assignment._replace(labels=labels[repeats.points], representatives=chosen),
            found.values,
            float(found.regularization * affinity.unit),
            measure,
            repeats.points if is_merged else None,
        )

    def _affinity(
        self, blank: Measure, X: Any, k: int | None, count: int, merged: Repeats | None
    ) -> tuple[Measure, Affinity, int]:
        needed = max(count, k or min(max(_FIRST_GUESS, self.bounds.least), X.shape[0]))
        while True:
            measure, affinity = blank.fitted(X, self.rank, needed, self.solver, self.progress)
            if merged is not None and isinstance(affinity, Graph):
                affinity = affinity.weighted(merged.counts / merged.counts.min())
            found = k or _number_of_clusters(affinity, measure.rank, self.bounds)
            if found <= needed or measure.rank is None or self.rank or measure.is_rough:
                return measure, affinity, found
            needed = found


def _crowd_out_neighbors(repeats: Repeats, measure: Measure) -> bool:
    n, most = len(repeats.points), repeats.counts.max()
    check_integer(measure.n_neighbors, "n_neighbors", 1, n, f"as n_samples={n}")
    are_many = len(repeats.firsts) < (1 - _STRAY_REPEATS) * n
    return most > 1 and (are_many or 2 * most > measure.n_neighbors)


def _number_of_clusters(affinity: Affinity, rank: int | None, bounds: gaps.Bounds) -> int:
    least = bounds.least
    if isinstance(affinity, Graph):
        sizes = np.bincount(affinity.components)
        counted = sizes > max(_NEGLIGIBLE * sizes.max(), 1)
        n_counted, nodes = int(counted.sum()), np.flatnonzero(counted[affinity.components])
        if len(nodes) <= 2 or n_counted >= bounds.to_try(len(nodes))[-1]:
            return int(np.clip(n_counted, least, bounds.most))
        affinity, least = (
            affinity if counted.all() else affinity.among(nodes),
            max(least, n_counted),
        )
    n = len(affinity.degrees)
    # Only the first eigenvalues of a low-rank kernel are those of the kernel.
    counts = bounds.to_try(n if rank is None else min(n, 3 * max(rank // 2, least, 2)))
    gap = gaps.clearest(affinity.embed(min(counts.stop, n), 0), n, counts)
    return max(gap.k, bounds.least) if least > 1 or gap.is_beyond_noise(n) else 1


def _warn_if_degenerate(measure: Measure, affinity: Affinity, X: Any) -> bool:
    """Returns whether the kernel is nearly the identity."""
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


def _join_components(graph: Graph, X: Any, k: int) -> None:
    if X is not None:
        graph.join(joined(graph.components, X, k))
        return
    warn_caller(
        f"The graph has {graph.components.max() + 1} connected components, more than "
        f"n_clusters={k}, and nothing tells which of them belong together.",
        UserWarning,
    )
