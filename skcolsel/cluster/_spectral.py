"""Spectral clustering by column-pivoted QR."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, replace
from typing import Any, Self

import numpy as np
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

from skcolsel._clustering import automatic_affinity, named_affinity, scoring
from skcolsel._clustering.assignment import ASSIGNMENTS, Assigner
from skcolsel._clustering.eigensolver import Eigensolver
from skcolsel._clustering.fitted import AutomaticFit, GivenFit
from skcolsel._clustering.measures import GRAPHS, PAIRWISE, Measure
from skcolsel._clustering.neighborhoods import Recipe, View, dense_if_small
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
    """Spectral clustering that scales to millions of points, in place of ``SpectralClustering``.

    Start with ``affinity="auto"``, which has nothing to tune; the defaults are scikit-learn's.
    Labels come from column pivoting and a polar factor, with no k-means and no restarts.
    :ref:`clustering` has the details.

    Parameters
    ----------
    n_clusters : int or "auto", default=8
        Number of clusters. ``"auto"`` takes the clearest gap in the spectrum.
    eigen_solver : {"arpack", "lobpcg", "amg"}, optional
        For affinities held in full on more than 600 samples. None and ``"arpack"`` are Lanczos,
        and a direct method if the eigengap is too small for that. On a sparse affinity None takes
        our own Lanczos, which is faster than ARPACK's. ``"amg"`` needs pyamg.
    n_components : int, optional
        Number of eigenvectors, if it is to be more than `n_clusters`.
    random_state : int, RandomState or Generator, optional
        Draws landmarks and starting vectors.
    gamma : float or "scale", default=1.0
        Coefficient of the rbf, poly, sigmoid, laplacian and chi2 kernels. ``"scale"`` is
        ``1 / (n_features * X.var())``, as in ``SVC``.
    affinity : str or callable, default="rbf"
        ``"auto"``, ``"nearest_neighbors"``, ``"precomputed"``, ``"precomputed_nearest_neighbors"``,
        or a kernel of ``pairwise_kernels``. Affinities must not be negative. ``"auto"`` chooses a
        neighbour graph from the data, and has no use for the parameters of kernels, neighbours,
        eigensolvers and regularization.
    n_neighbors : int, default=10
        For the nearest-neighbour affinities; a point counts as its own neighbour.
    eigen_tol : float or "auto", default="auto"
        Tolerance of the eigensolver.
    assign_labels : {"cluster_qr", "kmeans", "discretize"}, default="cluster_qr"
        How the eigenvectors become labels.
    n_init : int, default=10
        Starts of k-means, if that assigns the labels.
    degree : float, default=3
        Degree of the polynomial kernel.
    coef0 : float, default=1
        Constant of the polynomial and sigmoid kernels.
    kernel_params : dict, optional
        Arguments of a callable kernel.
    n_jobs : int, optional
        For the neighbour search and for `pairwise_kernels`.
    $ verbose
    rank : int or "auto", default="auto"
        Number of landmarks for a kernel affinity. ``"auto"`` is exact up to 4,000 samples, and for
        kernels not known to be positive definite. Otherwise it doubles the rank until the
        eigenspace settles; if it does not, a sparse affinity is used or a warning is given.
    regularization : float or "auto", default="auto"
        A constant added to every degree, which keeps small dangling sets from taking clusters.
        ``"auto"`` is 0 unless that is seen to happen.

    Attributes
    ----------
    labels_ : ndarray of shape (n_samples,)
        The cluster of each sample.
    representatives_ : ndarray of shape (n_clusters,)
        Index of the sample that defines each cluster.
    n_clusters_ : int
        The number found, or else `n_clusters`; never more than there are distinct samples.
    eigenvalues_ : ndarray
        Those of the normalized affinity that were computed, falling from about 1.
    affinity_params_ : dict
        What the affinity was built with. For ``"auto"``: ``n_neighbors``, whether they had to be
        ``mutual``, and whether columns were ``rescaled`` by their ranges. For a kernel: its
        parameters, with ``gamma`` as a number.
    affinity_matrix_ : ndarray or sparse matrix of shape (n_samples, n_samples)
        Computed each time it is read. A kernel approximated by landmarks has none.
    rank_ : int or None
        Number of landmarks, or None if the affinity was held in full.
    regularization_ : float
        The constant that was added to the degrees.
    $ input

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

    # What only some fits store, and no fit of 0.1.0 did.
    _view = _centres = _points = _matrix = _gamma = None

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
        if self.affinity == "auto":
            data = dense_if_small(data)
            self._store_automatic(
                data, automatic_affinity.cluster(data, k, count, assigner, self.n_jobs, progress)
            )
        else:
            least = max(count, k or 2)
            rank = None if self.rank == "auto" else check.check_integer(self.rank, "rank", least)
            regularization = check.check_real_or_auto(self.regularization, "regularization")
            clustering = named_affinity.Clustering(rank, regularization, solver, assigner, progress)
            gamma = scale_gamma(data) if self.gamma == "scale" else None
            self._store_given(data, clustering(self._measure(gamma), data, k, count), gamma)
        if k and self.n_clusters_ < k:
            warn_caller(
                f"X has too few distinct points for n_clusters={k}: only {self.n_clusters_}.",
                ConvergenceWarning,
            )
        return self

    def _forget(self) -> None:
        for name in ("_view", "_centres", "_points", "_matrix", "_gamma", "_extension", "_scores"):
            self.__dict__.pop(name, None)

    def _store_automatic(self, data: Any, found: automatic_affinity.Outcome) -> None:
        self._forget()
        self.labels_, self.representatives_ = found.labels, found.representatives
        self.eigenvalues_, self.regularization_ = found.values, 0.0
        self.rank_: int | None = None
        self.affinity_params_ = {**found.recipe._asdict(), "rescaled": found.is_rescaled}
        self._view, self._references = tuple(found.view), data.copy()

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
            recipe = Recipe(self.affinity_params_["n_neighbors"], self.affinity_params_["mutual"])
            return AutomaticFit(
                View(*self._view), self._references, self.labels_, recipe, self.n_jobs
            )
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
        return features_in_memory(self, X, reset=False, accept_sparse="csr")

    def transform(self, X: ArrayLike) -> Array:
        """How strongly each sample belongs to each cluster.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            Samples, or their affinities or distances to the training samples if `affinity` is
            precomputed.

        Returns
        -------
        ndarray of shape (n_samples, n_clusters)
            Non-negative rows of unit norm, or zero for a sample with no affinity to any cluster.
        """
        data = self._validated(X)
        return self._fitted().memberships(data).astype(data.dtype, copy=False)

    def predict(self, X: ArrayLike) -> Indices:
        """The cluster with the largest membership; X is as in `transform`."""
        data = self._validated(X)
        return self._fitted().memberships(data).argmax(axis=1)

    def score(self, X: ArrayLike, y: Any = None) -> float:
        """How well the predicted clusters keep neighbours together, so that a search needs no y.

        It is the share of a cluster's edges that stay within it, averaged over the clusters and
        corrected for chance. A cluster under a tenth of the average size counts for less. The graph
        joins the neighbours among X and some training points, whatever the affinity, so scores
        compare affinities and their parameters. They do not compare numbers of clusters.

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
        graph, rows = scoring.neighbor_graph(data, k, self.n_jobs)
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
