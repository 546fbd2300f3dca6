"""Selecting from a table as it was read."""

from dataclasses import KW_ONLY
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.feature_selection import SelectorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from skcolsel._backend.threads import one_pool
from skcolsel._estimator.features import (
    features_as_given,
    features_of_any_type,
    labels_of,
    taken_columns,
)
from skcolsel._estimator.parameters import with_parameters
from skcolsel._estimator.queries import Transformer
from skcolsel._estimator.requests import count_of
from skcolsel._estimator.rollback import all_or_nothing
from skcolsel._estimator.tags import SparseTransformerTags, describe_target
from skcolsel._exceptions import warn_caller
from skcolsel._input.arguments import (
    as_generator,
    check_flag,
    check_integer,
    check_real,
    check_seed,
)
from skcolsel._input.frames import collected, new_frame
from skcolsel._input.names import check_indices, listing
from skcolsel._progress import Progress
from skcolsel._selection.request import checked_columns
from skcolsel._tables.binning import Facet
from skcolsel._tables.model import predicted
from skcolsel._tables.reading import reader_of, sample_of
from skcolsel._tables.search import Request
from skcolsel._tables.selection import Options, select
from skcolsel._targets.encoding import classes_of
from skcolsel._targets.reading import Given
from skcolsel._targets.scores import brier_scores, brier_skill, score
from skcolsel._typing import Array, Floats, Indices, Mask, Seed
from skcolsel.feature_selection._report import feature_names, pick_report

# Predictions for many classes are made for a few rows at a time.
_CELLS_AT_A_TIME = 1 << 20


