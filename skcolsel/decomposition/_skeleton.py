"""Decompositions that keep actual columns of the data."""

from collections.abc import Mapping
from dataclasses import KW_ONLY
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, OneToOneFeatureMixin
from sklearn.utils.validation import check_is_fitted

from skcolsel._estimator.features import checked_transformed, features_to_transform, taken_columns
from skcolsel._estimator.parameters import with_parameters
from skcolsel._estimator.queries import Transformer
from skcolsel._estimator.requests import method_options, request_of, source_of
from skcolsel._estimator.tags import SparseTransformerTags
from skcolsel._factorizations.cur import decompose, decompose_cross
from skcolsel._factorizations.interpolation import interpolate
from skcolsel._input.frames import collected
from skcolsel._selection.assessment import reconstructed_share
from skcolsel._selection.request import Request
from skcolsel._typing import Array, Indices, Seed


class BaseSkeleton(SparseTransformerTags, Transformer, BaseEstimator):
    """X ~ X[:, columns_] @ components_, also for unseen rows."""

    columns_: Indices
    components_: Array

    def transform(self, X: ArrayLike) -> Any:
        """Return the selected features of X, in the order picked: ``X[:, columns_]``."""
        check_is_fitted(self, "components_")
        if (taken := taken_columns(self, X := collected(X), self.columns_)) is not None:
            return taken
        return features_to_transform(self, X)[:, self.columns_]

    def inverse_transform(self, X: ArrayLike) -> Array:
        """Reconstruct all features from the selected ones, given as `transform` returns them."""
        check_is_fitted(self, "components_")
        return checked_transformed(X, len(self.columns_)) @ self.components_

    def score(self, X: ArrayLike, y: Any = None) -> float:
        """Return the share of X that is recovered from its selected features, like R².

        It is 1 minus the squared reconstruction error divided by the sum of squares of X, without
        centring. y is ignored.
        """
        check_is_fitted(self, "components_")
        source = source_of(self, X, reset=False)
        return reconstructed_share(source, self.columns_, self.components_)

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> np.ndarray:
        """Return the names of the selected features, in the order of `transform`."""
        check_is_fitted(self, "components_")
        return OneToOneFeatureMixin.get_feature_names_out(self, input_features)[self.columns_]


@with_parameters
class SelectingSkeleton(BaseSkeleton):
    """One whose columns come from a method of `select_columns`."""

    n_components: int | None = None
    _: KW_ONLY
    method: str = "cceqr"
    method_params: Mapping[str, Any] | None = None
    rtol: float | None = None
    include: ArrayLike | None = None
    exclude: ArrayLike | None = None
    random_state: Seed = None
    verbose: bool = False

    def _request(self) -> Request:
        options = method_options(self.method_params)
        return request_of(self, "n_components", self.n_components, self.method, options)


@with_parameters
class InterpolativeDecomposition(SelectingSkeleton):
    """Keep a few features, and learn to reconstruct the others from them.

    `transform` returns the kept features. `inverse_transform` reconstructs all features as linear
    combinations of those, also for new samples.

    Parameters
    ----------
    n_components : int, optional
        Number of features to keep. If X has fewer independent features, that many are kept, with a
        :class:`~skcolsel.RankWarning`. None keeps features until `rtol` is met, or up to the
        :term:`numerical rank`.
    $ method method_params rtol include exclude random_state verbose

    Attributes
    ----------
    columns_ : ndarray of shape (n_components,)
        Indices of the features kept, in the order picked.
    components_ : ndarray of shape (n_components, n_features)
        Least-squares coefficients of every feature on those kept.
    $ input

    See Also
    --------
    CURDecomposition : Keeps samples as well as features.
    ColumnSubsetSelector : Only selects, which is faster.
    skcolsel.linalg.interpolative : The same as a function.

    References
    ----------
    - [AD]_ Armstrong and Damle. *Collect, commit, expand: efficient CPQR-based column selection for
      extremely wide matrices.*

    Examples
    --------
    >>> from sklearn.datasets import load_digits
    >>> from skcolsel import InterpolativeDecomposition
    >>> X = load_digits().data
    >>> model = InterpolativeDecomposition(20).fit(X[:1000])
    >>> model.inverse_transform(model.transform(X[1000:])).shape
    (797, 64)
    """

    def fit(self, X: ArrayLike, y: Any = None) -> Self:
        """Decompose X, of shape (n_samples, n_features). y is ignored."""
        source = source_of(self, X, reset=True)
        self.columns_, self.components_, _ = interpolate(source, self._request())
        return self


