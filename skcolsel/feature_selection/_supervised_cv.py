"""Choosing how many features predict a target, by cross-validation."""

import math
from dataclasses import KW_ONLY
from itertools import chain
from numbers import Integral
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn import get_config
from sklearn.metrics import get_scorer
from sklearn.model_selection import KFold, StratifiedKFold, check_cv
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping, process_routing

from skcolsel._estimator.parameters import with_parameters
from skcolsel._exceptions import NonFiniteError, warn_caller
from skcolsel._sources.abilities import Editable
from skcolsel._sources.source import gathered_blocks
from skcolsel._supervised.folds import (
    are_unlike,
    folds_of,
    shared_factors,
    smallest_good_size,
)
from skcolsel._supervised.judge import Judge
from skcolsel._supervised.plan import Plan
from skcolsel._supervised.problem import Supervision, pays_to_factor
from skcolsel._targets.encoding import Targets, spreads_of
from skcolsel._targets.weights import Weights
from skcolsel._typing import Floats
from skcolsel.feature_selection._supervised import BaseSupervised

# Without a limit, so many sizes are tried, and then twice as many while the choice is near the end.
_FIRST_SIZES, _NEAR_THE_END = 20, 0.75


class _Curves(NamedTuple):
    """For each fold and size."""

    scores: Floats
    errors: Floats
    baselines: Floats
    """The error of predicting the mean."""

    @classmethod
    def of(cls, results: Floats, shares: Floats) -> "_Curves":
        scores, ridge, plain, baselines = np.swapaxes(results, 0, 1)
        # A ridge shrinks the slopes, so that needless features help by making up for it.
        is_plain = np.average(plain - ridge, axis=0, weights=shares) < 0
        return cls(scores, np.where(is_plain, plain, ridge), baselines)