@with_parameters
class TableSelector(SparseTransformerTags, Transformer, SelectorMixin, BaseEstimator):
    """Select the columns of a raw table that predict a target, through curves and interactions too.

    Numbers, booleans, text, categories, dates and gaps all compete as they are, and a column counts
    once. Each step adds the column that explains most of what the earlier picks have left of y. So
    redundant columns are passed over, and so are keys and random codes. See :ref:`raw-tables`.

    Parameters
    ----------
    n_features_to_select : int or float, optional
        Number of columns, as a count or a fraction. With None, it keeps those that pass a test
        against noise, and at least one.
    fdr : float in (0, 1), default=0.2
        False discovery rate: without a count, at most about this share of the picks is noise, on
        average. It is also the chance of a pick if all columns are noise. See :ref:`fdr`.
    group_by : int, str or list of those, optional
        The column or columns that name a person, firm or site with several rows. Those rows then
        count as dependent, and the picks are for new groups. These columns are never picked.
    order_by : int, str or True, optional
        The column of times, or True if the rows are in time order. Rows that are close in time
        then count as dependent. The column can still be picked.
    interactions : bool, default=True
        Whether a column may earn its place by changing the effect of another.
    $ task
    class_weight : dict or "balanced", optional
        A weight for each class, which multiplies ``sample_weight``. ``"balanced"`` gives every
        class the same total, and ``{}`` leaves them as they are. None is in between: a class's
        total goes with the square root of its share, and less for one of under about 20 rows.
    include : array-like of int, str or bool, optional
        Columns that are picked first. They count toward `n_features_to_select`.
    exclude : array-like of int, str or bool, optional
        Columns that are never read or picked.
    max_samples : int or None, default=200_000
        With more rows, it works on a random sample of this size that keeps rare classes.
    random_state : int, Generator, RandomState or None, default=0
        Seed of that sample. Nothing else is random.
    $ verbose

    Attributes
    ----------
    indices_ : ndarray of shape (n_selected,)
        The selected columns, in the order picked.
    support_ : ndarray of shape (n_features,)
        Whether each column is selected.
    scores_ : ndarray of shape (n_selected,)
        Share of y that is explained after each pick, on the training data. For counts and
        survival data it is the share of the deviance, which is approximate before the last pick.
    $ task_ input

    See Also
    --------
    SupervisedSelector : Selects numeric features for a linear model.
    skcolsel.plotting.SelectionPathDisplay : Draws the gain of each pick.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> from skcolsel import TableSelector
    >>> rng = np.random.default_rng(0)
    >>> X = pd.DataFrame({"age": rng.uniform(20, 80, 300), "luck": rng.random(300)})
    >>> X["town"] = rng.choice(["Ely", "Rye", "Wells"], 300)
    >>> y = abs(X["age"] - 50) + 9 * (X["town"] == "Rye") + rng.normal(0, 3, 300)
    >>> TableSelector().fit(X, y).get_feature_names_out().tolist()
    ['age', 'town']
    """

    n_features_to_select: float | None = None
    _: KW_ONLY
    fdr: float = 0.2
    group_by: Any = None
    order_by: Any = None
    interactions: bool = True
    task: str = "auto"
    class_weight: Any = None
    include: ArrayLike | None = None
    exclude: ArrayLike | None = None
    max_samples: int | None = 200_000
    random_state: Seed = 0
    verbose: bool = False

    def fit(
        self, X: ArrayLike, y: ArrayLike | None = None, sample_weight: ArrayLike | None = None
    ) -> Self:
        """Select the columns of X that predict y.

        Parameters
        ----------
        X : data frame or array-like of shape (n_samples, n_features)
            A pandas, polars, Arrow or Dask frame, or any array. It is neither modified nor kept.
        y : array-like of shape (n_samples,) or (n_samples, n_targets)
            Class labels of any type, numbers, counts or survival data; see `task`. Several numeric
            targets count alike.
        sample_weight : array-like of shape (n_samples,), optional
            Non-negative weights. If all are whole numbers, a 3 acts as three copies of the sample.
            Copies are further evidence only where chance could give them, as in a table of a few
            discrete columns.

        Returns
        -------
        self
        """
        with all_or_nothing(self), one_pool():
            data = features_of_any_type(self, X, reset=True)
            self._library = data.library if hasattr(data, "loaded") else None
            options, m = self._options(), _n_rows(data)
            given = Given.of("TableSelector", self.task, X, y, sample_weight, m)
            most = (
                m if self.max_samples is None else check_integer(self.max_samples, "max_samples", 2)
            )
            rng = as_generator(check_seed(self.random_state))
            labels = given.y[:, 0] if given.task == "survival" else given.y
            rows, factors = sample_of(labels, given.weights.values, most, rng)
            given = given if rows is None else given.take(rows)
            found = select(reader_of(data, rows), given, factors, options)
            self.indices_, self.scores_, self.task_ = found.picks, found.shares, found.task
            self.support_ = np.isin(np.arange(self.n_features_in_), self.indices_)
            self._classes, self._odds, self._account = found.classes, found.odds, found.account
            self._model, self._facets = found.model, found.facets
        return self

    def _options(self) -> Options:
        n, labels = self.n_features_in_, labels_of(self)
        group_by = check_indices(self.group_by, "group_by", n, labels)
        order_by = False if self.order_by is None else self.order_by
        if isinstance(order_by, bool | np.bool_):
            order_by = bool(order_by)
        elif len(times := check_indices(order_by, "order_by", n, labels)) == 1:
            order_by = int(times[0])
        else:
            raise ValueError(f"order_by must be one column or True, got {order_by!r}.")
        count, include, is_allowed = self._choices(group_by)
        fdr = check_real(self.fdr, "fdr", 0, 1, brackets="()")
        request = Request(count, fdr, include, is_allowed, Progress("table", bool(self.verbose)))
        interacts = check_flag(self.interactions, "interactions")
        return Options(request, interacts, self.class_weight, group_by, order_by, labels)

    def _choices(self, group_by: Indices) -> tuple[int | None, Indices, Mask]:
        """The count, the included columns, and which may be picked."""
        n, labels, name = self.n_features_in_, labels_of(self), "n_features_to_select"
        words = labels, name, "n_features", "column"
        include, exclude = checked_columns(n, None, self.include, self.exclude, *words)[1:]
        if (both := np.intersect1d(include, group_by)).size:
            raise ValueError(f"The {listing(both, labels)} cannot be in both include and group_by.")
        if len(exclude := np.union1d(exclude, group_by)) == n:
            raise ValueError("group_by leaves no column to select.")
        count, available = count_of(self.n_features_to_select, name, n), n - len(exclude)
        if count is not None and check_integer(count, name, 1) > available:
            message = (
                f"{name} is {count}, but there are only {available} columns; keeping them all."
            )
            warn_caller(message, UserWarning)
            count = available
        count = checked_columns(n, count, include, exclude, *words)[0]
        return count, include, ~np.isin(np.arange(n), exclude)

    def transform(self, X: ArrayLike) -> Any:
        """Keep the selected columns, in their original order and with their own types.

        Parameters
        ----------
        X : data frame or array-like of shape (n_samples, n_features)
            The data. A frame gives a frame of the same library, and Dask input stays lazy.

        Returns
        -------
        data frame or array of shape (n_samples, n_selected)
        """
        X, kept = collected(X), self.get_support(indices=True)
        if (taken := taken_columns(self, X, kept)) is not None:
            return taken
        data = features_of_any_type(self, X, reset=False)
        if not hasattr(data, "loaded"):
            return features_as_given(self, data)[:, kept]
        # After a fit on an array, later steps expect arrays.
        return data.take(kept) if self._library else np.asarray(data.take(kept))

    def score(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """Return how well the model that `fit` trained on the selected columns predicts y.

        That is R² for numbers. For classes it is one minus the Brier score over that of the class
        shares, which still tells selections apart where one class is rare. For counts it is the
        share of the Poisson deviance explained (D²), and for survival data the concordance index.

        Parameters
        ----------
        X, y, sample_weight
            As in `fit`. Unseen levels and new gaps are allowed.

        Returns
        -------
        float
            At most 1; higher is better.
        """
        check_is_fitted(self)
        data = features_of_any_type(self, X, reset=False)
        m, read, codes = _n_rows(data), reader_of(data, None), {}
        y, weights, _ = Given.of("score", self.task_, X, y, sample_weight, m)
        for j, fields in self._facets.items():
            facet = Facet(*fields)
            try:
                codes[j] = facet.codes(read(facet.column))
            except TypeError:
                name = listing(np.array([facet.column]), labels_of(self))
                raise ValueError(f"The {name} of X is of another kind than at fit.") from None
        if self._classes is None or self._odds is None:
            return score(self.task_, y, self._predicted(codes, slice(0, m)), weights.values)
        seen, places = classes_of(y)
        known = {label: i for i, label in enumerate(self._classes.tolist())}
        # Classes that the model has never seen count as one more.
        labels = np.array([known.get(x, len(known)) for x in seen.tolist()])[places]
        errors, step = np.empty(m), _CELLS_AT_A_TIME // len(known) + 1
        for rows in (slice(first, min(first + step, m)) for first in range(0, m, step)):
            values = self._predicted(codes, rows)
            values = np.hstack([1 - values, values]) if values.shape[1] == 1 else values
            errors[rows] = brier_scores(labels[rows], np.clip(values, 1e-9, 1) * self._odds)
        return brier_skill(labels, errors, weights.values)

    def _predicted(self, codes: dict[int, Array], rows: slice) -> Floats:
        centres, units = self._model["centres"], self._model["units"]
        values = predicted(self._model, lambda j: codes[j][rows], rows.stop - rows.start)
        return centres + values[:, : len(units)] * units

    def report(self) -> Any:
        """Return a table that says why each column was kept or left out.

        Returns
        -------
        data frame or dict
            One row for each column. It is a frame of the same library if X was a frame, and a
            dict of columns otherwise. The columns are:

            - ``feature``, ``kept``: its name, and whether `transform` returns it.
            - ``rank``: its place among the picks, from 1; 0 if it is left out.
            - ``gain``: the share of y that it added; if it is left out, about what it would add.
            - ``reason``: ``picked`` or ``included``; or ``weaker`` than the picks, ``redundant``,
              ``noise``, ``key``, ``constant``, ``group``, ``unreadable`` or ``excluded``. See
              :ref:`table-reasons`.
            - ``kind``: how it was read, as a ``number``, ``category``, ``date`` or ``key``.
            - ``interacts_with``, ``redundant_with``: the name of that pick, or an empty string.
            - ``overlap``: the share of a redundant column that this pick explains; otherwise 0.
            - ``p_value``: the chance that noise would add as much to the other picks. It is NaN if
              the column was not read.
            - ``date_parts``: for a picked date, which of ``trend``, ``month``, ``weekday`` and
              ``hour`` matter.
        """
        check_is_fitted(self)
        found, names = self._account, [*feature_names(self), ""]
        columns = pick_report(self, self.indices_[:, None], found["reasons"]) | {
            "gain": found["gains"].copy(),
            "kind": list(found["kinds"]),
            "interacts_with": [names[j] for j in found["partners"]],
            "redundant_with": [names[j] for j in found["twins"]],
        }
        # Selectors that were stored by 0.3.0 did not measure these.
        if "p_values" in found:
            columns |= {
                "overlap": found["overlaps"].copy(),
                "p_value": found["p_values"].copy(),
                "date_parts": list(found["parts"]),
            }
        return new_frame(columns, self._library)

    def _get_support_mask(self) -> Mask:
        check_is_fitted(self)
        return self.support_

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "support_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.string = True
        describe_target(tags, self.task)
        return tags


def _n_rows(data: Any) -> int:
    m = data.n_rows if hasattr(data, "loaded") else data.shape[0]
    if not m or (hasattr(data, "loaded") and not len(data.labels)):
        raise ValueError("X is empty: it needs at least one column and two samples.")
    return m
