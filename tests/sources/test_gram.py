"""Tall data through its Gram matrix, on both sides of the switch to the rows."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import scipy.linalg
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import KFold, ShuffleSplit, TimeSeriesSplit
from support import assert_orthonormal, eps, gaussian, peak_bytes
from threadpoolctl import threadpool_limits

from skcolsel import (
    CollinearitySelector,
    RRQRRegression,
    SupervisedSelector,
    SupervisedSelectorCV,
    linalg,
)
from skcolsel._sources import as_source, mapped, reduction
from skcolsel._sources.gram import cell_grams
from skcolsel._sources.stream import Stream

M, N = 6000, 24


@pytest.fixture(params=["rows", "columns", "frame", "sparse", "mapped", "dask"])
def store(request, tmp_path, monkeypatch):
    def on_disk(X):
        monkeypatch.setattr(mapped, "SLAB_BYTES", X.nbytes // 3)
        np.save(tmp_path / "X.npy", X)
        return np.load(tmp_path / "X.npy", mmap_mode="r")

    return {
        "rows": np.ascontiguousarray,
        "columns": np.asfortranarray,
        "frame": lambda X: pd.concat([pd.Series(x.copy()) for x in X.T], axis=1),
        "sparse": scipy.sparse.csr_array,
        "mapped": on_disk,
        "dask": lambda X: da.from_array(X, (len(X) // 3 + 1, -1)),
    }[request.param]


@pytest.fixture
def qr_calls(monkeypatch):
    calls, by_qr = [], Stream.by_qr
    monkeypatch.setattr(Stream, "by_qr", lambda *given: calls.append(1) or by_qr(*given))
    return calls


def by_qr_alone(monkeypatch):
    monkeypatch.setattr(reduction, "_FEWEST_ENTRIES", np.inf)


def graded(rng, decades, n_small, m=M, n=N):
    spectrum = np.r_[np.ones(n - n_small), np.logspace(0, -decades, n_small)]
    return gaussian(rng, m, n) * spectrum @ np.linalg.qr(gaussian(rng, n, n))[0]


def residual_norms(matrix):
    return abs(scipy.linalg.qr(matrix, mode="r")[0].diagonal())


@pytest.mark.parametrize("precision", ["float32", "float64"])
def test_each_cell_has_its_centred_weighted_gram_matrix(store, precision, rng):
    X = (gaussian(rng, M, N) * (rng.random((M, N)) < 0.06)).astype(precision)
    X[:, 0], X[:, 1] = 1e4 + gaussian(rng, M, 1)[:, 0], 0.1
    Y, weights, cells = gaussian(rng, M, 2), rng.integers(3, size=M) / 2, rng.integers(3, size=M)
    cells[: M // 2] = 3
    grams = cell_grams(as_source(store(X), "X"), Y, weights, cells)
    assert sorted(grams) == [0, 1, 2, 3]
    for cell, gram in grams.items():
        rows, own = np.c_[X, Y][cells == cell], weights[cells == cell]
        assert_allclose(
            gram.products / gram.total, np.cov(rows.T, aweights=own, ddof=0), atol=1e-11
        )
        assert_allclose(gram.anchor + gram.offset, np.average(rows, 0, own), 1e-12, 1e-14)
        assert (gram.count, gram.sizes[1]) == (np.count_nonzero(own), 0)


@pytest.mark.parametrize("n", [390, 2060])
def test_wide_sums(n, rng):
    X = gaussian(rng, 500, n)
    weights = rng.integers(2, size=500) * 1.0
    (gram,) = cell_grams(as_source(X, "X"), X[:, :0], weights, None).values()
    assert_allclose(gram.products / gram.total, np.cov(X[weights > 0].T, ddof=0), atol=1e-13)


@pytest.mark.parametrize(
    ("decades", "n_small", "needs_qr"),
    [(1, N, False), (2, N, False), (3, 4, False), (10, 4, False), (10, N, True)],
)
def test_every_residual_keeps_its_digits(decades, n_small, needs_qr, qr_calls, rng):
    X = (graded(rng, decades, n_small) + 5) * np.logspace(-40, 40, N)
    stream = reduction.stream_of(as_source(X, "X"))
    assert bool(qr_calls) == needs_qr
    assert_array_equal(stream.triangle, np.triu(stream.triangle))
    centred, order = X - X.mean(axis=0), rng.permutation(N)
    found, expected = (residual_norms(x[:, order]) for x in (stream.triangle, centred))
    assert (
        abs(found - expected) <= 1e-9 * expected + 50 * eps(X) * np.linalg.norm(X, axis=0)[order]
    ).all()


@settings(max_examples=25)
@given(st.integers(0, 9), st.integers(0, N), st.sampled_from([0, 1e3, 1e6]), st.integers(0))
def test_least_squares_is_as_accurate_as_qr(decades, n_small, offset, seed):
    rng = np.random.default_rng(seed)
    X, slopes = graded(rng, decades / 2, n_small) + offset, gaussian(rng, N, 1)[:, 0]
    y = (X - offset) @ slopes + 2
    error = abs(RRQRRegression().fit(X, y).coef_ - slopes).max()
    assert error < 100 * eps(X) * np.linalg.cond(X - X.mean(axis=0))


def test_noisy_least_squares_against_lapack(store, rng):
    X, Y = graded(rng, 2, N), gaussian(rng, M, 2)
    expected = scipy.linalg.lstsq(np.c_[X, np.ones(M)], Y)[0]
    model = RRQRRegression().fit(store(X), Y)
    assert_allclose(np.c_[model.coef_, model.intercept_].T, expected, atol=1e-12)
    assert_allclose(linalg.lstsq(store(np.c_[X, np.ones(M)]), Y).x, expected, atol=1e-12)


@pytest.mark.parametrize("offset", [0, 1e5])
def test_dependencies_on_either_side_of_the_tolerance(store, offset, rng):
    X = gaussian(rng, M, N) + offset
    X[:, 3] = X[:, 0] - X[:, 1]
    X[:, 7] = X[:, 2] + X[:, 4] + 3e-8 * gaussian(rng, M, 1)[:, 0]
    X[:, 9] = X[:, 5] + X[:, 6] + 6e-7 * gaussian(rng, M, 1)[:, 0]
    X[:, 11], X[:, -3:] = 0.1, np.eye(3)[rng.integers(3, size=M)]
    selector = CollinearitySelector(rtol=1e-7).fit(store(X))
    assert np.flatnonzero(~selector.support_).tolist() == [3, 7, 11, N - 1]
    assert selector.dependencies_[3] == pytest.approx({0: 1, 1: -1})


def test_many_inflated_columns_go_in_the_order_of_brute_force(rng):
    X = graded(rng, 4, 30, 3000, 60)
    kept = list(range(60))
    while (factors := (np.linalg.inv(unit_triangle(X[:, kept])) ** 2).sum(axis=1)).max() > 5:
        del kept[factors.argmax()]
    assert sorted(CollinearitySelector(max_vif=5).fit(X).indices_) == kept


def unit_triangle(X):
    triangle = np.linalg.qr(X - X.mean(axis=0), "r")
    return triangle / np.linalg.norm(triangle, axis=0)


@pytest.mark.parametrize("factor", [1e-200, 1e-155, 1e150])
def test_extreme_columns_go_to_the_rows(factor, rng):
    X = gaussian(rng, M, N)
    X[:, 2] *= rng.random(M) < 0.1
    y = X[:, 2] + X[:, 5]
    X[:, 2] *= factor
    assert sorted(SupervisedSelector(2).fit(X, y).indices_) == [2, 5]


@pytest.mark.parametrize("weight", [0, 1])
def test_a_late_missing_value_is_named(weight, store, rng):
    X, weights = gaussian(rng, M, N), np.ones(M)
    X[-2, 4], weights[-2] = np.nan, weight
    with pytest.raises(ValueError, match="NaN"):
        SupervisedSelector(2).fit(store(X), X[:, 0], weights)


def problem(kind, rng):
    X = graded(rng, 1, N)
    if kind == "dummies":
        X[:, -4:] = np.eye(4)[np.arange(M) * 4 // M]
    elif kind == "low rank":
        X[:, 12:] = X[:, :12] @ gaussian(rng, 12, 12)
    elif kind == "wild":
        X[5, 0] = 1e9
    y = X[:, 1:5].sum(axis=1) + (kind != "exact") * gaussian(rng, M, 1)[:, 0]
    return X, np.digitize(y, [-1, 1]).astype(str) if kind == "classes" else y


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("kind", ["plain", "dummies", "low rank", "wild", "exact", "classes"])
@pytest.mark.parametrize(
    "cv",
    [
        4,
        KFold(3, shuffle=True, random_state=0),
        ShuffleSplit(2, random_state=0),
        TimeSeriesSplit(3),
    ],
    ids=str,
)
def test_folds_score_as_with_qr(kind, cv, store, rng, monkeypatch):
    (X, y), weights = problem(kind, rng), rng.integers(3, size=M)
    found = SupervisedSelectorCV(6, cv=cv).fit(store(X), y, weights)
    by_qr_alone(monkeypatch)
    expected = SupervisedSelectorCV(6, cv=cv).fit(X, y, weights)
    assert_array_equal(found.indices_, expected.indices_)
    for name in "mean_test_error", "mean_test_score":
        assert_allclose(found.cv_results_[name], expected.cv_results_[name], 1e-8, 1e-13)


def test_held_out_scores_against_refitting(rng):
    X, y = problem("plain", rng)
    results = SupervisedSelectorCV(4, cv=3, alpha=0).fit(X, y).cv_results_
    for i, (train, test) in enumerate(KFold(3).split(X)):
        model = SupervisedSelector(4, alpha=0).fit(X[train], y[train])
        assert results[f"split{i}_test_score"][-1] == pytest.approx(model.score(X[test], y[test]))


def test_dask_is_read_once(rng):
    (X, y), reads = problem("plain", rng), []

    def counted(block):
        reads.append(len(block))
        return block

    lazy = da.from_array(X, (1000, -1)).map_blocks(counted, meta=X[:0])
    expected = SupervisedSelector(4).fit(X, y).indices_
    assert_array_equal(SupervisedSelector(4).fit(lazy, da.from_array(y, 1500)).indices_, expected)
    assert sum(reads) == M


def test_threads_change_no_bit(rng):
    X, y = problem("dummies", rng)
    with threadpool_limits(1):
        expected = reduction.stream_of(as_source(X, "X"), y[:, None])
    assert_array_equal(
        reduction.stream_of(as_source(X, "X"), y[:, None]).triangle, expected.triangle
    )


@pytest.mark.parametrize(
    "model", [SupervisedSelector(10), SupervisedSelectorCV(10), RRQRRegression()], ids=repr
)
def test_x_is_not_copied(model, rng):
    X = gaussian(rng, 40_000, 200)
    y = X[:, :5].sum(axis=1) + gaussian(rng, len(X), 1)[:, 0]
    assert peak_bytes(lambda: model.fit(X, y)) < X.nbytes / 4


@pytest.mark.parametrize("k", [None, 5])
@pytest.mark.parametrize("decades", [0, 1, 2.5, 5, 7.5, 12])
def test_tall_q(decades, k, dtype, rng):
    A = (graded(rng, decades, N, 9000) * gaussian(rng, 9000, 1, dtype)).astype(dtype)
    Q, R, perm = linalg.pivoted_qr(A, k)
    assert_orthonormal(Q)
    picked = A[:, perm[: len(R)]]
    # With MKL, LAPACK's own error can be above the first limit.
    q, r, order = scipy.linalg.qr(A, mode="economic", pivoting=True)
    by_lapack = abs(q @ r - A[:, order]).max()
    limit = max(20 * eps(A) * np.linalg.norm(A, axis=0).max(), 1.5 * by_lapack)
    assert_allclose(Q @ R[:, : len(R)], picked, atol=limit)
