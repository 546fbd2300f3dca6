"""What every selector does with its picks."""

from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.feature_selection import SelectorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from skcolsel._estimator.features import (
    excluded,
    features_as_given,
    taken_columns,
)
from skcolsel._estimator.missing import check_policies, refuse_non_finite
from skcolsel._estimator.queries import Transformer
from skcolsel._estimator.requests import count_of, source_of
from skcolsel._estimator.tags import SparseTransformerTags
from skcolsel._exceptions import warn_caller
from skcolsel._input.chunks import is_dask
from skcolsel._input.frames import collected, frame_of
from skcolsel._input.frames.matrix import unrounded
from skcolsel._pivoting.task import Picks
from skcolsel._sources import as_source, passes
from skcolsel._sources.abilities import Editable
from skcolsel._typing import Mask


class Selector(SparseTransformerTags, Transformer, SelectorMixin, BaseEstimator):
    missing_values: str
    non_numeric: str
    _unread = np.empty(0, np.intp)

    def _source(self, X: ArrayLike, *, reset: bool) -> Editable:
        check_policies(self, ["raise", "keep", "drop"])
        return source_of(self, X, reset=reset)

    def transform(self, X: ArrayLike) -> Any:
        """Keep the selected features, in their original order.

        Parameters
        ----------
        X : array-like, data frame, sparse matrix or Dask array of shape (n_samples, n_features)
            The data. A sparse matrix stays sparse, and Dask input stays lazy. Missing values, if
            allowed, are returned as they are. With `set_output`, each column of a frame keeps its
            dtype.

        Returns
        -------
        array of shape (n_samples, n_selected)
            The selected columns of X.
        """
        check_is_fitted(self)
        X, kept = collected(X), np.flatnonzero(self.support_)
        if not kept.size:
            warn_caller("No features were selected.", UserWarning)
        if (taken := taken_columns(self, X, kept)) is not None:
            return taken
        if frame := frame_of(X):
            source = self._source(X, reset=False)
            if not np.isfinite(source.squared_norms).all():
                refuse_non_finite(self, source)
            if frame.head.is_sparse:
                return passes.skeleton(source, kept).tocsr()
            values = unrounded(frame.loaded(), kept, bool(np.isin(self._unread, kept).any()))
            return source.gather(kept) if values is None else values
        data = features_as_given(self, X)
        entries = data.data if scipy.sparse.issparse(data) else data
        if not is_dask(data) and entries.dtype.kind == "f" and not np.isfinite(entries).all():
            refuse_non_finite(self, as_source(data, "X"))
        return data[:, kept]

    def _count(self, wanted: Any, name: str, total: int | None = None) -> Any:
        """A fraction is of the total, or else of the numeric features."""
        return count_of(
            wanted, name, self.n_features_in_ - len(self._unread) if total is None else total
        )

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