@with_parameters
class CURDecomposition(SelectingSkeleton):
    """Approximate the data by a few of its own features and a few of its own samples.

    The approximation is ``X[:, columns_] @ core_ @ X[rows_]``, where the small matrix `core_` is
    fitted to all of X by least squares. A new sample is reconstructed from its kept features alone,
    as a linear combination of the kept training samples.

    Parameters
    ----------
    n_components : int, optional
        Number of features to keep, and also the number of samples. If X has fewer independent
        features, only that many are kept, with a :class:`~skcolsel.RankWarning`. None keeps
        features until `rtol` is met, or up to the :term:`numerical rank`.
    $ method method_params rtol include exclude random_state verbose

    Attributes
    ----------
    columns_, rows_ : ndarray of shape (n_components,)
        Indices of the features and of the training samples kept, in the order picked.
    core_ : ndarray of shape (n_components, n_components)
        The middle factor of ``X ~ X[:, columns_] @ core_ @ X[rows_]``.
    components_ : ndarray of shape (n_components, n_features)
        The matrix that maps the kept features to all features. It equals ``core_ @ X[rows_]``, but
        is computed more accurately.
    $ input

    See Also
    --------
    InterpolativeDecomposition : Keeps features only.
    CrossApproximation : Computes the core from the kept features and samples alone.
    skcolsel.linalg.cur : The same as a function, with its error bound.

    References
    ----------
    - [CK]_ Cortinovis and Kressner. *Low-rank approximation in the Frobenius norm by column and row
      subset selection.*
    - [Osi]_ Osinsky. *Close to optimal column approximations with a single SVD.*

    Examples
    --------
    >>> from sklearn.datasets import load_digits
    >>> from skcolsel import CURDecomposition
    >>> X = load_digits().data
    >>> CURDecomposition(30).fit(X[:1000]).score(X[1000:]) > 0.9
    True
    """

    _: KW_ONLY
    method: str = "osinsky"

    def fit(self, X: ArrayLike, y: Any = None) -> Self:
        """Decompose X, of shape (n_samples, n_features). y is ignored."""
        source = source_of(self, X, reset=True)
        result, self.components_ = decompose(source, self._request())
        self.columns_, self.rows_, self.core_ = result.columns, result.rows, result.core
        return self


@with_parameters
class CrossApproximation(BaseSkeleton):
    """Approximate the data using only the values in a few of its features and samples.

    The approximation is ``X[:, columns_] @ core_ @ X[rows_]``. It reproduces the picked features
    and samples exactly, and once they are picked, it depends on no other entry of X.

    Parameters
    ----------
    n_components : int, default=2
        Number of features to keep, and also the number of samples. If X has fewer independent
        features, only that many are kept, with a :class:`~skcolsel.RankWarning`.
    method : {"volume", "osinsky", "aca"}, default="volume"
        The algorithm that picks the features and samples. ``"volume"`` and ``"osinsky"`` have an
        error bound. ``"osinsky"`` and ``"aca"`` (adaptive cross approximation) suit large data.
    $ method_params random_state verbose

    Attributes
    ----------
    columns_, rows_ : ndarray of shape (n_components,)
        Indices of the features and of the training samples kept, in the order picked.
    core_ : ndarray of shape (n_components, n_components)
        The inverse of ``X[rows_][:, columns_]``.
    components_ : ndarray of shape (n_components, n_features)
        The matrix that maps the kept features to all features. It equals ``core_ @ X[rows_]``, but
        is computed more accurately.
    $ input

    See Also
    --------
    CURDecomposition : Fits the core to all of X, and has a tighter error bound.
    skcolsel.linalg.cross : The same as a function, with more on the methods.

    References
    ----------
    - [CK]_ Cortinovis and Kressner. *Low-rank approximation in the Frobenius norm by column and row
      subset selection.*
    - [Osi]_ Osinsky. *Close to optimal column approximations with a single SVD.*

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from skcolsel import CrossApproximation
    >>> CrossApproximation(2).fit(load_iris().data).core_.shape
    (2, 2)
    """

    n_components: int = 2
    _: KW_ONLY
    method: str = "volume"
    method_params: Mapping[str, Any] | None = None
    random_state: Seed = None
    verbose: bool = False

    def fit(self, X: ArrayLike, y: Any = None) -> Self:
        """Decompose X, of shape (n_samples, n_features). y is ignored."""
        result, self.components_ = decompose_cross(
            source_of(self, X, reset=True),
            self.n_components,
            self.method,
            method_options(self.method_params),
            self.random_state,
            self.verbose,
            ("n_components", "n_features"),
        )
        self.columns_, self.rows_, self.core_ = result.columns, result.rows, result.core
        return self
