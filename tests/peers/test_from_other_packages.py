"""What doc/migrating.rst says of other feature selectors, with both sides run."""

import lightgbm
import numpy as np
import pandas as pd
import pysensors
import pytest
from boruta import BorutaPy
from fastcan import FastCan
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.ensemble import RandomForestRegressor
from skmatter import feature_selection, sample_selection
from support import gaussian

from skcolsel import (
    FrobeniusSelector,
    SampleSelector,
    SensorPlacement,
    SupervisedSelector,
    TableSelector,
)


@pytest.fixture
def table(rng):
    """y depends on two columns, and `copy` is the first of them in other units."""
    X = pd.DataFrame(gaussian(rng, 300, 5), columns=["line", "curve", "a", "b", "c"])
    X["copy"] = 1.6 * X["line"]
    return X, 2 * X["line"] + X["curve"] ** 2 + 0.3 * rng.standard_normal(300)


def with_raw_columns(X, y):
    """The table with text, with dates or with missing values, in a column that predicts y."""
    return {
        "text": X.assign(line=np.where(X["line"] > 0, "up", "down")),
        "dates": X.assign(line=pd.Timestamp("2024-01-01") + pd.to_timedelta(X["line"], "W")),
        "missing": X.assign(line=X["line"].mask(y.index % 20 == 0)),
    }


def booster(**options):
    return lightgbm.LGBMRegressor(n_estimators=30, n_jobs=1, verbose=-1, random_state=0, **options)


def test_lightgbm_ranks_alike_on_another_scale(table):
    X, y = table[0].drop(columns="copy"), table[1]
    gains = booster(importance_type="gain").fit(X, y).feature_importances_
    ours = TableSelector().fit(X, y)
    report = ours.report()
    assert ours.indices_.tolist() == np.argsort(-gains)[:2].tolist() == [0, 1]
    assert gains.shape == report["gain"].shape == (5,)
    assert_allclose(report["gain"], gains / gains.sum(), atol=0.1)
    assert gains.sum() > 100
    assert_allclose(ours.scores_, report["gain"][ours.indices_].cumsum())
    assert 0.9 < ours.scores_[-1] < 1
    assert_array_equal(TableSelector(3).fit(X, y).indices_[:2], ours.indices_)


def test_lightgbm_counts_splits_and_credits_noise(table):
    model = booster().fit(*table)
    assert_array_equal(model.feature_importances_, model.booster_.feature_importance("split"))
    assert model.feature_importances_[2:5].min() > 0
    assert TableSelector().fit(*table).report()["reason"][2:5].tolist() == ["noise"] * 3


def test_lightgbm_shares_credit_between_copies(table):
    gains = booster(importance_type="gain", colsample_bytree=0.5).fit(*table).feature_importances_
    assert (gains / gains.sum())[[0, 5]].min() > 0.1
    report = TableSelector().fit(*table).report().set_index("feature")
    assert report.loc["copy", ["reason", "redundant_with"]].tolist() == ["redundant", "line"]
    assert report.loc["copy", "gain"] < 0.01 < 0.6 < report.loc["line", "gain"]


def test_lightgbm_takes_missing_values_but_no_text_or_dates(table):
    X, y = table[0].drop(columns="copy"), table[1]
    for name, raw in with_raw_columns(X, y).items():
        assert TableSelector().fit(raw, y).indices_[0] == 0
        if name == "missing":
            booster().fit(raw, y)
        else:
            with pytest.raises((TypeError, ValueError), match=r"(?i)dtype"):
                booster().fit(raw, y)


def test_only_lightgbm_sees_three_columns_that_matter_together(rng):
    X = rng.choice([-1.0, 1.0], (1000, 4))
    y = X[:, :3].prod(axis=1) + 0.1 * rng.standard_normal(1000)
    gains = booster(importance_type="gain").fit(X, y).feature_importances_
    assert set(np.argsort(-gains)[:3]) == {0, 1, 2}
    with pytest.warns(UserWarning, match="better than noise"):
        assert TableSelector().fit(X, y).support_.sum() == 1


def boruta():
    forest = RandomForestRegressor(max_depth=4, max_features=0.5)
    return BorutaPy(forest, n_estimators=10, max_iter=12, random_state=0)


def test_boruta_keeps_all_relevant_columns_and_ours_one_of_each(table):
    X, y = table
    theirs, ours = boruta().fit(X, y), TableSelector().fit(X, y)
    report = ours.report()
    assert X.columns[theirs.support_].tolist() == ["line", "curve", "copy"]
    assert X.columns[ours.support_].tolist() == ["line", "curve"]
    assert_array_equal(report["kept"] | (report["reason"] == "redundant"), theirs.support_)

    assert_array_equal(theirs.ranking_ == 1, theirs.support_)
    assert report["rank"].tolist() == [1, 2, 0, 0, 0, 0]
    for name in ("ranking_", "support_weak_", "n_features_"):
        assert (hasattr(ours, name), hasattr(theirs, name)) == (False, True)
    assert_array_equal(ours.transform(X), theirs.transform(X.to_numpy())[:, :2])


