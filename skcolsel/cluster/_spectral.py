"""Spectral clustering by column-pivoted QR."""

from collections.abc import Callable, Mapping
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
from sklearn.utils import Tags, TransformerTags, gen_batches
from sklearn.utils.validation import check_is_fitted

from skcolsel import _validation as check
from skcolsel._affinity import neighbors
from skcolsel._affinity.eigen import Eigensolver
from skcolsel._affinity.graph import Graph, refuse_negative
from skcolsel._affinity.kernel import DISTANCE_KERNELS, POSITIVE_DEFINITE, Kernel
from skcolsel._affinity.low_rank import factored
from skcolsel._affinity.partition import Affinity, best_partition, partition
from skcolsel._estimators import validated
from skcolsel._exceptions import warn_caller
from skcolsel._progress import Progress
from skcolsel._typing import Array, Floats, Indices, Seed

_PAIRWISE = ["precomputed", "precomputed_nearest_neighbors"]
_EXACT_SAMPLES = 4000


class SpectralClusteringCPQR(
    ClassNamePrefixFeaturesOutMixin, ClusterMixin, TransformerMixin, BaseEstimator
):
    """Spectral clustering that scales to millions of points, in place of ``SpectralClustering``.

    Labels come from column pivoting and a polar factor, with no k-means and no restarts. On large
    input, a positive definite kernel is approximated by randomly pivoted Cholesky, so the n x n
    affinity is never formed. :ref:`clustering` has the details.

    Parameters
    ----------
    n_clusters : int, default=8
        Number of clusters.
    eigen_solver : {"arpack", "lobpcg", "amg"}, optional
        For affinities held in full on more than 600 samples. None is ``"arpack"``: Lanczos, and a
        direct method if the eigengap is too small for that. ``"amg"`` needs pyamg.
    n_components : int, optional
        Number of eigenvectors, if it is to be more than `n_clusters`.
    random_state : int, RandomState or Generator, optional
        Draws landmarks and starting vectors.
    gamma : float, default=1.0
        Coefficient of the rbf, poly, sigmoid, laplacian and chi2 kernels.
    affinity : str or callable, default="rbf"
        ``"nearest_neighbors"``, ``"precomputed"``, ``"precomputed_nearest_neighbors"``, or a
        kernel of ``pairwise_kernels``. Affinities must not be negative.
    n_neighbors : int, default=10
        For the nearest-neighbour affinities; a point counts as its own neighbour.
    eigen_tol : float or "auto", default="auto"
        Tolerance of the eigensolver.
    degree : float, default=3
        Degree of the polynomial kernel.
    coef0 : float, default=1
        Constant of the polynomial and sigmoid kernels.
    kernel_params : dict, optional
        Arguments of a callable kernel.
    n_jobs : int, optional
        For the neighbour search and for `pairwise_kernels`.
    verbose : bool, default=False
        Print progress.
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
    rank_ : int or None
        Number of landmarks, or None if the affinity was held in full.
    regularization_ : float
        The constant that was added to the degrees.
    n_features_in_ : int
        Number of features seen in `fit`.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if X had string column names.

    Examples
    --------
    >>> from skcolsel import SpectralClusteringCPQR
    >>> X = [[0, 0], [0, 1], [1, 0], [9, 9], [9, 8]]
    >>> model = SpectralClusteringCPQR(2).fit(X)
    >>> model.labels_.tolist(), model.predict([[8, 8]]).tolist()
    ([1, 1, 1, 0, 0], [0])
    """

    def __init__(
        self,
        n_clusters: int = 8,
        *,
        eigen_solver: str | None = None,
        n_components: int | None = None,
        random_state: Seed = None,
        gamma: float = 1.0,
        affinity: str | Callable[..., float] = "rbf",
        n_neighbors: int = 10,
        eigen_tol: float | str = "auto",
        degree: float = 3,
        coef0: float = 1,
        kernel_params: Mapping[str, Any] | None = None,
        n_jobs: int | None = None,
        verbose: bool = False,
        rank: int | str = "auto",
        regularization: float | str = "auto",
    ) -> None:
        self.n_clusters = n_clusters
        self.eigen_solver = eigen_solver
        self.n_components = n_components
        self.random_state = random_state
        self.gamma = gamma
        self.affinity = affinity
        self.n_neighbors = n_neighbors
        self.eigen_tol = eigen_tol
        self.degree = degree
        self.coef0 = coef0
        self.kernel_params = kernel_params
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.rank = rank
        self.regularization = regularization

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
        data = validated(self, X, reset=True, accept_sparse="csr", ensure_min_samples=2)
        n, why = data.shape[0], f"as n_samples={data.shape[0]}"
        n_clusters = check.check_integer(self.n_clusters, "n_clusters", 1, n, why)
        count = n_clusters if self.n_components is None else self.n_components
        count = check.check_integer(count, "n_components", 1, n, why)
        regularization = check.check_real_or_auto(self.regularization, "regularization")
        # Fewer eigenvectors than clusters cannot tell the clusters apart.
        count = max(count, n_clusters)

        affinity = self._affinity(data, count)
        if regularization is None:
            found = best_partition(affinity, n_clusters, count)
        else:
            found = partition(affinity, n_clusters, count, regularization / affinity.unit)
        self.labels_, self.representatives_ = found.labels, found.representatives
        self.regularization_ = float(found.regularization * affinity.unit)
        self._extension = found.extension
        self._scores = found.scores if self.rank_ is None and self._references is not None else None
        return self

    def _kernel(self) -> Kernel:
        parameters = dict(self.kernel_params or {})
        if not callable(self.affinity):
            parameters["gamma"] = check.check_real(self.gamma, "gamma", 0)
            parameters["degree"] = check.check_real(self.degree, "degree", 0)
            parameters["coef0"] = check.check_real(self.coef0, "coef0", -np.inf)
        return Kernel(self.affinity, parameters, self.n_jobs)

    def _affinity(self, X: Any, count: int) -> Affinity:
        """Also records how `transform` is to measure affinities, and to which points."""
        if not callable(self.affinity):
            names = ["nearest_neighbors", *_PAIRWISE, *kernel_metrics()]
            check.check_choice(self.affinity, "affinity", names)
        if self.eigen_solver is not None:
            check.check_choice(self.eigen_solver, "eigen_solver", ["arpack", "lobpcg", "amg"])
        rank = None if self.rank == "auto" else check.check_integer(self.rank, "rank", count)
        rng = check.as_generator(self.random_state)
        solver = Eigensolver(
            self.eigen_solver, check.check_real_or_auto(self.eigen_tol, "eigen_tol"), rng
        )
        n, is_kernel = X.shape[0], self.affinity not in ["nearest_neighbors", *_PAIRWISE]
        self.rank_: int | None = None
        self._is_truncated = False

        is_large = n > _EXACT_SAMPLES and self.affinity in POSITIVE_DEFINITE
        if is_kernel and (rank is not None or is_large):
            progress = Progress("clustering", bool(self.verbose))
            low_rank, is_good = factored(self._kernel(), X, rank, count, rng, progress)
            self._is_truncated = not is_good and rank is None and self.affinity in DISTANCE_KERNELS
            if self._is_truncated:
                weights, is_good = neighbors.truncated_kernel(self._kernel(), X, X)
            if not is_good:
                warn_caller(
                    "The kernel is too narrow for a low-rank approximation, so the labels may be "
                    "poor. Lower gamma, raise rank, or use affinity='nearest_neighbors'.",
                    ConvergenceWarning,
                )
            if not self._is_truncated:
                self.rank_, self._references = low_rank.factor.rank, X[low_rank.factor.pivots]
                return low_rank

        self._references = None if self.affinity in _PAIRWISE else X.copy()
        if self._is_truncated:
            return Graph(weights.maximum(weights.T), solver)
        if is_kernel:
            check.require_memory(
                32.0 * n * n, "The full affinity", "Set rank, if the kernel is positive definite."
            )
        elif self.affinity in _PAIRWISE and X.shape[1] != n:
            raise ValueError(f"X must be square if affinity={self.affinity!r}, got {X.shape}.")
        weights = self._affinities(X)
        return Graph(
            weights if self.affinity == "precomputed" else (weights + weights.T) / 2, solver
        )

    def _affinities(self, X: Any) -> Any:
        """From each row of X to the reference points."""
        if self.affinity == "precomputed":
            refuse_negative(X.min())
            return X
        if self.affinity == "precomputed_nearest_neighbors":
            return neighbors.connectivity_from_distances(X, self.n_neighbors, self.n_jobs)
        if self.affinity == "nearest_neighbors":
            return neighbors.connectivity(self._references, X, self.n_neighbors, self.n_jobs)
        if self._is_truncated:
            return neighbors.truncated_kernel(self._kernel(), self._references, X)[0]
        return self._kernel()(X.astype(float), self._references.astype(float))

    def _memberships(self, X: Any) -> Floats:
        is_kernel = (
            self.affinity not in ["nearest_neighbors", *_PAIRWISE] and not self._is_truncated
        )
        batch = max((1 << 22) // len(self._extension), 1) if is_kernel else X.shape[0]
        scores = np.vstack(
            [self._affinities(X[rows]) @ self._extension for rows in gen_batches(X.shape[0], batch)]
        )
        if self._scores is not None:
            seen, originals = neighbors.equal_references(self._references, X)
            scores[seen] = self._scores[originals]
        scores = abs(scores) / np.maximum(abs(scores).max(axis=1, keepdims=True), 1e-300)
        return scores / np.maximum(np.linalg.norm(scores, axis=1, keepdims=True), 1)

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
        check_is_fitted(self, "labels_")
        data = validated(self, X, reset=False, accept_sparse="csr")
        return self._memberships(data).astype(data.dtype, copy=False)

    def predict(self, X: ArrayLike) -> Indices:
        """The cluster with the largest membership; X is as in `transform`."""
        check_is_fitted(self, "labels_")
        return self._memberships(validated(self, X, reset=False, accept_sparse="csr")).argmax(
            axis=1
        )

    @property
    def _n_features_out(self) -> int:
        return len(self.representatives_)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.pairwise = tags.input_tags.positive_only = self.affinity in _PAIRWISE
        tags.transformer_tags = TransformerTags(preserves_dtype=["float64", "float32"])
        return tags
