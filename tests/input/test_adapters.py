"""Lazy queries, column names, and the types that only Arrow has."""

import datetime
import warnings
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal
from sklearn.base import BaseEstimator, clone, is_regressor
from tables import LIBRARIES, messy_frame, numeric_frame

import skcolsel
from skcolsel import CCEQRSelector, SampleSelector, TableSelector, linalg
from skcolsel._input.frames import frame_of

ESTIMATORS = [
    kind
    for kind in (getattr(skcolsel, name) for name in skcolsel.__all__)
    if isinstance(kind, type) and issubclass(kind, BaseEstimator)
]
WITH_Y = ["fit", "partial_fit", "fit_transform", "fit_predict", "fit_resample", "score"]
has_views = pytest.mark.skipif(int(pa.__version__.split(".")[0]) < 18, reason="no views of text")


def small(kind):
    estimator, settings = kind(), {"n_clusters": 2, "n_components": 3, "random_state": 0}
    return estimator.set_params(
        **{k: settings[k] for k in settings.keys() & estimator.get_params()}
    )


def counted(frame):
    """A query, and a list that grows each time it runs."""
    runs = []
    return frame.lazy().map_batches(lambda rows: runs.append(1) or rows), runs


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("output", ["default", "pandas"])
@pytest.mark.parametrize("kind", ESTIMATORS)
def test_any_call_runs_a_query_once(kind, output):
    frame = pl.from_pandas(numeric_frame(60))
    estimator, repeated = small(kind), {}
    if hasattr(estimator, "set_output"):
        estimator.set_output(transform=output)
    for name in filter(lambda x: hasattr(estimator, x), [*WITH_Y, "transform", "predict"]):
        (X, x_runs), (y, y_runs) = counted(frame), counted(frame.select("c"))
        # A regressor's score is scikit-learn's own.
        y = frame["c"] if name == "score" and is_regressor(estimator) else y
        getattr(estimator, name)(*[X, y][: 1 + (name in WITH_Y)])
        if len(x_runs) != 1 or len(y_runs) > 1:
            repeated[name] = len(x_runs), len(y_runs)
    assert not repeated


@pytest.mark.parametrize(
    "call",
    [
        *(lambda A, f=f: f(A, 2) for f in (linalg.select_columns, linalg.pivoted_qr, linalg.cur)),
        *(lambda A, f=f: f(A, 2) for f in (linalg.interpolative, linalg.cross, linalg.tuxv)),
        *(linalg.matrix_rank, linalg.null_space, linalg.qdeim, linalg.cluster_qr),
        lambda A: linalg.lstsq(A, np.ones(60)),
        lambda A: linalg.assess(A, [0]),
        lambda A: skcolsel.selection_stability(CCEQRSelector(2), A, n_resamples=2),
    ],
)
def test_a_function_runs_a_query_once(call):
    query, runs = counted(pl.from_pandas(numeric_frame(60)))
    call(query)
    assert len(runs) == 1


def test_rows_of_a_query_without_a_fixed_order(rng):
    frame = pl.DataFrame({"k": rng.integers(300, size=3000), **dict(numeric_frame(3000).items())})
    query = frame.lazy().group_by("k").mean()
    expected = SampleSelector(3).fit_resample(query.collect())[0]
    assert_array_equal(SampleSelector(3).fit_resample(query)[0]["k"], expected["k"])


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("library", LIBRARIES)
@pytest.mark.parametrize("kind", [CCEQRSelector, TableSelector, skcolsel.RRQRRegression])
def test_names_are_compared_without_scikit_learn(kind, library, monkeypatch):
    """Some of its versions cannot see the names of some frames."""
    monkeypatch.setattr("skcolsel._estimator.features.validate_data", lambda *_, **__: None)
    X, convert = numeric_frame(), LIBRARIES[library]
    fitted = kind().fit(convert(X), X["a"] + X["d"])
    use = getattr(fitted, "transform", None) or fitted.predict
    with pytest.raises(ValueError, match="same order"):
        use(convert(X[list("bacd")]))
    with pytest.raises(ValueError, match=r"unseen at fit time:\n- e\n.*missing:\n- b\n"):
        use(convert(X.rename(columns={"b": "e"})))


@pytest.mark.parametrize(
    "selector", [CCEQRSelector(2, non_numeric="keep"), TableSelector(2, include=["seen"])]
)
def test_a_stored_index_stays_a_column(selector):
    X = messy_frame().astype({"town": "string"})
    table, selector = pa.table(X.set_index("seen")), clone(selector).set_output(transform="pandas")
    out = selector.fit_transform(table, X["a"] + X["d"])
    pd.testing.assert_frame_equal(out, X[selector.get_feature_names_out()])
    assert "seen" in out


