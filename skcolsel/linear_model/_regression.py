"""Least squares that tolerates collinear features."""

from dataclasses import KW_ONLY
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from skcolsel._estimators import refuse_complex, validated
from skcolsel._factorizations.least_squares import NON_NEGATIVE, SOLUTIONS, regress
from skcolsel._parameters import with_parameters
from skcolsel._selection.request import make_request
from skcolsel._typing import Array
from skcolsel._validation import as_array, check_choice, check_flag, check_weights, refuse_masked


@with_parameters
class RRQRRegression(MultiOutputMixin, RegressorMixin, BaseEstimator):
    """Ordinary least squares by strong rank-revealing QR, in place of ``LinearRegression``.

    A feature that is constant, or a shifted combination of others, is recognized as such however
    large its mean is.

    Parameters
    ----------
    fit_intercept : bool, default=True
        Whether to fit an intercept.
    copy_X : bool, default=True
        Accepted for compatibility with ``LinearRegression``. X is never modified.
    n_jobs : int, optional
        Accepted for compatibility too. All targets share one factorization.
    positive : bool, default=False
        Allow only non-negative slopes. `solution` then has no effect.
    solution : {"minimum_norm", "basic"}, default="minimum_norm"
        Spread the weight over collinear features, or give redundant ones a coefficient of zero.
    rtol : float, optional
        Features count as dependent once no residual norm exceeds `rtol` times the largest feature
        norm. The default is at the level of rounding error.

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,) or (n_targets, n_features)
        The slopes.
    intercept_ : float or ndarray of shape (n_targets,)
        Zero unless `fit_intercept`.
    rank_ : int
        Numerical rank of X, centred if `fit_intercept`.
    $ input

    Examples
    --------
    >>> from skcolsel import RRQRRegression
    >>> model = RRQRRegression().fit([[0, 1000], [1, 1001], [2, 1002]], [1, 3, 5])
    >>> model.rank_, model.coef_.round(6).tolist()
    (1, [1.0, 1.0])
    """

    _: KW_ONLY
    fit_intercept: bool = True
    copy_X: bool = True
    n_jobs: int | None = None
    positive: bool = False
    solution: str = "minimum_norm"
    rtol: float | None = None

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fit the model.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Training data. Sparse data is made dense, up to 256 MB.
        y : array-like of shape (n_samples,) or (n_samples, n_targets)
            Targets.
        sample_weight : array-like of shape (n_samples,), optional
            Non-negative weights on the squared errors.

        Returns
        -------
        self
        """
        refuse_masked(y, "y")
        refuse_complex(y, "y")
        data, targets = validated(
            self, X, reset=True, y=y, accept_sparse="csr", multi_output=True, y_numeric=True
        )
        data, targets = as_array(data, "X"), as_array(targets, "y")
        center = check_flag(self.fit_intercept, "fit_intercept")
        check_flag(self.copy_X, "copy_X")
        solution = check_choice(self.solution, "solution", SOLUTIONS)
        slopes, intercepts, self.rank_ = regress(
            data,
            targets.reshape(len(data), -1),
            check_weights(sample_weight, len(data)),
            make_request(self.n_features_in_, None, "strong", {}, rtol=self.rtol, center=center),
            NON_NEGATIVE if check_flag(self.positive, "positive") else solution,
        )
        self.coef_ = slopes[:, 0] if targets.ndim == 1 else slopes.T
        self.intercept_ = intercepts[0] if targets.ndim == 1 else intercepts
        return self

    def predict(self, X: ArrayLike) -> Array:
        """Predictions for X, of shape (n_samples,) or (n_samples, n_targets)."""
        check_is_fitted(self, "coef_")
        return np.asarray(
            validated(self, X, reset=False, accept_sparse="csr") @ self.coef_.T + self.intercept_
        )

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags
