"""Handing the picks on to a model: convert and by_name."""

import pickle

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
import scipy.sparse
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from saved import REAL, as_read, clean_table
from sklearn.ensemble import HistGradientBoostingClassifier, HistGradientBoostingRegressor
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils.fixes import parse_version
from tables import LIBRARIES

from skcolsel import TableSelector

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
CLEAN = clean_table()
X, Y = as_read(
    CLEAN.assign(
        price=CLEAN["price"].map("${:,.2f}".format),
        day=CLEAN["day"].dt.strftime("%d/%m/%Y"),
        town=CLEAN["town"].mask(CLEAN.index % 7 == 0, CLEAN["town"].str.upper()),
    )
)
NAMES = ["price", "change", "count", "day_weekday", "town"]
EXPECTED = (
    CLEAN.assign(day_weekday=CLEAN["day"].dt.day_of_week)[NAMES]
    .astype(dict.fromkeys(NAMES[:4], float))
    .astype({"town": "category"})
)
CONTAINERS = LIBRARIES | {"lazy": lambda x: pl.from_pandas(x).lazy(), "array": np.asarray}


def fitted(data=X, **options):
    return TableSelector(**{"fdr": 0.01, "convert": True} | options).fit(data, Y)


def in_pandas(frame):
    frame = frame.compute() if hasattr(frame, "compute") else frame
    return frame.to_pandas() if hasattr(frame, "to_pandas") else frame


def assert_converted(out, rows=slice(None)):
    out, expected = in_pandas(out), EXPECTED[rows]
    assert out.columns.tolist() == NAMES
    assert (out.dtypes.iloc[:4] == np.float64).all()
    assert_array_equal(out[NAMES[:4]], expected[NAMES[:4]])
    assert out["town"].tolist() == expected["town"].tolist()
    assert out["town"].cat.categories.tolist() == expected["town"].cat.categories.tolist()


@pytest.mark.parametrize("output", ["default", "pandas", "polars"])
@pytest.mark.parametrize("library", LIBRARIES)
def test_the_clean_values_come_out(library, output):
    selector, data = fitted().set_output(transform=output), LIBRARIES[library](X)
    assert selector.get_feature_names_out().tolist() == NAMES
    out = selector.transform(data)
    assert type(out) is {"pandas": pd.DataFrame, "polars": pl.DataFrame}.get(output, type(data))
    assert_converted(out)


