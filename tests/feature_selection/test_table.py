"""TableSelector on tables whose answer is known."""

import pickle
import warnings

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.datasets import load_wine, make_friedman1
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from support import gaussian

from skcolsel import SupervisedSelector, SupervisedSelectorCV, TableSelector
from skcolsel.plotting import SelectionPathDisplay

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

CONTAINERS = {
    "polars": pl.from_pandas,
    "arrow": pa.Table.from_pandas,
    "dask": lambda frame: dd.from_pandas(frame, npartitions=3),
    "objects": lambda frame: frame.to_numpy(object),
}


def picked(X, y, *arguments, **options):
    """The picks at a strict level. The default level must keep them too."""
    strict, usual = (
        set(TableSelector(*arguments, **options, **more).fit(X, y).indices_.tolist())
        for more in ({"fdr": 0.02}, {})
    )
    assert strict <= usual
    return strict


def noise(rng, m, n=5):
    return pd.DataFrame(gaussian(rng, m, n)).add_prefix("noise")


def messy(rng, m=900):
    X = noise(rng, m, 3).assign(
        size=np.where(rng.random(m) < 0.1, np.nan, rng.lognormal(size=m)),
        town=np.where(rng.random(m) < 0.1, None, rng.choice(list("abcde"), m)),
        day=np.datetime64("2020-01-01", "s") + rng.integers(900, size=m) * np.timedelta64(1, "D"),
        flag=rng.random(m) < 0.3,
        plan=pd.Categorical(rng.choice(["x", "y", "z"], m)),
        key=[f"row {i}" for i in range(m)],
        same=1,
    )
    y = np.log(X["size"].fillna(1)) + (X["town"] == "b") + 1.5 * (X["day"].dt.day_of_week > 4)
    return X, (y + X["flag"] * (X["plan"] == "x") * 2 + rng.normal(0, 0.5, m)).to_numpy()


@pytest.mark.parametrize("seed", range(3))
def test_curves_and_interactions(seed):
    rng = np.random.default_rng(seed)
    X, e = gaussian(rng, 1000, 200), rng.standard_normal(1000)
    x0, x1, x2 = X[:, :3].T
    assert picked(X[:500], (np.cos(2 * x0) + abs(x1) + (x2 > 1) + e)[:500], 3) == {0, 1, 2}
    assert picked(*make_friedman1(1000, 100, noise=1, random_state=seed), 5) == set(range(5))
    assert picked(X[:, :50], x0 * (1 + x1 + 0.7 * x2) + e) == {0, 1, 2}
    selector = TableSelector().fit(X[:, :100], y := np.sign(x0 * x1) + x2 / 2 + e)
    assert set(selector.indices_) == {0, 1, 2}
    assert selector.report()["interacts_with"][:3] == ["x1", "x0", ""]
    assert picked(X[:, :100], y, 1, interactions=False) == {2}


def test_keys_and_many_levels(rng):
    x, codes = rng.standard_normal(3000), rng.integers(500, size=3000)
    X = pd.DataFrame({"key": np.arange(3000).astype(str), "code": codes.astype(str), "x": x})
    X["number"] = np.arange(3000)
    report = TableSelector().fit(X, 0.15 * x + rng.standard_normal(3000)).report()
    assert report["reason"].tolist() == ["key", "noise", "picked", "key"]


def test_only_text(rng):
    X = pd.DataFrame(rng.choice(list("abcd"), (500, 6))).add_prefix("c")
    y = (X["c1"] == "a") + 2.0 * (X["c4"] == "c") + rng.normal(0, 0.5, 500)
    assert picked(X, y) == picked(X.astype("category"), y) == picked(X.to_numpy(str), y) == {1, 4}


def test_the_missing_value_is_the_signal(rng):
    X, y = noise(rng, 400), rng.random(400) < 0.3
    X.loc[y ^ (rng.random(400) < 0.1), "noise2"] = np.nan
    assert picked(X, y) == {2}


def test_numbers_and_dates_read_as_text(rng):
    X, y = messy(rng)
    text = X.assign(size=X["size"].map(repr).replace("nan", "n/a"), day=X["day"].astype(str))
    expected, found = (TableSelector().fit(frame, y) for frame in (X, text))
    assert set(expected.get_feature_names_out()) == {"size", "town", "day", "flag", "plan"}
    assert_allclose(found.scores_, expected.scores_)
    assert found.score(text, y) == pytest.approx(expected.score(X, y))
    assert expected.score(X, y) == pytest.approx(expected.scores_[-1], abs=0.01)
    assert expected.report()["reason"].tolist()[-2:] == ["key", "constant"]


@pytest.mark.parametrize("max_samples", [None, 600])
@pytest.mark.parametrize("container", CONTAINERS)
def test_every_container_gives_the_same_picks(container, max_samples, rng):
    X, y = messy(rng)
    data, selector = CONTAINERS[container](X), TableSelector(max_samples=max_samples)
    expected = pickle.loads(pickle.dumps(selector.fit(X, y)))
    assert_array_equal(selector.fit(data, y).indices_, expected.indices_)
    assert selector.score(data, y) == pytest.approx(expected.score(X, y))
    assert type(selector.transform(data)) is type(data)
    assert b"skcolsel._" not in pickle.dumps(selector)


