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
from sklearn.metrics.pairwise import kernel_metrics
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from skcolsel import _validation as check
from skcolsel._affinity.choice import GRAPHS, PAIRWISE, Measure
from skcolsel._affinity.eigen import Eigensolver
from skcolsel._affinity.kernel import Kernel
from skcolsel._affinity.partition import best_partition, partition
from skcolsel._estimators import SparseTransformerTags
from skcolsel._inputs import validated
from skcolsel._parameters import with_parameters
from skcolsel._progress import Progress
from skcolsel._typing import Array, Floats, Indices, Seed


@with_parameters
class SpectralClusteringCPQR(
    SparseTransformerTags,
    ClassNamePrefixFeaturesOutMixin,
    ClusterMixin,
    TransformerMixin,
    BaseEstimator,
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
    rank_ : int or None
        Number of landmarks, or None if the affinity was held in full.
    regularization_ : float
        The constant that was added to the degrees.
    $ input

    Examples
    --------
    >>> from skcolsel import SpectralClusteringCPQR
    >>> X = [[0, 0], [0, 1], [1, 0], [9, 9], [9, 8]]
    >>> model = SpectralClusteringCPQR(2).fit(X)
    >>> model.labels_.tolist(), model.predict([[8, 8]]).tolist()
    ([1, 1, 1, 0, 0], [0])
    """

    n_clusters: int = 8
    _: KW_ONLY
    eigen_solver: str | None = None
    n_components: int | None = None
    random_state: Seed = None
    gamma: float = 1.0
    affinity: str | Callable[..., float] = "rbf"
    n_neighbors: int = 10
    eigen_tol: float | str = "auto"
    degree: float = 3
    coef0: float = 1
    kernel_params: Mapping[str, Any] | None = None
    n_jobs: int | None = None
    verbose: bool = False
    rank: int | str = "auto"
    regularization: float | str = "auto"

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

        rank = None if self.rank == "auto" else check.check_integer(self.rank, "rank", count)
        progress = Progress("clustering", bool(self.verbose))
        measure, affinity = self._measure().fitted(data, rank, count, self._solver(), progress)
        if regularization is None:
            found = best_partition(affinity, n_clusters, count)
        else:
            found = partition(affinity, n_clusters, count, regularization / affinity.unit)
        self.labels_, self.representatives_ = found.labels, found.representatives
        self.regularization_ = float(found.regularization * affinity.unit)
        self.rank_, self._references = measure.rank, measure.references
        self._extension, self._is_truncated = found.extension, measure.is_truncated
        self._scores = found.scores if self.rank_ is None and self._references is not None else None
        return self

    def _measure(self) -> Measure:
        if not callable(self.affinity):
            check.check_choice(self.affinity, "affinity", [*GRAPHS, *kernel_metrics()])
        parameters = {} if self.affinity in GRAPHS else dict(self.kernel_params or {})
        if not callable(self.affinity) and self.affinity not in GRAPHS:
            parameters["gamma"] = check.check_real(self.gamma, "gamma", 0)
            parameters["degree"] = check.check_real(self.degree, "degree", 0)
            parameters["coef0"] = check.check_real(self.coef0, "coef0", -np.inf)
        return Measure(Kernel(self.affinity, parameters, self.n_jobs), self.n_neighbors)

    def _solver(self) -> Eigensolver:
        if self.eigen_solver is not None:
            check.check_choice(self.eigen_solver, "eigen_solver", ["arpack", "lobpcg", "amg"])
        tolerance = check.check_real_or_auto(self.eigen_tol, "eigen_tol")
        return Eigensolver(self.eigen_solver, tolerance, check.as_generator(self.random_state))

    def _memberships(self, X: ArrayLike) -> tuple[Floats, np.dtype]:
        check_is_fitted(self, "labels_")
        data = validated(self, X, reset=False, accept_sparse="csr")
        measure = replace(
            self._measure(), references=self._references, is_truncated=self._is_truncated
        )
        return measure.memberships(data, self._extension, self._scores), data.dtype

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
        memberships, dtype = self._memberships(X)
        return memberships.astype(dtype, copy=False)

    def predict(self, X: ArrayLike) -> Indices:
        """The cluster with the largest membership; X is as in `transform`."""
        return self._memberships(X)[0].argmax(axis=1)

    @property
    def _n_features_out(self) -> int:
        return len(self.representatives_)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.pairwise = tags.input_tags.positive_only = self.affinity in PAIRWISE
        return tags
