"""Selecting the features that predict a target."""

from abc import abstractmethod
from dataclasses import KW_ONLY
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from skcolsel._backend.threads import one_pool
from skcolsel._estimator.features import excluded, labels_of
from skcolsel._estimator.missing import refuse_non_finite, with_missing_filled
from skcolsel._estimator.parameters import with_parameters
from skcolsel._estimator.requests import unpickable
from skcolsel._estimator.rollback import all_or_nothing
from skcolsel._estimator.tags import describe_target
from skcolsel._indices import arange
from skcolsel._input.arguments import check_flag, check_integer, check_real, check_real_or_auto
from skcolsel._input.frames import new_frame
from skcolsel._input.names import check_indices
from skcolsel._progress import Progress
from skcolsel._selection.request import checked_columns
from skcolsel._sources import Source, standardize
from skcolsel._sources.abilities import Editable
from skcolsel._sources.weighted import weighted
from skcolsel._supervised.model import Model, predictions
from skcolsel._supervised.plan import Plan, groups_of
from skcolsel._supervised.selection import Selection
from skcolsel._targets.encoding import Targets, encode, target_units, task_of, with_class_weights
from skcolsel._targets.reading import Given
from skcolsel._targets.scores import score
from skcolsel._targets.weights import Weights
from skcolsel._typing import Floats
from skcolsel.feature_selection._report import feature_names, pick_report
from skcolsel.feature_selection._transform import Selector


