"""Everyday problems get the right selection, or a warning that names the remedy."""

import warnings
from contextlib import nullcontext

import numpy as np
import pandas as pd
import polars as pl
import pytest
import scipy.sparse
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.datasets import load_digits, load_iris, load_wine
from sklearn.linear_model import Ridge
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import GroupKFold, KFold, ShuffleSplit, cross_val_score
from sklearn.pipeline import make_pipeline
from support import FEATURES, gaussian, load, peak_bytes

from skcolsel import CCEQRSelector, RRQRRegression, SensorPlacement, linalg
from skcolsel import SupervisedSelector as S
from skcolsel import SupervisedSelectorCV as CV
from skcolsel.feature_selection import _supervised_cv

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def sum_of_first(rng, m, n, k, noise):
    X = gaussian(rng, m, n)
    return X, X[:, :k].sum(axis=1) + noise * rng.standard_normal(m)


def test_the_count_goes_on_while_the_error_falls(rng):
    X, y = sum_of_first(rng, 2000, 100, 50, 1)
    assert_array_equal(np.sort(CV().fit(X, y).indices_[:50]), np.arange(50))
    assert CV().fit(X, y).n_features_ <= 53
    with pytest.warns(UserWarning, match="still falling at max_features=10"):
        CV(10).fit(X, y)


def test_one_bad_cell_does_not_decide_the_count(rng):
    X, y = sum_of_first(rng, 500, 15, 5, 0.5)
    X[17, 0] = 999
    assert {1, 2, 3, 4} <= set(CV().fit(X, y).indices_)


def test_sorted_rows_get_a_warning_to_shuffle(rng):
    X = np.hstack([np.repeat(np.eye(5), 100, axis=0), gaussian(rng, 500, 5)])
    y = X[:, :5] @ [0, 10, -5, 20, 4] + rng.standard_normal(500) / 2
    with pytest.warns(UserWarning, match="shuffle|no better") as caught:
        CV().fit(X, y)
    assert any("shuffle" in str(warning.message) for warning in caught)
    assert CV(cv=KFold(shuffle=True, random_state=0)).fit(X, y).score(X, y) > 0.99


def test_noise_gets_a_warning(rng):
    with pytest.warns(UserWarning, match="no better than its mean"):
        CV().fit(gaussian(rng, 100, 200), rng.standard_normal(100))


@pytest.mark.parametrize("alpha", ["auto", 0])
def test_a_key_pays_for_its_size(alpha, rng):
    x, y = sum_of_first(rng, 100, 1, 1, 0.3)
    selector = CV(groups=["x"] + ["key"] * 100, alpha=alpha).fit(np.hstack([x, np.eye(100)]), y)
    assert selector.indices_.tolist() == [0]


def test_a_category_of_numbers_holds_classes(rng):
    X, codes = gaussian(rng, 240, 5), rng.choice(np.arange(100, 220, 10), 240)
    series = pd.Series(codes, dtype="category")
    for y in series, series.to_frame("y"), series.array, pl.Series(codes.astype(str)):
        assert S(2).fit(X, y).task_ == "classification"


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("m", [150, 3000])
def test_counts_and_marks_are_numbers(m, seed):
    rng = np.random.default_rng(seed)
    X, signal = sum_of_first(rng, m, 40, 3, 0)
    marks = np.clip(np.round(55 + 12 * signal + 8 * rng.standard_normal(m)), 0, 100)
    for y in rng.poisson(np.exp(0.3 * signal)), marks, np.argsort(np.argsort(marks)) * 101 // m:
        with warnings.catch_warnings():
            # So few samples may leave it in doubt.
            warnings.filterwarnings("ignore" if m < 200 else "error", "y holds")
            assert S(3).fit(X, y).task_ == "regression"


@pytest.mark.parametrize("loader", [load_iris, load_wine, load_digits])
def test_codes_are_classes_without_a_warning(loader):
    assert S(2).fit(*loader(return_X_y=True)).task_ == "classification"


@pytest.mark.parametrize("name", FEATURES)
def test_real_codes_are_classes(name):
    data = load("features", name)
    # Its classes are numbered by falling size, as counts would be.
    with pytest.warns(UserWarning, match="task") if name == "lymphoma" else nullcontext():
        assert S(1).fit(data["X"], data["y"].ravel()).task_ == "classification"


def test_whole_numbers_that_could_be_either(rng):
    X, y = gaussian(rng, 300, 5), rng.choice(3, 300, p=[0.8, 0.15, 0.05])
    with pytest.warns(UserWarning, match="task='regression'"):
        assert S(2).fit(X, y).task_ == "classification"
    assert S(2, task="regression").fit(X, y).task_ == "regression"


