"""Selecting from a table as it was read."""

from collections.abc import Mapping
from dataclasses import KW_ONLY
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError
from sklearn.feature_selection import SelectorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from skcolsel._backend.threads import one_pool
from skcolsel._estimator.features import (
    features_of_any_type,
    labels_of,
    output_library,
    places_by_name,
)
from skcolsel._estimator.parameters import with_parameters
from skcolsel._estimator.queries import Transformer
from skcolsel._estimator.requests import count_of
from skcolsel._estimator.rollback import all_or_nothing
from skcolsel._estimator.tags import SparseTransformerTags, describe_target
from skcolsel._exceptions import warn_caller
from skcolsel._indices import arange
from skcolsel._input.arguments import (
    as_generator,
    check_flag,
    check_integer,
    check_real,
    check_seed,
)
from skcolsel._input.frames import collected, frame_of, new_frame
from skcolsel._input.frames.protocol import Frame
from skcolsel._input.names import check_indices, listing
from skcolsel._input.raw.kinds import checked_kinds
from skcolsel._input.raw.tables import ArrayTable, Table
from skcolsel._progress import Progress
from skcolsel._selection.request import checked_columns
from skcolsel._tables.conversion import Plan, converted, names_of, numbered
from skcolsel._tables.sampling import sample_of
from skcolsel._tables.scoring import Fitted, scored
from skcolsel._tables.search import Request
from skcolsel._tables.selection import Options, select
from skcolsel._targets.reading import Given
from skcolsel._targets.spelling import with_one_spelling
from skcolsel._typing import Array, Indices, Mask, Seed
from skcolsel.feature_selection._report import feature_names, pick_report


