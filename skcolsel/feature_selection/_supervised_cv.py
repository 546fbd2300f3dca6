"""Choosing how many features predict a target, by cross-validation."""

from dataclasses import KW_ONLY
from typing import Any

import numpy as np
from sklearn.metrics import r2_score
from sklearn.model_selection import check_cv

from skcolsel._factorizations.supervision import Supervision
from skcolsel._parameters import with_parameters
from skcolsel._sources import Source
from skcolsel._typing import Floats
from skcolsel.feature_selection._supervised import BaseSupervised, predictions
from skcolsel.feature_selection._targets import Targets

_DEFAULT_MOST = 20


def _held_out(
    problem: Supervision, sizes: range, source: Source, targets: Targets, weights: Floats
) -> Floats:
    """For each size: the score, and the weighted sum of squared errors over that of the weights."""
    models, rows = list(problem.path(sizes)), np.flatnonzero(weights)
    used = np.unique(np.concatenate([model.columns for model in models]))
    block, truth, weights = source.gather(used)[rows], targets.values[rows], weights[rows]
    results = np.empty((2, len(sizes)))
    for i, model in enumerate(models):
        predicted = predictions(model, block[:, np.searchsorted(used, model.columns)])
        if targets.classes is not None:
            score = np.average(predicted.argmax(axis=1) == truth.argmax(axis=1), weights=weights)
        else:
            score = r2_score(truth, predicted, sample_weight=weights) if len(rows) > 1 else np.nan
        results[:, i] = score, np.average(((predicted - truth) ** 2).sum(axis=1), weights=weights)
    return results


@with_parameters
class SupervisedSelectorCV(BaseSupervised):
    """:class:`SupervisedSelector` with the number of features chosen by cross-validation.

    Each fold grows one selection, with swaps after each pick, and tests every size on the way. The
    size with the least held-out squared error is then selected from all the data.

    Parameters
    ----------
    max_features : int or float, optional
        The largest size to try, as a count or a fraction. None is 20, or all if there are fewer.
    cv : int, splitter or iterable, default=5
        As in scikit-learn. A number gives unshuffled folds, stratified for class labels.
    $ supervised

    Attributes
    ----------
    n_features_ : int
        The size chosen, in which a group counts once.
    cv_results_ : dict of ndarrays
        For each size in ``n_features``: ``mean_test_error``, which decides, and
        ``mean_test_score``, ``std_test_score`` and ``split0_test_score`` onwards, as in `score`.
    $ alpha_ scores_ selection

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

    def _sizes(self) -> range:
        request, settings = self._plan(self.max_features, "max_features")
        n_included, most = len(settings.included), settings.count
        if most is None:
            available = self.n_features_in_ - len(request.exclude)
            available = available if settings.groups is None else len(settings.groups) + n_included
            most = max(min(available, _DEFAULT_MOST), n_included)
        return range(max(n_included, 1), most + 1)

    def _fit(self, source: Source, targets: Targets, weights: Floats | None) -> None:
        sizes, m, has_classes = self._sizes(), source.shape[0], targets.classes is not None
        y = targets.values.argmax(axis=1) if has_classes else targets.values
        plan, whole = (
            self._plan(sizes[-1], "max_features"),
            np.ones(m) if weights is None else weights,
        )
        results, shares = [], []
        for split in check_cv(self.cv, y, classifier=has_classes).split(np.empty((m, 0)), y):
            # A fold is a set of weights, so X is never copied.
            train, test = (whole * np.bincount(np.arange(m)[rows], minlength=m) for rows in split)
            if train.any() and test.any():
                problem = self._problem(source, targets, train, plan)
                results.append(_held_out(problem, sizes, source, targets, test))
                shares.append(test.sum())
        if not results:
            raise ValueError("cv gives no split with weight in both its training and test samples.")
        scores, errors = np.swapaxes(results, 0, 1)
        error = np.average(errors, axis=0, weights=shares)
        self.cv_results_ = {
            "n_features": np.array(sizes),
            "mean_test_error": error,
            "mean_test_score": scores.mean(axis=0),
            "std_test_score": scores.std(axis=0),
            **{f"split{i}_test_score": row for i, row in enumerate(scores)},
        }
        # The smaller size wins where the errors differ only by rounding.
        noise = 1e-9 * error.min() + 1e-20 * error.max()
        self.n_features_ = sizes[int(np.argmax(error <= error.min() + noise))]
        plan = self._plan(self.n_features_, "max_features")
        self._select(self._problem(source, targets, weights, plan), targets)
