"""The behaviour that every selector shares."""

import numbers
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import KW_ONLY
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.feature_selection import SelectorMixin
from sklearn.utils.validation import check_is_fitted

from skcolsel._estimators import (
    SparseTransformerTags,
    request_of,
    validated_in_place,
    validated_source,
)
from skcolsel._exceptions import warn_caller
from skcolsel._factorizations.assessment import spanned_share
from skcolsel._parameters import with_parameters
from skcolsel._pivoting.task import Picks
from skcolsel._selection.driver import select
from skcolsel._selection.request import Request
from skcolsel._selection.table import METHODS, option_names
from skcolsel._sources import Source, standardize
from skcolsel._sources.triangular import Stream
from skcolsel._typing import Mask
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
    verbose: bool = False

    _method_name = "cceqr"

    def _method(self) -> tuple[str, Mapping[str, Any]]:
        """The method's name and options."""
        names = option_names(METHODS[self._method_name])
        return self._method_name, {name: getattr(self, name) for name in names}

    def fit(self, X: ArrayLike, y: Any = None) -> Self:
        """Select features.

        Parameters
        ----------
        X : array-like, sparse matrix or Dask array of shape (n_samples, n_features)
            Training data, which is neither modified nor kept.
        y : None
            Ignored.

        Returns
        -------
        self
        """
        with self._all_or_nothing():
            self._fit(validated_source(self, X, reset=True))
        self.__dict__.pop("_stream", None)
        return self

    def partial_fit(self, X: ArrayLike, y: Any = None) -> Self:
        """Add a batch of samples, and select again as `fit` would on all batches so far.

        The selector keeps n_features^2 numbers, however many samples it has seen, and each call
        costs a selection on a square matrix of that size. A batch that is refused changes nothing.
        Data given to `fit` is not kept, so it does not count. A randomized method draws its sample
        from the stored factor, so it picks other, equally good features than `fit` does.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            One or more samples.
        y : None
            Ignored.

        Returns
        -------
        self
        """
        with self._all_or_nothing():
            batch = validated_source(self, X, reset=not self.__sklearn_is_fitted__())
            if hasattr(self, "_stream"):
                stream = Stream(**self._stream)
            else:
                if self.__sklearn_is_fitted__():
                    warn_caller(
                        "partial_fit starts afresh: fit has not kept its data.", UserWarning
                    )
                stream = Stream.before(batch)
            stream = stream.extended(batch)
            self._fit(stream.source(check_flag(self.center, "center")))
            self._stream: dict[str, Any] = dict(vars(stream))
        return self

    @contextmanager
    def _all_or_nothing(self) -> Iterator[None]:
        before = self.__dict__.copy()
        try:
            yield
        except BaseException:
            self.__dict__.clear()
            self.__dict__.update(before)
            raise

    def transform(self, X: ArrayLike) -> Any:
        """Keep the selected features, in their original order.

        Parameters
        ----------
        X : array-like, sparse matrix or Dask array of shape (n_samples, n_features)
            A sparse matrix stays sparse, and a Dask array stays lazy.

        Returns
        -------
        array of shape (n_samples, n_selected)
        """
        refuse_masked(X, "X")
        if not is_dask(X):
            return super().transform(X)
        check_is_fitted(self)
        return validated_in_place(self, X, reset=False)[:, np.flatnonzero(self.support_)]

    def score(self, X: ArrayLike, y: Any = None) -> float:
        """Share of the squared norm of X that its selected columns span.

        X is centred and scaled first if `center` and `scale` are set. The share is 1 whenever X
        has no more rows than there are independent selected features.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Data to score.
        y : None
            Ignored.

        Returns
        -------
        float
            Between 0 and 1; higher is better.
        """
        check_is_fitted(self)
        source = validated_source(self, X, reset=False)
        return spanned_share(standardize(source, self.center, self.scale), self.indices_)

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
        return max(int(share * self.n_features_in_ * (1 + 1e-12)), 1)

    def _store(self, picks: Picks) -> None:
        self.indices_ = picks.columns.copy()
        self.residual_norms_ = picks.residuals.copy()
        self.support_ = np.zeros(self.n_features_in_, bool)
        self.support_[self.indices_] = True

    def _get_support_mask(self) -> Mask:
        check_is_fitted(self)
        return self.support_

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "support_")
