"""Frames as users have them: with text, dates, missing values and names, from any library."""

import pickle

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from sklearn import clone, config_context
from sklearn.pipeline import make_pipeline
from support import peak_bytes
from tables import LIBRARIES, SELECTORS, messy_frame, numeric_frame

import skcolsel
from skcolsel import CCEQRSelector, CollinearitySelector, RRQRRegression, linalg

NUMERIC = np.array([0, 2, 3, 5])


@pytest.fixture(params=LIBRARIES.values(), ids=LIBRARIES)
def convert(request):
    return request.param


@pytest.fixture(params=SELECTORS, ids=repr)
def selector(request):
    return clone(request.param)


def test_a_frame_selects_as_its_array(selector, convert):
    frame = numeric_frame()
    expected = clone(selector).fit(frame.to_numpy())
    selector.fit(convert(frame))
    assert_array_equal(selector.indices_, expected.indices_)
    assert selector.feature_names_in_.tolist() == list("abcd")
    assert_array_equal(selector.transform(convert(frame)), frame.to_numpy()[:, expected.support_])
    assert selector.score(convert(frame)) == pytest.approx(expected.score(frame.to_numpy()))


def test_text_and_dates_are_named_with_the_way_out(convert):
    frame = convert(messy_frame())
    with pytest.raises(ValueError, match=r"'town', 'seen'.*non_numeric='keep'"):
        CCEQRSelector().fit(frame)
    with pytest.raises(ValueError, match=r"'town', 'seen'.*non_numeric='drop'"):
        RRQRRegression().fit(frame, np.arange(500))
    for use in (
        linalg.select_columns,
        linalg.vif,
        linalg.matrix_rank,
        linalg.qdeim,
        skcolsel.TUXV(1).fit,
        skcolsel.CURDecomposition(1).fit,
        skcolsel.PivotedNystroem().fit,
        skcolsel.SpectralClusteringCPQR(2).fit,
    ):
        with pytest.raises(ValueError, match="'town', 'seen'"):
            use(frame)


@pytest.mark.parametrize(
    "options", [{"non_numeric": "keep"}, {"non_numeric": "drop"}, {"exclude": ["town", "seen"]}]
)
def test_other_columns_take_no_part(options, selector, convert):
    frame = messy_frame()
    expected = NUMERIC[clone(selector).fit(numeric_frame()).indices_]
    selector.set_params(**options).set_output(transform="pandas").fit(convert(frame))
    assert_array_equal(selector.indices_, expected)
    kept = sorted([*expected, *([1, 4] if "keep" in options.values() else [])])
    assert_array_equal(selector.get_support(indices=True), kept)
    found = pickle.loads(pickle.dumps(selector)).transform(convert(frame))
    assert found.to_dict("list") == frame.iloc[:, kept].to_dict("list")
    assert_frame_equal(frame, messy_frame())


def test_kept_text_comes_through_in_an_array(convert):
    frame = messy_frame()
    found = CCEQRSelector(1, non_numeric="keep").fit_transform(convert(frame))
    assert np.asarray(found).tolist() == frame[["town", "b", "seen"]].to_numpy().tolist()


def test_counts_and_fractions_are_of_numeric_columns():
    frame = messy_frame()
    assert len(CCEQRSelector(0.5, non_numeric="keep").fit(frame).indices_) == 2
    with pytest.raises(ValueError, match="at most 4"):
        CCEQRSelector(5, non_numeric="keep").fit(frame)
    with pytest.raises(ValueError, match="non-numeric column 'town'"):
        CCEQRSelector(include=["town"], non_numeric="keep").fit(frame)
    with pytest.raises(ValueError, match="no numeric column"):
        CCEQRSelector(non_numeric="keep").fit(frame[["town"]])
    selector = CCEQRSelector(1, non_numeric="keep", exclude=["seen"]).fit(frame)
    assert selector.get_feature_names_out().tolist() == ["town", "b"]
    with pytest.raises(ValueError, match=r"had numbers at fit.*'b'"):
        selector.transform(frame.assign(b="text"))


def test_categories_count_as_numbers_only_when_nothing_else_is_asked():
    frame = numeric_frame().assign(code=pd.Categorical(np.resize([10, 500], 500)))
    assert CCEQRSelector(1).fit(frame).indices_.tolist() == [4]
    assert CCEQRSelector(1, non_numeric="drop").fit(frame).indices_.tolist() == [1]


def test_numeric_categories_come_out_as_floats_if_they_were_read():
    frame = pd.DataFrame({"a": [1.0, 2.0, 4.0], "code": pd.Categorical([10, 30, 10])})
    read = CCEQRSelector(2).fit_transform(frame)
    kept = CCEQRSelector(1, non_numeric="keep").fit_transform(frame)
    assert (read.dtype, kept.dtype) == (np.float64, object)
    assert read.tolist() == kept.tolist() == [[1, 10], [2, 30], [4, 10]]


