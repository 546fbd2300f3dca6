"""Spectral clustering by column-pivoted QR."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, replace
from typing import Any, Self

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike
from sklearn.base import (
    BaseEstimator,
    ClassNamePrefixFeaturesOutMixin,
    ClusterMixin,
    TransformerMixin,
)
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics.pairwise import kernel_metrics
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from skcolsel._clustering import scoring
from skcolsel._clustering.assignment import ASSIGNMENTS, Assigner
from skcolsel._clustering.automatic import choice as automatic_affinity
from skcolsel._clustering.fitted import AutomaticFit, GivenFit
from skcolsel._clustering.gaps import Bounds
from skcolsel._clustering.named import choice as named_affinity
from skcolsel._clustering.named.eigensolver import Eigensolver
from skcolsel._clustering.named.measures import GRAPHS, PAIRWISE, Measure
from skcolsel._clustering.neighbors.search import SEARCHES, Search
from skcolsel._clustering.neighbors.views import View, dense_if_small, directions
from skcolsel._estimator.parameters import with_parameters
from skcolsel._estimator.tags import SparseTransformerTags
from skcolsel._exceptions import warn_caller
from skcolsel._factorizations.kernel_matrix import Kernel, scale_gamma
from skcolsel._input import arguments as check
from skcolsel._input.features import features_in_memory
from skcolsel._progress import Progress
from skcolsel._typing import Array, Indices, Seed


@with_parameters
class SpectralClusteringCPQR(
    SparseTransformerTags,
    ClassNamePrefixFeaturesOutMixin,
    ClusterMixin,
    TransformerMixin,
    BaseEstimator,
):
    """Spectral clustering for up to millions of points; a replacement for ``SpectralClustering``.

    Start with ``affinity="auto"``, which has nothing to tune. The defaults are scikit-learn's,
    except that labels are assigned by column-pivoted QR (CPQR), which needs no k-means and no
    restarts. It can also choose the number of clusters, and predict for new points.
    :ref:`clustering` has the details.

    Parameters
    ----------
    n_clusters : int or "auto", default=8
        Number of clusters. ``"auto"`` chooses it from the clearest gap between consecutive
        eigenvalues, the :term:`eigengap`.
    eigen_solver : {"arpack", "lobpcg", "amg"}, optional
        The eigensolver for more than 600 samples, unless the affinity is approximated from
        landmarks. None and ``"arpack"`` use Lanczos iteration, and switch to a direct method if the
        eigengap is too small for it. On a sparse affinity, None uses the library's own Lanczos,
        which is faster than ARPACK's. ``"amg"`` needs pyamg.
    n_components : int, optional
        Number of eigenvectors to use, if you want more than `n_clusters`.
    random_state : int, RandomState or Generator, optional
        Seed for the landmarks and for the eigensolver's starting vectors.
    gamma : float or "scale", default=1.0
        Coefficient of the rbf, poly, sigmoid, laplacian and chi2 kernels. ``"scale"`` is
        ``1 / (n_features * X.var())``, as in ``SVC``.
    affinity : str or callable, default="rbf"
        How the similarity of two samples is measured: ``"auto"``, ``"nearest_neighbors"``,
        ``"precomputed"``, ``"precomputed_nearest_neighbors"``, or a kernel of scikit-learn's
        ``pairwise_kernels``. Similarities must not be negative. ``"auto"`` chooses a neighbour
        graph from the data, and ignores the parameters for kernels, neighbours, eigensolvers and
        regularization.
    n_neighbors : int, default=10
        Number of neighbours in the nearest-neighbour affinities. A point counts as its own
        neighbour.
    eigen_tol : float or "auto", default="auto"
        Tolerance of the eigensolver.
    assign_labels : {"cluster_qr", "kmeans", "discretize"}, default="cluster_qr"
        How the eigenvectors become labels.
    n_init : int, default=10
        Number of k-means runs, if ``assign_labels="kmeans"``.
    degree : float, default=3
        Degree of the polynomial kernel.
    coef0 : float, default=1
        Constant of the polynomial and sigmoid kernels.
    kernel_params : dict, optional
        Arguments of a callable kernel.
    n_jobs : int, optional
        Number of parallel jobs for the neighbour search and for computing kernels.
    $ verbose
    rank : int or "auto", default="auto"
        Number of :term:`landmarks <landmark>`, the samples from which a kernel affinity is
        approximated. ``"auto"`` uses the exact kernel for up to 4,000 samples, and for kernels not
        known to be positive definite. Otherwise it doubles the number of landmarks until the
        eigenvectors stop changing. If they never do, it switches to a sparse affinity or warns.
    regularization : float or "auto", default="auto"
        A constant added to each sample's degree, the sum of its affinities. It keeps a few loosely
        attached points from becoming a cluster of their own. ``"auto"`` uses 0 unless it sees that
        happen.
    min_clusters : int, default=2
        The fewest clusters that ``n_clusters="auto"`` may find. With 1, data that shows no clusters
        is left as one.
    max_clusters : int, optional
        The most clusters that ``n_clusters="auto"`` may find. By default it looks for up to 100.
    metric : {"euclidean", "cosine"}, default="euclidean"
        The distance by which ``affinity="auto"`` and ``"nearest_neighbors"`` find neighbours. Use
        ``"cosine"`` for embeddings and tf-idf, where the length of a row means nothing.
    neighbor_search : {"auto", "exact", "approximate"}, default="auto"
        How those two affinities find neighbours in dense data. ``"approximate"`` finds over 90% of
        them, in far less time if there are many samples. ``"auto"`` uses it with
        ``affinity="auto"`` on at least 10,000 samples, 8 features and a million entries.

    Attributes
    ----------
    labels_ : ndarray of shape (n_samples,)
        The cluster of each sample.
    representatives_ : ndarray of shape (n_clusters,)
        Index of one representative sample for each cluster. With ``affinity="auto"``, it is the
        sample whose neighbours are closest.
    n_clusters_ : int
        The number of clusters, as given or as found. It is never more than the number of distinct
        samples.
    eigenvalues_ : ndarray
        The leading eigenvalues of the normalized affinity matrix, largest first. The first is about
        1.
    affinity_params_ : dict
        The parameters with which the affinity was built. For ``"auto"``, they are ``n_neighbors``,
        ``mutual`` (whether two points had to be each other's neighbours) and ``rescaled`` (whether
        columns were divided by their ranges). For a kernel they are its parameters, with ``gamma``
        as a number. Three more appear only where they apply: ``recall``, the share of the true
        neighbours that an approximate search found for a sample of points; ``shrunk_columns``,
        the positions of ratings or flags that were given less weight; and ``near_repeats``, the
        number of samples that were merged into a nearly equal one.
    affinity_matrix_ : ndarray or sparse matrix of shape (n_samples, n_samples)
        The affinities between the training samples, computed on each access. It is not available if
        the kernel was approximated from landmarks.
    rank_ : int or None
        Number of landmarks used, or None if the affinity was not approximated from landmarks.
    regularization_ : float
        The constant that was added to the degrees.
    $ input

    See Also
    --------
    skcolsel.linalg.cluster_qr : Only the step from eigenvectors to labels.
    skcolsel.plotting.ClusterSpectrumDisplay : Plots the eigenvalues beside the clusters.
    sklearn.cluster.SpectralClustering : The estimator whose interface this follows.

    References
    ----------
    - [DMY]_ Damle, Minden and Ying. *Simple, direct and efficient multi-way spectral clustering.*
    - [ETW]_ Epperly, Tropp and Webber. *Embrace rejection: kernel matrix approximation by
      accelerated randomly pivoted Cholesky.*
    - [ZP]_ Zelnik-Manor and Perona. *Self-tuning spectral clustering.*
    - [ZR]_ Zhang and Rohe. *Understanding regularized spectral clustering via graph conductance.*

    Examples
    --------
    >>> from skcolsel import SpectralClusteringCPQR
    >>> X = [[0, 0], [0, 1], [1, 0], [9, 9], [9, 8]]
    >>> model = SpectralClusteringCPQR("auto", affinity="auto").fit(X)
    >>> model.n_clusters_, model.labels_.tolist(), model.predict([[8, 8]]).tolist()
    (2, [1, 1, 1, 0, 0], [0])
    """

    n_clusters: int | str = 8
    _: KW_ONLY
    eigen_solver: str | None = None
    n_components: int | None = None
    random_state: Seed = None
    gamma: float | str = 1.0
    affinity: str | Callable[..., float] = "rbf"
    n_neighbors: int = 10
    eigen_tol: float | str = "auto"
    assign_labels: str = "cluster_qr"
    n_init: int = 10
    degree: float = 3
    coef0: float = 1
    kernel_params: Mapping[str, Any] | None = None
    n_jobs: int | None = None
    verbose: bool = False
    rank: int | str = "auto"
    regularization: float | str = "auto"
    min_clusters: int = 2
    max_clusters: int | None = None
    metric: str = "euclidean"
    neighbor_search: str = "auto"

    # What only some fits store, and no fit of 0.1.0 did.
    _view = _centres = _points = _matrix = _gamma = None
    # The metric and the search of a fit, as they were before 0.3.0.
    _is_cosine, _search = False, "exact"

    def fit(self, X: ArrayLike, y: Any = None) -> Self:
        """Cluster the samples.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            Samples, or their affinities or distances to each other if `affinity` is precomputed.
        y : None
            Ignored.

        Returns
        -------
        self
        """
        data = features_in_memory(self, X, reset=True, accept_sparse="csr", ensure_min_samples=2)
        n, why, k = data.shape[0], f"as n_samples={data.shape[0]}", None
        if isinstance(self.n_clusters, str):
            check.check_choice(self.n_clusters, "n_clusters, if not an integer,", ["auto"])
        else:
            k = check.check_integer(self.n_clusters, "n_clusters", 1, n, why)
        count = 1 if self.n_components is None else self.n_components
        count = check.check_integer(count, "n_components", 1, n, why)
        solver = self._solver()
        assigner = Assigner(
            check.check_choice(self.assign_labels, "assign_labels", ASSIGNMENTS),
            check.check_integer(self.n_init, "n_init", 1),
            solver.rng,
        )
        progress = Progress("clustering", bool(self.verbose))
        bounds, (is_cosine, search) = self._bounds(None if k else n), self._neighbor_options(data)
        k = k or (1 if bounds.most == 1 else None)
        points = directions(data) if is_cosine else data
        if is_cosine and (n_zero := int(points[:, [-1]].sum())):
            warn_caller(
                f"{n_zero} rows of X are all zero, so metric='cosine' finds no neighbours for them "
                "and their labels mean nothing. Remove those rows.",
                UserWarning,
            )
        if self.affinity == "auto":
            points = dense_if_small(points)
            # Rescaled columns would change the angles.
            views = View.all_of(points)[: 1 if is_cosine else 2]
            automatic = automatic_affinity.Clustering(k, bounds, count, assigner, search, progress)
            outcome = automatic(points, views)
            self._store_automatic(points.copy() if points is data else points, outcome)
        else:
            least = max(count, k or bounds.least, 1 if k else 2)
            rank = None if self.rank == "auto" else check.check_integer(self.rank, "rank", least)
            regularization = check.check_real_or_auto(self.regularization, "regularization")
            named = named_affinity.Clustering(
                bounds, rank, regularization, solver, assigner, progress
            )
            gamma = scale_gamma(data) if self.gamma == "scale" else None
            measure = replace(self._measure(gamma), search=search.name)
            self._store_given(points, named(measure, points, k, count), gamma)
        self._is_cosine, self._search = is_cosine, search.name
        name, wanted = ("n_clusters", k) if k else ("min_clusters", bounds.least)
        # The default of two is no request, so identical points are one cluster without a warning.
        if self.n_clusters_ < wanted and (k or wanted > 2):
            warn_caller(
                f"X has too few distinct points for {name}={wanted}: only {self.n_clusters_}.",
                ConvergenceWarning,
            )
        return self

    def _bounds(self, n: int | None) -> Bounds:
        """They are checked against the n samples only if they will be used."""
        least = check.check_integer(self.min_clusters, "min_clusters", 1, n, f"as n_samples={n}")
        if self.max_clusters is None:
            return Bounds(least)
        return Bounds(least, check.check_integer(self.max_clusters, "max_clusters", least))

    def _neighbor_options(self, X: Any) -> tuple[bool, Search]:
        """Whether rows are compared by their directions, and how neighbours are found."""
        metric = check.check_choice(self.metric, "metric", ["euclidean", "cosine"])
        name = check.check_choice(self.neighbor_search, "neighbor_search", SEARCHES)
        has_neighbors = self.affinity in ("auto", "nearest_neighbors")
        if metric == "cosine" and not has_neighbors:
            warn_caller(
                f"metric='cosine' has no effect with affinity={self.affinity!r}. "
                "Use affinity='auto' or 'nearest_neighbors'.",
                UserWarning,
            )
        if name == "approximate" and has_neighbors and scipy.sparse.issparse(X):
            warn_caller(
                "neighbor_search='approximate' needs dense X, so the search is exact. Reduce X "
                "with TUXV first to make it faster.",
                UserWarning,
            )
            name = "exact"
        is_kept = self.affinity == "auto" or (has_neighbors and name != "auto")
        return metric == "cosine" and has_neighbors, Search(
            name if is_kept else "exact", self.n_jobs
        )

    def _forget(self) -> None:
        for name in ("_view", "_centres", "_points", "_matrix", "_gamma", "_extension", "_scores"):
            self.__dict__.pop(name, None)

    def _store_automatic(self, data: Any, found: automatic_affinity.Outcome) -> None:
        self._forget()
        self.labels_, self.representatives_ = found.labels, found.representatives
        self.eigenvalues_, self.regularization_ = found.values, 0.0
        self.rank_: int | None = None
        self.affinity_params_ = found.parameters
        self._view, self._references = found.view[:], data

    def _store_given(self, data: Any, found: named_affinity.Outcome, gamma: float | None) -> None:
        self._forget()
        self.labels_, self.representatives_, scores, self._extension, self._centres = (
            found.assignment
        )
        self.eigenvalues_, self.regularization_ = found.values, found.regularization
        measure, self._points, self._gamma = found.measure, found.points, gamma
        self.rank_, self._references = measure.rank, measure.references
        self._is_truncated = measure.is_truncated
        self._scores = scores if self.rank_ is None and self._references is not None else None
        self.affinity_params_ = dict(measure.kernel.parameters)
        if self.affinity == "precomputed":
            self._matrix = data.copy()
        elif self.affinity in GRAPHS:
            self.affinity_params_["n_neighbors"] = measure.n_neighbors
            if measure.recall is not None:
                self.affinity_params_["recall"] = measure.recall
            if self.affinity in PAIRWISE:
                self._matrix = measure.matrix(data)

    def _measure(self, gamma: float | None) -> Measure:
        """`gamma` is what "scale" stands for."""
        if not callable(self.affinity):
            check.check_choice(self.affinity, "affinity", ["auto", *GRAPHS, *kernel_metrics()])
        parameters = {} if self.affinity in GRAPHS else dict(self.kernel_params or {})
        if not callable(self.affinity) and self.affinity not in GRAPHS:
            if isinstance(self.gamma, str):
                check.check_choice(self.gamma, "gamma, if not a number,", ["scale"])
            parameters["gamma"] = gamma or check.check_real(self.gamma, "gamma", 0)
            parameters["degree"] = check.check_real(self.degree, "degree", 0)
            parameters["coef0"] = check.check_real(self.coef0, "coef0", -np.inf)
        return Measure(Kernel(self.affinity, parameters, self.n_jobs), self.n_neighbors)

    def _fitted_measure(self) -> Measure:
        return replace(
            self._measure(self._gamma),
            references=self._references,
            is_truncated=self._is_truncated,
            search=self._search,
            n_neighbors=min(self.n_neighbors, len(self._extension)),
        )

    def _solver(self) -> Eigensolver:
        if self.eigen_solver is not None:
            check.check_choice(self.eigen_solver, "eigen_solver", ["arpack", "lobpcg", "amg"])
        tolerance = check.check_real_or_auto(self.eigen_tol, "eigen_tol")
        return Eigensolver(self.eigen_solver, tolerance, check.as_generator(self.random_state))

    def _fitted(self) -> AutomaticFit | GivenFit:
        """It is put together on demand, so that pickles hold nothing but arrays and numbers."""
        if self._view is not None:
            view, search = View(*self._view), Search(self._search, self.n_jobs)
            return AutomaticFit(view, self._references, self.labels_, self.affinity_params_, search)
        return GivenFit(
            self._fitted_measure(),
            self._extension,
            self._centres,
            self.regularization_,
            self._scores,
            self._points,
        )

    def _validated(self, X: ArrayLike) -> Any:
        check_is_fitted(self, "labels_")
        data = features_in_memory(self, X, reset=False, accept_sparse="csr")
        return directions(data) if self._is_cosine else data

    def transform(self, X: ArrayLike) -> Array:
        """Return how strongly each sample belongs to each cluster.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            Samples, or their affinities or distances to the training samples if `affinity` is
            precomputed.

        Returns
        -------
        ndarray of shape (n_samples, n_clusters)
            Non-negative memberships. Each row has unit Euclidean norm, so they are not
            probabilities. A sample with no affinity to any cluster gets a row of zeros.
        """
        data = self._validated(X)
        return self._fitted().memberships(data).astype(data.dtype, copy=False)

    def predict(self, X: ArrayLike) -> Indices:
        """Return the cluster to which each sample belongs most strongly. X is as in `transform`."""
        data = self._validated(X)
        return self._fitted().memberships(data).argmax(axis=1)

    def score(self, X: ArrayLike, y: Any = None) -> float:
        """Measure how well the predicted clusters keep neighbours together, without true labels.

        It builds a neighbour graph of X and some training points. For each cluster it takes the
        share of its edges that stay inside it, then averages over the clusters and corrects for
        chance. A cluster under a tenth of the average size counts for less.

        The graph does not depend on `affinity`, so a grid search can compare affinities and their
        parameters by this score. Do not use it to compare numbers of clusters.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            As in `transform`. Precomputed affinities serve as the graph themselves.
        y : None
            Ignored.

        Returns
        -------
        float
            At most 1; about 0 for random labels, and for one giant cluster.
        """
        data = self._validated(X)
        if self.affinity not in PAIRWISE:
            data = scoring.with_anchors(data, self._references)
        shares, k = self._fitted().memberships(data), self.n_clusters_
        labels = np.where(shares.any(axis=1), shares.argmax(axis=1), -1)
        if self.affinity in PAIRWISE:
            return scoring.cohesion(self._fitted_measure()(data), labels, self.labels_, k)
        graph, rows = scoring.neighbor_graph(data, k, Search(self._search, self.n_jobs))
        return scoring.cohesion(graph, labels[rows], labels[rows], k)

    @property
    def n_clusters_(self) -> int:
        return len(self.representatives_)

    @property
    def affinity_matrix_(self) -> Any:
        check_is_fitted(self, "labels_")
        if self._matrix is not None:
            return self._matrix
        if self.rank_ is not None:
            raise AttributeError(
                f"There is no affinity_matrix_: the kernel was approximated from {self.rank_} "
                "landmarks, and never formed. Use sklearn.metrics.pairwise_kernels to compute it."
            )
        if self._references is None:
            raise AttributeError("There is no affinity_matrix_: version 0.1.0 did not keep it.")
        return self._fitted().matrix()

    @property
    def _n_features_out(self) -> int:
        return self.n_clusters_

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.pairwise = tags.input_tags.positive_only = self.affinity in PAIRWISE
        return tags
