"""Regression on tables with any units, on large ones, and by batches."""

import inspect
import pickle
from fractions import Fraction

import dask.array as da
import numpy as np
import pytest
import scipy.sparse
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import clone
from sklearn.decomposition import TruncatedSVD
from sklearn.linear_model import LinearRegression
from support import assert_orthonormal, gaussian, peak_bytes
from tables import LIBRARIES, messy_frame, normal_columns, numeric_frame

from skcolsel import TUXV, CollinearitySelector, RRQRRegression, linalg

a, b, c, d = normal_columns()


@pytest.mark.parametrize("m", [5, 500])
@pytest.mark.parametrize("options", [{}, {"solution": "basic"}, {"positive": True}])
@pytest.mark.parametrize(
    ("X", "y", "error"),
    [
        (np.c_[1e9 * a, 1e-7 * b, c], a + b + c, 1e-20),
        (np.c_[1e6 * a, b, c].astype("f4"), a + b + c, 1e-10),
        (np.c_[1.7e18 + 1e15 * a, b], a + b, 1e-20),
        (np.c_[1e250 * a, 1e-250 * b], a + b, 1e-20),
    ],
)
def test_units_hide_no_column(X, y, error, options, m):
    model = RRQRRegression(**options).fit(X[:m], y[:m])
    assert model.rank_ == X.shape[1]
    assert np.mean((model.predict(X) - y) ** 2) < error


@given(st.integers(0, 10_000), st.booleans(), st.sampled_from(["minimum_norm", "basic"]))
def test_rescaling_and_shifting_change_neither_rank_nor_fit(seed, is_single, solution):
    rng = np.random.default_rng(seed)
    m, rank = int(rng.integers(12, 60)), int(rng.integers(1, 7))
    free = gaussian(rng, m, rank)
    X = rng.permutation(np.c_[free, free @ rng.integers(-2, 3, (rank, 3))], axis=1)
    y, (spread, far, error) = (
        gaussian(rng, m, 1)[:, 0],
        (6, 10, 1e-3) if is_single else (12, 1e4, 1e-7),
    )
    moved = (X + rng.uniform(-far, far, rank + 3)) * 10 ** rng.uniform(-spread, spread, rank + 3)
    moved = moved.astype("f4" if is_single else "f8")
    model = RRQRRegression(solution=solution).fit(moved, y)
    assert model.rank_ == rank
    assert_allclose(model.predict(moved), LinearRegression().fit(free, y).predict(free), atol=error)


@pytest.mark.parametrize("m", [6, 500])
def test_the_minimum_norm_is_in_the_users_units(m):
    X, y = np.c_[a, 100 * a, 0.01 * b, a + b, np.ones(500)][:m], c[:m]
    expected = np.linalg.pinv(X - X.mean(axis=0), 1e-10) @ (y - y.mean())
    assert_allclose(RRQRRegression().fit(X, y).coef_, expected, atol=1e-12)
    assert_allclose(linalg.lstsq(X, y, scale=True).x, np.linalg.pinv(X, 1e-10) @ y, atol=1e-12)
    far_apart = RRQRRegression().fit(np.c_[1e9 * a, 2e9 * a, 1e-9 * b][:m], (5 * a + b)[:m])
    assert_allclose(far_apart.coef_, [1e-9, 2e-9, 1e9])


def test_functions_keep_scipys_meaning_unless_asked(dtype, rng):
    free = gaussian(rng, 50, 3, dtype)
    A = (np.c_[free, free[:, 0] + free[:, 1]] * [1e9, 1e9, 1e-9, 1e8]).astype(dtype)
    tolerance, target = 100 * np.finfo(dtype).eps, free.sum(axis=1)
    assert (linalg.matrix_rank(A), linalg.matrix_rank(A, scale=True)) == (2, 3)
    assert linalg.lstsq(A, target).rank == 2
    assert_allclose(A @ linalg.lstsq(A, target, scale=True).x, target, atol=tolerance)
    null = linalg.null_space(A, scale=True)
    assert_orthonormal(null)
    assert_allclose(abs(null.T), np.array([[1, 1, 0, 10]]) / 102**0.5, atol=tolerance)


def exact_solution(X, y):
    """The intercept and the slopes, from the normal equations in rational arithmetic."""
    rows = np.vectorize(Fraction, otypes=[object])(np.c_[np.ones(len(y)), X, y])
    system = rows[:, :-1].T @ rows
    for i in range(len(system)):
        pivot = system[i] / system[i, i]
        system = system - np.outer(system[:, i], pivot)
        system[i] = pivot
    return system[:, -1].astype(float)