@pytest.mark.parametrize("kind", [S, CV])
def test_targets_in_different_units(kind, rng):
    X = gaussian(rng, 200, 3)
    X, Y = np.hstack([X, gaussian(rng, 200, 20)]), (X + gaussian(rng, 200, 3) / 10) * [1e5, 1, 1]
    selector = (S(3) if kind is S else CV()).set_params(scale_targets=True).fit(X, Y)
    assert set(selector.indices_) == {0, 1, 2}
    assert selector.score(X, Y) > 0.98
    with pytest.warns(UserWarning, match="scale_targets"):
        selector.set_params(scale_targets=False).fit(X, Y)


def test_a_rare_class_beside_rare_flags(rng):
    y = np.arange(2000) < 20
    X = np.hstack([gaussian(rng, 2000, 3) + y[:, None], rng.random((2000, 300)) < 0.001])
    balanced = S(3, class_weight="balanced").fit(X, y)
    assert set(balanced.indices_) == {0, 1, 2}
    by_hand = S(3).fit(X, y, np.where(y, 50, 2000 / 3960))
    assert_allclose(balanced.scores_, by_hand.scores_)
    assert_allclose(
        S(3, class_weight={True: 50, False: 2000 / 3960}).fit(X, y).scores_, by_hand.scores_
    )
    for bad, target in [("even", y), ({"a": 2}, y), ({True: -1}, y), ("balanced", X[:, 0])]:
        with pytest.raises((ValueError, TypeError), match="class_weight"):
            S(3, class_weight=bad).fit(X, target)


def test_groups_of_samples_reach_the_splitter(rng):
    (X, y), patients = sum_of_first(rng, 120, 10, 2, 0.3), np.arange(120) % 12
    expected = CV(cv=list(GroupKFold(4).split(X, y, patients))).fit(X, y).cv_results_
    selector = CV(cv=GroupKFold(4))
    assert_allclose(
        selector.fit(X, y, groups=patients).cv_results_["mean_test_error"],
        expected["mean_test_error"],
    )
    with sklearn.config_context(enable_metadata_routing=True):
        assert_allclose(
            selector.fit(X, y, groups=patients).cv_results_["mean_test_error"],
            expected["mean_test_error"],
        )
        for model in selector, make_pipeline(selector, Ridge()):
            scores = cross_val_score(model, X, y, cv=GroupKFold(3), params={"groups": patients})
            assert scores.min() > 0.9
        selector.set_fit_request(sample_weight=True).set_score_request(sample_weight=False)
        params = {"groups": patients, "sample_weight": 1 + patients % 2}
        assert cross_val_score(selector, X, y, cv=GroupKFold(3), params=params).min() > 0.9


def test_scoring(rng):
    X, y = sum_of_first(rng, 200, 6, 2, 0.5)
    found = CV(scoring="r2").fit(X, 7 * y + 3).cv_results_
    assert_allclose(found["mean_test_score"], CV().fit(X, y).cv_results_["mean_test_score"])
    labels, split = np.where(y > 0, "yes", "no"), [(np.arange(150), np.arange(150, 200))]
    score = CV(scoring="roc_auc", cv=split).fit(X, labels).cv_results_["mean_test_score"][0]
    column = S(1).fit(X[:150], labels[:150]).indices_[0]
    assert score == pytest.approx(roc_auc_score(labels[150:], X[150:, column]))


def test_a_bound_above_the_width(rng):
    selector = CV(max_features=10).fit(*sum_of_first(rng, 100, 5, 5, 0.1))
    assert selector.cv_results_["n_features"].tolist() == [1, 2, 3, 4, 5]


@pytest.mark.parametrize("cv", [5, ShuffleSplit(2, random_state=0)])
@pytest.mark.parametrize("store", [np.asarray, scipy.sparse.csr_array])
def test_folds_that_share_their_factors_score_as_separate_ones(cv, store, rng, monkeypatch):
    (X, y), weights = sum_of_first(rng, 600, 12, 3, 1), rng.integers(3, size=600)
    shared = CV(cv=cv).fit(store(X), y, weights)
    monkeypatch.setattr(_supervised_cv, "shared_factors", lambda *_: None)
    apart = CV(cv=cv).fit(store(X), y, weights)
    assert_allclose(shared.cv_results_["mean_test_error"], apart.cv_results_["mean_test_error"])
    assert_allclose(shared.scores_, apart.scores_)


