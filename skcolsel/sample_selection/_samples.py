"""Selecting the rows that determine a linear model most precisely."""

from collections.abc import Mapping
from dataclasses import KW_ONLY
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils import Tags

from skcolsel._estimator.missing import check_policies, with_missing_filled
from skcolsel._estimator.parameters import with_parameters
from skcolsel._estimator.requests import count_of, method_options, source_of
from skcolsel._estimator.rollback import all_or_nothing
from skcolsel._indices import arange
from skcolsel._input.frames import collected, frame_of
from skcolsel._input.rows import count_rows, take_rows
from skcolsel._placement.samples import sample_rows
from skcolsel._selection.request import make_request
from skcolsel._typing import Seed


@with_parameters
class SampleSelector(BaseEstimator):
    """Pick the most informative samples, to label, measure or train on.

    It first picks rows with `method`, until every other row is a linear combination of them. Each
    further row is the one that most increases ``det(S.T @ S)``, where S holds the picked rows. This
    is a greedy D-optimal design: it makes the coefficients of a linear model fitted to those rows
    as precise as it can. It favours extreme rows, including outliers.

    It can be a step of imbalanced-learn's ``Pipeline``.

    Parameters
    ----------
    n_samples_to_select : int or float, optional
        How many samples to select: a count, or a fraction in (0, 1] of all samples. None stops once
        the other rows are linear combinations of the selected ones.
    $ method method_params
    include : array-like of int or bool, optional
        Positions of rows that are always selected, such as those already labelled. They come first,
        and count toward the number selected.
    exclude : array-like of int or bool, optional
        Positions of rows that are never picked.
    $ missing_values
    non_numeric : {"raise", "keep", "drop"}, default="raise"
        What to do with a data frame's text, category and date columns: raise an error, keep them in
        the output of `fit_resample`, or drop them from it. They take no part in the selection.
    $ random_state verbose

    Attributes
    ----------
    indices_ : ndarray of shape (n_selected,)
        Positions of the selected rows, in the order picked.
    sample_indices_ : ndarray of shape (n_selected,)
        The same as `indices_`, under the name that imbalanced-learn uses.
    rank_ : int
        How many of the selected rows are linearly independent.
    $ input

    See Also
    --------
    ColumnSubsetSelector : Selects features by the same methods.
    PivotedNystroem : Picks representative samples under a kernel.

    References
    ----------
    - [AD]_ Armstrong and Damle. *Collect, commit, expand: efficient CPQR-based column selection for
      extremely wide matrices.*

    Examples
    --------
    >>> from skcolsel import SampleSelector
    >>> X, y = [[1, 0], [1, 1], [1, 2], [1, 3], [1, 4]], list("abcde")
    >>> SampleSelector(2).fit_resample(X, y)
    ([[1, 4], [1, 0]], ['e', 'a'])
    """

    n_samples_to_select: float | None = None
    _: KW_ONLY
    method: str = "cceqr"
    method_params: Mapping[str, Any] | None = None
    include: ArrayLike | None = None
    exclude: ArrayLike | None = None
    missing_values: str = "raise"
    non_numeric: str = "raise"
    random_state: Seed = None
    verbose: bool = False

    _unread = np.empty(0, np.intp)

    def fit(self, X: ArrayLike, y: Any = None) -> Self:
        """Select samples.

        Parameters
        ----------
        X : array-like, data frame, sparse matrix or Dask array of shape (n_samples, n_features)
            The samples to select from. X is neither modified nor kept.
        y : None
            Ignored.

        Returns
        -------
        self
        """
        check_policies(self, ["raise", "keep", "drop"])
        with all_or_nothing(self):
            source, name = source_of(self, X, reset=True), "n_samples_to_select"
            request = make_request(
                n := source.shape[0],
                count_of(self.n_samples_to_select, name, n),
                self.method,
                method_options(self.method_params),
                include=self.include,
                exclude=self.exclude,
                random_state=self.random_state,
                verbose=self.verbose,
                k_name=name,
                n_name="n_samples",
                noun="row",
            )
            self.indices_, self.rank_ = with_missing_filled(
                self, source, None, lambda rows: sample_rows(rows, request)
            )
            self._n_samples = n
        return self

    def fit_resample(self, X: Any, y: Any = None) -> tuple[Any, Any]:
        """Select samples, and return those rows of X and y in the order picked.

        Parameters
        ----------
        X : array-like, data frame, sparse matrix or Dask array of shape (n_samples, n_features)
            The samples to select from.
        y : array-like of length n_samples, optional
            Targets. They do not affect the selection.

        Returns
        -------
        X, y
            The selected rows, each in the same kind of container as its input. A lazy frame is
            computed.
        """
        X, y = collected(X), collected(y)
        self.fit(X)
        if y is not None and (length := count_rows(y, "y")) != self._n_samples:
            raise ValueError(f"y has {length} rows, but X has {self._n_samples}.")
        rows = take_rows(X, self.indices_, "X")
        if self.non_numeric == "drop" and (frame := frame_of(rows)):
            rows = frame.take(np.delete(arange(self.n_features_in_), self._unread))
        return rows, None if y is None else take_rows(y, self.indices_, "y")

    @property
    def sample_indices_(self) -> Any:
        return self.indices_

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse, tags.input_tags.allow_nan = True, self.missing_values == "mean"
        return tags
