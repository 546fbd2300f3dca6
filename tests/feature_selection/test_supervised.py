"""Selection for a target, beside brute force and scikit-learn's own linear models."""

import pickle
from decimal import Decimal

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pytest
import scipy.sparse
from brute_force import assert_no_swap_helps, forward, ridge_loss
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import clone
from sklearn.datasets import load_diabetes, load_wine
from sklearn.linear_model import (
    LogisticRegression,
    OrthogonalMatchingPursuit,
    Ridge,
    RidgeClassifier,
)
from sklearn.model_selection import GridSearchCV, KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from support import gaussian, load, peak_bytes, standardized
from tables import LIBRARIES, messy_frame

from skcolsel import RankWarning, SupervisedSelector, SupervisedSelectorCV

STORES = {
    "rows": np.asarray,
    "columns": np.asfortranarray,
    "sparse": scipy.sparse.csr_array,
    "dask": lambda X: da.from_array(X, (len(X) // 2, X.shape[1] // 2)),
}


def problem(rng, m, n, n_targets=1):
    X = gaussian(rng, m, 3) @ gaussian(rng, 3, n) + gaussian(rng, m, n)
    y = X[:, :6] @ gaussian(rng, 6, n_targets) + gaussian(rng, m, n_targets)
    return (X + 2) * rng.lognormal(0, 3, n), y + 5


def mixed_target(X, y, mixing):
    parts = standardized(y.reshape(len(X), -1), True, False), standardized(X, True, True)
    shares = np.sqrt([1 - mixing, mixing])
    return np.hstack(
        [part * share / np.linalg.norm(part) for part, share in zip(parts, shares, strict=True)]
    )


@pytest.mark.parametrize("store", STORES.values(), ids=STORES)
@pytest.mark.parametrize(
    ("alpha", "mixing", "n_targets"), [(0, 0, 1), (0.5, 0, 3), (0.5, 0.8, 1), (0, 1, 1)]
)
@pytest.mark.parametrize("shape", [(20, 30), (80, 14)])
def test_picks_swaps_and_scores(shape, alpha, mixing, n_targets, store, rng):
    X, y = problem(rng, *shape, n_targets)
    unit, target = standardized(X, True, True), mixed_target(X, y, mixing)
    greedy = SupervisedSelector(8, alpha=alpha, mixing=mixing, max_sweeps=0).fit(store(X), y)
    assert greedy.indices_.tolist() == forward(unit, target, 8, alpha)
    swapped = SupervisedSelector(3, alpha=alpha, mixing=mixing).fit(store(X), y)
    assert_no_swap_helps(unit, target, swapped.indices_, alpha)
    for fitted in (greedy, swapped):
        picks = fitted.indices_
        losses = [ridge_loss(unit, target, picks[: i + 1], alpha) for i in range(len(picks))]
        assert_allclose(1 - fitted.scores_, losses)
        assert_allclose(fitted.residual_norms_, abs(np.linalg.qr(unit[:, picks])[1].diagonal()))


@pytest.mark.parametrize(
    "labels",
    [
        np.array([7, 2, 4]),
        np.array([7.0, 2.0, 4.0]),
        np.array(["red", "white", "rosé"]),
        np.array(["red", 1, 2.5], object),
        np.array(["2020", "2021", "2022"], "M8[Y]"),
    ],
    ids=lambda labels: labels.dtype.name,
)
def test_labels_of_any_type_are_indicators(labels):
    X, codes = load_wine(return_X_y=True)
    unit = standardized(X, True, True)
    selector = SupervisedSelector(4, alpha=0.1, max_sweeps=0).fit(X, labels[codes])
    assert selector.indices_.tolist() == forward(unit, mixed_target(X, np.eye(3)[codes], 0), 4, 0.1)
    peer = RidgeClassifier(0.1).fit(unit[:, selector.support_], codes)
    assert selector.score(X, labels[codes]) == peer.score(unit[:, selector.support_], codes)


def test_containers_of_y_and_the_task():
    X, codes = load_wine(return_X_y=True)
    names = np.array(["a", "b", "c"])[codes]
    expected = SupervisedSelector(4).fit(X, codes)
    for y in (
        names.tolist(),
        pd.Series(names),
        pd.Categorical(names),
        pl.Series(names),
        codes[:, None],
        pd.DataFrame({"y": names}),
        da.from_array(codes),
        pd.array(codes, "Int64"),
    ):
        fitted = clone(expected).fit(X, y)
        assert_array_equal(fitted.indices_, expected.indices_)
        assert fitted.score(X, y) == expected.score(X, codes)
    as_numbers = SupervisedSelector(4, task="regression").fit(X, codes)
    assert_allclose(as_numbers.scores_, SupervisedSelector(4).fit(X, codes + 0.5).scores_)
    as_labels = SupervisedSelector(4, task="classification").fit(X, codes + 0.5)
    assert_allclose(as_labels.scores_, expected.scores_)


def test_many_whole_numbers_are_a_regression_scored_by_r2():
    X, y = load_diabetes(return_X_y=True)
    selector = SupervisedSelector(4, alpha=0.3).fit(X[:300], y[:300].astype(int))
    scaled = StandardScaler().fit(X[:300]).transform(X)[:, selector.support_]
    peer = Ridge(0.3 * 300).fit(scaled[:300], y[:300])
    assert selector.score(X[300:], y[300:]) == pytest.approx(peer.score(scaled[300:], y[300:]))


@pytest.mark.parametrize("store", STORES.values(), ids=STORES)
@pytest.mark.parametrize(("alpha", "mixing"), [(0, 0), (0.3, 0), (0.3, 0.5)])
@pytest.mark.parametrize("m", [30, 120])
def test_groups_enter_whole_and_count_once(m, alpha, mixing, store, rng):
    dummies = [np.eye(size)[rng.permutation(m) % size] for size in (2, 3, 3, 4, 2)]
    X = np.hstack([*dummies, gaussian(rng, m, 6)])
    labels = np.repeat(list("abcdefghij"), [2, 3, 3, 4, 2, 1, 1, 2, 1, 1])
    order = rng.permutation(20)
    X, labels = X[:, order], labels[order]
    y = X @ rng.standard_normal(20) + rng.standard_normal(m)
    names = list(dict.fromkeys(labels))
    groups = [np.flatnonzero(labels == name).tolist() for name in names]
    unit, target = standardized(X, True, True), mixed_target(X, y, mixing)

    selector = SupervisedSelector(4, alpha=alpha, mixing=mixing, groups=labels, max_sweeps=0)
    expected = forward(unit, target, 4, alpha, groups)
    assert selector.fit(store(X), y).indices_.tolist() == [j for i in expected for j in groups[i]]
    assert len(selector.scores_) == 4
    assert 1 - selector.scores_[-1] == pytest.approx(
        ridge_loss(unit, target, selector.indices_, alpha)
    )

    selector.set_params(max_sweeps=None, include=groups[5][-1:]).fit(store(X), y)
    chosen = [names.index(name) for name in dict.fromkeys(labels[selector.indices_])]
    assert (chosen[0], len(chosen)) == (5, 4)
    assert_no_swap_helps(unit, target, chosen, alpha, groups, n_fixed=1)


@pytest.mark.parametrize("alpha", [0, 1])
def test_groups_past_the_rank_and_with_exclusions(alpha, rng):
    block, y = gaussian(rng, 30, 4), rng.standard_normal(30)
    X, groups = np.c_[block, block[:, :2], np.ones(30)], [0, 0, 1, 1, 2, 2, 3]
    with pytest.warns(RankWarning, match="only 2"):
        selector = SupervisedSelector(4, alpha=alpha, groups=groups).fit(X, y)
    assert selector.indices_[4:].tolist() == [4, 5, 6]
    assert SupervisedSelector(alpha=alpha, groups=groups).fit(X, y).support_.sum() == 4
    selector = SupervisedSelector(2, alpha=alpha, groups=groups, exclude=[3, 4, 5]).fit(X, y)
    assert selector.get_support(indices=True).tolist() == [0, 1, 2]


@pytest.mark.parametrize("alpha", [0, "auto", 5])
@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("m", [12, 200])
def test_copies_and_constants_come_last(m, dtype, alpha, rng):
    free = gaussian(rng, m, 3)
    X = np.c_[np.full(m, 0.1), free, free[:, 0] + 1000, -3 * free[:, 1], free.sum(axis=1)].astype(
        dtype
    )
    y = free[:, 0] + rng.standard_normal(m)
    picks = SupervisedSelector(alpha=alpha).fit(X, y).indices_
    assert len(picks) == np.linalg.matrix_rank(standardized(X, True, True)[:, picks], 1e-2) == 3
    with pytest.warns(RankWarning, match="only 3"):
        selector = SupervisedSelector(7, alpha=alpha).fit(X, y)
    assert selector.indices_[-1] == 0
    assert np.isfinite([*selector.scores_, selector.score(X, y)]).all()


@pytest.mark.parametrize("store", STORES.values(), ids=STORES)
@pytest.mark.parametrize("options", [{}, {"mixing": 0.5}, {"groups": np.arange(40) // 2}])
@pytest.mark.parametrize("m", [30, 150])
def test_weights_repeat_rows(m, options, store, rng):
    (X, y), weights = problem(rng, m, 40), np.arange(m) % 3
    repeated = np.repeat(X, weights, axis=0), np.repeat(y, weights, axis=0)
    expected = SupervisedSelector(3, **options).fit(*repeated)
    ours = clone(expected).fit(store(X), y, weights)
    assert_array_equal(ours.indices_, expected.indices_)
    assert_allclose([ours.alpha_, *ours.scores_], [expected.alpha_, *expected.scores_])
    assert ours.score(store(X), y, weights) == pytest.approx(expected.score(*repeated))


@pytest.mark.parametrize("m", [40, 400])
def test_units_change_nothing(m, rng):
    X, y = problem(rng, m, 60)
    expected = SupervisedSelector(9).fit(X, y)
    moved, target = X * 10.0 ** rng.integers(-150, 150, 60), y * 1e-100
    ours = clone(expected).fit(moved, target)
    assert_array_equal(ours.indices_, expected.indices_)
    assert ours.score(moved, target) == pytest.approx(expected.score(X, y))


@pytest.mark.parametrize("kind", [SupervisedSelector, SupervisedSelectorCV])
@pytest.mark.parametrize("convert", LIBRARIES.values(), ids=LIBRARIES)
def test_a_messy_frame(convert, kind):
    frame = messy_frame()
    y = frame.b - 4 * frame.d
    frame.loc[3, "d"] = np.nan
    with pytest.raises(ValueError, match="'town', 'seen'"):
        kind(2).fit(convert(frame), y)
    selector = kind(2, missing_values="mean", non_numeric="keep").fit(convert(frame), y)
    assert selector.get_feature_names_out().tolist() == ["town", "b", "seen", "d"]
    assert pickle.loads(pickle.dumps(selector)).score(convert(frame), y) > 0.99


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("shape", [(30, 500), (3000, 20)])
def test_a_mapped_file(shape, dtype, order, rng, tmp_path, monkeypatch):
    X, y = problem(rng, *shape)
    np.save(tmp_path / "X.npy", X := np.asarray(X, dtype, order))
    expected = SupervisedSelector(5).fit(X, y).indices_
    monkeypatch.setattr("skcolsel._input.dense.SMALLEST_MAP_BYTES", 0)
    monkeypatch.setattr("skcolsel._sources.mapped.SLAB_BYTES", 30_000)
    assert_array_equal(
        SupervisedSelector(5).fit(np.load(tmp_path / "X.npy", "r"), y).indices_, expected
    )


@pytest.mark.parametrize("options", [{}, {"mixing": 0.1}, {"groups": np.arange(30_000) % 29_000}])
def test_sparse_input_is_never_dense(options, rng):
    entries = rng.random(200_000), rng.integers([[20_000], [30_000]], size=(2, 200_000))
    X = scipy.sparse.csr_array((entries[0], tuple(entries[1])))
    selector, y = SupervisedSelector(3, **options), X[:, [5, 700, 20_000]].sum(axis=1)
    assert peak_bytes(lambda: selector.fit(X, y)) < 20_000 * 30_000 * 8 / 40
    assert selector.support_[[5, 700, 20_000]].all()


def few_true_features(rng, m=600, n=60):
    X = gaussian(rng, m, 6) @ gaussian(rng, 6, n) + 0.5 * gaussian(rng, m, n)
    support = np.sort(rng.choice(n, 5, replace=False))
    signal = X[:, support] @ (rng.choice([-1, 1], 5) * rng.uniform(1, 2, 5))
    return X, signal + 0.25 * signal.std() * rng.standard_normal(m), support


def test_defaults_recover_a_support_that_matching_pursuit_misses(rng):
    n_missed = 0
    for _ in range(10):
        X, y, support = few_true_features(rng)
        selector = SupervisedSelector(5).fit(X, y)
        assert_array_equal(selector.get_support(indices=True), support)
        assert selector.alpha_ < 1e-3
        peer = OrthogonalMatchingPursuit(n_nonzero_coefs=5).fit(standardized(X, True, True), y)
        n_missed += not peer.coef_[support].all()
    assert n_missed >= 5


@pytest.mark.parametrize("store", [np.asarray, scipy.sparse.csr_array])
def test_cross_validation_finds_the_size(store, rng):
    X, y, support = few_true_features(rng)
    selector = SupervisedSelectorCV(9).fit(store(X), y)
    assert selector.n_features_ == 5
    assert_array_equal(selector.get_support(indices=True), support)
    paired = SupervisedSelectorCV(6, groups=np.arange(60) // 2).fit(store(X), y)
    assert paired.n_features_ == len(set(support // 2))


@pytest.mark.parametrize("loader", [load_wine, load_diabetes])
def test_each_size_scores_as_a_fit_of_its_own(loader):
    (X, y), cv = loader(return_X_y=True), KFold(3, shuffle=True, random_state=0)
    results = SupervisedSelectorCV(4, cv=cv, max_sweeps=0, include=[1]).fit(X, y).cv_results_
    assert results["n_features"].tolist() == [1, 2, 3, 4]
    for i, k in enumerate(results["n_features"]):
        scores = cross_val_score(SupervisedSelector(k, max_sweeps=0, include=[1]), X, y, cv=cv)
        assert_allclose([results[f"split{fold}_test_score"][i] for fold in range(3)], scores)
        assert results["mean_test_score"][i] == pytest.approx(scores.mean())


def test_a_grid_search_runs_on_its_own_score():
    X, y = load_diabetes(return_X_y=True)
    search = GridSearchCV(SupervisedSelector(), {"n_features_to_select": [1, 5]}).fit(X, y)
    assert search.best_params_ == {"n_features_to_select": 5}


def test_on_wide_real_data_the_ridge_is_large_and_helps():
    accuracies = []
    for name in ("colon", "leukemia", "GLIOMA"):
        data = load("features", name)
        X, y = data["X"].astype(float), data["y"].ravel()
        assert SupervisedSelector(20).fit(X, y).alpha_ > 1
        steps = (
            (StandardScaler(), SupervisedSelector(20, alpha=a), LogisticRegression())
            for a in ("auto", 0)
        )
        accuracies.append([cross_val_score(make_pipeline(*s), X, y).mean() for s in steps])
    ridge, plain = np.mean(accuracies, axis=0)
    assert ridge > plain


@pytest.mark.parametrize("kind", [SupervisedSelector, SupervisedSelectorCV])
@pytest.mark.parametrize(
    ("y", "message"),
    [
        (None, "requires y"),
        ([1, 2, 3], "inconsistent numbers of samples"),
        ([1, np.nan, 2, 3], "y contains NaN"),
        (["a", np.nan, "b", "a"], "y contains NaN"),
        (pd.array(["a", None, "b", "a"]), "y contains NaN"),
        ([1, np.inf, 2, 3], "y contains infinity"),
        ([0.5] * 4, "y is constant"),
        (["a"] * 4, "only one class"),
        ([1j, 2, 3, 4], "Complex"),
    ],
)
def test_a_bad_target(y, message, kind):
    with pytest.raises(ValueError, match=message):
        kind(1).fit(np.eye(4), y)


@pytest.mark.parametrize(
    "options",
    [
        {"alpha": "large"},
        {"alpha": -1},
        {"mixing": 2},
        {"max_sweeps": -1},
        {"task": "rank"},
        {"groups": [0, 1]},
        {"groups": dict.fromkeys("abcd", 0)},
        {"groups": [0, 1, pd.NA, 2]},
        {"groups": np.zeros((4, 1))},
        {"groups": [0, 1, np.nan, 2]},
    ],
)
def test_bad_options(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        SupervisedSelector(1, **options).fit(np.eye(4), [0.5, 1, 2, 4])


@pytest.mark.parametrize("seed", range(40, 50))
def test_swaps_end_where_a_group_lies_in_the_span_of_the_others(seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(30, 5))
    X, y = np.c_[X, X[:, 0] + X[:, 1]], X @ rng.normal(size=5) + 3 * rng.normal(size=30)
    selector = SupervisedSelector(3, groups=[3, 4, 1, 0, 2, 4])
    greedy = clone(selector).set_params(max_sweeps=0).fit(X, y)
    assert selector.fit(X, y).scores_[-1] >= greedy.scores_[-1] - 1e-12


def test_whole_numbers_that_are_measurements_and_those_that_are_codes(rng):
    X = gaussian(rng, 1000, 30)
    pressure = np.round(100 + X[:, :3] @ [20, 10, 5])
    codes = np.delete(np.arange(1, 41), 7)[rng.integers(39, size=1000)]
    decimals = [Decimal(value) for value in X[:, 7]]
    for y, task in [(pressure, "regression"), (codes, "classification"), (decimals, "regression")]:
        ours, told = (
            SupervisedSelector(3, task=t).fit(X, y, np.full(1000, 2)) for t in ("auto", task)
        )
        assert_array_equal(ours.scores_, told.scores_)
    with pytest.raises(ValueError, match="1,000 distinct values"):
        SupervisedSelector(3).fit(X, [f"row {i}" for i in range(1000)])


@pytest.mark.parametrize("unit", [1e-170, 1e300])
def test_the_unit_of_y_does_not_change_the_size(unit, rng):
    X = gaussian(rng, 60, 12)
    y = (X[:, 7] + X[:, 9]) * unit
    selector = SupervisedSelectorCV(4).fit(X, y)
    assert (selector.n_features_, selector.score(X, y)) == (2, pytest.approx(1))


def test_single_precision_ties_only_what_rounding_blurs(rng):
    a, noise = rng.standard_normal((2, 200))
    X = np.c_[a + 3e-3 * noise, a / 3, a].astype("f4")
    assert SupervisedSelector(1, alpha=0).fit(X, X[:, 2]).indices_.tolist() == [1]
