"""Score how well cluster labels agree with a graph, without true labels."""

from typing import Any

import numpy as np
import scipy.sparse

from skcolsel._clustering.job import STRAY_SHARE
from skcolsel._clustering.neighbors.neighborhoods import Neighborhoods, Recipe
from skcolsel._clustering.neighbors.repeats import stacked
from skcolsel._clustering.neighbors.search import Search
from skcolsel._clustering.neighbors.views import View, dense_if_small, distinct_points
from skcolsel._indices import arange
from skcolsel._typing import Indices

_NEIGHBORS = 10
# The most training points added to those being scored, which may all come from one cluster.
_MOST_ANCHORS = 2000


def with_anchors(X: Any, references: Any) -> Any:
    return stacked(X, references[:: -(-references.shape[0] // _MOST_ANCHORS)])


def neighbor_graph(X: Any, k: int, search: Search) -> tuple[Any, Indices]:
    """A graph that depends on X alone, and the row that stands for each of its nodes."""
    # A cluster in a small held-out set must be able to hold its points' neighbours.
    count = int(np.clip(X.shape[0] // (3 * k), 1, _NEIGHBORS))
    X = dense_if_small(X)
    near = Neighborhoods.of(*distinct_points(View.all_of(X)[0](X)), count, search)
    graph = near.graph(near.weights(Recipe(count)))
    return graph + graph.T, near.repeats.firsts


def cohesion(graph: Any, row_labels: Indices, column_labels: Indices, k: int) -> float:
    """The share of edge weight that stays in its cluster, scaled so that all is 1 and chance is 0.

    A row's label is -1 if it is in no cluster.
    """
    rows, members = np.flatnonzero(row_labels >= 0), np.flatnonzero(column_labels >= 0)
    sizes = np.bincount(column_labels[members], minlength=k)
    indicators = scipy.sparse.csr_array(
        (np.ones(len(members)), (members, column_labels[members])), (len(column_labels), k)
    )
    graph, labels = scipy.sparse.csr_array(graph, dtype=float)[rows], row_labels[rows]
    volumes = np.bincount(labels, graph.sum(axis=1), k)
    if k == 1 or not volumes.any():
        return 0.0
    within = np.bincount(labels, (graph @ indicators)[arange(len(rows)), labels], k)
    # A cluster that has columns but no rows is taken to be like the others.
    shares = np.full(k, np.mean(within[volumes > 0] / volumes[volumes > 0]))
    np.divide(within, volumes, out=shares, where=volumes > 0)
    # A very small cluster counts only in proportion to its size.
    shares *= np.minimum(sizes / (STRAY_SHARE * sizes.mean()), 1)
    return float((shares.sum() - 1) / (k - 1) * len(rows) / len(row_labels))
