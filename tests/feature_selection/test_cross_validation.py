"""What SupervisedSelectorCV judges by, and what it hands to splitters and scorers."""

import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
import scipy.optimize
import scipy.special
import sklearn
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.datasets import load_wine
from sklearn.linear_model import Ridge
from sklearn.metrics import log_loss, make_scorer, max_error, precision_score, r2_score
from sklearn.model_selection import KFold, StratifiedKFold, cross_val_score
from sklearn.preprocessing import StandardScaler
from support import gaussian, load

from skcolsel import SupervisedSelectorCV as CV
from skcolsel.plotting import SelectionPathDisplay

pytestmark = pytest.mark.filterwarnings("ignore:.*(still falling|folds differ)")
SPLIT = [(np.arange(200), np.arange(200, 300))]


@pytest.fixture
def data(rng):
    X = gaussian(rng, 300, 5)
    return X, X[:, 0] + X[:, 1] + rng.standard_normal(300)


def test_classes_are_judged_by_their_log_loss():
    X, y = load_wine(return_X_y=True)
    X, folds = X[:, [0, 6]], list(StratifiedKFold(3).split(X, y))
    scores, shares = np.empty((len(y), 3)), np.bincount(y) / len(y)
    for train, test in folds:
        Z = StandardScaler().fit(X[train]).transform(X)
        model = Ridge(0.1 * len(train)).fit(Z[train], np.eye(3)[y[train]])
        scores[test] = np.arcsinh(Z[test] @ model.coef_.T / shares)

    def loss(slope):
        return log_loss(y, scipy.special.softmax(np.log(shares) + slope * scores, axis=1))

    least = scipy.optimize.minimize_scalar(loss, bounds=(0, 20)).fun
    errors = CV(cv=folds, alpha=0.1).fit(X, y).cv_results_["mean_test_error"]
    assert errors[1] == pytest.approx(least / loss(0), rel=1e-6)


def is_called_useless(X, y, task):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        CV(task=task).fit(X, y)
    return any("no better" in str(x.message) for x in caught)


def test_a_shuffled_y_gets_a_warning_and_the_real_one_none(rng):
    X, y = load("features", "colon")["X"], load("features", "colon")["y"].ravel()
    assert not is_called_useless(X, y, "auto")
    assert sum(is_called_useless(X, rng.permutation(y), "auto") for _ in range(20)) >= 19


@pytest.mark.parametrize("task", ["classification", "regression", "counts", "survival"])
def test_noise_gets_a_warning_for_each_task(task, rng):
    z = rng.standard_normal(80)
    y = {
        "classification": np.digitize(z, [-1, 0.5]),
        "regression": z,
        "counts": rng.poisson(np.exp(2 + z)),
        "survival": np.c_[rng.random(80) < 0.7, np.exp(z)],
    }[task]
    assert sum(is_called_useless(gaussian(rng, 80, 300), y, task) for _ in range(20)) >= 19
    assert not is_called_useless(np.c_[gaussian(rng, 80, 300), z], y, task)


def test_a_confident_mistake_on_a_rare_class_does_not_decide_the_count(rng):
    X = np.c_[gaussian(rng, 2000, 4), np.arange(2000) % 100 == 0]
    y = np.where(X[:, 4] > 0, 2, X[:, :4].sum(axis=1) > rng.logistic(size=2000) / 2)
    y[[0, 500, 1000]] = 0
    assert CV(task="classification").fit(X, y).n_features_ == 5


def test_a_test_set_of_one_class_shows_no_gain(data):
    X, y = data[0], (data[1] > 0) & (np.arange(300) < 200)
    for weights in np.random.default_rng(0).lognormal(0, 4, (10, 300)):
        with pytest.warns(UserWarning, match="no better"):
            results = CV(cv=SPLIT).fit(X, y, weights).cv_results_
        assert not results["mean_test_error"].any()


def test_class_weights_reach_no_score(data):
    X, y, seen = data[0], data[1] > 2.2, []

    def precision(estimator, X, y, **metadata):
        seen.append((metadata, precision_score(y, estimator.predict(X)), estimator.score(X, y)))
        return seen[-1][1]

    found = [
        CV(1, cv=SPLIT, scoring=x, class_weight="balanced").fit(X, y).cv_results_["mean_test_score"]
        for x in (precision, "precision", None)
    ]
    assert seen[0][0] == {}
    assert_allclose(np.ravel(found), [seen[0][1], *seen[0][1:]])
    assert seen[0][1] < 0.4


