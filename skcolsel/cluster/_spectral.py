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
)
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics.pairwise import kernel_metrics
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from skcolsel._clustering import scoring
from skcolsel._clustering.assignment import ASSIGNMENTS, Assigner
from skcolsel._clustering.automatic import choice as automatic
from skcolsel._clustering.fitted import AutomaticFit, GivenFit
from skcolsel._clustering.job import Clustering, Outcome, strays
from skcolsel._clustering.named import choice as named
from skcolsel._clustering.named.eigensolver import Eigensolver
from skcolsel._clustering.named.measures import GRAPHS, PAIRWISE, Measure
from skcolsel._clustering.neighbors.search import SEARCHES, Search
from skcolsel._clustering.neighbors.views import View, directions
from skcolsel._estimator.features import features_in_memory
from skcolsel._estimator.parameters import with_parameters
from skcolsel._estimator.queries import Transformer
from skcolsel._estimator.rollback import all_or_nothing
from skcolsel._estimator.tags import SparseTransformerTags
from skcolsel._exceptions import warn_caller
from skcolsel._factorizations.kernel_matrix import Kernel, scale_gamma
from skcolsel._input import arguments as check
from skcolsel._progress import Progress
from skcolsel._typing import Array, Indices, Seed

_ON_NEIGHBORS = "auto", "nearest_neighbors"
# A cluster with more than this share of the samples gets a warning, if another one is tiny.
_GIANT = 0.9
_TRY_AUTO = ' affinity="auto" gives outliers no cluster of their own if it finds other clusters.'


