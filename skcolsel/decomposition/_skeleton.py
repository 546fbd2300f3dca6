"""Decompositions that keep actual columns of the data."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from skcolsel._estimators import (
    feature_indices,
    method_options,
    validated_in_place,
    validated_source,
    validated_transformed,
)
from skcolsel._factorizations.assessment import reconstructed_share
from skcolsel._factorizations.cur import decompose, decompose_cross
from skcolsel._factorizations.interpolation import interpolate
from skcolsel._selection.request import Request, make_request
from skcolsel._typing import Array, Indices, Seed


class BaseSkeleton(TransformerMixin, BaseEstimator):
    """X ~ X[:, columns_] @ components_, also for unseen rows."""

    columns_: Indices
    components_: Array

    def __init__(
        self,
        n_components: int | None,
        method: str,
        method_params: Mapping[str, Any] | None,
        random_state: Seed,
        verbose: bool,
    ) -> None:
        self.n_components = n_components
        self.method = method
        self.method_params = method_params
        self.random_state = random_state
        self.verbose = verbose

    def _request(self) -> Request:
        return make_request(
            self.n_features_in_,
            self.n_components,
            self.method,
            method_options(self.method_params),
            rtol=getattr(self, "rtol", None),
            include=feature_indices(self, getattr(self, "include", None), "include"),
            exclude=feature_indices(self, getattr(self, "exclude", None), "exclude"),
            random_state=self.random_state,
            verbose=self.verbose,
            k_name="n_components",
            n_name="n_features",
        )

    def transform(self, X: ArrayLike) -> Any:
        """``X[:, columns_]``, in the order picked."""
        check_is_fitted(self, "components_")
        return validated_in_place(self, X, reset=False)[:, self.columns_]

    def inverse_transform(self, X: ArrayLike) -> Array:
        """Reconstruct all features from the selected ones, of shape (n_samples, n_components)."""
        check_is_fitted(self, "components_")
        return validated_transformed(X, len(self.columns_)) @ self.components_

    def score(self, X: ArrayLike, y: Any = None) -> float:
        """One minus the squared reconstruction error over the squared norm of X. y is ignored."""
        check_is_fitted(self, "components_")
        source = validated_source(self, X, reset=False)
        return reconstructed_share(source, self.columns_, self.components_)

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> np.ndarray:
        """Names of the selected features, in the order of `transform`."""
        check_is_fitted(self, "components_")
        return OneToOneFeatureMixin.get_feature_names_out(self, input_features)[self.columns_]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


class InterpolativeDecomposition(BaseSkeleton):
    """Keep a few features, and learn to reconstruct the others from them.

    Parameters
    ----------
    n_components : int, optional
        Number of features to keep, reduced to the numerical rank with a
        :class:`~skcolsel.RankWarning` if it is more. None stops at `rtol`, or at the rank.
    method : str, default="cceqr"
        One of :ref:`methods`.
    method_params : dict, optional
        Options of the method.
    rtol : float, optional
        Stop once no residual norm exceeds `rtol` times the largest feature norm.
    include, exclude : list of int or str, optional
        Features that come first, and features that are never kept.
    random_state : int, RandomState or Generator, optional
        The only source of randomness, for the methods that use any.
    verbose : bool, default=False
        Print progress.

    Attributes
    ----------
    columns_ : ndarray of shape (n_components,)
        The features kept, in the order picked.
    components_ : ndarray of shape (n_components, n_features)
        Least-squares coefficients of every feature on those kept.
    n_features_in_ : int
        Number of features seen in `fit`.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if X had string column names.

    Examples
    --------
    >>> from sklearn.datasets import load_digits
    >>> from skcolsel import InterpolativeDecomposition
    >>> X = load_digits().data
    >>> model = InterpolativeDecomposition(20).fit(X[:1000])
    >>> model.inverse_transform(model.transform(X[1000:])).shape
    (797, 64)
    """

    def __init__(
        self,
        n_components: int | None = None,
        *,
        method: str = "cceqr",
        method_params: Mapping[str, Any] | None = None,
        rtol: float | None = None,
        include: ArrayLike | None = None,
        exclude: ArrayLike | None = None,
        random_state: Seed = None,
        verbose: bool = False,
    ) -> None:
        super().__init__(n_components, method, method_params, random_state, verbose)
        self.rtol = rtol
        self.include = include
        self.exclude = exclude

    def fit(self, X: ArrayLike, y: Any = None) -> Self:
        """Decompose X, of shape (n_samples, n_features). y is ignored."""
        source = validated_source(self, X, reset=True)
        self.columns_, self.components_, _ = interpolate(source, self._request())
        return self


class CURDecomposition(BaseSkeleton):
    """Approximate the data from a few features and samples; see :func:`~skcolsel.linalg.cur`.

    Unseen samples are reconstructed from their selected features alone, as combinations of the
    selected samples.

    Parameters
    ----------
    n_components : int, optional
        Number of features and of samples, reduced to the numerical rank with a
        :class:`~skcolsel.RankWarning` if it is more. None stops at `rtol`, or at the rank.
    method : str, default="osinsky"
        One of :ref:`methods`.
    method_params : dict, optional
        Options of the method.
    rtol : float, optional
        Stop once no feature's residual norm exceeds `rtol` times the largest feature norm.
    include, exclude : list of int or str, optional
        Features that come first, and features that are never kept.
    random_state : int, RandomState or Generator, optional
        The only source of randomness, for the methods that use any.
    verbose : bool, default=False
        Print progress.

    Attributes
    ----------
    columns_, rows_ : ndarray of shape (n_components,)
        The features and the training samples kept, in the order picked.
    core_ : ndarray of shape (n_components, n_components)
        The middle factor of ``X ~ X[:, columns_] @ core_ @ X[rows_]``.
    components_ : ndarray of shape (n_components, n_features)
        ``core_ @ X[rows_]``, computed stably.
    n_features_in_ : int
        Number of features seen in `fit`.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if X had string column names.

    Examples
    --------
    >>> from sklearn.datasets import load_digits
    >>> from skcolsel import CURDecomposition
    >>> X = load_digits().data
    >>> CURDecomposition(30).fit(X[:1000]).score(X[1000:]) > 0.9
    True
    """

    def __init__(
        self,
        n_components: int | None = None,
        *,
        method: str = "osinsky",
        method_params: Mapping[str, Any] | None = None,
        rtol: float | None = None,
        include: ArrayLike | None = None,
        exclude: ArrayLike | None = None,
        random_state: Seed = None,
        verbose: bool = False,
    ) -> None:
        super().__init__(n_components, method, method_params, random_state, verbose)
        self.rtol = rtol
        self.include = include
        self.exclude = exclude

    def fit(self, X: ArrayLike, y: Any = None) -> Self:
        """Decompose X, of shape (n_samples, n_features). y is ignored."""
        source = validated_source(self, X, reset=True)
        result, self.components_ = decompose(source, self._request())
        self.columns_, self.rows_, self.core_ = result.columns, result.rows, result.core
        return self


class CrossApproximation(BaseSkeleton):
    """Interpolate the data from a few features and samples; see :func:`~skcolsel.linalg.cross`.

    Parameters
    ----------
    n_components : int, default=2
        Number of features and of samples, reduced to the numerical rank with a
        :class:`~skcolsel.RankWarning` if it is more.
    method : {"volume", "osinsky", "aca"}, default="volume"
        How they are picked.
    method_params : dict, optional
        Options of the method.
    random_state : int, RandomState or Generator, optional
        The only source of randomness, for the methods that use any.
    verbose : bool, default=False
        Print progress.

    Attributes
    ----------
    columns_, rows_ : ndarray of shape (n_components,)
        The features and the training samples kept, in the order picked.
    core_ : ndarray of shape (n_components, n_components)
        The inverse of ``X[rows_][:, columns_]``.
    components_ : ndarray of shape (n_components, n_features)
        ``core_ @ X[rows_]``, computed stably.
    n_features_in_ : int
        Number of features seen in `fit`.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if X had string column names.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from skcolsel import CrossApproximation
    >>> CrossApproximation(2).fit(load_iris().data).core_.shape
    (2, 2)
    """

    def __init__(
        self,
        n_components: int = 2,
        *,
        method: str = "volume",
        method_params: Mapping[str, Any] | None = None,
        random_state: Seed = None,
        verbose: bool = False,
    ) -> None:
        super().__init__(n_components, method, method_params, random_state, verbose)

    def fit(self, X: ArrayLike, y: Any = None) -> Self:
        """Decompose X, of shape (n_samples, n_features). y is ignored."""
        result, self.components_ = decompose_cross(
            validated_source(self, X, reset=True),
            self.n_components,
            self.method,
            method_options(self.method_params),
            self.random_state,
            self.verbose,
            k_name="n_components",
            n_name="n_features",
        )
        self.columns_, self.rows_, self.core_ = result.columns, result.rows, result.core
        return self