@with_parameters
class TableSelector(SparseTransformerTags, Transformer, SelectorMixin, BaseEstimator):
    """Select the columns of a raw data frame that predict a target, even nonlinearly.

    Columns may hold numbers, booleans, text, categories, dates and missing values. They need no
    encoding, and each is selected or left out as a whole. Nonlinear effects and interactions are
    detected. Each step adds the column that explains the most of y beyond the earlier picks, so
    redundant columns, ID columns and random codes are skipped. See :ref:`raw-tables`.

    Parameters
    ----------
    n_features_to_select : int or float, optional
        How many columns to select: a count, or a fraction in (0, 1] of all columns. None selects
        the columns that improve the fit significantly (see `fdr`), and always at least one.
    fdr : float in (0, 1), default=0.2
        The false discovery rate, if `n_features_to_select` is None: on average, at most about this
        share of the selected columns is unrelated to y. If all columns are noise, it is the
        probability that any of them passes the test. See :ref:`fdr`.
    group_by : int, str or list of those, optional
        The ID column or columns of groups of rows, such as a person, firm or site. The rows of a
        group are then not treated as independent, and columns are selected to predict y for new
        groups. These ID columns are never selected.
    order_by : int, str or True, optional
        The time column, or True if the rows are in time order. Rows that are close in time are then
        not treated as independent. The time column can still be selected.
    kinds : dict, optional
        The type or format of some columns, by name or position, as in ``{"zip": "category"}``. Each
        value is ``"number"``, ``"category"``, ``"date"``, or a format such as ``"%d/%m/%Y"`` or
        ``"1.234,5"``. For the other columns they are inferred, and `report` shows the result. See
        :ref:`reading`.
    convert : bool, default=False
        Whether `transform` converts the selected columns for a model. Numbers become floats, text
        becomes categories with at most 255 levels, and a date becomes one numeric column for each
        part that helped to predict y, such as its weekday. See :ref:`convert`.
    by_name : bool, default=False
        Whether `transform` and `score` find the selected columns by name. They then accept any data
        frame that has those columns, in any order. Otherwise they need all the columns that `fit`
        saw.
    interactions : bool, default=True
        Whether to look for interactions, so that a column can be selected because it changes the
        effect of another.
    $ task
    class_weight : dict or "balanced", optional
        A weight for each class, which multiplies ``sample_weight``. ``"balanced"`` gives every
        class the same total weight, and ``{}`` turns class weighting off. None is in between: each
        class's total weight is proportional to the square root of its frequency. A class of under
        about 20 rows gets less than that.
    include : array-like of int, str or bool, optional
        Columns that are always selected, before any others. Give indices, column names or a boolean
        mask. They count toward `n_features_to_select`.
    exclude : array-like of int, str or bool, optional
        Columns that are never parsed or selected. Give indices, column names or a boolean mask.
    max_samples : int or None, default=200_000
        The most rows to use. A longer table is randomly subsampled to about this size, in a way
        that keeps rare classes. None uses all rows.
    random_state : int, Generator, RandomState or None, default=0
        Seed for the subsampling to `max_samples` rows. Nothing else is random.
    $ verbose

    Attributes
    ----------
    indices_ : ndarray of shape (n_selected,)
        Indices of the selected columns, in the order picked.
    support_ : ndarray of shape (n_features,)
        Boolean mask of the selected columns.
    scores_ : ndarray of shape (n_selected,)
        Share of the variance of y that is explained after each pick, like R² on the training data.
        For counts and survival data it is the share of the deviance explained, which is exact for
        the last pick and approximate for the earlier ones.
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
    kinds: Mapping[Any, str] | None = None
    convert: bool = False
    by_name: bool = False
    interactions: bool = True
    task: str = "auto"
    class_weight: Any = None
    include: ArrayLike | None = None
    exclude: ArrayLike | None = None
    max_samples: int | None = 200_000
    random_state: Seed = 0
    verbose: bool = False

    # Selectors that were stored by 0.3.0 lack these.
    _readings, _plan, _y_readings = None, None, ()

    def fit(
        self, X: ArrayLike, y: ArrayLike | None = None, sample_weight: ArrayLike | None = None
    ) -> Self:
        """Select the columns of X that predict y.

        Parameters
        ----------
        X : data frame or array-like of shape (n_samples, n_features)
            A pandas, polars, Arrow or Dask frame, or any array. It is neither modified nor kept.
        y : array-like of shape (n_samples,) or (n_samples, n_targets)
            The target: class labels of any type, numbers, counts or survival data; see `task`.
            Numbers stored as text, such as ``"31%"``, are parsed. Several numeric targets are given
            equal weight.
        sample_weight : array-like of shape (n_samples,), optional
            Non-negative weights. If all are integers, a weight of 3 acts as three copies of the
            sample. In the significance tests, duplicate rows count as separate observations only if
            they could have occurred by chance, as in a table of a few discrete columns.

        Returns
        -------
        self
        """
        with all_or_nothing(self), one_pool():
            data = features_of_any_type(self, X, reset=True)
            self._library, options, m = data.library, self._options(), _n_rows(data)
            weighs_classes = self.class_weight is not None
            given = Given.of(
                "TableSelector", self.task, X, y, sample_weight, m, weighs_classes=weighs_classes
            )
            if self.task == "auto" and not isinstance(self.class_weight, Mapping):
                given = given._replace(y=with_one_spelling(given.y))
            most = (
                m if self.max_samples is None else check_integer(self.max_samples, "max_samples", 2)
            )
            rng = as_generator(check_seed(self.random_state))
            labels = given.y[:, 0] if given.task == "survival" else given.y
            rows, factors = sample_of(labels, given.weights.values, most, rng)
            given = given if rows is None else given.take(rows)
            found = select(data.loaded(rows), given, rows, factors, options)
            self.indices_, self.scores_, self.task_ = found.picks, found.shares, found.task
            self.support_ = np.isin(arange(self.n_features_in_), self.indices_)
            self._classes, self._odds, self._account = found.classes, found.odds, found.account
            self._model, self._facets = found.model, found.facets
            self._readings, self._plan, self._y_readings = (
                found.readings,
                found.plan,
                given.readings,
            )
            # Models take Dask frames as arrays, which cannot hold text.
            self._numbers_levels = isinstance(data, ArrayTable) or data.is_lazy
            if check_flag(self.by_name, "by_name") and labels_of(self) is None:
                warn_caller(
                    "by_name needs a frame whose columns have distinct names, and X has none. "
                    "Columns are matched by position.",
                    UserWarning,
                )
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
        reading = checked_kinds(self.kinds, n, labels), check_flag(self.convert, "convert"), labels
        return Options(request, interacts, self.class_weight, group_by, order_by, *reading)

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
        return count, include, ~np.isin(arange(n), exclude)

    def transform(self, X: ArrayLike) -> Any:
        """Return the selected columns in their original order, converted if `convert` is set.

        Parameters
        ----------
        X : data frame or array-like of shape (n_samples, n_features)
            The data. A frame gives a frame of the same library, and Dask input stays lazy. With
            `by_name`, a frame needs only the selected columns.

        Returns
        -------
        data frame or array of shape (n_samples, n_features_out)
            The selected columns. With `convert`, a date may give several columns; see
            `get_feature_names_out`.
        """
        data, places = self._selected(X)
        if self.convert:
            return self._converted(data, places)
        columns, library = np.array(list(places.values()), np.intp), output_library(self)
        if isinstance(data, ArrayTable):
            return data.take(columns)
        # After a fit on an array, later steps expect arrays.
        is_frame = self._library or library or data.is_lazy
        return data.take(columns, library) if is_frame else np.asarray(data.take(columns))

    def _selected(self, X: Any) -> tuple[Frame | ArrayTable, dict[int, int]]:
        """X as a table, and where it has each selected column."""
        X, kept = collected(X), self.get_support(indices=True)
        if self.by_name and labels_of(self) is not None and (frame := frame_of(X)):
            return frame, dict(
                zip(kept.tolist(), places_by_name(self, frame, kept).tolist(), strict=True)
            )
        return features_of_any_type(self, X, reset=False), {j: j for j in kept.tolist()}

    def _conversion(self) -> Plan:
        if self._plan is None:
            raise NotFittedError("convert was set after fit. Fit again with convert=True.")
        return self._plan

    def _converted(self, data: Frame | ArrayTable, places: dict[int, int]) -> Any:
        names, library = self.get_feature_names_out().tolist(), output_library(self)
        fitted = self._conversion(), self._readings or {}, labels_of(self)
        numbers_levels = self._numbers_levels or isinstance(data, ArrayTable)

        def make(table: Table) -> list[Any]:
            columns = converted(table, places, *fitted)
            return list(map(numbered, columns) if numbers_levels else columns)

        if isinstance(data, ArrayTable):
            return data.stacked(lambda rows: np.column_stack(make(rows)), len(names))
        out = data.rebuilt(make, names, library)
        return out if self._library or library or data.is_lazy else np.asarray(out)

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Return the names of the columns that `transform` gives.

        Parameters
        ----------
        input_features : array-like of str, optional
            The names of the input's columns. They must be those that `fit` saw, if it saw any.

        Returns
        -------
        ndarray of str
            The names. With `convert`, each part of a date gets a suffix, as in ``day_weekday`` for
            the column ``day``.
        """
        names = super().get_feature_names_out(input_features)
        if not self.convert:
            return names
        by_column = dict(zip(self.get_support(indices=True).tolist(), names, strict=True))
        return np.array(names_of(self._conversion(), by_column), object)

    def inverse_transform(self, X: ArrayLike) -> Any:
        """Return X at its original width, with zeros in the columns that were not selected.

        With `convert`, this raises an error if a date or a categorical column was selected.
        """
        if self.convert and any(len(entry) > 1 for entry in self._conversion()):
            raise ValueError("With convert=True, dates and categories cannot be turned back.")
        return super().inverse_transform(X)

    def score(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """Return how well the model that `fit` trained on the selected columns predicts y.

        That is R² for numbers. For classes it is the Brier skill score: 1 minus the model's Brier
        score divided by that of always predicting the class frequencies. Unlike accuracy, it stays
        informative if one class is rare. For counts it is the share of the Poisson deviance
        explained (D²), and for survival data the concordance index.

        Parameters
        ----------
        X : data frame or array-like of shape (n_samples, n_features)
            Data to score. It may have categories that `fit` did not see, and missing values in any
            column. With `by_name`, a frame needs only the selected columns.
        y : array-like of shape (n_samples,) or (n_samples, n_targets)
            The true target, of the same kind as in `fit`.
        sample_weight : array-like of shape (n_samples,), optional
            Non-negative weights of the samples in the score.

        Returns
        -------
        float
            At most 1; higher is better.
        """
        data, places = self._selected(X)
        given = Given.of(
            "score", self.task_, X, y, sample_weight, _n_rows(data), readings=self._y_readings
        )
        fitted = Fitted(self._model, self._facets, self._readings, self._classes, self._odds)
        return scored(fitted, data.loaded(), places, given, labels_of(self))

    def report(self) -> Any:
        """Return a table that says why each column was kept or left out.

        Returns
        -------
        data frame or dict
            One row for each column. It is a frame of the same library if X was a frame, and a
            dict of columns otherwise. The columns are:

            - ``feature``, ``kept``: its name, and whether `transform` returns it.
            - ``rank``: its position in the order picked, from 1; 0 if it was left out.
            - ``gain``: the share of y that it explains beyond the earlier picks. For a column that
              was left out, an estimate of what it would add.
            - ``reason``: ``picked`` or ``included`` for a selected column. For the others,
              ``weaker`` (than the picks), ``redundant``, ``noise``, ``key`` (an ID column),
              ``constant``, ``group``, ``unreadable`` or ``excluded``. See :ref:`table-reasons`.
            - ``kind``: the type that it was treated as: ``number``, ``category``, ``date`` or
              ``key`` (an ID column).
            - ``format``: the format of numbers or dates stored as text, such as ``1.234,5 kg`` or
              ``%d/%m/%Y``. For a category with values that differ only in case, ``any case`` if
              they were merged, and ``as written`` if they were not.
            - ``special_values``: special codes, such as 999, that got their own effect, and words
              that were treated as missing values.
            - ``interacts_with``: the name of a pick with which it interacts, or an empty string.
            - ``redundant_with``, ``overlap``: for a redundant column, the name of the pick that
              makes it redundant, and the share of the column that this pick explains. For any other
              column, an empty string and 0.
            - ``p_value``: the probability that a column of noise would improve the fit as much,
              given the other picks. It is NaN if the column was not read.
            - ``date_parts``: for a selected date, which of ``trend``, ``month``, ``weekday`` and
              ``hour`` help to predict y.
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
                "format": list(found["formats"]),
                "special_values": list(found["special"]),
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
        if self.convert:
            tags.transformer_tags.preserves_dtype = ["float64"]
        describe_target(tags, self.task)
        return tags


def _n_rows(data: Frame | ArrayTable) -> int:
    if not data.n_rows or not (isinstance(data, ArrayTable) or len(data.labels)):
        raise ValueError("X is empty: it needs at least one column and two samples.")
    return data.n_rows