@with_parameters
class SpectralClusteringCPQR(
    SparseTransformerTags,
    ClassNamePrefixFeaturesOutMixin,
    ClusterMixin,
    Transformer,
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
        Number of clusters. ``"auto"`` chooses it from the clearest :term:`eigengap`, a gap between
        consecutive eigenvalues. Most embeddings have no clear eigengap. With ``affinity="auto"``,
        it then takes the number of clusters with the best sum of :term:`modularity` and silhouette
        score.
    eigen_solver : {"arpack", "lobpcg", "amg"}, optional
        The eigensolver. It is used only for more than 600 samples, and not if the affinity is
        approximated from landmarks (see `rank`). None and ``"arpack"`` use Lanczos iteration, and
        switch to a direct method if the eigengap is too small for that. On a sparse affinity, None
        uses the library's own Lanczos solver, which is faster than ARPACK's. ``"amg"`` needs pyamg.
    n_components : int, optional
        Number of eigenvectors to use, if you want more than `n_clusters`.
    random_state : int, RandomState or Generator, optional
        Seed for the landmarks, the eigensolver's starting vectors and the approximate neighbour
        search. With None, the neighbour search still uses a fixed seed.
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
        A constant added to each sample's degree, the sum of its affinities. It keeps a few weakly
        connected points from becoming a cluster of their own. ``"auto"`` uses 0 unless it detects
        such a cluster.
    min_clusters : int, default=2
        The fewest clusters that ``n_clusters="auto"`` may find. With 1, data that shows no clusters
        is left as one.
    max_clusters : int, optional
        The most clusters that ``n_clusters="auto"`` may find. By default it looks for up to 100 by
        the eigengap, and up to 200 by modularity.
    metric : {"euclidean", "cosine"}, default="euclidean"
        The distance by which ``affinity="auto"`` and ``"nearest_neighbors"`` find neighbours. Use
        ``"cosine"`` for embeddings and tf-idf, where the length of a row means nothing.
    neighbor_search : {"auto", "exact", "approximate"}, default="auto"
        How ``affinity="auto"`` and ``"nearest_neighbors"`` find neighbours in dense data.
        ``"approximate"`` finds over 90% of the true neighbours, in far less time if there are many
        samples. ``"auto"`` uses the approximate search if ``affinity="auto"`` and X has at least
        10,000 samples, 8 features and a million entries, and the exact search otherwise.

    Attributes
    ----------
    labels_ : ndarray of shape (n_samples,)
        The cluster of each sample.
    levels_ : ndarray of shape (n_levels, n_samples)
        Alternative clusterings from the same fit, one in each row, from coarse to fine. `labels_`
        is one of them. They need not be nested. If `n_clusters` is a number, `labels_` is the only
        row.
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
        The parameters with which the affinity was built. For a kernel they are its parameters, with
        ``gamma`` as a number. For ``affinity="auto"`` they are:

        - ``n_neighbors``: the number of neighbours in the graph.
        - ``mutual``: whether two points had to be each other's neighbours to be connected.
        - ``rescaled``: whether the columns were divided by their ranges.
        - ``criterion``: ``"eigengap"`` or ``"modularity"``, whichever decided the clustering.

        Three more appear only where they apply:

        - ``recall``: the share of the true neighbours that an approximate search found, measured on
          a sample of points.
        - ``shrunk_columns``: the indices of discrete columns, such as ratings or flags, that were
          scaled down.
        - ``near_repeats``: the number of samples that were merged with a near-duplicate.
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
    - [N]_ Newman. *Community detection in networks: modularity optimization and maximum likelihood
      are equivalent.*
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
    # The metric and the search of a fit, as they were before they could be chosen.
    _is_cosine, _search, _seed = False, "exact", 0

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if "labels_" in state and "_affinity" not in state:
            self._other_levels, self._affinity = list[Array](), self._affinity_options()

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
        with all_or_nothing(self):
            data = features_in_memory(
                self, X, reset=True, accept_sparse="csr", ensure_min_samples=2
            )
            solver, self._is_cosine = self._solver(), self._checked_metric(data)
            job, self._gamma = self._job(data, solver.rng), None
            self._search, self._seed = job.search.name, job.search.seed
            self._affinity = self._affinity_options()
            if self.affinity == "auto":
                self._store(automatic.cluster(job, data, self._is_cosine))
            else:
                self._store(self._with_named_affinity(job, data, solver))
            self._warn_of_poor_clusters(job)
        return self

    def _job(self, X: Any, rng: np.random.Generator) -> Clustering:
        n, why, k, most = X.shape[0], f"as n_samples={X.shape[0]}", None, None
        if isinstance(self.n_clusters, str):
            check.check_choice(self.n_clusters, "n_clusters, if not an integer,", ["auto"])
        else:
            k = check.check_integer(self.n_clusters, "n_clusters", 1, n, why)
        least = check.check_integer(self.min_clusters, "min_clusters", 1, None if k else n, why)
        if self.max_clusters is not None:
            most = check.check_integer(self.max_clusters, "max_clusters", least)
        n_vectors = 1 if self.n_components is None else self.n_components
        return Clustering(
            k or (1 if most == 1 else None),
            least,
            most,
            check.check_integer(n_vectors, "n_components", 1, n, why),
            Assigner(
                check.check_choice(self.assign_labels, "assign_labels", ASSIGNMENTS),
                check.check_integer(self.n_init, "n_init", 1),
                rng,
            ),
            self._checked_search(X, rng),
            Progress("clustering", bool(self.verbose)),
        )

    def _checked_metric(self, X: Any) -> bool:
        """Whether rows are compared by their directions."""
        if check.check_choice(self.metric, "metric", ["euclidean", "cosine"]) == "euclidean":
            return False
        if self.affinity not in _ON_NEIGHBORS:
            warn_caller(
                f"metric='cosine' has no effect with affinity={self.affinity!r}. "
                "Use affinity='auto' or 'nearest_neighbors'.",
                UserWarning,
            )
            return False
        if n_zero := X.shape[0] - np.count_nonzero((X != 0).sum(axis=1)):
            warn_caller(
                f"{n_zero} rows of X are all zero, so metric='cosine' finds no neighbours for them "
                "and their labels mean nothing. Remove those rows.",
                UserWarning,
            )
        return True

    def _checked_search(self, X: Any, rng: np.random.Generator) -> Search:
        name = check.check_choice(self.neighbor_search, "neighbor_search", SEARCHES)
        if self.affinity not in _ON_NEIGHBORS or (name == "auto" and self.affinity != "auto"):
            name = "exact"
        if name == "approximate" and scipy.sparse.issparse(X):
            warn_caller(
                "neighbor_search='approximate' needs dense X, so the search is exact. Reduce X "
                "with TUXV first to make it faster.",
                UserWarning,
            )
            name = "exact"
        is_seeded = name != "exact" and self.random_state is not None
        return Search(name, self.n_jobs, int(rng.integers(2**31)) if is_seeded else 0)

    def _solver(self) -> Eigensolver:
        if self.eigen_solver is not None:
            check.check_choice(self.eigen_solver, "eigen_solver", ["arpack", "lobpcg", "amg"])
        tolerance = check.check_real_or_auto(self.eigen_tol, "eigen_tol")
        return Eigensolver(self.eigen_solver, tolerance, check.as_generator(self.random_state))

    def _with_named_affinity(self, job: Clustering, X: Any, solver: Eigensolver) -> Outcome:
        least = max(job.n_vectors, job.k or job.least, 1 if job.k else 2)
        rank = None if self.rank == "auto" else check.check_integer(self.rank, "rank", least)
        regularization = check.check_real_or_auto(self.regularization, "regularization")
        self._gamma = scale_gamma(X) if self.gamma == "scale" else None
        points = directions(X) if self._is_cosine else X
        return named.cluster(job, points, self._measure(), rank, regularization, solver)

    def _store(self, found: Outcome) -> None:
        self.labels_, self.representatives_ = found.labels, found.representatives
        self._other_levels = [x.astype(np.min_scalar_type(x.max())) for x in found.other_levels]
        self.eigenvalues_, self.affinity_params_ = found.values, found.parameters
        self.regularization_, self.rank_ = found.regularization, found.rank
        for name in ("_view", "_centres", "_points", "_matrix", "_extension", "_scores"):
            self.__dict__.pop(name, None)
        self.__dict__.update({f"_{name}": value for name, value in found.stored.items()})

    def _warn_of_poor_clusters(self, job: Clustering) -> None:
        name, wanted = ("n_clusters", job.k) if job.k else ("min_clusters", job.least)
        # The default of two is no request, so identical points are one cluster without a warning.
        if self.n_clusters_ < wanted and (job.k or wanted > 2):
            warn_caller(
                f"X has too few distinct points for {name}={wanted}: only {self.n_clusters_}.",
                ConvergenceWarning,
            )
        shares = np.bincount(self.labels_) / len(self.labels_)
        if (n_used := np.count_nonzero(shares)) < self.n_clusters_:
            warn_caller(
                f"Only {n_used} of the {self.n_clusters_} clusters have samples, as the affinity "
                'cannot separate more. Lower n_clusters, or use affinity="auto".',
                ConvergenceWarning,
            )
        is_chosen = self.affinity == "auto" or not job.k
        if is_chosen and shares.max() > _GIANT and strays(shares).any():
            advice = "raise n_clusters" if job.k else "raise min_clusters, or look at levels_"
            warn_caller(
                f"One cluster holds {shares.max():.1%} of the samples, and at least one other is "
                f"tiny, so it may hold only outliers. Remove the outliers, or {advice}."
                + ("" if self.affinity == "auto" or self.affinity in PAIRWISE else _TRY_AUTO),
                UserWarning,
            )

    def _affinity_options(self) -> dict[str, Any]:
        """A fit keeps these, so that `set_params` cannot change what it predicts."""
        names = "affinity", "gamma", "degree", "coef0", "n_neighbors", "kernel_params"
        return {name: getattr(self, name) for name in names} | {
            "kernel_params": dict(self.kernel_params or {})
        }

    def _measure(self) -> Measure:
        options, affinity = self._affinity, self._affinity["affinity"]
        if not callable(affinity):
            check.check_choice(affinity, "affinity", ["auto", *GRAPHS, *kernel_metrics()])
        parameters = {} if affinity in GRAPHS else dict(options["kernel_params"])
        if not callable(affinity) and affinity not in GRAPHS:
            if isinstance(gamma := options["gamma"], str):
                check.check_choice(gamma, "gamma, if not a number,", ["scale"])
            parameters["gamma"] = self._gamma or check.check_real(gamma, "gamma", 0)
            parameters["degree"] = check.check_real(options["degree"], "degree", 0)
            parameters["coef0"] = check.check_real(options["coef0"], "coef0", -np.inf)
        kernel = Kernel(affinity, parameters, self.n_jobs)
        return Measure(kernel, options["n_neighbors"], self._fitted_search())

    def _fitted_search(self) -> Search:
        return Search(self._search, self.n_jobs, self._seed)

    def _fitted(self) -> AutomaticFit | GivenFit:
        """It is put together on demand, so that pickles hold nothing but arrays and numbers."""
        if self._view is not None:
            view, search = View(*self._view), self._fitted_search()
            return AutomaticFit(view, self._references, self.labels_, self.affinity_params_, search)
        measure = replace(
            self._measure(),
            references=self._references,
            is_truncated=self._is_truncated,
            n_neighbors=min(self._affinity["n_neighbors"], len(self._extension)),
        )
        extension = self._extension, self._centres, self.regularization_
        return GivenFit(measure, *extension, self._scores, self._points)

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
        """Return the cluster to which each sample belongs most strongly.

        X holds the samples, or their affinities or distances to the training samples if `affinity`
        is precomputed.
        """
        data = self._validated(X)
        return self._fitted().memberships(data).argmax(axis=1)

    def score(self, X: ArrayLike, y: Any = None) -> float:
        """Measure how well the predicted clusters keep neighbours together, without true labels.

        It builds a neighbour graph of X and some training points. For each cluster it takes the
        share of its edges that stay inside it, then averages over the clusters and corrects for
        chance. A cluster smaller than a tenth of the average size gets less weight.

        The graph does not depend on `affinity`, so a grid search can compare affinities and their
        parameters by this score. Do not use it to compare numbers of clusters.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            Samples, or their affinities or distances to the training samples if `affinity` is
            precomputed. Precomputed affinities are used in place of the neighbour graph.
        y : None
            Ignored.

        Returns
        -------
        float
            At most 1; about 0 for random labels, and for one giant cluster.
        """
        data, fitted, k = self._validated(X), self._fitted(), self.n_clusters_
        is_pairwise = self._affinity["affinity"] in PAIRWISE
        if not is_pairwise:
            data = scoring.with_anchors(data, self._references)
        shares = fitted.memberships(data)
        labels = np.where(shares.any(axis=1), shares.argmax(axis=1), -1)
        if isinstance(fitted, GivenFit) and is_pairwise:
            return scoring.cohesion(fitted.measure(data), labels, self.labels_, k)
        graph, rows = scoring.neighbor_graph(data, k, self._fitted_search())
        return scoring.cohesion(graph, labels[rows], labels[rows], k)

    @property
    def n_clusters_(self) -> int:
        return len(self.representatives_)

    @property
    def levels_(self) -> Indices:
        return np.array(sorted([self.labels_, *self._other_levels], key=np.max), np.intp)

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
