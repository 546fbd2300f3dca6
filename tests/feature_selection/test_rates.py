"""Counts and survival, beside statsmodels' Poisson and Cox fits and brute force."""

import itertools
import pickle
import warnings

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import scipy.sparse
import scipy.stats
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import clone
from sklearn.linear_model import LogisticRegression, PoissonRegressor
from sklearn.metrics import d2_tweedie_score
from sklearn.model_selection import GridSearchCV, KFold, LeaveOneOut, cross_val_score
from sklearn.preprocessing import StandardScaler
from support import gaussian

from skcolsel import RankWarning, TableSelector
from skcolsel import SupervisedSelector as S
from skcolsel import SupervisedSelectorCV as CV
from skcolsel._targets.calibration import CountCalibration
from skcolsel._targets.likelihoods import Logistic, Rates
from skcolsel._targets.scores import concordances
from skcolsel._targets.weights import Weights

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
each_task = pytest.mark.parametrize("task", ["counts", "survival"])
each_selector = pytest.mark.parametrize("selector", [S(2), CV(), TableSelector(2)], ids=repr)


def outcome(task, log_rates, rng, ends=None):
    """Counts, or events and times in whole months, which tie."""
    if task == "counts":
        return rng.poisson(np.exp(log_rates))
    deaths = rng.exponential(20 * np.exp(-log_rates))
    ends = rng.exponential(40, len(deaths)) if ends is None else ends
    return np.c_[deaths < ends, np.ceil(np.minimum(deaths, ends))]


def sample(task, rng, m=300, n=12):
    X = gaussian(rng, m, n)
    return X, outcome(task, 0.8 * X[:, 1] - 0.6 * X[:, 4], rng)


def peer_fit(X, y):
    """The slopes, and the deviance."""
    if y.ndim == 1:
        fit = sm.GLM(y, sm.add_constant(X), family=sm.families.Poisson()).fit()
        return fit.params[1:], fit.deviance
    model = sm.PHReg(y[:, 1], X, y[:, 0], ties="breslow")
    slopes = model.fit().params
    return slopes, cox_deviance(model, slopes, y)


def cox_deviance(model, slopes, y):
    ties = np.unique(y[y[:, 0] > 0, 1], return_counts=True)[1]
    return -2 * (model.loglike(slopes) + ties @ np.log(ties))


def null_deviance(y):
    if y.ndim == 1:
        return sm.families.Poisson().deviance(y, np.full(len(y), y.mean()))
    return cox_deviance(sm.PHReg(y[:, 1], np.c_[: len(y)], y[:, 0]), np.zeros(1), y)


def harrell(y, risks, weights):
    events, times = y[:, 0] > 0, y[:, 1]
    known = events[:, None] & ((times[:, None] < times) | ((times[:, None] == times) & ~events))
    pairs = known * np.outer(weights, weights)
    agreeing = (pairs * (1 + np.sign(risks[:, None] - risks)) / 2).sum()
    return agreeing / pairs.sum() if pairs.any() else np.nan


@each_task
@pytest.mark.parametrize("shape", [(60, 200), (300, 12), (12_000, 12)])
def test_the_model_is_that_of_statsmodels(shape, task, rng):
    X, y = sample(task, rng, shape[0] + 200, shape[1])
    X = (X + 3) * rng.lognormal(0, 1, shape[1])
    (X, new_X), (y, new_y) = (np.split(x, [shape[0]]) for x in (X, y))
    selector = S(3, task=task, alpha=0).fit(X, y)
    picks = selector.indices_
    slopes, deviance = peer_fit(X[:, picks], y)
    assert_allclose(selector._model["slopes"][:, 0], slopes, rtol=1e-4, atol=1e-6)
    assert selector.scores_[-1] == pytest.approx(1 - deviance / null_deviance(y))
    before = [1 - peer_fit(X[:, picks[:i]], y)[1] / null_deviance(y) for i in (1, 2)]
    assert_allclose(selector.scores_[:2], before, rtol=0.3 if shape[0] < 100 else 0.1)
    risks = new_X[:, picks] @ slopes
    if task == "counts":
        means = np.exp(risks) * y.sum() / np.exp(X[:, picks] @ slopes).sum()
        expected = d2_tweedie_score(new_y, means, power=1)
    else:
        expected = harrell(new_y, risks, np.ones(200))
    assert selector.score(new_X, new_y) == pytest.approx(expected, abs=1e-4)
    assert selector.task_ == task


