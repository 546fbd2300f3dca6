"""Least squares that tolerates collinear features."""

from dataclasses import KW_ONLY
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from skcolsel._estimator.batches import with_batch
from skcolsel._estimator.missing import check_policies, refuse_non_finite, with_missing_filled
from skcolsel._estimator.parameters import with_parameters
from skcolsel._estimator.requests import source_of
from skcolsel._estimator.rollback import all_or_nothing
from skcolsel._factorizations.least_squares import (
    NON_NEGATIVE,
    SOLUTIONS,
    Regression,
    regress,
    regress_stream,
)
from skcolsel._input.arguments import check_choice, check_flag, check_real
from skcolsel._selection.request import Request, make_request
from skcolsel._sources.abilities import Editable
from skcolsel._sources.source import row_ranges
from skcolsel._targets.reading import numeric_targets
from skcolsel._typing import Array, Floats


@with_parameters
class RRQRRegression(MultiOutputMixin, RegressorMixin, BaseEstimator):
    """Linear regression that copes with collinear features; a replacement for ``LinearRegression``.

    It fits ordinary least squares by :term:`strong rank-revealing QR` (RRQR). A feature that is
    constant, or a linear combination of others plus a constant, is recognized as redundant however
    large its mean is. Features are compared at unit norm, so their units do not decide which are
    redundant.

    Parameters
    ----------
    fit_intercept : bool, default=True
        Whether to fit an intercept.
    copy_X : bool, default=True
        Accepted for compatibility with ``LinearRegression``. X is never modified.
    tol : float, optional
        Another name for `rtol`, for compatibility with ``LinearRegression``, whose ``tol`` likewise
        decides the rank of a dense X. Give at most one of the two.
    n_jobs : int, optional
        Accepted for compatibility, and has no effect. All targets share one factorization.
    positive : bool, default=False
        Allow only non-negative coefficients. `solution` then has no effect.
    solution : {"minimum_norm", "basic"}, default="minimum_norm"
        Which coefficients to return if features are collinear. ``"minimum_norm"`` spreads the
        weight over them. ``"basic"`` gives the redundant ones a coefficient of zero.
    rtol : float, optional
        A feature counts as redundant if its residual norm, after a least-squares fit on the others,
        is at most `rtol` times its own norm. The default is at the level of rounding error.
    $ missing_values
    non_numeric : {"raise", "drop"}, default="raise"
        What to do with a data frame's text, category and date columns: raise an error, or ignore
        them and give them a coefficient of zero.

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,) or (n_targets, n_features)
        The coefficient of each feature.
    intercept_ : float or ndarray of shape (n_targets,)
        The intercept, which is zero if `fit_intercept` is off.
    rank_ : int
        Number of linearly independent features, after centring if `fit_intercept` is set.
    $ input

    See Also
    --------
    CollinearitySelector : Drops the redundant features, and says why.
    skcolsel.linalg.lstsq : Least squares as a function, without an intercept.
    sklearn.linear_model.LinearRegression : The estimator whose interface this follows.

    References
    ----------
    - [GE]_ Gu and Eisenstat. *Efficient algorithms for computing a strong rank-revealing QR
      factorization.*
    - [Bao]_ Bao. *Rank revealing algorithms and its applications.*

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
    tol: float | None = None
    n_jobs: int | None = None
    positive: bool = False
    solution: str = "minimum_norm"
    rtol: float | None = None
    missing_values: str = "raise"
    non_numeric: str = "raise"

    _unread = np.empty(0, np.intp)

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fit the model.

        Parameters
        ----------
        X : array-like, data frame, sparse matrix or Dask array of shape (n_samples, n_features)
            Training data. If it has at most 4,096 features and at least twice as many samples, it
            is read once, in blocks of rows. Otherwise a dense copy is made, which for sparse or
            Dask data may take at most 256 MB.
        y : array-like of shape (n_samples,) or (n_samples, n_targets)
            Targets.
        sample_weight : array-like of shape (n_samples,), optional
            Non-negative weights on the squared errors.

        Returns
        -------
        self
        """
        with all_or_nothing(self):
            source, targets, weights = self._inputs(X, y, sample_weight, reset=True)
            settings = self._settings()
            found = with_missing_filled(
                self, source, weights, lambda rows: regress(rows, targets, weights, *settings)
            )
            self._store(found)
        self.__dict__.pop("_stream", None)
        return self

    def partial_fit(
        self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> Self:
        """Add a batch of samples, and solve again as `fit` would on all batches so far.

        The model keeps a summary of about ``n_features ** 2`` numbers, however many samples it has
        seen. A batch that raises an error changes nothing. Samples from an earlier call of `fit`
        are not included, because `fit` does not keep them.

        Parameters
        ----------
        X : array-like, data frame, sparse matrix or Dask array of shape (n_samples, n_features)
            One or more samples.
        y : array-like of shape (n_samples,) or (n_samples, n_targets)
            Their targets.
        sample_weight : array-like of shape (n_samples,), optional
            Non-negative weights on the squared errors.

        Returns
        -------
        self
        """
        with all_or_nothing(self):
            batch, targets, weights = self._inputs(
                X, y, sample_weight, reset=not self.__sklearn_is_fitted__()
            )
            stream = with_batch(self, batch, targets, weights)
            self._store(regress_stream(stream, batch.shape[1], *self._settings()))
        return self

    def _inputs(
        self, X: Any, y: Any, sample_weight: Any, *, reset: bool
    ) -> tuple[Editable, Any, Floats | None]:
        check_policies(self, ["raise", "drop"])
        source = source_of(self, X, reset=reset)
        y, weights = numeric_targets("RRQRRegression", X, y, sample_weight, source.shape[0])
        self._is_single_target = y.ndim == 1
        return source, y[:, None] if y.ndim == 1 else y, weights.values

    def _settings(self) -> tuple[Request, str]:
        center = check_flag(self.fit_intercept, "fit_intercept")
        check_flag(self.copy_X, "copy_X")
        solution = check_choice(self.solution, "solution", SOLUTIONS)
        if self.tol is not None and self.rtol is not None:
            raise ValueError("tol is another name for rtol, so give only one of them.")
        rtol = self.rtol if self.tol is None else check_real(self.tol, "tol", 0)
        request = make_request(self.n_features_in_, None, "strong", {}, rtol, center, scale=True)
        return request, NON_NEGATIVE if check_flag(self.positive, "positive") else solution

    def _store(self, found: Regression) -> None:
        self.coef_ = found.slopes[:, 0] if self._is_single_target else found.slopes.T
        self.intercept_ = found.intercepts[0] if self._is_single_target else found.intercepts
        self.rank_, self._means = found.rank, found.means

    def predict(self, X: ArrayLike) -> Array:
        """Return the predictions for X, with shape (n_samples,) or (n_samples, n_targets)."""
        check_is_fitted(self)
        source, slopes = source_of(self, X, reset=False), np.atleast_2d(self.coef_).T
        if not np.isfinite(source.squared_norms).all():
            refuse_non_finite(self, source)
            source = source.filled(self._means) if self.missing_values == "mean" else source
        dtype = np.result_type(source.dtype, slopes)
        if dtype == source.dtype:
            values = source.multiply(slopes.astype(dtype))
        else:
            values = np.vstack([source.rows(*part) @ slopes for part in row_ranges(source)])
        return (values[:, 0] if self.coef_.ndim == 1 else values) + self.intercept_

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "coef_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.allow_nan = self.missing_values == "mean"
        return tags
