"""Choosing how many features predict a target, by cross-validation."""

from dataclasses import KW_ONLY
from typing import Any

import numpy as np
from sklearn.model_selection import check_cv

from skcolsel._estimator.parameters import with_parameters
from skcolsel._sources.abilities import Editable
from skcolsel._supervised.model import Model, predictions, r2
from skcolsel._supervised.problem import Supervision
from skcolsel._supervised.targets import Targets
from skcolsel._typing import Floats
from skcolsel.feature_selection._supervised import BaseSupervised

_DEFAULT_MOST = 20


def _held_out(
    problem: Supervision, sizes: range, source: Editable, targets: Targets, weights: Floats
) -> Floats:
    """For each size: the score, and the mean squared error with the ridge and without."""
    path, rows = list(problem.path(sizes)), np.flatnonzero(weights)
    used = np.unique(np.concatenate([picks.columns for picks in path]))
    block, truth, weights = source.gather(used)[rows], targets.values[rows], weights[rows]

    def predicted_by(model: Model) -> Floats:
        return predictions(model, block[:, np.searchsorted(used, model.columns)])

    results = np.empty((3, len(sizes)))
    for i, picks in enumerate(path):
        ridge, plain = (predicted_by(problem.model(picks, alpha)) for alpha in (problem.alpha, 0))
        if targets.classes is not None:
            score = np.average(ridge.argmax(axis=1) == truth.argmax(axis=1), weights=weights)
        else:
            score = r2(truth, ridge, weights) if len(rows) > 1 else np.nan
        errors = (((found - truth) ** 2).sum(axis=1) for found in (ridge, plain))
        results[:, i] = score, *(np.average(error, weights=weights) for error in errors)
    return results


def _smallest_good_size(errors: Floats, shares: Floats) -> int:
    """The first position whose excess over the best is within a standard error, fold by fold."""
    means = np.average(errors, axis=0, weights=shares)
    excess = errors - errors[:, [means.argmin()]]
    spread = excess.std(axis=0) / np.sqrt(max(len(errors) - 1, 1))
    rounding = 1e-9 * means.min() + 1e-20 * means.max()
    return int(np.argmax(means - means.min() <= spread + rounding))


@with_parameters
class SupervisedSelectorCV(BaseSupervised):
    """Select features that predict the target, and choose how many by cross-validation.

    In each fold, it adds features one at a time as :class:`SupervisedSelector` does, with swaps
    after each, and measures the held-out squared error for every number of features. It does so
    with the ridge penalty and without, and counts the lower mean error. It then chooses the
    smallest number whose error is within one standard error of the best, and selects that many from
    all the data.

    Parameters
    ----------
    max_features : int or float, optional
        The largest number of features to try, as a count or a fraction. None means 20, or all
        features if there are fewer.
    cv : int, splitter or iterable, default=5
        The cross-validation splits, as in scikit-learn. An integer gives that many folds,
        unshuffled, and stratified for class labels. To keep groups of samples together, pass the
        splits themselves, such as ``list(GroupKFold().split(X, y, patients))``.
    $ supervised

    Attributes
    ----------
    n_features_ : int
        The number of features chosen. A group of features counts as one.
    cv_results_ : dict of ndarrays
        One entry for each number of features tried, which ``n_features`` lists. ``mean_test_error``
        is the held-out squared error divided by the variance of y. ``mean_test_score``,
        ``std_test_score``, ``split0_test_score`` and so on are R² or accuracy, as in `score`.
    $ alpha_ scores_ selection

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

    def _fit(self, source: Editable, targets: Targets, weights: Floats | None) -> None:
        plan, m = self._plan(self.max_features, "max_features"), source.shape[0]
        n_included, has_classes = len(plan.included), targets.classes is not None
        available = self.n_features_in_ - len(plan.exclude)
        available = available if plan.groups is None else len(plan.groups) + n_included
        most = plan.n_groups or max(min(available, _DEFAULT_MOST), n_included)
        sizes = range(max(n_included, 1), most + 1)
        y = targets.values.argmax(axis=1) if has_classes else targets.values
        plan, whole = plan._replace(n_groups=most), np.ones(m) if weights is None else weights
        # Errors are in units of the variance of y, which also keeps their squares in range.
        scaled = targets.values / abs(targets.values).max()
        deviations = scaled - np.average(scaled, axis=0, weights=whole)
        spread = np.sqrt(np.average((deviations**2).sum(axis=1), weights=whole))
        scaled_targets, results, shares = targets._replace(values=scaled / spread), [], []
        for split in check_cv(self.cv, y, classifier=has_classes).split(np.empty((m, 0)), y):
            # A fold is a set of weights, so X is never copied.
            train, test = (whole * np.bincount(np.arange(m)[rows], minlength=m) for rows in split)
            if train.any() and test.any():
                problem = self._problem(source, scaled_targets, train, plan)
                results.append(_held_out(problem, sizes, source, scaled_targets, test))
                shares.append(test.sum())
        if not results:
            raise ValueError("cv gives no split with weight in both its training and test samples.")
        scores, ridge, plain = np.swapaxes(results, 0, 1)
        # A ridge shrinks the slopes, so that needless features help by making up for it.
        is_plain = np.average(plain - ridge, axis=0, weights=shares) < 0
        errors = np.where(is_plain, plain, ridge)
        self.cv_results_ = {
            "n_features": np.array(sizes),
            "mean_test_error": np.average(errors, axis=0, weights=shares),
            "mean_test_score": scores.mean(axis=0),
            "std_test_score": scores.std(axis=0),
            **{f"split{i}_test_score": row for i, row in enumerate(scores)},
        }
        self.n_features_ = sizes[_smallest_good_size(errors, np.array(shares))]
        plan = plan._replace(n_groups=self.n_features_)
        self._select(self._problem(source, targets, weights, plan), targets)