def test_the_ridges_are_those_of_scikit_learn(rng):
    (X, y), weights = sample("counts", rng), rng.random(300)
    selector = S(3, task="counts", alpha=0.4).fit(X, y, weights)
    Z = StandardScaler().fit_transform(X[:, selector.indices_], sample_weight=weights)
    peer = PoissonRegressor(alpha=0.4 * np.average(y, weights=weights), tol=1e-10)
    assert selector.score(X, y) == pytest.approx(peer.fit(Z, y, weights).score(Z, y), abs=1e-5)
    share = np.average(y > 1, weights=weights)
    peer = LogisticRegression(C=1 / (0.4 * share * (1 - share) * weights.sum()), tol=1e-10)
    ours = Logistic(1.0 * (y > 1), Weights.of(weights, 300)).fit(np.ascontiguousarray(Z), 0.4)
    expected = peer.fit(Z, y > 1, weights).decision_function(Z)
    assert_allclose(ours.level + ours.predictor, expected, atol=1e-5)


SMALL = st.lists(
    st.tuples(st.booleans(), st.integers(0, 4), st.integers(-2, 2), st.integers(0, 3)),
    min_size=1,
    max_size=25,
)


@settings(derandomize=True, deadline=None)
@given(SMALL)
def test_concordance_counts_every_pair(rows):
    y, risks, weights = np.array(rows, float)[:, :2], *np.array(rows, float).T[2:]
    assert_allclose(
        concordances(y, risks[:, None], weights + 0.5), harrell(y, risks, weights + 0.5)
    )


@settings(derandomize=True, deadline=None)
@given(SMALL)
def test_the_cox_deviance_is_the_sum_over_risk_sets(rows):
    events, times, x, weights = np.array([(True, 2, 0, 1), *rows], float).T
    rates = Rates(np.c_[events, times], Weights.of(weights, len(x)))
    fitted = rates.fit(x[rates.rows, None], 0.1)

    def loss(slope):
        total = 0.1 * (events @ weights) * slope**2
        for time in set(times[events * weights > 0]):
            dying = weights * events * (times == time)
            at_risk = (weights * (times >= time)) @ np.exp(slope * x)
            total += 2 * (dying.sum() * np.log(at_risk / dying.sum()) - slope * dying @ x)
        return total / weights.sum()

    slope = fitted.slopes[0]
    assert fitted.loss == pytest.approx(loss(slope), abs=1e-12)
    assert fitted.loss <= min(loss(slope - 1e-3), loss(slope + 1e-3))
    penalty = 0.1 * np.average(events, weights=weights) * slope**2
    assert np.average(rates.deviances(fitted), weights=weights) + penalty == pytest.approx(
        fitted.loss
    )


@each_task
def test_the_picks_have_the_least_deviance_of_any(task):
    n_best = 0
    for rng in map(np.random.default_rng, range(8)):
        X = gaussian(rng, 200, 2) @ gaussian(rng, 2, 7) + gaussian(rng, 200, 7)
        X[:, 5:] = X[:, 5:] > 1.5
        y = outcome(task, X @ [0.5, -0.4, 0.15, 0, 0.1, 1, -1], rng)
        found = {x: peer_fit(X[:, x], y)[1] for x in itertools.combinations(range(7), 3)}
        ours = found[tuple(S(3, task=task, alpha=0).fit(X, y).get_support(indices=True))]
        assert ours <= min(found.values()) + 2
        n_best += ours == min(found.values())
    assert n_best >= 7


@each_selector
@pytest.mark.parametrize("in_months", [False, True])
def test_the_column_that_sets_the_censoring_is_not_picked(selector, in_months, rng):
    X = pd.DataFrame(gaussian(rng, 2000, 6), columns=["entry", "a", "u", "b", "v", "w"])
    deaths, ends = rng.exponential(20 * np.exp(-X.a - X.b)), 20 * np.exp(X.entry)
    times = np.minimum(deaths, ends)
    y = np.rec.fromarrays([deaths < ends, np.ceil(times) if in_months else times])
    for model in clone(selector), TableSelector():
        assert model.fit(X, y).get_feature_names_out().tolist() == ["a", "b"]
        assert model.task_ == "survival"
        best = harrell(np.c_[y.f0, y.f1], np.array(X.a + X.b), np.ones(2000))
        assert pickle.loads(pickle.dumps(model)).score(X, y) == pytest.approx(best, abs=0.01)
        assert model.report().gain[model.support_].sum() == pytest.approx(model.scores_[-1])