@pytest.mark.parametrize("routes", [False, True])
def test_sample_weights_reach_a_scorer_that_takes_them(routes, data, rng):
    def score(scoring):
        selector = CV(2, cv=SPLIT, scoring=scoring).fit(*data, weights)
        return selector.cv_results_["mean_test_score"]

    def own(estimator, X, y, sample_weight):
        assert_array_equal(sample_weight, weights[200:])
        return r2_score(y, estimator.predict(X), sample_weight=sample_weight)

    weights = rng.random(300)
    with sklearn.config_context(enable_metadata_routing=routes):
        assert_allclose([score("r2"), score(own)], [score(None)] * 2)
        with pytest.warns(UserWarning, match="does not take sample_weight"):
            plain = score(lambda estimator, X, y: -max_error(y, estimator.predict(X)))
        with pytest.warns(UserWarning, match="does not take sample_weight"):
            assert_allclose(score("neg_max_error"), plain)


def test_a_scorer_gets_the_metadata_that_it_requests(data, rng):
    def metric(y, predicted, sample_weight=None, site=None, unit=None):
        seen.append((sample_weight, site, unit))
        return r2_score(y, predicted)

    weights, site, seen = rng.random(300), pd.Series(np.arange(300), index=np.arange(300)[::-1]), []
    with sklearn.config_context(enable_metadata_routing=True):
        scorer = make_scorer(metric).set_score_request(sample_weight=False, site=True, unit=True)
        selector = CV(2, cv=SPLIT, scoring=scorer).fit(*data, weights, site=site, unit="kg")
        assert (seen[-1][0], seen[-1][1].tolist(), seen[-1][2]) == (None, [*range(200, 300)], "kg")
        scorer.set_score_request(sample_weight="other")
        selector.fit(*data, weights, other=2 * weights)
        assert_array_equal(seen[-1][0], 2 * weights[200:])

        scorer.set_score_request(sample_weight=True)
        selector.set_fit_request(sample_weight=False).fit(*data, weights)
        assert_array_equal(seen[-1][0], weights[200:])
        assert_array_equal(selector.scores_, CV(2, cv=SPLIT).fit(*data).scores_)
        nested = CV(2, scoring="r2").set_fit_request(sample_weight=True)
        nested.set_score_request(sample_weight=False)
        assert cross_val_score(nested, *data, params={"sample_weight": weights}).min() > 0.4


@pytest.mark.parametrize("cv", [5, StratifiedKFold(3)])
@pytest.mark.parametrize("labels", [[0.5, 1.5], ["a", 1], np.array([0, 1], "M8[D]")])
def test_labels_that_metrics_and_splitters_refuse(labels, cv, data):
    X, codes = data[0], 1 * (data[1] > 0)
    y = pd.Series(pd.Categorical.from_codes(codes, labels))
    found, expected = (CV(cv=cv, scoring="accuracy").fit(X, x).cv_results_ for x in (y, codes))
    assert_allclose(found["mean_test_score"], expected["mean_test_score"])


def test_a_splitter_gets_the_users_own_data(data):
    class ByQuartile(KFold):
        def split(self, X_given, y_given, groups=None):
            assert X_given is X
            assert y_given is y
            return StratifiedKFold(3).split(X, pd.qcut(y_given, 4, labels=False))

    X, y = pd.DataFrame(data[0]), pd.Series(data[1])
    found, expected = (CV(cv=x).fit(X, y) for x in (ByQuartile(), ByQuartile().split(X, y)))
    assert_array_equal(*(x.cv_results_["mean_test_error"] for x in (found, expected)))


def test_a_subclass_that_inherits_its_rule_takes_any_container(data):
    class Shuffled(StratifiedKFold):
        def __init__(self):
            super().__init__(3, shuffle=True, random_state=0)

    X, y = data[0], 1 * (data[1] > 0)
    expected = CV(cv=Shuffled()).fit(X, y).cv_results_["mean_test_error"]
    found = CV(cv=Shuffled()).fit(pl.LazyFrame(X), pd.Series(y, dtype=object)).cv_results_
    assert_allclose(found["mean_test_error"], expected)


@pytest.mark.parametrize(("noise", "scale"), [(3, "linear"), (0.01, "log")])
def test_the_curve_fills_its_axis_and_has_a_band(noise, scale, rng):
    X = gaussian(rng, 500, 8)
    selector = CV().fit(X, X[:, 0] + X[:, 1] + noise * rng.standard_normal(500))
    display = SelectionPathDisplay.from_estimator(selector, ax=Figure().subplots())
    errors, spreads = (selector.cv_results_[f"{x}_test_error"] for x in ("mean", "std"))
    heights = display.band_.get_paths()[0].vertices[:, 1]
    assert_allclose(
        [min(heights), max(heights)], [min(errors - spreads / 2), max(errors + spreads / 2)]
    )
    assert display.error_ax_.get_yscale() == scale
    assert display.error_ax_.get_ylim()[0] > errors.min() / 2
    assert display.error_ax_.child_axes[0].get_xlabel() == "Number of picks"