def test_only_boruta_can_select_nothing(table, rng):
    X, y = table[0], rng.standard_normal(300)
    assert not boruta().fit(X, y).support_.any()
    with pytest.warns(UserWarning, match="better than noise"):
        assert TableSelector().fit(X, y).support_.sum() == 1


def test_boruta_takes_no_raw_columns(table):
    for raw in with_raw_columns(*table).values():
        with pytest.raises((TypeError, ValueError), match=r"float|NaN|DType"):
            boruta().fit(raw, table[1])


@pytest.fixture
def correlated(rng):
    X = gaussian(rng, 40, 16) @ gaussian(rng, 16, 16)
    return X, X[:, 7] + rng.standard_normal(40)


def test_fastcan_is_plain_forward_selection(correlated, rng):
    X, y = correlated[0], rng.standard_normal(40)
    theirs = FastCan(6, verbose=0).fit(X, y)
    ours = SupervisedSelector(6, alpha=0, max_sweeps=0).fit(X, y)
    assert_array_equal(ours.indices_, theirs.indices_)
    assert_allclose(ours.scores_, theirs.scores_.cumsum())
    assert set(SupervisedSelector(6).fit(X, y).indices_) != set(theirs.indices_)


def test_skmatter_cur_picks_other_features(correlated):
    X, CUR = correlated[0], feature_selection.CUR
    ours, theirs = FrobeniusSelector(n_features_to_select=4).fit(X), CUR(n_to_select=4).fit(X)
    assert set(ours.indices_) != set(theirs.selected_idx_)
    assert_array_equal(ours.transform(X), X[:, np.sort(ours.indices_)])
    assert_array_equal(theirs.transform(X), X[:, np.sort(theirs.selected_idx_)])
    assert (len(FrobeniusSelector().fit(X).indices_), len(CUR().fit(X).selected_idx_)) == (16, 8)


def test_skmatter_cur_picks_other_samples(correlated):
    X, CUR = correlated[0], sample_selection.CUR
    ours, theirs = SampleSelector(n_samples_to_select=6).fit(X), CUR(n_to_select=6).fit(X)
    assert ours.indices_.shape == theirs.selected_idx_.shape
    assert set(ours.indices_) != set(theirs.selected_idx_)


def test_mixing_has_the_direction_of_pcovcur(correlated):
    (X, y), PCovCUR = correlated, feature_selection.PCovCUR
    assert (SupervisedSelector().mixing, PCovCUR().mixing) == (0, 0.5)
    for picks in (
        lambda y, mixing: SupervisedSelector(3, mixing=mixing).fit(X, y).indices_,
        lambda y, mixing: PCovCUR(n_to_select=3, mixing=mixing).fit(X, y).selected_idx_,
    ):
        assert (picks(y, 0.0)[0], picks(X[:, 2] + 0.01 * y, 0.0)[0]) == (7, 2)
        assert_array_equal(picks(y, 1.0), picks(X[:, 2], 1.0))


@pytest.fixture
def field(rng):
    return gaussian(rng, 30, 5) @ gaussian(rng, 5, 60) + 0.01 * gaussian(rng, 30, 60)


def sspor(X, n_sensors, costs=None):
    basis = pysensors.basis.SVD(5, algorithm="arpack", random_state=0)
    optimizer = None if costs is None else pysensors.optimizers.CCQR(costs)
    return pysensors.SSPOR(basis, optimizer, n_sensors).fit(X, quiet=True, seed=0)


@pytest.mark.parametrize("has_costs", [False, True])
def test_pysensors_places_and_reconstructs_alike(has_costs, field, rng):
    costs = 0.2 * rng.random(60) if has_costs else None
    theirs, ours = sspor(field, 5, costs), SensorPlacement(5, costs=costs).fit(field)
    assert_array_equal(ours.sensors_, theirs.get_selected_sensors())
    readings = field[:, ours.sensors_]
    rebuilt = ours.inverse_transform(readings)
    assert_allclose(rebuilt, theirs.predict(readings, method="unregularized"), atol=1e-10)
    with pytest.warns(UserWarning, match="noise"):
        assert not np.allclose(rebuilt, theirs.predict(readings), atol=0.1)


def test_pysensors_differs_past_the_modes_and_in_its_score(field):
    theirs, ours = sspor(field, 8), SensorPlacement(8, n_modes=5).fit(field)
    assert_array_equal(ours.sensors_[:5], theirs.get_selected_sensors()[:5])
    assert set(ours.sensors_[5:]) != set(theirs.get_selected_sensors()[5:])
    assert len(SensorPlacement(n_modes=5).fit(field).sensors_) == 5
    assert len(sspor(field, None).get_selected_sensors()) == 60

    theirs, ours = sspor(field, 5), SensorPlacement(5).fit(field)
    root_mean_square = np.sqrt(np.mean(field**2))
    assert ours.score(field) == pytest.approx(theirs.score(field) / root_mean_square)


def test_a_basis_of_your_own_is_passed_as_rows(rng):
    modes = np.linalg.qr(gaussian(rng, 60, 5))[0]
    theirs = pysensors.optimizers.QR().fit(modes).get_sensors()
    assert_array_equal(SensorPlacement(5).fit(modes.T).sensors_, theirs[:5])