@with_parameters
class SupervisedSelectorCV(BaseSupervised):
    """Select features that predict the target, and choose how many by cross-validation.

    In each fold, it adds features one at a time as :class:`SupervisedSelector` does, with swaps
    after each, and measures the held-out squared error for every number of features. It does so
    with the ridge penalty and without, and counts the lower mean error. It then chooses the
    smallest number whose excess over the best error, fold by fold, is within one standard error
    of zero, and selects that many from all the data.

    It warns if the error is still falling at `max_features`, if the model does no
    better than the mean of y, or if unshuffled folds are plainly not alike.

    Parameters
    ----------
    max_features : int or float, optional
        The largest number of features to try, as a count or a fraction. With None, it goes on for
        as long as the held-out error falls.
    cv : int, splitter or iterable, default=5
        The cross-validation splits, as in scikit-learn. An integer gives that many folds,
        unshuffled, and stratified for class labels. To keep groups of samples together, use a
        splitter such as ``GroupKFold``, and pass ``groups`` to `fit`.
    scoring : str or callable, optional
        A scikit-learn scorer, such as ``"roc_auc"``, that chooses the number in place of the
        squared error. It is given the linear model, and the held-out samples of its features.
    $ supervised

    Attributes
    ----------
    n_features_ : int
        The number of features chosen. A group of features counts as one.
    cv_results_ : dict of ndarrays
        One entry for each number of features tried, which ``n_features`` lists. ``mean_test_error``
        is the held-out squared error divided by the variance of y. ``mean_test_score``,
        ``std_test_score``, ``split0_test_score`` and so on are by `scoring`, or as in `score`.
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
        X, y, sample_weight
            As in :meth:`SupervisedSelector.fit`.
        **params
            ``groups``, a label for each sample, which goes to a splitter such as ``GroupKFold``.
            With scikit-learn's metadata routing enabled, whatever the splitter requests.

        Returns
        -------
        self
        """
        if get_config()["enable_metadata_routing"]:
            params = process_routing(self, "fit", **params)["splitter"]["split"]
        elif unknown := sorted(params.keys() - {"groups"}):
            raise TypeError(f"fit takes sample_weight and groups, but got {unknown}.")
        return self._checked_fit(X, y, sample_weight, **params)

    def get_metadata_routing(self) -> MetadataRouter:
        """Return the routing of metadata, such as the groups of samples, to the splitter."""
        router = MetadataRouter(owner=type(self).__name__).add_self_request(self)
        splitter = self.cv if hasattr(self.cv, "split") else check_cv()
        # A pipeline of scikit-learn 1.6 asks only what fit_transform needs.
        mapping = MethodMapping().add(caller="fit", callee="split")
        mapping.add(caller="fit_transform", callee="split")
        return router.add(splitter=splitter, method_mapping=mapping)

    def _fit(
        self, source: Editable, targets: Targets, weights: Weights, **for_splitter: Any
    ) -> None:
        (plan, available), m = self._widest_plan(), source.shape[0]
        has_classes = targets.classes is not None
        y = targets.values.argmax(axis=1) if has_classes else targets.values
        splitter = check_cv(self.cv, y, classifier=has_classes)
        folds = folds_of(splitter.split(np.empty((m, 0)), y, **for_splitter), weights)
        # Errors are in units of the variance of y, which also keeps their squares in range.
        spread = math.hypot(*spreads_of(targets.values, weights.values))
        scaled = targets._replace(values=targets.values / spread)
        judge = Judge(source, scaled, targets.units * spread, self._scorer())
        trains, limit = [fold.train for fold in folds], plan.n_groups or available
        first = plan._replace(n_groups=plan.n_groups or _FIRST_SIZES)
        shared = None
        if pays_to_factor(source, first, len(folds) + 1):
            shared = shared_factors(source, scaled.values, weights.dense, [*trains, weights])

        def problem(i: int, plan: Plan) -> Supervision:
            nonlocal shared
            try:
                if shared:
                    return Supervision(shared(i), plan)
            except NonFiniteError:
                # Each training set fills the gaps with its own means.
                shared = None
            return self._problem(source, scaled, [*trains, weights][i], plan)

        start, shares = (
            max(len(plan.included), 1),
            np.array([fold.test.dense.sum() for fold in folds]),
        )
        results = np.empty((len(folds), 4, 0))
        stop = plan.n_groups or min(limit, start - 1 + _FIRST_SIZES)
        while True:
            sizes, plan = range(start + results.shape[2], stop + 1), plan._replace(n_groups=stop)
            more = [judge.results(problem(i, plan).path(sizes), x) for i, x in enumerate(folds)]
            results = np.concatenate([results, more], axis=2)
            curves = _Curves.of(results, shares)
            losses = curves.errors if self.scoring is None else _as_losses(curves.scores)
            best = smallest_good_size(losses, shares)
            is_falling = start + best > _NEAR_THE_END * stop
            if not is_falling or stop >= limit:
                break
            stop = min(2 * stop, limit)

        self.n_features_ = start + best
        self._store_curves(curves, range(start, stop + 1), shares)
        self._select(
            problem(-1, plan._replace(n_groups=self.n_features_)),
            scaled._replace(units=judge.units),
        )
        is_last_best = np.average(losses, axis=0, weights=shares).argmin() == stop - start
        if is_falling and is_last_best and start < stop < available:
            warn_caller(
                f"The held-out error is still falling at max_features={stop}. Raise it, or leave "
                "it at None.",
                UserWarning,
            )
        if not smallest_good_size(np.c_[curves.baselines[:, 0], curves.errors[:, best]], shares):
            warn_caller(
                "On held-out samples, the selected features predict y no better than its mean "
                "does. There may be no linear effect, or the folds of cv may be unlike.",
                UserWarning,
            )
        is_in_order = type(splitter) in (KFold, StratifiedKFold) and not splitter.shuffle
        blocks = chain([scaled.values.copy()], gathered_blocks(source, self.indices_))
        if is_in_order and are_unlike(blocks, folds):
            warn_caller(
                "The folds differ plainly from each other, as when rows are sorted, so the count "
                "may be too low. Unless the order matters, pass cv=KFold(shuffle=True).",
                UserWarning,
            )

    def _widest_plan(self) -> tuple[Plan, int]:
        """And how many features or groups there are. The limit is a bound, so it may be above."""
        plan, wanted = self._plan(None, "max_features"), self.max_features
        available = self.n_features_in_ - len(plan.exclude)
        available = available if plan.groups is None else len(plan.groups) + len(plan.included)
        if isinstance(wanted, Integral) and wanted > available:
            wanted = available
        return self._plan(wanted, "max_features")._replace(charges_size=True), max(available, 1)

    def _scorer(self) -> Any:
        if not (self.scoring is None or isinstance(self.scoring, str) or callable(self.scoring)):
            raise TypeError(f"scoring must be a name, a callable or None, got {self.scoring!r}.")
        return get_scorer(self.scoring)

    def _store_curves(self, curves: _Curves, sizes: range, shares: Floats) -> None:
        self.cv_results_ = {
            "n_features": np.array(sizes),
            "mean_test_error": np.average(curves.errors, axis=0, weights=shares),
            "mean_test_score": curves.scores.mean(axis=0),
            "std_test_score": curves.scores.std(axis=0),
            **{f"split{i}_test_score": row for i, row in enumerate(curves.scores)},
        }


def _as_losses(scores: Floats) -> Floats:
    if not np.isfinite(scores).all():
        raise ValueError("scoring is not finite on some fold of cv, which may lack a class.")
    return -scores