@pytest.mark.parametrize("task", ["counts", "survival", "classification"])
def test_ten_true_columns_among_a_thousand(task):
    hits = []
    for rng in map(np.random.default_rng, range(6)):
        X = gaussian(rng, 450, 1000)
        z = X[:, :10] @ np.linspace(1, 1.6, 10) / 4.2
        y = (
            4 * z > rng.logistic(size=450)
            if task == "classification"
            else outcome(task, 1.5 * z, rng)
        )
        hits.append(
            [set(x.fit(X, y).indices_) == set(range(10)) for x in (S(10, task=task), CV(task=task))]
        )
    assert (np.sum(hits, axis=0) >= [6, 5]).all()


def test_rare_flags_beside_large_counts_do_not_beat_a_real_column(rng):
    X = np.c_[gaussian(rng, 2000, 1), rng.random((2000, 300)) < 0.01]
    X[:, 1] = (X[:, 0] < 0) & (rng.random(2000) < 0.5)
    y = rng.poisson(np.exp(2 * X[:, 0] - 0.8 * X[:, 1]))
    assert S(2, task="counts").fit(X, y).indices_.tolist() == [0, 1]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("selector", [S(3), CV(), TableSelector(), TableSelector(3)], ids=repr)
def test_a_few_huge_counts_do_not_decide(selector, seed):
    rng = np.random.default_rng(seed)
    X = gaussian(rng, 400, 100)
    y = rng.poisson(np.exp(2 * X[:, :3].sum(axis=1)))
    picks = clone(selector).set_params(task="counts").fit(X, y).indices_
    assert set(picks[:3]) == {0, 1, 2}
    assert len(picks) <= 4


def test_a_fold_without_an_event_has_no_score(rng):
    X, y = sample("survival", rng)
    y[:100, 0] = 0
    warnings.filterwarnings("ignore", "The folds differ")
    results = CV(task="survival", cv=KFold(3)).fit(X, y).cv_results_
    assert np.isnan(results["split0_test_score"]).all()
    others = results["split1_test_score"] + results["split2_test_score"]
    assert_allclose(results["mean_test_score"], others / 2)


def test_counts_are_judged_by_a_negative_binomial_deviance(rng):
    X, y = sample("counts", rng)
    weights, size = Weights(len(y)), scipy.stats.hmean(y[y > 0])
    ours = CountCalibration(1.0 * y, weights, Rates(1.0 * y, weights).small_count)
    found = ours(X[:, [1]], 1.0)
    family = sm.families.NegativeBinomial(alpha=1 / size)
    peer = sm.GLM(y, sm.add_constant(X[:, 1]), family=family).fit()
    assert_allclose([found.level, found.slope], peer.params, atol=1e-5)
    deviances = size * np.sum([found.deviances, ours.null.deviances], axis=1)
    assert_allclose(deviances, [peer.deviance, peer.null_deviance])


def test_a_table_finds_curves_and_levels_in_the_log_rate(rng):
    X = pd.DataFrame(gaussian(rng, 3000, 8)).add_prefix("x")
    X["town"] = rng.choice(list("abcde"), 3000)
    logs = abs(X.x1) - 1.5 * (X.town == "b") + 0.4 * X.x2 * (X.x1 > 0)
    y = rng.poisson(np.exp(logs))
    selector = TableSelector(task="counts").fit(X[:2000], y[:2000])
    assert selector.get_feature_names_out().tolist() == ["x1", "x2", "town"]
    best = d2_tweedie_score(y[2000:], np.exp(logs[2000:]), power=1)
    assert selector.score(X[2000:], y[2000:]) == pytest.approx(best, abs=0.05)
    assert selector.score(X[:2000], y[:2000]) == pytest.approx(selector.scores_[-1], abs=0.005)


def test_a_sample_of_a_table_keeps_rare_events(rng):
    X = gaussian(rng, 30_000, 6)
    y = outcome("survival", X[:, 2] - X[:, 5] - 6.5, rng)
    assert set(TableSelector(2, task="survival", max_samples=1000).fit(X, y).indices_) == {2, 5}


