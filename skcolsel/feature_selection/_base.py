"""The behaviour that every selector shares."""

import numbers
from collections.abc import Mapping
from dataclasses import KW_ONLY
from typing import Any, Self

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.feature_selection import SelectorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from skcolsel._estimators import SparseTransformerTags, excluded, request_of
from skcolsel._exceptions import warn_caller
from skcolsel._factorizations.assessment import spanned_share
from skcolsel._frames import Frame
from skcolsel._inputs import taken_columns, validated_in_place, validated_source
from skcolsel._parameters import with_parameters
from skcolsel._pivoting.task import Picks
from skcolsel._selection.driver import select
from skcolsel._selection.request import Request
from skcolsel._selection.table import METHODS, option_names
from skcolsel._sources import Source, as_source, standardize
from skcolsel._sources.weighted import weighted
from skcolsel._tables import (
    all_or_nothing,
    check_policies,
    despite_gaps,
    refuse_non_finite,
    weights_for,
    with_batch,
)
from skcolsel._typing import Floats, Mask
from skcolsel._validation import check_flag, check_real, is_dask, refuse_masked


@with_parameters
class BaseSelector(SparseTransformerTags, SelectorMixin, BaseEstimator):
    """Subclasses name a method, and declare its options as parameters."""

    n_features_to_select: float | None = None
    _: KW_ONLY
    rtol: float | None = None
    center: bool = False
    scale: bool = False
    include: ArrayLike | None = None
    exclude: ArrayLike | None = None
    missing_values: str = "raise"
    non_numeric: str = "raise"
    verbose: bool = False

    _unread = np.empty(0, np.intp)

    _method_name = "cceqr"

    def _method(self) -> tuple[str, Mapping[str, Any]]:
        """The method's name and options."""
        names = option_names(METHODS[self._method_name])
        return self._method_name, {name: getattr(self, name) for name in names}

    def fit(self, X: ArrayLike, y: Any = None, sample_weight: ArrayLike | None = None) -> Self:
        """Select features.

        Parameters
        ----------
        X : array-like, data frame, sparse matrix or Dask array of shape (n_samples, n_features)
            Training data, which is neither modified nor kept.
        y : None
            Ignored.
        sample_weight : array-like of shape (n_samples,), optional
            Non-negative. Whole numbers act as repeated rows.

        Returns
        -------
        self
        """
        with all_or_nothing(self):
            source = self._source(X, reset=True)
            weights = weights_for(source, sample_weight)
            despite_gaps(
                self, source, weights, lambda rows: self._fit(self._weighted(rows, weights))
            )
        self.__dict__.pop("_stream", None)
        return self

    def partial_fit(
        self, X: ArrayLike, y: Any = None, sample_weight: ArrayLike | None = None
    ) -> Self:
        """Add a batch of samples, and select again as `fit` would on all batches so far.

        The selector keeps n_features^2 numbers, however many samples it has seen, and each call
        costs a selection on a square matrix of that size. A batch that is refused changes nothing.
        Data given to `fit` is not kept, so it does not count. A randomized method draws its sample
        from the stored factor, so it picks other, equally good features than `fit` does.

        Parameters
        ----------
        X : array-like, data frame or sparse matrix of shape (n_samples, n_features)
            One or more samples.
        y : None
            Ignored.
        sample_weight : array-like of shape (n_samples,), optional
            Non-negative. Whole numbers act as repeated rows.

        Returns
        -------
        self
        """
        with all_or_nothing(self):
            batch = self._source(X, reset=not self.__sklearn_is_fitted__())
            stream = with_batch(self, batch, None, weights_for(batch, sample_weight))
            self._fit(stream.split(batch.shape[1], check_flag(self.center, "center"))[0])
        return self

    def _source(self, X: ArrayLike, *, reset: bool) -> Source:
        check_policies(self, ["raise", "keep", "drop"])
        return validated_source(self, X, reset=reset)

    def _weighted(self, source: Source, weights: Floats | None) -> Source:
        return weighted(source, weights)

    def transform(self, X: ArrayLike) -> Any:
        """Keep the selected features, in their original order.

        Parameters
        ----------
        X : array-like, data frame, sparse matrix or Dask array of shape (n_samples, n_features)
            A sparse matrix stays sparse, and Dask input stays lazy. Gaps come through. Under
            `set_output`, each column of a frame keeps its type.

        Returns
        -------
        array of shape (n_samples, n_selected)
        """
        refuse_masked(X, "X")
        check_is_fitted(self)
        kept = np.flatnonzero(self.support_)
        if not kept.size:
            warn_caller("No features were selected.", UserWarning)
        if (taken := taken_columns(self, X, kept)) is not None:
            return taken
        if is_dask(X):
            return validated_in_place(self, X, reset=False)[:, kept]
        if frame := Frame.of(X):
            source = self._source(X, reset=False)
            if not np.isfinite(source.squared_norms).all():
                refuse_non_finite(self, source)
            if np.isin(kept, self._unread).any():
                return frame.objects(kept)
            # Floats hold numbers of mixed types, but would round large integers.
            return source.gather(kept) if frame.has_floats() else np.asarray(frame.take(kept))
        data = validate_data(
            self, X, dtype=None, accept_sparse="csr", ensure_all_finite=False, reset=False
        )
        entries = data.data if scipy.sparse.issparse(data) else data
        if entries.dtype.kind == "f" and not np.isfinite(entries).all():
            refuse_non_finite(self, as_source(data, "X"))
        return data[:, kept]

    def score(self, X: ArrayLike, y: Any = None, sample_weight: ArrayLike | None = None) -> float:
        """Share of the squared norm of X that its selected columns span.

        X is centred and scaled first if `center` and `scale` are set. The share is 1 whenever X
        has no more rows than there are independent selected features.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Data to score.
        y : None
            Ignored.
        sample_weight : array-like of shape (n_samples,), optional
            As in `fit`.

        Returns
        -------
        float
            Between 0 and 1; higher is better.
        """
        check_is_fitted(self)
        source = self._source(X, reset=False)
        weights = weights_for(source, sample_weight)

        def share(rows: Source) -> float:
            rows = standardize(weighted(rows, weights), self.center, self.scale)
            return spanned_share(rows, self.indices_)

        return despite_gaps(self, source, weights, share)

    def _fit(self, source: Source) -> None:
        self._store(select(source, self._request()))

    def _request(self) -> Request:
        return request_of(self, "n_features_to_select", self._count(), *self._method())

    def _count(self) -> Any:
        wanted = self.n_features_to_select
        if not isinstance(wanted, numbers.Real) or isinstance(wanted, numbers.Integral):
            return wanted
        share = check_real(wanted, "n_features_to_select as a fraction", 0, 1, brackets="(]")
        # 0.29 * 100 is a hair under 29.
        return max(int(share * (self.n_features_in_ - len(self._unread)) * (1 + 1e-12)), 1)

    def _store(self, picks: Picks) -> None:
        self.indices_ = picks.columns.copy()
        self.residual_norms_ = picks.residuals.copy()
        self.support_ = np.zeros(self.n_features_in_, bool)
        self.support_[self.indices_] = True
        if self.non_numeric == "keep":
            self.support_[np.setdiff1d(self._unread, excluded(self))] = True

    def _get_support_mask(self) -> Mask:
        check_is_fitted(self)
        return self.support_

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "support_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self.missing_values == "mean"
        return tags