@with_parameters
class BaseSupervised(Selector):
    _: KW_ONLY
    alpha: float | str = "auto"
    mixing: float = 0.0
    max_sweeps: int | None = None
    task: str = "auto"
    groups: ArrayLike | None = None
    rtol: float | None = None
    include: ArrayLike | None = None
    exclude: ArrayLike | None = None
    missing_values: str = "raise"
    non_numeric: str = "raise"
    verbose: bool = False
    class_weight: Any = None
    scale_targets: bool = False

    # Selectors that were stored by earlier releases lack this.
    _y_readings = ()

    def fit(
        self, X: ArrayLike, y: ArrayLike | None = None, sample_weight: ArrayLike | None = None
    ) -> Self:
        """Select the features of X that predict y.

        Parameters
        ----------
        X : array-like, data frame, sparse matrix or Dask array of shape (n_samples, n_features)
            Training data, which is neither modified nor kept.
        y : array-like of shape (n_samples,) or (n_samples, n_targets)
            The target: numbers, class labels of any type, counts, or survival data; see `task`.
        sample_weight : array-like of shape (n_samples,), optional
            Non-negative weights. A weight of 3 acts as three copies of the sample.

        Returns
        -------
        self
        """
        return self._checked_fit(X, y, sample_weight)

    def _checked_fit(self, X: Any, y: Any, sample_weight: Any, **more: Any) -> Self:
        with all_or_nothing(self), one_pool():
            source = self._source(X, reset=True)
            m, weighs_classes = source.shape[0], self.class_weight is not None
            given = Given.of(
                type(self).__name__,
                self.task,
                X,
                y,
                sample_weight,
                m,
                weighs_classes=weighs_classes,
            )
            self._y_readings = given.readings
            targets = encode(given, task_of(given, partial(self._products, source)))
            if targets.rates and self.mixing:
                raise ValueError(f"mixing needs a squared error, which {targets.task} data lacks.")
            weights = with_class_weights(given.weights, self.class_weight, targets)
            scales = check_flag(self.scale_targets, "scale_targets")
            units = target_units(targets, weights.values, scales)
            targets = targets._replace(values=targets.values / units, units=units)
            self._fit(source, targets, weights, given.weights, **more)
        return self

    @abstractmethod
    def _fit(
        self, source: Editable, targets: Targets, weights: Weights, sample_weights: Weights
    ) -> None:
        """`weights` are the `sample_weights` times those of the classes."""

    def _products(self, source: Editable, vectors: Floats, weights: Weights) -> Floats:
        def project(rows: Source) -> Floats:
            unit = standardize(weighted(rows, weights.values), True, True, unpickable(self))
            scaled = vectors * np.sqrt(weights.dense)[:, None]
            columns = np.delete(arange(unit.shape[1]), unpickable(self))
            return unit.project(np.asfortranarray(scaled, unit.dtype), columns).astype(float)

        return with_missing_filled(self, source, weights.values, project)

    def _plan(self, wanted: Any, name: str) -> Plan:
        n, groups = self.n_features_in_, None
        count = self._count(wanted, name) if self.groups is None else None
        limits = self.include, unpickable(self), labels_of(self), name, "n_features", "column"
        count, include, exclude = checked_columns(n, count, *limits)
        included = list(include[:, None])
        if self.groups is not None:
            groups, included = groups_of(self.groups, include, exclude, n)
            total = len(groups) + len(included)
            if (count := self._count(wanted, name, total)) is not None:
                count = check_integer(count, name, 1, total, "the number of groups")
            if len(included) > (count or total):
                raise ValueError(f"include holds {len(included)} groups, more than {name}={count}.")
        return Plan(
            count,
            groups,
            included,
            exclude,
            None if self.rtol is None else check_real(self.rtol, "rtol", 0),
            check_real_or_auto(self.alpha, "alpha"),
            check_real(self.mixing, "mixing", 0, 1, brackets="[]"),
            None if self.max_sweeps is None else check_integer(self.max_sweeps, "max_sweeps", 0),
            Progress("frobenius", bool(self.verbose)),
        )

    def _selection(
        self, source: Editable, targets: Targets, weights: Weights, plan: Plan
    ) -> Selection:
        return with_missing_filled(
            self, source, weights.values, lambda rows: Selection(rows, targets, weights, plan)
        )

    def _select(self, selection: Selection, targets: Targets) -> None:
        picks, model, self.scores_, alpha, redundancy = selection.solve()
        self._store(picks)
        self.alpha_, self._task, self._classes = float(alpha), targets.task, targets.classes
        # Plain containers, so that a pickle names no private class.
        self._model = model.times(targets.units)._asdict()
        self._redundancy: Any = tuple(redundancy)

    @property
    def task_(self) -> str:
        """The kind of target that y was treated as, whether given in `task` or inferred."""
        # Selectors that were stored by 0.3.0 or before have only their classes.
        return getattr(self, "_task", "regression" if self._classes is None else "classification")

    def report(self) -> Any:
        """Return a table that says why each feature was kept or left out.

        Returns
        -------
        data frame or dict
            One row for each feature. It is a frame of the same library if X was a frame, and a
            dict of columns otherwise. The columns are:

            - ``feature``, ``kept``: its name, and whether `transform` returns it.
            - ``rank``: its position in the order picked, from 1; 0 if it was not picked.
            - ``gain``: how much picking it raised `scores_`. The features of a group all show the
              gain of the whole group.
            - ``reason``: ``picked`` or ``included`` for a selected feature. For the others,
              ``weaker`` (than the picks), ``redundant``, ``not numeric`` or ``excluded``. A feature
              is redundant if one pick explains most of its variance, more than chance would, and
              the unexplained part would not clearly help to predict y.
            - ``redundant_with``, ``overlap``: for a redundant feature, the name of that pick and
              the squared correlation of the two. For any other feature, an empty string and 0.
        """
        check_is_fitted(self)
        n, columns = self.n_features_in_, self.indices_
        groups: Any = self.groups
        labels = arange(n) if groups is None else np.fromiter(groups, np.dtype(object))
        picks = np.split(columns, np.flatnonzero(labels[columns[1:]] != labels[columns[:-1]]) + 1)
        reasons = np.full(n, "weaker", object)
        reasons[self._unread], reasons[excluded(self)] = "not numeric", "excluded"
        reasons[columns] = "picked"
        reasons[check_indices(self.include, "include", n, labels_of(self))] = "included"
        more: dict[str, Any] = {}
        # Selectors that were stored by 0.3.0 or before did not measure this.
        if hasattr(self, "_redundancy"):
            (redundant, twins, overlaps), names = (
                self._redundancy,
                np.array(feature_names(self), object),
            )
            partners, shares = np.full(n, "", object), np.zeros(n)
            reasons[redundant], partners[redundant], shares[redundant] = (
                "redundant",
                names[twins],
                overlaps,
            )
            more = {"redundant_with": partners.tolist(), "overlap": shares}
        table = pick_report(self, picks if columns.size else [], reasons.tolist()) | more
        return new_frame(table, getattr(self, "_library", None))

    def score(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """Return how well the model that `fit` trained on the selected features predicts y.

        That is R² for numbers, accuracy for classes, the share of the Poisson deviance explained
        (D²) for counts, and the concordance index for survival data.

        Parameters
        ----------
        X : array-like, data frame, sparse matrix or Dask array of shape (n_samples, n_features)
            Data to score, with all the features that `fit` saw.
        y : array-like of shape (n_samples,) or (n_samples, n_targets)
            The true target, of the same kind as in `fit`.
        sample_weight : array-like of shape (n_samples,), optional
            Non-negative weights of the samples in the score.

        Returns
        -------
        float
            At most 1; higher is better.
        """
        check_is_fitted(self)
        source, model = self._source(X, reset=False), Model(**self._model)
        if not np.isfinite(source.squared_norms).all():
            refuse_non_finite(self, source)
        y, weights, *_ = Given.of(
            "score", self.task_, X, y, sample_weight, source.shape[0], readings=self._y_readings
        )
        predicted = predictions(model, source.gather(model.columns))
        if self._classes is None:
            return score(self.task_, y, predicted, weights.values)
        is_right = self._classes[predicted.argmax(axis=1)] == y
        return float(np.average(is_right, weights=weights.values))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        describe_target(tags, self.task)
        return tags


@with_parameters
class SupervisedSelector(BaseSupervised):
    """Select the features on which a linear model predicts the target best.

    This is forward selection for ridge regression, followed by swaps. Each step adds the feature
    that lowers the training loss most. Selected features are then swapped for others as long as the
    loss falls. So a feature that only duplicates earlier picks is skipped, and one that helps only
    in combination with them is found.

    Features are centred and scaled internally, and class labels are one-hot encoded. For counts and
    survival times, the model is a Poisson or a Cox regression. Only linear effects are found.

    Parameters
    ----------
    $ n_features_to_select supervised

    Attributes
    ----------
    $ alpha_ task_ scores_ selection

    See Also
    --------
    SupervisedSelectorCV : Also chooses the number of features, by cross-validation.
    FrobeniusSelector : The same search without a target.
    sklearn.feature_selection.SequentialFeatureSelector : Forward selection for any model, by
        refitting it for every candidate.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from skcolsel import SupervisedSelector
    >>> X, y = load_diabetes(return_X_y=True, as_frame=True)
    >>> selector = SupervisedSelector(3).fit(X, y)
    >>> X.columns[selector.indices_].tolist(), selector.scores_.round(2).tolist()
    (['bmi', 's5', 'bp'], [0.34, 0.46, 0.48])
    """

    n_features_to_select: float | None = None

    def _fit(
        self, source: Editable, targets: Targets, weights: Weights, sample_weights: Weights
    ) -> None:
        plan = self._plan(self.n_features_to_select, "n_features_to_select")
        self._select(self._selection(source, targets, weights, plan), targets)
