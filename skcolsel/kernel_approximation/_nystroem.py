"""The Nystroem approximation with pivoted landmarks."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY
from typing import Any, Self

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin
from sklearn.metrics.pairwise import kernel_metrics
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from skcolsel._estimator.features import features_in_memory
from skcolsel._estimator.parameters import with_parameters
from skcolsel._estimator.queries import Transformer
from skcolsel._estimator.tags import SparseTransformerTags
from skcolsel._exceptions import RankWarning, warn_caller
from skcolsel._factorizations.cholesky import PartialCholesky
from skcolsel._factorizations.kernel_matrix import Kernel, KernelMatrix
from skcolsel._input import arguments as check
from skcolsel._progress import Progress
from skcolsel._typing import Array, Seed


@with_parameters
class PivotedNystroem(
    SparseTransformerTags, ClassNamePrefixFeaturesOutMixin, Transformer, BaseEstimator
):
    """Approximate a kernel's feature map from well-chosen samples; a replacement for ``Nystroem``.

    The features are built from the kernel's values at a few training samples, the landmarks.
    ``Nystroem`` draws those uniformly. Here each landmark is a sample that the earlier ones explain
    badly (pivoted Cholesky), so small clusters and outliers are covered, and no landmark is wasted
    on a duplicate.

    Parameters
    ----------
    kernel : str or callable, default="rbf"
        The name of a kernel in scikit-learn's ``pairwise_kernels``, a function, or
        ``"precomputed"``. The kernel must be positive semidefinite.
    gamma, coef0, degree : float, optional
        Parameters of the named kernels; None gives each kernel's default.
    kernel_params : dict, optional
        Arguments of a callable kernel.
    n_components : int, default=100
        Number of landmarks, and so of output features. If the kernel matrix has a lower
        :term:`numerical rank`, that many are used, with a :class:`~skcolsel.RankWarning`.
    pivoting : {"random", "greedy"}, default="random"
        ``"random"`` draws each landmark with a probability proportional to the sample's unexplained
        variance. ``"greedy"`` takes the sample where that is largest. It is deterministic, and
        better at lowering the largest error in any entry of the kernel matrix, but tends to pick
        outliers.
    random_state : int, RandomState or Generator, optional
        Seed for drawing the landmarks.
    n_jobs : int, optional
        Number of parallel jobs for computing the kernel, as in ``pairwise_kernels``.
    $ verbose

    Attributes
    ----------
    components_ : ndarray or sparse matrix of shape (n_components, n_features)
        The landmarks.
    component_indices_ : ndarray of shape (n_components,)
        The landmarks' row indices in the training data, in the order picked.
    normalization_ : ndarray of shape (n_components, n_components)
        The matrix that turns kernel values at the landmarks into features: the inverse Cholesky
        factor of the landmarks' own kernel matrix.
    $ input

    See Also
    --------
    SpectralClusteringCPQR : Uses the same approximation to cluster large data.
    sklearn.kernel_approximation.Nystroem : The same with uniformly drawn landmarks.

    References
    ----------
    - [ETW]_ Epperly, Tropp and Webber. *Embrace rejection: kernel matrix approximation by
      accelerated randomly pivoted Cholesky.*

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from skcolsel import PivotedNystroem
    >>> PivotedNystroem(n_components=20, random_state=0).fit_transform(load_iris().data).shape
    (150, 20)
    """

    kernel: str | Callable[..., float] = "rbf"
    _: KW_ONLY
    gamma: float | None = None
    coef0: float | None = None
    degree: float | None = None
    kernel_params: Mapping[str, Any] | None = None
    n_components: int = 100
    pivoting: str = "random"
    random_state: Seed = None
    n_jobs: int | None = None
    verbose: bool = False

    def _kernel(self) -> Kernel:
        if not callable(self.kernel):
            check.check_choice(self.kernel, "kernel", ["precomputed", *kernel_metrics()])
        parameters = dict(self.kernel_params or {})
        for name, lowest in {"gamma": 0, "coef0": -np.inf, "degree": 1}.items():
            if getattr(self, name) is not None:
                if callable(self.kernel) or self.kernel == "precomputed":
                    raise ValueError(f"{name} does not apply to a callable or precomputed kernel.")
                parameters[name] = check.check_real(getattr(self, name), name, lowest)
        return Kernel(self.kernel, parameters, self.n_jobs)

    def fit(self, X: ArrayLike, y: Any = None) -> Self:
        """Choose landmarks among the rows of X, of shape (n_samples, n_features). y is ignored."""
        data = features_in_memory(self, X, reset=True, accept_sparse="csr")
        if self.kernel == "precomputed" and data.shape[0] != data.shape[1]:
            raise ValueError(f"X must be square if kernel='precomputed', got {data.shape}.")
        wanted = check.check_integer(self.n_components, "n_components", 1)
        is_random = check.check_choice(self.pivoting, "pivoting", ["random", "greedy"]) == "random"
        rng = check.as_generator(self.random_state)
        factor = PartialCholesky(
            KernelMatrix(self._kernel(), data, float), rng if is_random else None
        )
        factor.grow(wanted, Progress("nystroem", bool(self.verbose)))
        if factor.rank < wanted:
            warn_caller(
                f"n_components={wanted} was requested, but the kernel matrix has numerical rank "
                f"{factor.rank}; using {factor.rank}.",
                RankWarning,
            )
        self.component_indices_, self.components_ = factor.pivots, data[factor.pivots]
        self.normalization_ = factor.inverse_at_pivots()
        return self

    def transform(self, X: ArrayLike) -> Array:
        """Map X to features whose inner products approximate the kernel.

        The result has shape (n_samples, n_components).
        """
        check_is_fitted(self, "normalization_")
        data = features_in_memory(self, X, reset=False, accept_sparse="csr")
        if self.kernel == "precomputed" or not self.component_indices_.size:
            values = data[:, self.component_indices_]
            values = values.toarray() if scipy.sparse.issparse(values) else values
        else:
            values = self._kernel()(data.astype(float, copy=False), self.components_.astype(float))
        return (values @ self.normalization_.T).astype(data.dtype, copy=False)

    @property
    def _n_features_out(self) -> int:
        return len(self.component_indices_)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.pairwise = self.kernel == "precomputed"
        return tags
