"""TUXV as a transformer."""

from dataclasses import KW_ONLY
from typing import Any, Self

from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils.extmath import svd_flip
from sklearn.utils.validation import check_is_fitted

from skcolsel._estimator.features import checked_transformed, features_to_transform
from skcolsel._estimator.parameters import with_parameters
from skcolsel._estimator.requests import request_of, source_of
from skcolsel._estimator.tags import SparseTransformerTags
from skcolsel._factorizations.tuxv import Algorithm, principal_axes
from skcolsel._input.arguments import check_choice, check_integer, check_real
from skcolsel._typing import Array, Seed


@with_parameters
class TUXV(SparseTransformerTags, ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """Reduce the dimension with a fast truncated SVD.

    With ``algorithm="krylov"`` this replaces ``TruncatedSVD``: it is about as accurate, and faster.
    The default algorithm is less accurate. It approximates X nearly as well, but its smaller
    singular values can be far too low, and its later components are not the singular vectors. Like
    ``TruncatedSVD``, it does not centre the data, and each component mixes all features.

    Parameters
    ----------
    n_components : int, default=2
        Number of components, at most the number of features.
    algorithm : {"randomized", "krylov", "arpack"}, default="randomized"
        ``"randomized"`` is the TUXV algorithm, which refines a randomized column-pivoted QR.
        ``"krylov"`` is block Krylov iteration, which goes on until `tol` is met. ``"arpack"``
        computes the exact singular vectors with SciPy's ARPACK, as in ``TruncatedSVD``, and needs
        ``n_components < min(X.shape)``.
    n_iter : int, default=1
        Number of refinement steps of ``"randomized"``. Each multiplies by X once.
    n_oversamples : int, default=8
        Number of extra rows in the random :term:`sketch` from which ``"randomized"`` picks its
        starting features. More rows make the result less random.
    power_iteration_normalizer : {"auto", "QR", "LU", "none"}, default="auto"
        Accepted for compatibility with ``TruncatedSVD``, and has no effect. QR, the most accurate
        choice, is always used.
    $ random_state
    tol : float, default=0.0
        Convergence tolerance. ``"krylov"`` stops when each eigenvector of ``X.T @ X`` has a
        relative residual below `tol`. The relative error of the singular values is then about ``tol
        ** 2`` or less. 0 means 0.05 for ``"krylov"``, and machine precision for ``"arpack"``.
        ``"randomized"`` ignores it.
    $ verbose

    Attributes
    ----------
    components_ : ndarray of shape (n_components, n_features)
        Approximate right singular vectors, as orthonormal rows.
    singular_values_ : ndarray of shape (n_components,)
        Approximate singular values, largest first.
    explained_variance_ : ndarray of shape (n_components,)
        Variance of each column of the transformed training data.
    explained_variance_ratio_ : ndarray of shape (n_components,)
        Each component's explained variance, as a share of the total variance.
    $ input

    See Also
    --------
    InterpolativeDecomposition : Reduces the dimension by keeping actual features.
    skcolsel.linalg.tuxv : The factorization as a function.
    sklearn.decomposition.TruncatedSVD : The estimator whose interface this follows.

    References
    ----------
    - [DG]_ Duersch and Gu. *Randomized projection for rank-revealing matrix factorizations and
      low-rank approximations.*

    Examples
    --------
    >>> from sklearn.datasets import load_digits
    >>> from skcolsel import TUXV
    >>> TUXV(10, random_state=0).fit_transform(load_digits().data).shape
    (1797, 10)
    """

    n_components: int = 2
    _: KW_ONLY
    algorithm: str = "randomized"
    n_iter: int = 1
    n_oversamples: int = 8
    power_iteration_normalizer: str = "auto"
    random_state: Seed = None
    tol: float = 0.0
    verbose: bool = False

    def fit(self, X: ArrayLike, y: Any = None) -> Self:
        """Find the components of X, of shape (n_samples, n_features). y is ignored."""
        self.fit_transform(X)
        return self

    def fit_transform(self, X: ArrayLike, y: Any = None) -> Array:
        """Fit to X and return its coordinates, of shape (n_samples, n_components)."""
        source = source_of(self, X, reset=True)
        k = check_integer(self.n_components, "n_components", 1)
        options = {"oversampling": check_integer(self.n_oversamples, "n_oversamples", 0)}
        request = request_of(self, "n_components", k, "rqrcp", options)
        check_choice(
            self.power_iteration_normalizer,
            "power_iteration_normalizer",
            ["auto", "QR", "LU", "none"],
        )
        n_iter, tol = check_integer(self.n_iter, "n_iter", 0), check_real(self.tol, "tol", 0)
        name = check_choice(self.algorithm, "algorithm", ["randomized", "krylov", "arpack"])
        if name == "arpack":
            why = "for algorithm='arpack', n_samples={} and n_features={}".format(*source.shape)
            check_integer(k, "n_components", 1, min(source.shape) - 1, why)
        axes = principal_axes(source, request, Algorithm(name, n_iter, tol))
        coordinates, self.components_ = svd_flip(
            axes.coordinates, axes.rows, u_based_decision=False
        )
        self.singular_values_ = axes.singular_values
        self.explained_variance_ = axes.variances
        self.explained_variance_ratio_ = axes.variance_shares
        return coordinates

    def transform(self, X: ArrayLike) -> Array:
        """Project X onto the components. The result has shape (n_samples, n_components)."""
        check_is_fitted(self, "components_")
        return features_to_transform(self, X) @ self.components_.T

    def inverse_transform(self, X: ArrayLike) -> Array:
        """Map projected data back to the original space, of shape (n_samples, n_features)."""
        check_is_fitted(self, "components_")
        return checked_transformed(X, len(self.components_)) @ self.components_

    @property
    def _n_features_out(self) -> int:
        return len(self.components_)