@pytest.mark.parametrize("model", [S(2), CV(), RRQRRegression()], ids=repr)
def test_missing_values_in_y_and_y_in_another_order(model, rng):
    X, y = sum_of_first(rng, 60, 5, 2, 0.1)
    incomplete, weights = np.where(np.arange(60) < 3, np.nan, y), np.arange(60) >= 3
    expected = model.fit(X, y, weights).score(X, y)
    assert model.fit(X, incomplete, weights).score(X, y) == pytest.approx(expected)
    with pytest.raises(ValueError, match="NaN or None in 2 of 60"):
        model.fit(X, incomplete, np.arange(60) >= 1)
    with pytest.warns(UserWarning, match="by position|no better") as caught:
        model.fit(pd.DataFrame(X), pd.Series(y).sample(frac=1, random_state=0))
    assert "by position" in str(caught[0].message)


def test_integer_column_names(rng):
    X, y = sum_of_first(rng, 30, 5, 2, 0.1)
    frame = pd.DataFrame(X, columns=range(1, 6))
    for estimator in S(2, exclude=[2]), CCEQRSelector(2, include=[2]):
        with pytest.warns(UserWarning, match="read as positions"):
            estimator.fit(frame, y)
        estimator.fit(pd.DataFrame(X), y)
    with pytest.warns(UserWarning, match="exclude holds 2"):
        linalg.select_columns(frame, 2, exclude=[2])


def test_the_ridge_falls_as_samples_are_added(rng):
    X, y = sum_of_first(rng, 1000, 2000, 30, 5)
    few, some, many = (S(5).fit(X[:m], y[:m]).alpha_ for m in (60, 250, 1000))
    assert few > 2 * some > 10 * many


def test_single_precision_is_read_in_place(rng):
    X = rng.standard_normal((400, 50_000), np.float32)
    assert peak_bytes(lambda: S(3).fit(X, X[:, 0] + X[:, 1])) < X.nbytes / 2


def test_sparse_single_precision_is_read_in_place_to_the_same_result(rng):
    X = scipy.sparse.csc_array(rng.standard_normal((1000, 8000), np.float32).clip(0))
    y = X[:, :6].sum(axis=1) + gaussian(rng, 1000, 1)[:, 0]
    assert peak_bytes(lambda: S(8).fit(X, y)) < X.data.nbytes / 2
    for options in {}, {"mixing": 0.5}, {"groups": np.arange(1000) // 2}:
        single, double = (S(8, **options).fit(X[:200, :1000].astype(t), y[:200]) for t in "fd")
        assert single.indices_.tolist() == double.indices_.tolist()
        np.testing.assert_allclose(single.scores_, double.scores_, rtol=1e-6)


def waves(rng, m):
    modes = np.sin(np.outer(np.arange(1, 6), np.linspace(0, np.pi, 400)))
    clean = gaussian(rng, m, 5) @ modes
    return clean, clean + 0.1 * gaussian(rng, m, 400)


def test_more_sensors_lower_the_error_on_noisy_snapshots(rng):
    past, (clean, noisy), errors = waves(rng, 300)[1], waves(rng, 100), []
    for n_sensors in 10, 60:
        model = SensorPlacement(n_sensors, n_modes="auto").fit(past)
        assert model.n_modes_ == 5
        errors.append((model.inverse_transform(model.transform(noisy)) - clean).std())
    assert errors[1] < 0.04 < errors[0]
    with pytest.warns(UserWarning, match="n_modes='auto'"):
        SensorPlacement(60).fit(past)
    smooth = np.exp(np.outer(np.linspace(-2, 2, 40), np.linspace(-1, 1, 100)))
    assert SensorPlacement(8, n_modes="auto").fit(smooth).n_modes_ == 8


@pytest.mark.parametrize("exclude", [np.arange(51), [50]])
def test_land_in_a_map_of_the_sea(exclude, rng):
    past, field = waves(rng, 50)[0], waves(rng, 5)[0]
    past[:, :50], past[:20, 50], field[:, :50] = np.nan, np.nan, np.nan
    model = SensorPlacement(5, exclude=exclude).fit(past)
    assert_allclose(model.inverse_transform(model.transform(field)), field, atol=1e-9)
    assert model.score(field) > -1e-9
    field[0, model.sensors_[0]] = np.nan
    with pytest.raises(ValueError, match="NaN"):
        model.transform(field)
    with pytest.raises(ValueError, match="exclude"):
        SensorPlacement(5).fit(past)