@pytest.mark.parametrize("anything", [np.nan, np.inf, "text"])
def test_an_excluded_column_may_hold_anything(anything, selector):
    frame = numeric_frame()
    expected = clone(selector).set_params(exclude=[1]).fit(frame).indices_
    spoilt = frame.assign(b=anything)
    for X in (spoilt, spoilt.to_numpy()):
        assert_array_equal(selector.set_params(exclude=[1]).fit(X).indices_, expected)
        assert_array_equal(selector.transform(X), frame.to_numpy()[:, selector.support_])
    assert_array_equal(
        linalg.select_columns(spoilt, exclude=["b"]), linalg.select_columns(frame, exclude=["b"])
    )


def test_one_missing_value(selector, convert):
    frame = numeric_frame()
    frame.loc[7, "b"] = np.nan
    with pytest.raises(ValueError, match=r"NaN in column 'b'.*missing_values='mean'"):
        selector.fit(convert(frame))
    expected = clone(selector).fit(frame.fillna(frame.mean()))
    selector.set_params(missing_values="mean").fit(convert(frame))
    assert_array_equal(selector.indices_, expected.indices_)
    assert_allclose(selector.residual_norms_, expected.residual_norms_)
    assert_array_equal(selector.transform(convert(frame)), frame.to_numpy()[:, selector.support_])
    assert frame["b"].isna().sum() == 1


@pytest.mark.parametrize("store", [np.asarray, np.asfortranarray, scipy.sparse.csr_array])
@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_many_missing_values_and_an_empty_column(store, dtype, selector, rng):
    X = (rng.standard_normal((60, 8)) * rng.uniform(1, 3, 8) + 2).astype(dtype)
    X[rng.random(X.shape) < 0.2] = np.nan
    filled = np.where(np.isnan(X), np.nanmean(X, axis=0), X)
    X[:, 3], filled[:, 3] = np.nan, 0
    expected = clone(selector).fit(filled)
    selector.set_params(missing_values="mean")
    assert_array_equal(selector.fit(store(X)).indices_, expected.indices_)
    if not hasattr(selector, "random_state"):
        batched = clone(selector)
        for batch in np.array_split(X, 7):
            batched.partial_fit(store(batch))
        assert_array_equal(batched.indices_, expected.indices_)
        assert_allclose(batched.residual_norms_, expected.residual_norms_, rtol=1e-5)


def test_infinity_is_no_missing_value(convert):
    frame = numeric_frame()
    frame.loc[3:4, "c"] = np.nan, np.inf
    with pytest.raises(ValueError, match="infinity in column 'c'"):
        CCEQRSelector(missing_values="mean").fit(convert(frame))


def test_transform_names_a_missing_value_too():
    selector = CCEQRSelector(2).fit(numeric_frame())
    with pytest.raises(ValueError, match="NaN in column 'd'"):
        selector.transform(numeric_frame().assign(d=np.nan))


def test_types_and_the_index_survive():
    columns = {
        "n": [3, 1, 2**60 + 1, None],
        "flag": [True, False, False, True],
        "x": [0.5, 1, 0, 2],
    }
    types = {"n": "Int64", "flag": bool, "x": "float32"}
    frames = {
        "pandas": pd.DataFrame(columns, index=list("wxyz"), dtype=object).astype(types),
        "polars": pl.DataFrame(columns, {"n": pl.Int64, "flag": pl.Boolean, "x": pl.Float32}),
    }
    for library, frame in frames.items():
        selector = CCEQRSelector(3, scale=True, missing_values="mean")
        with config_context(transform_output=library):
            assert selector.fit_transform(frame).equals(frame)
        assert selector.set_output(transform=library).transform(frame).equals(frame)
        assert list(selector.transform(frame).dtypes) == list(frame.dtypes)


@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame])
def test_an_integer_frame_gives_an_integer_array(make):
    found = CCEQRSelector(1).fit_transform(make({"n": [2**60 + 1, 1], "small": [1, 0]}))
    assert found.tolist() == [[2**60 + 1], [1]]


def test_decompositions_keep_types_too():
    frame = numeric_frame().assign(b=np.arange(500))
    found = (
        skcolsel.InterpolativeDecomposition(1).set_output(transform="pandas").fit_transform(frame)
    )
    assert_frame_equal(found, frame[["b"]])