def hard_problems():
    longley = sm.datasets.longley.load()
    yield pytest.param(np.asarray(longley.exog), np.asarray(longley.endog), 1e-11, id="Longley")
    powers, signs = np.arange(21.0)[:, None] ** np.arange(1, 6), (-1.0) ** np.arange(21)
    yield pytest.param(powers, 1 + powers.sum(axis=1), 1e-8, id="Wampler 1")
    yield pytest.param(powers, 1 + powers @ 0.1 ** np.arange(1, 6), 1e-11, id="Wampler 2")
    yield pytest.param(powers, 1 + powers.sum(axis=1) + 2e5 * signs, 1e-9, id="noisy")
    powers = np.linspace(-9, -3, 82)[:, None] ** np.arange(1, 11)
    yield pytest.param(powers, np.cos(powers[:, 0]), 1e-5, id="degree ten")


@pytest.mark.parametrize(("X", "y", "error"), list(hard_problems()))
def test_hard_problems_against_exact_arithmetic(X, y, error):
    batched = RRQRRegression()
    for rows in np.array_split(np.arange(len(y)), 4):
        batched.partial_fit(X[rows], y[rows])
    for model in (RRQRRegression().fit(X, y), batched):
        assert model.rank_ == X.shape[1]
        assert_allclose(np.append(model.intercept_, model.coef_), exact_solution(X, y), rtol=error)


@pytest.mark.parametrize("convert", LIBRARIES.values(), ids=LIBRARIES)
def test_frames_with_text_and_missing_values(convert):
    frame, numbers = messy_frame(), numeric_frame()
    frame.loc[::9, "b"] = numbers.loc[::9, "b"] = np.nan
    filled = numbers.fillna(numbers.mean())
    with pytest.raises(ValueError, match=r"NaN in column 'b'.*missing_values"):
        RRQRRegression().fit(convert(numbers), a)
    expected = LinearRegression().fit(filled, a + b)
    model = RRQRRegression(missing_values="mean", non_numeric="drop").fit(convert(frame), a + b)
    assert_allclose(model.coef_, np.insert(expected.coef_, [1, 3], 0), atol=1e-12)
    # New missing values get the means of the training data.
    assert_allclose(model.predict(convert(frame[:20])), expected.predict(filled[:20]))
    with pytest.raises(ValueError, match="non_numeric must be one of 'raise', 'drop'"):
        RRQRRegression(non_numeric="keep").fit(convert(frame), a)


def test_a_target_from_the_same_dask_frame():
    lazy = LIBRARIES["dask"](numeric_frame())
    lazy = lazy[lazy.d > 0]
    model = RRQRRegression().fit(lazy[["a", "c"]], lazy.a - 2 * lazy.c)
    assert_allclose(model.coef_, [1, -2])


def one_hot(rng, m, n_variables, n_levels):
    levels = rng.integers(n_levels, size=(m, n_variables)) + n_levels * np.arange(n_variables)
    starts = np.arange(m + 1) * n_variables
    return scipy.sparse.csr_array((np.ones(levels.size), levels.ravel(), starts))


def test_sparse_dummies_are_never_dense(rng):
    X = one_hot(rng, 200_000, 4, 100)
    y, model, selector = X @ rng.standard_normal(400) + 3, RRQRRegression(), CollinearitySelector()
    assert linalg.matrix_rank(X) == 397
    for call in (lambda: model.fit(X, y), lambda: selector.fit(X), lambda: linalg.lstsq(X, y)):
        assert peak_bytes(call) < 50e6
    assert (model.rank_, linalg.lstsq(X, y).rank) == (396, 397)
    assert_allclose(model.predict(X), y, atol=1e-11)
    assert list(selector.dependencies_) == [99, 199, 299, 399]
    assert selector.dependencies_[199] == pytest.approx(dict.fromkeys(range(100, 199), -1))


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("kind", ["csr", "csc", "dask", "mapped"])
def test_large_input_has_the_accuracy_of_dense(kind, weighted, rng, tmp_path, monkeypatch):
    m = 70_000
    dummies, stamp = one_hot(rng, m, 2, 30).toarray(), 1.7e18 + 1e15 * rng.standard_normal(m)
    nearly = dummies[:, 0] * (1 + 1e-7 * rng.standard_normal(m))
    X = np.c_[dummies, nearly, stamp]
    y = np.c_[X[:, :61] @ rng.standard_normal(61), stamp / 1e15 + rng.standard_normal(m)]
    weights = rng.integers(3, size=m) if weighted else None
    monkeypatch.setattr("skcolsel._input.dense.SMALLEST_MAP_BYTES", 0)
    np.save(tmp_path / "X.npy", X)
    stored = {
        "csr": lambda: scipy.sparse.csr_array(X),
        "csc": lambda: scipy.sparse.csc_matrix(X),
        "dask": lambda: da.from_array(X, (9000, 40)),
        "mapped": lambda: np.load(tmp_path / "X.npy", mmap_mode="r"),
    }[kind]()
    ours, dense = (RRQRRegression().fit(data, y, weights) for data in (stored, X))
    assert ours.rank_ == dense.rank_ == 60
    assert_allclose(ours.coef_[0], dense.coef_[0], atol=1e-6)
    assert_allclose(ours.predict(stored), dense.predict(X), atol=1e-6)
    assert linalg.matrix_rank(stored, scale=True) == 61
    assert_allclose(X @ linalg.lstsq(stored, y[:, 0], scale=True).x, y[:, 0], atol=1e-10)


