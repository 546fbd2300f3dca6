"""What the selectors without a target share."""

from collections.abc import Mapping
from dataclasses import KW_ONLY
from typing import Any, Self

from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from skcolsel._estimator.batches import with_batch
from skcolsel._estimator.missing import with_missing_filled
from skcolsel._estimator.parameters import with_parameters
from skcolsel._estimator.requests import request_of
from skcolsel._estimator.rollback import all_or_nothing
from skcolsel._input.arguments import check_flag
from skcolsel._selection.assessment import spanned_share
from skcolsel._selection.driver import select
from skcolsel._selection.request import Request
from skcolsel._selection.table import METHODS, option_names
from skcolsel._sources import Source, standardize
from skcolsel._sources.weighted import weighted
from skcolsel._targets.weights import Weights
from skcolsel.feature_selection._transform import Selector


@with_parameters
class UnsupervisedSelector(Selector):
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

    _method_name = "cceqr"

    def _method(self) -> tuple[str, Mapping[str, Any]]:
        """The method's name and options."""
        names = option_names(METHODS[self._method_name])
        return self._method_name, {n: getattr(self, n) for n in names if hasattr(self, n)}

    def fit(self, X: ArrayLike, y: Any = None, sample_weight: ArrayLike | None = None) -> Self:
        """Select features from X.

        Parameters
        ----------
        X : array-like, data frame, sparse matrix or Dask array of shape (n_samples, n_features)
            Training data, which is neither modified nor kept.
        y : None
            Ignored.
        sample_weight : array-like of shape (n_samples,), optional
            Non-negative weights. A weight of 3 acts as three copies of the sample.

        Returns
        -------
        self
        """
        with all_or_nothing(self):
            source = self._source(X, reset=True)
            weights = Weights.of(sample_weight, source.shape[0])
            with_missing_filled(
                self, source, weights.values, lambda rows: self._fit(self._weighted(rows, weights))
            )
        self.__dict__.pop("_stream", None)
        return self

    def partial_fit(
        self, X: ArrayLike, y: Any = None, sample_weight: ArrayLike | None = None
    ) -> Self:
        """Add a batch of samples, and select again as `fit` would on all batches so far.

        The selector keeps a summary of about ``n_features ** 2`` numbers, however many samples it
        has seen. Each call selects again from that summary, so prefer a few large batches. A batch
        that raises an error changes nothing. Samples from an earlier call of `fit` are not
        included, because `fit` does not keep them.

        A randomized method works on the summary instead of the samples. The features that it
        selects are as good as those from `fit`, but not the same ones.

        Parameters
        ----------
        X : array-like, data frame or sparse matrix of shape (n_samples, n_features)
            One or more samples.
        y : None
            Ignored.
        sample_weight : array-like of shape (n_samples,), optional
            Non-negative weights. A weight of 3 acts as three copies of the sample.

        Returns
        -------
        self
        """
        with all_or_nothing(self):
            batch = self._source(X, reset=not self.__sklearn_is_fitted__())
            stream = with_batch(self, batch, None, Weights.of(sample_weight, batch.shape[0]).values)
            self._fit(stream.split(batch.shape[1], check_flag(self.center, "center"))[0])
        return self

    def _weighted(self, source: Source, weights: Weights) -> Source:
        return weighted(source, weights.values, weights.copies)

    def score(self, X: ArrayLike, y: Any = None, sample_weight: ArrayLike | None = None) -> float:
        """Return the share of X that the selected features explain, like an R² over all features.

        Every column of X is fitted on the selected columns by least squares, and the score is the
        share of the total sum of squares that these fits explain. X is first centred and scaled if
        `center` and `scale` are set. The fits are made on this X, so the score is always 1 if X has
        no more rows than there are independent selected features.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Data to score.
        y : None
            Ignored.
        sample_weight : array-like of shape (n_samples,), optional
            Non-negative weights. A weight of 3 acts as three copies of the sample.

        Returns
        -------
        float
            Between 0 and 1; higher is better.
        """
        check_is_fitted(self)
        source = self._source(X, reset=False)
        weights = Weights.of(sample_weight, source.shape[0]).values

        def share(rows: Source) -> float:
            rows = standardize(weighted(rows, weights), self.center, self.scale)
            return spanned_share(rows, self.indices_)

        return with_missing_filled(self, source, weights, share)

    def _fit(self, source: Source) -> None:
        self._store(select(source, self._request()))

    def _request(self) -> Request:
        return request_of(
            self,
            "n_features_to_select",
            self._count(self.n_features_to_select, "n_features_to_select"),
            *self._method(),
        )