@each_task
@pytest.mark.parametrize(
    "selector", [S(4), S(3, groups=np.arange(12) // 2), TableSelector(3)], ids=repr
)
def test_weights_repeat_rows(selector, task, rng):
    (X, y), weights = sample(task, rng), rng.integers(4, size=300)
    repeated = np.repeat(X, weights, axis=0), np.repeat(y, weights, axis=0)
    expected = clone(selector).set_params(task=task).fit(*repeated)
    ours = clone(expected).fit(X, np.where(weights > 0, y.T, -1).T, weights)
    assert_array_equal(ours.indices_, expected.indices_)
    assert_allclose(ours.scores_, expected.scores_)
    assert ours.score(X, y, weights) == pytest.approx(expected.score(*repeated))


@each_task
@pytest.mark.parametrize("kind", [S, CV])
@pytest.mark.parametrize("shape", [(150, 200), (2000, 70)])
def test_containers_units_and_order_change_nothing(shape, kind, task, rng):
    X, y = sample(task, rng, *shape)
    warnings.filterwarnings("ignore", "The held-out error is still falling")
    expected, order = kind(4, task=task).fit(X, y), rng.permutation(len(X))
    units = 1e-200 if task == "counts" else [1, 1e200]
    inputs = [
        (np.asfortranarray(X, np.float32), y),
        (scipy.sparse.csr_array(X), y),
        (da.from_array(X, (len(X) // 2, -1)), da.from_array(y)),
        (pl.DataFrame(X), y.tolist()),
        (X * 10.0 ** rng.integers(-150, 150, shape[1]), y * units),
    ]
    for data in inputs + [(X[order], y[order])] * (kind is S):
        ours = clone(expected).fit(*data)
        assert_array_equal(ours.indices_, expected.indices_)
        assert_allclose(ours.scores_, expected.scores_, rtol=1e-4)
        assert ours.score(*data) == pytest.approx(expected.score(X, y), abs=1e-4)


@each_selector
def test_the_ways_to_hold_survival_data(selector, rng):
    X, y = sample("survival", rng)
    columns = {"months": y[:, 1].astype(int), "died": y[:, 0] > 0}
    expected = clone(selector).set_params(task="survival").fit(X, y)
    durations = columns | {"months": columns["months"].astype("m8[D]").astype("m8[ms]")}
    frames = pd.DataFrame, pl.DataFrame, pl.LazyFrame, pa.table
    others = [make(x) for make in frames for x in (columns, durations)]
    for other in y[:, ::-1], pd.DataFrame(columns).to_records(False), list(map(tuple, y)), *others:
        assert clone(expected).fit(X, other).score(X, other) == pytest.approx(expected.score(X, y))
    with pytest.warns(UserWarning, match="task='survival'|scale_targets") as caught:
        assert clone(selector).fit(X, pd.DataFrame(columns)).task_ == "regression"
    assert "task='survival'" in str(caught[0].message)


@each_selector
def test_very_skewed_counts_get_a_warning(selector, rng):
    X = gaussian(rng, 600, 5)
    y = rng.poisson(np.exp(X[:, 0] + X[:, 1]))
    with pytest.warns(UserWarning, match="task='counts'"):
        assert clone(selector).fit(X, y).task_ == "regression"
    clone(selector).set_params(task="regression").fit(X, y)


@each_task
@pytest.mark.parametrize("kind", [S, CV])
def test_missing_values_groups_include_and_exclude(kind, task, rng):
    X, town = gaussian(rng, 600, 5), rng.integers(4, size=600)
    y = outcome(task, 0.7 * X[:, 0] + 0.7 * X[:, 1] + np.array([0, 1, -1, 0.5])[town], rng)
    X = np.c_[X, np.eye(4)[town]]
    X[::17, 0], X[:, 1] = np.nan, np.inf
    options = {"groups": [0, 1, 2, 3, 4, 5, 5, 5, 5], "include": [3], "exclude": [1], "alpha": 0}
    selector = kind(3 if kind is S else None, task=task, missing_values="mean", **options).fit(X, y)
    assert selector.indices_[0] == 3
    assert selector.get_support(indices=True).tolist() == [0, 3, 5, 6, 7, 8]
    filled = np.where(np.isnan(X), np.nanmean(X[:, 0]), X)[:, [0, 3, 5, 6, 7]]
    assert selector.scores_[-1] == pytest.approx(1 - peer_fit(filled, y)[1] / null_deviance(y))


@each_task
@pytest.mark.parametrize("alpha", [0, "auto"])
def test_separation_and_more_picks_than_the_rank(alpha, task, rng):
    X, y = sample(task, rng, 20, 30)
    y = np.where(y > 0, 3 + y % 2, 0) if task == "counts" else y
    X[:, 7] = y > 0 if task == "counts" else -y[:, 1]
    assert S(1, task=task, alpha=alpha).fit(X, y).indices_.tolist() == [7]
    with pytest.warns(RankWarning) as caught:
        selector = S(25, task=task, alpha=alpha).fit(X, y)
    assert (len(caught), len(set(selector.indices_))) == (1, 25)
    assert np.isfinite([*selector.scores_, selector.score(X, y), selector.score(100 * X, y)]).all()


@each_task
def test_held_out_scores_are_close_to_those_of_separate_fits(task, rng):
    (X, y), cv = sample(task, rng, 600), KFold(4, shuffle=True, random_state=0)
    selector = CV(task=task, cv=cv).fit(X, y)
    assert set(selector.indices_[:2]) == {1, 4}
    for k in 1, 2, 5:
        expected = cross_val_score(S(k, task=task), X, y, cv=cv).mean()
        assert selector.cv_results_["mean_test_score"][k - 1] == pytest.approx(expected, abs=0.015)
    search = GridSearchCV(S(task=task), {"n_features_to_select": [1, 2]}, cv=cv).fit(X, y)
    assert search.best_params_ == {"n_features_to_select": 2}


@each_task
def test_single_rows_can_be_held_out(task, rng):
    X, y = sample(task, rng, 120, 5)
    errors = CV(task=task, cv=LeaveOneOut()).fit(X, y).cv_results_["mean_test_error"]
    assert errors[0] < 1
    assert errors[1] < errors[0]


@each_task
def test_a_scorer_gets_the_model_of_rates(task, rng):
    def by_hand(estimator, X, y):
        if task == "counts":
            return d2_tweedie_score(y, estimator.predict(X), power=1)
        return harrell(np.c_[y["event"], y["time"]], estimator.predict(X), np.ones(len(y)))

    data = sample(task, rng)
    ours, theirs = (CV(task=task, scoring=x).fit(*data).cv_results_ for x in (None, by_hand))
    assert_allclose(ours["mean_test_score"], theirs["mean_test_score"])


@each_selector
@pytest.mark.parametrize(
    ("task", "y", "message"),
    [
        ("counts", [1, -2, 0, 3], "negative counts in 1 of 4"),
        ("counts", [0, 0, 0, 0], "constant"),
        ("counts", list("abab"), "one column of numbers"),
        ("counts", np.ones((4, 2)), "one column of numbers"),
        ("survival", [[1, 2], [0, -3], [1, 4], [0, 5]], "negative times in 1 of 4"),
        ("survival", [[0, 2], [0, 3], [0, 4], [0, 5]], "no events"),
        ("survival", [[1, 2], [1, 2], [1, 2], [0, 1]], "no order"),
        ("survival", [[1, 2], [2, 3], [1, 4], [2, 5]], "must be the event"),
        ("survival", [[1, 1], [0, 0], [1, 0], [0, 1]], "must be the event"),
        ("survival", [[1, 2], [0, np.nan], [1, 4], [0, 5]], "NaN"),
        ("survival", [2, 3, 4, 5], "two columns"),
        ("auto", np.zeros(4, "?,f8,f8"), "two columns"),
        ("auto", np.zeros(4, "?,M8[D]"), "numbers or durations"),
        ("regression", np.ones(4, "?,f8"), "survival data"),
    ],
)
def test_bad_targets(task, y, message, selector):
    with pytest.raises(ValueError, match=message):
        clone(selector).set_params(task=task).fit(np.eye(4), y)


@each_task
@pytest.mark.parametrize("options", [{"mixing": 0.5}, {"class_weight": "balanced"}])
def test_options_that_do_not_apply(options, task, rng):
    with pytest.raises(ValueError, match=next(iter(options))):
        S(2, task=task, **options).fit(*sample(task, rng))