def test_the_index_is_kept_and_the_input_is_not_shared():
    data = X.set_axis(np.arange(2000)[::-1] // 2)
    out = fitted().transform(data)
    assert out.index.equals(data.index)
    assert not np.shares_memory(out["change"].to_numpy(), data["change"].to_numpy())


@pytest.mark.parametrize("library", CONTAINERS)
def test_a_pipeline_on_any_raw_frame(library):
    data, labels = CONTAINERS[library](X), np.where(Y > 42, "late", "early")
    model = make_pipeline(TableSelector(convert=True), HistGradientBoostingClassifier(max_iter=40))
    if library in ("arrow", "dask") and parse_version(sklearn.__version__).release < (1, 9):
        # Its trees cannot take these frames from anyone.
        model[0].set_output(transform="pandas")
    stored = pickle.dumps(model.fit(data, labels))
    assert b"skcolsel._" not in stored
    assert pickle.loads(stored).score(data, labels) > 0.93
    # The trees see no names in a Dask frame.
    again = X.to_numpy() if library == "array" else dd.from_pandas(X, 1) if library == "dask" else X
    assert_array_equal(model.predict(again), model.predict(data))


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_in_a_grid_search(library):
    model = make_pipeline(TableSelector(convert=True), HistGradientBoostingRegressor(max_iter=40))
    grid = {"tableselector__n_features_to_select": [2, 5]}
    search = GridSearchCV(model, grid, cv=3, error_score="raise").fit(LIBRARIES[library](X), Y)
    assert search.best_score_ > 0.85
    assert search.best_estimator_[:-1].get_feature_names_out().tolist() == NAMES
    assert search.best_estimator_[-1].is_categorical_.tolist() == [False] * 4 + [True]


def test_arrays_get_numbers(rng):
    out = fitted(X.to_numpy()).transform(X.to_numpy())
    assert_array_equal(out, EXPECTED.assign(town=EXPECTED["town"].cat.codes))
    numbers = CLEAN[["luck", "price", "change"]].to_numpy()
    for data in scipy.sparse.csr_array(numbers), da.from_array(numbers, (700, 2)):
        assert_array_equal(np.asarray(fitted(data).transform(data)), numbers[:, 1:])
    assert_array_equal(fitted(numbers).inverse_transform(numbers[:, 1:]), numbers * [0, 1, 1])


def test_the_parts_of_a_date_and_their_names(rng):
    times = pd.Series(pd.to_datetime(rng.integers(1.4e9, 1.7e9, 4000), unit="s"))
    parts = [times.astype("M8[s]").astype("i8") / 86400, times.dt.month, times.dt.day_of_week]
    parts.append(times.dt.hour)
    data = pd.DataFrame({"t": times, "t_hour": rng.standard_normal(4000)})
    y = sum((x > x.median()) * 1.0 for x in parts) + data["t_hour"] + rng.normal(0, 0.5, 4000)
    selector = TableSelector(convert=True).fit(data, y)
    out = selector.transform(data)
    assert out.columns.tolist() == ["t_trend", "t_month", "t_weekday", "t_hour_", "t_hour"]
    assert_allclose(out.iloc[:, :4], np.column_stack(parts))
    with pytest.raises(ValueError, match="turned back"):
        selector.inverse_transform(out)


@pytest.mark.parametrize(("size", "least"), [(1, 0.55), (0.3, 0.42)])
def test_thousands_of_levels(size, least, rng):
    shops, x = rng.integers(2500, size=16_000), rng.standard_normal(16_000)
    data = pd.DataFrame({"shop": [f"s{i}" for i in shops], "x": x})
    y = x + rng.normal(0, size, 2500)[shops] + rng.standard_normal(16_000)
    model = make_pipeline(TableSelector(2, convert=True), HistGradientBoostingRegressor())
    assert model.fit(data[:12_000], y[:12_000]).score(data[12_000:], y[12_000:]) > least
    shops = model[0].transform(data)["shop"]
    assert len(shops.cat.categories) <= 255
    # Weak effects of a few rows each would be learnt by heart.
    assert ((shops == "(other)").mean() > 0.5) == (size < 1)


def test_the_commonest_of_many_levels_keep_their_names(rng):
    data = pd.DataFrame({"code": np.append(np.arange(12_000) % 300, np.arange(50) + 300)})
    selector = TableSelector(1, kinds={"code": "category"}, convert=True, include=["code"])
    out = selector.fit_transform(data, data["code"] % 2 + rng.normal(0, 2, len(data)))["code"]
    assert 240 < len(out.cat.categories) <= 255
    assert (out[0], out.iloc[-1], out.isna().any()) == ("0", "(other)", False)


@pytest.mark.parametrize("library", ["pandas", "polars", "arrow"])
def test_single_rows_are_read_as_all_were(library):
    selector = fitted()
    # Alone, "03/04/2023" could be in March.
    for i in np.flatnonzero(CLEAN["day"].dt.day <= 12)[:9]:
        assert_converted(selector.transform(LIBRARIES[library](X[i : i + 1])), slice(i, i + 1))
    assert_converted(selector.transform(LIBRARIES[library](X[:0])), slice(0))
    for missing in None, np.nan, "n/a":
        empty = LIBRARIES[library](X[:3].assign(**dict.fromkeys(REAL, missing)))
        assert in_pandas(selector.transform(empty)).isna().all(axis=None)


def test_new_rows_may_have_other_types():
    clean = CLEAN.drop(columns="y")
    assert_converted(fitted().transform(clean))
    assert_converted(fitted(clean).transform(X))
    assert_converted(fitted().transform(X.assign(day=clean["day"].astype(str))))
    with pytest.raises(ValueError, match="'price' of X is of another kind"):
        fitted().transform(X.assign(price=clean["day"]))


def test_codes_that_lose_their_zeros(rng):
    codes = rng.integers(900, 910, 2000)
    data = pd.DataFrame({"zip": [f"{x:05}" for x in codes]})
    selector = TableSelector(convert=True).fit(data, codes % 2 + rng.standard_normal(2000))
    for again in codes, codes.astype(float):
        assert selector.transform(data.assign(zip=again))["zip"].tolist() == data["zip"].tolist()


@pytest.mark.parametrize(
    ("name", "column", "message"),
    [
        ("day", CLEAN["day"].dt.strftime("%m/%d/%Y"), "cannot be parsed as dates like '%d/%m/%Y'"),
        ("price", CLEAN["price"].map("{} \u20ac".format), "2,000 of 2,000 values"),
        ("change", "soon", "such as 'soon', cannot be parsed as numbers"),
        ("town", CLEAN["town"].replace("Ely", "Bath"), "such as 'Bath', are new levels"),
    ],
)
def test_a_warning_if_many_values_have_changed(name, column, message):
    selector, changed = fitted(), X.assign(**{name: column})
    with pytest.warns(UserWarning, match=f"'{name}'.*{message}"):
        assert selector.transform(changed)[name.replace("day", "day_weekday")].isna().mean() > 0.2
    selector.transform(pd.concat([changed[:9], X]))


def test_convert_needs_its_own_fit():
    selector = fitted(convert=False)
    pd.testing.assert_frame_equal(selector.transform(X), X[REAL])
    with pytest.raises(NotFittedError, match="convert=True"):
        selector.set_params(convert=True).transform(X)
    for name in "convert", "by_name":
        with pytest.raises((TypeError, ValueError), match=name):
            fitted(**{name: "yes"})


@pytest.mark.parametrize("convert", [False, True])
@pytest.mark.parametrize("library", LIBRARIES)
def test_by_name(library, convert):
    selector, put = fitted(by_name=True, convert=convert), LIBRARIES[library]
    selector, few = pickle.loads(pickle.dumps(selector)), X[REAL[::-1]].assign(extra="new")
    expected = in_pandas(selector.transform(put(X)))
    pd.testing.assert_frame_equal(in_pandas(selector.transform(put(few))), expected)
    assert expected.columns.tolist() == selector.get_feature_names_out().tolist()
    assert selector.score(put(few), Y) == selector.score(X, Y)
    with pytest.raises(ValueError, match=r"lacks columns that were selected: 'price', 'day'\."):
        selector.transform(put(few.drop(columns=["day", "price"])))
    with pytest.raises(ValueError, match="feature names should match"):
        selector.set_params(by_name=False).transform(put(few))


def test_by_name_in_a_pipeline_and_without_names():
    selector = TableSelector(fdr=0.01, convert=True, by_name=True)
    model = make_pipeline(selector, HistGradientBoostingRegressor(max_iter=10)).fit(X, Y)
    assert_array_equal(model.predict(X[REAL[::-1]]), model.predict(X))
    with pytest.raises(ValueError, match="'town' more than once"):
        model.predict(X[[*REAL, "town"]])
    with pytest.warns(UserWarning, match="by_name needs"):
        selector.fit(X.to_numpy(), Y)
    with pytest.raises(ValueError, match="expecting 7 features"):
        selector.transform(X[REAL].to_numpy())


def test_a_dask_frame_is_not_computed():
    def fail(partition):
        raise AssertionError

    lazy = dd.from_pandas(X, npartitions=2)
    assert list(fitted().transform(lazy.map_partitions(fail, meta=X[:0])).columns) == NAMES


def test_numeric_levels_in_another_library(rng):
    data = pd.DataFrame({"size": rng.choice([10, 20, 30], 2000)})
    y, selector = (data["size"] == 20) + rng.normal(0, 0.3, 2000), TableSelector(convert=True)
    selector.set_params(kinds={"size": "category"})
    model = make_pipeline(selector, HistGradientBoostingRegressor(max_iter=20))
    for first, second in (data, pl.from_pandas(data)), (pl.from_pandas(data), data):
        assert model.fit(first, y).score(second, y) > 0.6


def test_an_empty_pick_does_not_reach_the_model():
    data = pd.DataFrame({"empty": [None] * 2000, "change": X["change"]})
    model = make_pipeline(TableSelector(2, convert=True), HistGradientBoostingRegressor(max_iter=5))
    assert model.fit(data, Y)[0].get_feature_names_out().tolist() == ["change"]


def test_points_between_thousands_that_a_batch_does_not_show():
    amounts = CLEAN["count"].mask(CLEAN.index == 0, 1234567)
    text = amounts.map("{:,}".format).str.replace(",", ".").to_frame("x")
    selector, batch = fitted(text), pd.DataFrame({"x": [12.5]})
    assert selector.transform(batch.assign(x="12.500"))["x"][0] == 12500
    with pytest.warns(UserWarning, match="'x'.*thousands"):
        selector.transform(batch)
    with pytest.warns(UserWarning, match="'x'.*thousands"):
        fitted(text[1:].astype(float).reindex(text.index), kinds={"x": "1.234,5"})
    selector = fitted(text.assign(x=(CLEAN["count"] / 1000 + 1).map("{:.3f} EUR".format)))
    with pytest.warns(UserWarning, match="'x' of X are ambiguous"):
        selector.transform(batch.assign(x="950 EUR"))
