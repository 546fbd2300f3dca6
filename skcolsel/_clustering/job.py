"""The settings and the result of a clustering, for any affinity."""

from typing import Any, NamedTuple

from skcolsel._clustering.assignment import Assigner
from skcolsel._clustering.neighbors.search import Search
from skcolsel._progress import Progress
from skcolsel._typing import Array, Floats, Indices

MOST_CLUSTERS = 100
# A cluster under this share of the usual size counts as a group of outliers.
STRAY_SHARE = 0.1


class Clustering(NamedTuple):
    k: int | None
    """The number of clusters (or fewer). If None, it is chosen between `least` and `most`."""
    least: int
    most: int | None
    n_vectors: int
    """The minimum number of eigenvectors to use."""
    assigner: Assigner
    search: Search
    progress: Progress

    def counts(self, n: int, usual_most: int = MOST_CLUSTERS) -> range:
        """The numbers of clusters that are worth trying among n points."""
        if self.k:
            return range(min(self.k, n), min(self.k, n) + 1)
        least, most = min(max(self.least, 2), n), self.most or max(usual_most, 2 * self.least)
        return range(least, max(min(most, n // 3), least) + 1)


class Outcome(NamedTuple):
    labels: Indices
    other_levels: list[Indices]
    representatives: Indices
    values: Floats
    parameters: dict[str, Any]
    """The parameters with which the affinity was built."""
    stored: dict[str, Any]
    """What is needed to predict new points, as plain arrays and numbers."""
    regularization: float = 0.0
    rank: int | None = None


def strays(sizes: Array) -> Array:
    """A mask of the outlier clusters: those far smaller than the average one."""
    return sizes < STRAY_SHARE * sizes.mean()