def test_complex_sparse_least_squares(rng):
    A = one_hot(rng, 30_000, 2, 30) * gaussian(rng, 30_000, 1, complex)
    target = gaussian(rng, 30_000, 2, complex)
    found = linalg.lstsq(A, target)
    assert found.rank == 59
    assert_allclose(found.x, np.linalg.lstsq(A.toarray(), target, rcond=1e-10)[0], atol=1e-12)


def test_memory_does_not_grow_with_the_rows(rng):
    peaks = []
    for m in (150_000, 600_000):
        X, y = one_hot(rng, m, 4, 50), rng.standard_normal(m)
        peaks.append(peak_bytes(lambda X=X, y=y: RRQRRegression().fit(X, y)))
    assert peaks[1] < 1.2 * peaks[0]


@pytest.mark.parametrize(
    "options", [{}, {"fit_intercept": False}, {"positive": True}, {"missing_values": "mean"}]
)
def test_batches_give_what_fit_gives(options, rng):
    X, y, weights = np.c_[a, b + 50, a + b, c], np.c_[a + d, c], rng.random(500)
    if "missing_values" in options:
        X[::7, 3] = X[:40, 1] = np.nan
    if "positive" in options:
        X = X[:, [0, 1, 3]]
    model = RRQRRegression(**options)
    for rows in np.split(np.arange(500), [1, 3, 30, 200]):
        model = pickle.loads(pickle.dumps(model.partial_fit(X[rows], y[rows], weights[rows])))
    whole = clone(model).fit(X, y, weights)
    assert model.rank_ == whole.rank_
    assert_allclose(model.coef_, whole.coef_, atol=1e-10)
    assert_allclose(model.predict(X), whole.predict(X), atol=1e-10)


def test_a_refused_batch_changes_nothing():
    X = np.c_[a, b]
    model = RRQRRegression().partial_fit(X, c)
    before = pickle.dumps(model)
    for batch, y, message in [
        (X * np.inf, c, "infinity"),
        (X, X, "targets"),
        (X, c[1:], "samples"),
    ]:
        with pytest.raises(ValueError, match=message):
            model.partial_fit(batch, y)
    assert pickle.dumps(model) == before


@pytest.mark.parametrize(
    ("ours", "theirs"), [(RRQRRegression, LinearRegression), (TUXV, TruncatedSVD)]
)
def test_every_parameter_of_scikit_learn_is_accepted_and_documented(ours, theirs):
    defaults = theirs().get_params()
    assert ours(**defaults).fit(np.c_[a, b, c], d).n_features_in_ == 3
    for name in defaults:
        assert f"\n{name} : " in inspect.getdoc(ours)
    assert set(inspect.signature(theirs.fit).parameters) <= set(
        inspect.signature(ours.fit).parameters
    )


def test_tol_sets_the_rank():
    X = np.c_[a, a + 1e-5 * b]
    assert [RRQRRegression(tol=tol).fit(X, c).rank_ for tol in (1e-6, 1e-4)] == [2, 1]
    with pytest.raises(ValueError, match="only one"):
        RRQRRegression(tol=1e-6, rtol=1e-6).fit(X, c)


@pytest.mark.parametrize("store", [np.asarray, scipy.sparse.csr_array])
def test_arpack_gives_the_singular_vectors(store, rng):
    X = store(gaussian(rng, 60, 30))
    ours, theirs = (
        kind(4, algorithm="arpack", random_state=0).fit(X) for kind in (TUXV, TruncatedSVD)
    )
    assert_allclose(ours.singular_values_, theirs.singular_values_)
    assert_allclose(ours.components_, theirs.components_, atol=1e-10)
    assert_allclose(ours.explained_variance_ratio_, theirs.explained_variance_ratio_)
    assert_array_equal(clone(ours).fit(X).components_, ours.components_)


@pytest.mark.parametrize("m", [7, 200])
def test_positive_slopes_do_not_exploit_rounding(m, rng):
    for _ in range(30):
        free, y = gaussian(rng, m, 3), rng.standard_normal(m)
        X = np.c_[free, -free[:, 0] - free[:, 1]]
        single, double = (RRQRRegression(positive=True).fit(X.astype(t), y) for t in "fd")
        assert_allclose(single.predict(X), double.predict(X), atol=1e-4)