def test_copies(rng):
    price, town = rng.lognormal(size=800), rng.integers(6, size=800)
    X = noise(rng, 800).assign(
        pounds=price, euros=(1.17 * price).round(2), name=np.array(list("uvwxyz"))[town], code=town
    )
    y = np.log(price) * (1 + town % 2) + town % 3 + rng.normal(0, 0.5, 800)
    report = TableSelector().fit(X, y).report().set_index("feature")
    assert report["kept"].sum() == 2
    for pair in ["pounds", "euros"], ["name", "code"]:
        kept, other = report.loc[pair].sort_values("kept", ascending=False).index
        assert report.loc[other, ["reason", "redundant_with"]].tolist() == ["redundant", kept]


def test_sentinels_and_tails(rng):
    X = gaussian(rng, 500, 20)
    y = X[:, :3] @ [1.5, 1, 0.5] + rng.standard_normal(500)
    spoiled, target = X.copy(), y.copy()
    spoiled[3, 0] = target[7] = -9999
    for case in (X, y), (spoiled, y), (X, target), (np.exp(2 * X), y), (X, np.exp(y)):
        assert picked(*case) == {0, 1, 2}
    target[8] = 9999
    assert picked(X, target) == {0, 1, 2}


def test_noise_rarely_enters():
    n_silent = 0
    for seed in range(20):
        rng = np.random.default_rng(seed)
        X = noise(rng, 400, 10).assign(
            **{f"c{k}": rng.integers(k, size=400).astype(str) for k in (2, 9, 40, 200)}
        )
        y = [rng.standard_normal(400), rng.random(400) < 0.05, rng.lognormal(0, 2, 400)][seed % 3]
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            TableSelector(fdr=0.05).fit(X, y)
            n_silent += not any("better than noise" in str(x.message) for x in caught)
            assert len(TableSelector().fit(X, y).indices_) <= 2
    assert n_silent <= 2


def test_classes_weights_and_several_targets(rng):
    X = gaussian(rng, 3000, 12)
    labels = np.array(list("abc"))[(X[:, :3] + gaussian(rng, 3000, 3)).argmax(1)]
    assert picked(X, labels, 3) == {0, 1, 2}
    assert picked(X, (X[:, 4:6] + gaussian(rng, 3000, 2)) * [1e6, 1]) == {4, 5}
    rare = X[:, 7] + rng.normal(0, 0.3, 3000) > 2.3
    for options in {"class_weight": "balanced"}, {"max_samples": 400}:
        selector = TableSelector(1, **options).fit(X, rare)
        assert selector.indices_ == [7]
        assert selector.score(X, rare) > 0.1
    y, repeats = X[:300, 0] * X[:300, 1] + X[:300, 2] + X[300:600, 0], rng.integers(3, size=300)
    weighted = TableSelector(4).fit(X[:300], y, repeats)
    repeated = TableSelector(4).fit(X[:300].repeat(repeats, 0), y.repeat(repeats))
    assert_allclose(weighted.scores_, repeated.scores_)


def test_options_and_warnings(rng):
    X, y = messy(rng)
    before = X.copy()
    selector = TableSelector(3, include=["key"], exclude=["size"]).fit(X, y)
    assert X.columns[selector.indices_[:2]].tolist() == ["key", "day"]
    assert selector.score(X.assign(town="new", plan=None), y) > 0
    with pytest.raises(ValueError, match="'day'"):
        selector.score(X.assign(day=1.5), y)
    with pytest.warns(UserWarning, match="keeping them all"):
        assert len(picked(X, y, 99)) == X.shape[1]
    with pytest.warns(UserWarning, match="'tags'"):
        picked(X.assign(tags=[[1, 2]] * len(X)), y)
    with pytest.warns(UserWarning, match="'total'.*leak"):
        picked(X.assign(total=2 * y), y)
    with pytest.raises(ValueError, match="TableSelector"):
        SupervisedSelector().fit(X, y)
    for bad in {"max_samples": 0}, {"interactions": "no"}, {"n_features_to_select": 0}, {"fdr": 1}:
        with pytest.raises((TypeError, ValueError), match=next(iter(bad))):
            TableSelector(**bad).fit(X, y)
    pd.testing.assert_frame_equal(X, before)


def test_in_a_pipeline_and_a_grid_search(rng):
    X, y = messy(rng)
    X, y = X.drop(columns="day").astype({"town": "category"}), y > np.median(y)
    pipeline = make_pipeline(TableSelector(), HistGradientBoostingClassifier(max_iter=10))
    assert pipeline.fit(X, y).score(X, y) > 0.75
    search = GridSearchCV(TableSelector(), {"n_features_to_select": [1, 3]}, cv=2).fit(X, y)
    assert search.best_params_ == {"n_features_to_select": 3}


@pytest.mark.parametrize(
    "selector", [TableSelector(3), SupervisedSelector(3), SupervisedSelectorCV()]
)
def test_the_report_and_the_display_follow_the_picks(selector):
    from matplotlib.figure import Figure

    X, y = load_wine(return_X_y=True, as_frame=True)
    report = selector.fit(X, y).report().query("kept").sort_values("rank")
    assert report["feature"].tolist() == X.columns[selector.indices_].tolist()
    assert_allclose(report["gain"].cumsum(), selector.scores_)
    display = SelectionPathDisplay.from_estimator(selector, ax=Figure().subplots())
    ticks = [x.get_text() for x in display.ax_.get_xticklabels()]
    assert ticks == [*report["feature"], *(display.left_out or ())]
    assert bool(display.left_out) == isinstance(selector, TableSelector)
    assert_allclose([bar.get_height() for bar in display.bars_], report["gain"])
    assert (display.line_ is not None) == hasattr(selector, "cv_results_")