@has_views
@pytest.mark.parametrize("is_batch", [False, True])
def test_views_of_text(is_batch, rng):
    X = messy_frame(2000).assign(tags=[["a"]] * 2000)
    y = (X["town"] == "Oslo") + X["a"] + rng.normal(0, 0.5, 2000)
    views = {"town": pa.string_view(), "tags": pa.large_list(pa.string_view())}
    table = pa.table({name: pa.array(x.tolist(), views.get(name)) for name, x in X.items()})
    table, labels = table.to_batches()[0] if is_batch else table, table["town"]
    selector = TableSelector(2, max_samples=400, exclude=["tags"]).fit(table, y)
    assert selector.get_feature_names_out().tolist() == ["a", "town"]
    sampler = SampleSelector(3, non_numeric="keep")
    rows, own = sampler.fit_resample(table, labels)
    assert (type(rows), rows.schema) == (type(table), table.schema)
    assert rows.to_pylist() == [table.to_pylist()[i] for i in sampler.indices_]
    assert own.to_pylist() == X["town"][sampler.indices_].tolist()


@has_views
def test_views_of_text_inside_pandas(rng):
    towns = rng.choice(["Oslo", "Lima"], 2000).tolist()
    table = pa.table({"a": rng.random(2000), "town": pa.array(towns, pa.string_view())})
    X = table.to_pandas(types_mapper=pd.ArrowDtype)
    y = np.equal(towns, "Oslo") + rng.normal(0, 0.5, 2000)
    assert TableSelector(1, max_samples=400).fit(X, y).indices_ == [1]
    rows, labels = SampleSelector(1).fit_resample(X[["a"]], X["town"])
    assert (labels.tolist(), labels.dtype) == ([towns[rows.index[0]]], X["town"].dtype)


def arrow_columns(ranks):
    """Columns that rise with the ranks."""
    start, days = datetime.datetime(2020, 1, 1), [datetime.timedelta(105 + x) for x in ranks]
    yield pa.array(days, pa.duration("ns"))
    yield pa.array([start + x for x in days], pa.timestamp("us", "Asia/Tokyo"))
    yield from (pa.array([(start + x).date() for x in days], x) for x in (pa.date32(), pa.date64()))
    yield pa.array([(start + x / 9000).time() for x in days], pa.time64("us"))
    for name in filter(lambda x: hasattr(pa, x), ["decimal32", "decimal64", "decimal256"]):
        yield pa.array([Decimal(x) / 100 for x in ranks], getattr(pa, name)(9, 2))
    yield pa.array(np.array(ranks, np.float16))


@pytest.mark.parametrize("max_samples", [None, 400])
@pytest.mark.parametrize("in_pandas", [False, True])
def test_arrows_own_types(in_pandas, max_samples, rng):
    ranks, other = rng.permutation(600), rng.standard_normal(600)
    y, selector = ranks / 200 + rng.standard_normal(600), TableSelector(1, max_samples=max_samples)
    nested = {"list": [[1, 2]] * 600, "struct": [{"a": i} for i in range(600)]}
    for column in arrow_columns(ranks.tolist()):
        column = pa.concat_arrays([pa.nulls(1, column.type), column[1:]])
        X = pa.table({"other": other, "x": column, **nested})
        X = X.to_pandas(types_mapper=pd.ArrowDtype) if in_pandas else X
        with pytest.warns(UserWarning, match="'list', 'struct'"):
            report = selector.fit(X, y).report()
        assert np.asarray(report["reason"]).tolist()[1:] == ["picked", "unreadable", "unreadable"]
        with warnings.catch_warnings(action="error"):
            assert selector.score(X, y) > 0.3
        if in_pandas:
            assert CCEQRSelector(1, non_numeric="drop", missing_values="mean").fit(X).support_.any()


def test_arrow_without_a_database_of_time_zones(monkeypatch):
    def lacking(values):
        raise pa.ArrowInvalid("Timezone database not found")

    monkeypatch.setattr("pyarrow.compute.local_timestamp", lacking)
    frame = frame_of(pa.table({"at": pa.array([0, None], pa.timestamp("s", "Asia/Tokyo"))}))
    assert_array_equal(frame.loaded().column(0), np.array(["1970-01-01T09", "NaT"], "M8[us]"))