def test_a_dask_frame_of_unknown_lengths_stays_lazy():
    frame = messy_frame()
    lazy = dd.from_pandas(frame, npartitions=5)
    lazy, frame = lazy[(lazy.a > 0) & (lazy.index > 150)], frame[frame.a > 0].loc[151:]
    selector = CCEQRSelector(2, non_numeric="keep").fit(lazy)
    assert_array_equal(selector.indices_, clone(selector).fit(frame).indices_)
    assert isinstance(selector.transform(lazy), dd.DataFrame)
    assert selector.transform(lazy).compute().columns.tolist() == ["town", "b", "c", "seen"]


@pytest.mark.parametrize("include", [["c"], "c", [2], [False, False, True, False], {"c"}])
def test_names_and_masks(include, convert):
    frame = convert(numeric_frame())
    assert linalg.select_columns(frame, 2, include=include).tolist() == [2, 1]
    assert CCEQRSelector(2, include=include).fit(frame).indices_.tolist() == [2, 1]
    assert 2 not in linalg.select_columns(frame, 3, exclude=include)
    assert linalg.pivoted_qr(frame, include=include).perm[0] == 2
    assert linalg.interpolative(frame, 2, include=include).columns[0] == 2
    assert linalg.cur(frame, 2, include=include).columns[0] == 2
    assert linalg.assess(frame, include).error == linalg.assess(frame, [2]).error


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"include": ["e"]}, "'e'"),
        ({"exclude": [True, False]}, "mask of shape"),
        ({"include": ["a", 0]}, "repeats column 'a'"),
        ({"include": ["a"], "exclude": [0]}, "column 'a' cannot be in both"),
        ({"missing_values": "zero"}, "missing_values must be one of"),
        ({"non_numeric": "skip"}, "non_numeric must be one of"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        CCEQRSelector(**options).fit(numeric_frame())


@pytest.mark.parametrize("library", ["pandas", "polars", "arrow"])
@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_columns_that_lie_apart_are_read_in_place(library, dtype, rng):
    X = ((rng.standard_normal((20_000, 150)) + 1) * rng.uniform(1, 2, 150)).astype(dtype)
    columns = {f"x{j}": X[:, j].copy() for j in rng.permutation(150)}
    frame = LIBRARIES[library](pd.DataFrame(columns, copy=False))
    X, weights = np.column_stack(list(columns.values())), rng.random(len(X))
    for selector in (CCEQRSelector(5), CCEQRSelector(20, center=True, scale=True), *SELECTORS[3:5]):
        for w in (None, weights):
            ours, expected = (clone(selector).fit(data, None, w) for data in (frame, X))
            assert_array_equal(ours.indices_, expected.indices_)
            assert_allclose(ours.residual_norms_, expected.residual_norms_, rtol=1e-5)
    assert peak_bytes(lambda: CCEQRSelector(20).fit(frame)) < X.nbytes / 4
    assert_allclose(linalg.vif(frame), linalg.vif(X))
    assert_array_equal(linalg.cur(frame, 3).rows, linalg.cur(X, 3).rows)
    assert_allclose(linalg.lstsq(frame, X[:, 3]).x, np.eye(150)[3], atol=1e-5)


def test_a_long_messy_frame_in_a_pipeline(convert):
    frame = messy_frame(9000)
    y = frame.a + frame.b
    frame["total"] = frame.a + frame.d
    frame.loc[5, "c"] = np.nan
    options = {"missing_values": "mean"}
    steps = (
        CollinearitySelector(non_numeric="keep", **options),
        RRQRRegression(non_numeric="drop", **options),
    )
    pipeline = make_pipeline(*steps).set_output(transform="pandas").fit(convert(frame), y)
    assert_allclose(pipeline[-1].coef_, [1, 0, 1, 0, 0, 0], atol=1e-12)
    assert pipeline.score(convert(frame), y) == pytest.approx(1)


def test_frames_that_are_unusual():
    frame = numeric_frame()
    expected = linalg.select_columns(frame, 2)
    for other in (
        frame.set_axis([3, 1, 2, 0], axis=1).astype({3: object}),
        frame.astype(pd.SparseDtype(float, 0)),
        frame.convert_dtypes(dtype_backend="pyarrow"),
        frame.astype(str),
        pl.from_pandas(frame).lazy(),
    ):
        assert_array_equal(CCEQRSelector(2).fit(other).indices_, expected)
    repeated = frame.astype({"a": object}).set_axis(list("xxyy"), axis=1)
    assert_array_equal(linalg.select_columns(repeated, 2), expected)
    for empty in (frame.iloc[:0], frame.iloc[:, :0], pl.DataFrame()):
        with pytest.raises(ValueError, match=r"0 (sample|feature)"):
            CCEQRSelector().fit(empty)


def test_text_that_spells_numbers_comes_back_as_text():
    frame = pd.DataFrame({"code": ["10", "7"], "small": [1, 0]})
    assert CCEQRSelector(1).fit_transform(frame).tolist() == [["10"], ["7"]]
