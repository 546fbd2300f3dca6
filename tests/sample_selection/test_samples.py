import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from sklearn.linear_model import LinearRegression
from support import load_features

from skcolsel import SampleSelector, linalg
from skcolsel._selection.table import METHODS


def picks(X, k, **options):
    return SampleSelector(k, **options).fit(X).indices_


def assert_raises_the_determinant_most(X, found, start, barred=()):
    """By brute force, within the span of the rows. The first of equal rows wins."""
    X = np.asarray(X, float)
    X = X @ np.linalg.svd(X, full_matrices=False)[2][: np.linalg.matrix_rank(X)].T
    for step in range(start, len(found)):
        gram = X[found[:step]].T @ X[found[:step]]
        logs = np.linalg.slogdet(gram + X[:, :, None] * X[:, None])[1]
        logs[[*found[:step], *barred]] = -np.inf
        assert found[step] == np.argmax(logs >= logs.max() - 1e-12)


@pytest.fixture(params=[3, 64])
def _few_or_all_candidates(request, monkeypatch):
    monkeypatch.setattr("skcolsel._placement.penalized._BLOCK_ENTRIES", 0)
    monkeypatch.setattr("skcolsel._placement.penalized._FEWEST_CANDIDATES", request.param)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_starts_and_the_determinant_goes_on(method, rng):
    X, options = rng.standard_normal((60, 5)), {"method": method, "random_state": 0}
    found = picks(X, 14, **options)
    assert_array_equal(found[:5], linalg.select_columns(X.T, 5, **options))
    assert_array_equal(picks(X, 3, **options), linalg.select_columns(X.T, 3, **options))
    assert_raises_the_determinant_most(X, found, 5)


@pytest.mark.usefixtures("_few_or_all_candidates")
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("kind", ["plain", "deficient", "tied", "graded"])
def test_picks_past_the_rank_equal_brute_force(kind, dtype, rng):
    X = rng.standard_normal((200, 4))
    X = {
        "plain": X,
        "deficient": np.c_[X, 2 * X[:, 0]],
        "tied": np.eye(4)[rng.integers(4, size=200)],
        "graded": X * [1, 0.1, 0.01, 0.001],
    }[kind].astype(dtype)
    model = SampleSelector(40, include=[9, 3], exclude=range(20, 50)).fit(X)
    assert (model.indices_[:2].tolist(), model.rank_) == ([9, 3], 4)
    assert_raises_the_determinant_most(X, model.indices_, 5, range(20, 50))


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(1, 30), st.integers(1, 6), st.integers(1, 30), st.integers(1, 3), st.integers(0))
def test_there_are_always_k_distinct_rows(n, d, k, n_levels, seed):
    X = np.random.default_rng(seed).integers(n_levels, size=(n, d))
    model = SampleSelector(min(k, n)).fit(X)
    assert len(set(model.indices_)) == min(k, n)
    assert (
        model.rank_ == np.linalg.matrix_rank(X[model.indices_]) == min(k, np.linalg.matrix_rank(X))
    )


def test_more_rows_at_hand_than_features(rng):
    X = rng.standard_normal((50, 3))
    assert_raises_the_determinant_most(X, picks(X, 15, include=np.arange(50) < 10), 10)


@pytest.mark.parametrize("size", [1e-300, 1e300])
def test_extreme_scales(size, rng):
    X = rng.standard_normal((50, 3))
    assert_array_equal(picks(X * size, 0.2), picks(X, 10))


def as_numpy(values):
    values = values.compute() if hasattr(values, "compute") else values
    return values.toarray() if scipy.sparse.issparse(values) else np.asarray(values)


@pytest.mark.parametrize(
    ("wrap", "wrap_y"),
    [
        (np.asfortranarray, np.asarray),
        (np.ndarray.tolist, list),
        (scipy.sparse.csr_array, np.asarray),
        (scipy.sparse.coo_matrix, np.asarray),
        (pd.DataFrame, pd.Series),
        (pl.DataFrame, pl.Series),
        (lambda X: pa.table(dict(zip("abcd", X.T, strict=True))), lambda y: pa.chunked_array([y])),
        (lambda X: da.from_array(X, (70, 2)), lambda y: da.from_array(y, 50)),
    ],
)
def test_every_container_gives_the_same_rows_back_in_its_own_kind(wrap, wrap_y, rng):
    X, y = rng.standard_normal((300, 4)) * (rng.random((300, 4)) < 0.6), np.arange(300)
    rows, targets = SampleSelector(25).fit_resample(wrap(X), wrap_y(y))
    assert (type(rows), type(targets)) == (type(wrap(X)), type(wrap_y(y)))
    assert_array_equal(as_numpy(targets), picks(X, 25))
    assert_array_equal(as_numpy(rows), X[picks(X, 25)])


@pytest.mark.parametrize("is_lazy", [False, True])
def test_a_messy_frame(is_lazy, rng):
    frame = pd.DataFrame(rng.standard_normal((40, 3)), range(100, 140), list("abc")).assign(
        name="x"
    )
    frame.loc[105, "b"] = np.nan
    X = dd.from_pandas(frame, 3) if is_lazy else frame
    expected = picks(frame[list("abc")].fillna(frame["b"].mean()), 9, exclude=[0, 30])
    model = SampleSelector(9, exclude=[0, 30], missing_values="mean", non_numeric="keep")
    rows, targets = model.fit_resample(X, X["a"])
    assert rows.index.tolist() == targets.index.tolist() == (100 + expected).tolist()
    assert list(rows) == list(frame)
    assert list(model.set_params(non_numeric="drop").fit_resample(X)[0]) == list("abc")
    with pytest.raises(ValueError, match="NaN in column 'b'"):
        model.set_params(missing_values="raise").fit(X)
    with pytest.raises(
        ValueError, match=r"column 'name'. Encode them, or set non_numeric='keep' or 'drop'\."
    ):
        SampleSelector(9).fit(X)


def test_it_is_a_step_of_imbalanced_learns_pipeline(rng):
    from imblearn.pipeline import make_pipeline

    X, y = rng.standard_normal((80, 3)), rng.standard_normal(80)
    pipeline, rows = make_pipeline(SampleSelector(10), LinearRegression()).fit(X, y), picks(X, 10)
    assert_array_equal(pipeline.predict(X), LinearRegression().fit(X[rows], y[rows]).predict(X))


def test_a_real_table_dense_and_sparse():
    X = load_features("COIL20")[:, 300:700:20].astype(float)
    assert_raises_the_determinant_most(X, found := picks(X, 40), 20)
    assert_array_equal(picks(scipy.sparse.csc_array(X), 40), found)


def test_bad_input_speaks_of_rows():
    X = np.eye(5, 2)
    for options, message in [
        ({"n_samples_to_select": 6}, "n_samples_to_select must be at most 5.*rows"),
        ({"include": [5]}, "out of range for 5 rows"),
        ({"include": [1], "exclude": [1]}, "row 1 cannot be in both"),
        ({"method": "best"}, "method must be one of"),
    ]:
        with pytest.raises(ValueError, match=message):
            SampleSelector(**options).fit(X)
    with pytest.raises(ValueError, match="y has 4 rows, but X has 5"):
        SampleSelector(2).fit_resample(X, range(4))
