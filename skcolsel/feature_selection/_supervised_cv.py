"""Choosing how many features predict a target, by cross-validation."""

import math
from dataclasses import KW_ONLY
from itertools import chain
from numbers import Integral
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.model_selection import KFold, StratifiedKFold
from sklearn.utils.metadata_routing import MetadataRouter

from skcolsel._estimator.parameters import with_parameters
from skcolsel._estimator.routing import Routed, router_of
from skcolsel._exceptions import NonFiniteError, warn_caller
from skcolsel._sources.abilities import Editable
from skcolsel._sources.source import gathered_blocks
from skcolsel._supervised.folds import (
    are_unlike,
    folds_of,
    shared_factors,
    smallest_good_size,
)
from skcolsel._supervised.judge import Curves, Judge
from skcolsel._supervised.plan import Plan
from skcolsel._supervised.problem import pays_to_factor
from skcolsel._supervised.selection import Selection
from skcolsel._targets.encoding import Targets, spreads_of
from skcolsel._targets.weights import Weights
from skcolsel._typing import Floats
from skcolsel.feature_selection._supervised import BaseSupervised

# Without a limit, so many sizes are tried, and then twice as many while the choice is near the end.
_FIRST_SIZES, _NEAR_THE_END = 20, 0.75


@with_parameters
class SupervisedSelectorCV(BaseSupervised):
    """Select features that predict the target, and choose how many by cross-validation.

    In each fold, it adds features one at a time as :class:`SupervisedSelector` does, with swaps
    after each, and measures the held-out error for every number of features. That is the squared
    error for numbers, the log loss for classes, and the deviance for counts and survival times. It
    then chooses the smallest number whose mean error is within one standard error of the best, and
    selects that many from all the data. The standard error is that of the paired differences
    between the two errors in each fold.

    It warns if the error is still falling at `max_features`, if the features do no better than
    chance, or if unshuffled folds clearly differ from each other, as when the rows are sorted.

    Parameters
    ----------
    max_features : int or float, optional
        The largest number of features to try, as a count or a fraction. With None, it tries more
        features for as long as the held-out error falls.
    cv : int, splitter or iterable, default=5
        The cross-validation splits, as in scikit-learn. An integer gives that many folds,
        unshuffled, and stratified by class or by event. To keep groups of samples together, use a
        splitter such as ``GroupKFold``, and pass ``groups`` to `fit`.
    scoring : str or callable, optional
        A scikit-learn scorer, such as ``"roc_auc"``, used instead of the held-out error to choose
        the number of features. It scores the linear model on the held-out samples of the selected
        features, with any ``sample_weight`` but without `class_weight`. For survival data, the
        model's ``predict`` returns the risk, and y has the fields ``event`` and ``time``.
    $ supervised

    Attributes
    ----------
    n_features_ : int
        The number of features chosen. A group of features counts as one.
    cv_results_ : dict of ndarrays
        The cross-validation results. Each array has one entry for each number of features tried.

        - ``n_features``: the number of features.
        - ``mean_test_error``, ``std_test_error``: the mean and standard deviation over the folds of
          the held-out error, relative to the error of a model without features.
        - ``split0_test_score``, ``split1_test_score`` and so on: each fold's score, by `scoring`
          or, if that is None, by the metric of `score`.
        - ``mean_test_score``, ``std_test_score``: the mean and standard deviation of those scores.
          They leave out any fold that has no score.
    $ alpha_ task_ scores_ selection

    See Also
    --------
    SupervisedSelector : Selects a given number of features.
    sklearn.feature_selection.RFECV : Chooses the number by eliminating features, with any model
        that ranks them.

    Examples
    --------
    >>> from sklearn.datasets import make_regression
    >>> from skcolsel import SupervisedSelectorCV
    >>> X, y = make_regression(300, 50, n_informative=4, noise=1, random_state=0)
    >>> SupervisedSelectorCV(10).fit(X, y).n_features_
    4
    """

    max_features: float | None = None
    _: KW_ONLY
    cv: Any = 5
    scoring: Any = None

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
        **params: Any,
    ) -> Self:
        """Choose the number of features, and select that many.

        Parameters
        ----------
        X : array-like, data frame, sparse matrix or Dask array of shape (n_samples, n_features)
            Training data, which is neither modified nor kept.
        y : array-like of shape (n_samples,) or (n_samples, n_targets)
            The target: numbers, class labels of any type, counts, or survival data; see `task`.
        sample_weight : array-like of shape (n_samples,), optional
            Non-negative weights. A weight of 3 acts as three copies of the sample.
        **params
            Pass ``groups``, a group label for each sample, for a splitter such as ``GroupKFold``.
            With metadata routing enabled, pass whatever the splitter or the scorer requests.

        Returns
        -------
        self
        """
        routed = Routed.of(self, X, y, sample_weight, params)
        return self._checked_fit(routed.X, routed.y, routed.sample_weight, routed=routed)

    def get_metadata_routing(self) -> MetadataRouter:
        """Return the routing of metadata, such as groups of samples, to the splitter and scorer."""
        return router_of(self)

    def _fit(
        self,
        source: Editable,
        targets: Targets,
        weights: Weights,
        sample_weights: Weights,
        **more: Routed,
    ) -> None:
        (plan, available), routed = self._widest_plan(), more["routed"]
        splitter, splits = routed.splits(self.cv, targets)
        folds = folds_of(splits, weights, sample_weights)
        if targets.task == "regression":
            # Errors are in units of the variance of y, which also keeps their squares in range.
            spread = math.hypot(*spreads_of(targets.values, weights.values))
            targets = targets._replace(values=targets.values / spread, units=targets.units * spread)
        judge = Judge.of(source, targets, folds, routed.scorer(self.scoring, sample_weights))
        trains, limit = [*(fold.train for fold in folds), weights], plan.n_groups or available
        first = plan._replace(n_groups=plan.n_groups or _FIRST_SIZES)
        shared = None
        if pays_to_factor(source, first, len(trains)):
            shared = shared_factors(source, targets.values, weights.dense, trains)

        def selection(i: int, plan: Plan) -> Selection:
            nonlocal shared
            try:
                if shared:
                    return Selection(source, targets, trains[i], plan, shared(i))
            except NonFiniteError:
                # Each training set imputes missing values with its own means.
                shared = None
            return self._selection(source, targets, trains[i], plan)

        start, shares = max(len(plan.included), 1), judge.shares
        curves = Curves(*np.empty((3, len(folds), 0)))
        stop = plan.n_groups or min(limit, start - 1 + _FIRST_SIZES)
        while True:
            sizes = range(start + curves.errors.shape[1], stop + 1)
            plan = plan._replace(n_groups=stop)
            further = judge.curves(selection(i, plan).path(sizes) for i in range(len(folds)))
            curves = Curves(*np.concatenate([curves, further], axis=2))
            losses = curves.errors if self.scoring is None else _as_losses(curves.scores)
            best = smallest_good_size(losses, shares)
            is_falling = start + best > _NEAR_THE_END * stop
            if not is_falling or stop >= limit:
                break
            stop = min(2 * stop, limit)

        self.n_features_ = start + best
        self._store_curves(curves, range(start, stop + 1), shares)
        self._select(selection(-1, plan._replace(n_groups=self.n_features_)), targets)
        is_last_best = np.average(losses, axis=0, weights=shares).argmin() == stop - start
        if is_falling and is_last_best and start < stop < available:
            warn_caller(
                f"The held-out error is still falling at max_features={stop}. Raise it, or leave "
                "it at None.",
                UserWarning,
            )
        if not judge.beats_chance(curves, best):
            warn_caller(
                "On held-out samples, the selected features predict y no better than its mean "
                "does, allowing for chance. There may be no linear effect or too few samples, or "
                "the folds of cv may differ from each other.",
                UserWarning,
            )
        is_in_order = type(splitter) in (KFold, StratifiedKFold) and not splitter.shuffle
        blocks = chain([targets.values.copy()], gathered_blocks(source, self.indices_))
        if is_in_order and are_unlike(blocks, folds):
            warn_caller(
                "The folds differ clearly from each other, as when rows are sorted, so too few "
                "features may be selected. Unless the order matters, pass cv=KFold(shuffle=True).",
                UserWarning,
            )

    def _widest_plan(self) -> tuple[Plan, int]:
        """The plan for `max_features`, and the number of features or groups, which caps it."""
        plan, wanted = self._plan(None, "max_features"), self.max_features
        available = self.n_features_in_ - len(plan.exclude)
        available = available if plan.groups is None else len(plan.groups) + len(plan.included)
        if isinstance(wanted, Integral) and wanted > available:
            wanted = available
        return self._plan(wanted, "max_features")._replace(charges_size=True), max(available, 1)

    def _store_curves(self, curves: Curves, sizes: range, shares: Floats) -> None:
        # A fold can lack a score, as when it has no event.
        scored = curves.scores[~np.isnan(curves.scores).all(axis=1)]
        scored = scored if scored.size else curves.scores
        self.cv_results_ = {
            "n_features": np.array(sizes, np.intp),
            "mean_test_error": np.average(curves.errors, axis=0, weights=shares),
            "std_test_error": curves.errors.std(axis=0),
            "mean_test_score": scored.mean(axis=0),
            "std_test_score": scored.std(axis=0),
            **{f"split{i}_test_score": row for i, row in enumerate(curves.scores)},
        }


def _as_losses(scores: Floats) -> Floats:
    if not np.isfinite(scores).all():
        raise ValueError("scoring is not finite on some fold of cv, which may lack a class.")
    return -scores
