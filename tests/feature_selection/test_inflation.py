"""Variance inflation factors, beside statsmodels and the loop that analysts write."""

import pickle

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.datasets import load_breast_cancer
from statsmodels.stats.outliers_influence import variance_inflation_factor
from support import gaussian, load_features
from tables import LIBRARIES, messy_frame, normal_columns

from skcolsel import CollinearitySelector
from skcolsel.linalg import vif


def statsmodels_vif(X):
    design = np.column_stack([np.ones(len(X)), (X - X.mean(axis=0)) / X.std(axis=0)])
    return np.array([variance_inflation_factor(design, j + 1) for j in range(X.shape[1])])


def drop_one_loop(X, limit):
    kept = list(range(X.shape[1]))
    while (factors := statsmodels_vif(X[:, kept])).max() > limit:
        kept.pop(np.flatnonzero(factors >= factors.max() * (1 - 1e-9))[-1])
    return kept, factors


def correlated(rng, m, n, dtype=float):
    return gaussian(rng, m, 4, dtype) @ gaussian(rng, 4, n, dtype) + 0.5 * gaussian(
        rng, m, n, dtype
    )


@pytest.mark.parametrize("store", [np.asarray, pd.DataFrame, scipy.sparse.csc_array, da.from_array])
@pytest.mark.parametrize("m", [40, 569])
def test_values_are_those_of_statsmodels(m, store):
    X = load_breast_cancer().data[:m]
    assert_allclose(vif(store(X)), statsmodels_vif(X), rtol=1e-7)


@pytest.mark.parametrize("center", [False, True])
@pytest.mark.parametrize("m", [15, 200])
def test_values_are_the_diagonal_of_the_inverse_correlations(m, center, dtype, rng):
    A = correlated(rng, m, 10, dtype) + 1
    unit = A.astype(complex) - center * A.astype(complex).mean(axis=0)
    unit /= np.linalg.norm(unit, axis=0)
    expected = np.linalg.inv(unit.conj().T @ unit).diagonal().real
    assert_allclose(vif(A, center=center), expected, rtol=3000 * np.finfo(dtype).eps)


def test_only_columns_in_a_dependency_are_infinite():
    a, b, c, d = normal_columns()
    found = vif(np.c_[a, c, b, 1e6 * (a + b) + 7, np.full(500, 0.1), c + d])
    assert_array_equal(np.isinf(found), [1, 0, 1, 1, 1, 0])
    assert_allclose(found[[1, 5]], statsmodels_vif(np.c_[a, c, b, c + d])[[1, 3]])
    assert np.isinf(vif(normal_columns(4, 9))).all()
    assert vif(a[:, None]).tolist() == pytest.approx([1])


@given(st.integers(0, 1000))
def test_units_and_origins_change_nothing(seed):
    rng = np.random.default_rng(seed)
    X = correlated(rng, 20 + seed % 50, 8)
    moved = (X + rng.uniform(-1e3, 1e3, 8)) * 10.0 ** rng.integers(-200, 200, 8)
    assert_allclose(vif(moved), vif(X), rtol=1e-9)
    ours, expected = (
        CollinearitySelector(max_vif=4).fit(data)
        for data in (moved[:, :7] / abs(moved[0, :7]) * 1e9, X[:, :7])
    )
    assert_array_equal(ours.support_, expected.support_)


@pytest.mark.parametrize("limit", [2, 5, 10])
def test_dropping_is_that_of_the_usual_loop(limit):
    X = load_breast_cancer().data
    kept, factors = drop_one_loop(X, limit)
    selector = CollinearitySelector(max_vif=limit).fit(X)
    assert selector.get_support(indices=True).tolist() == kept
    assert_allclose(selector.vif_, factors)
    design = np.c_[X[:, kept], np.ones(len(X))]
    assert sorted(selector.dependencies_) == sorted(set(range(30)) - set(kept))
    for j, terms in selector.dependencies_.items():
        fitted = X[:, list(terms)] @ list(terms.values()) + selector.intercepts_[j]
        assert_allclose(fitted, design @ np.linalg.lstsq(design, X[:, j], rcond=None)[0], rtol=1e-5)


def test_a_real_table():
    X = load_features("ORL")[:, :25]
    selector = CollinearitySelector(max_vif=10).fit(X)
    assert selector.get_support(indices=True).tolist() == drop_one_loop(X, 10)[0]


def test_a_rounded_total():
    a, b = normal_columns(2)
    X = np.c_[a, b, np.round(a + b, 2)]
    assert CollinearitySelector().fit(X).support_.all()
    selector = CollinearitySelector(max_vif=10).fit(X)
    assert selector.dependencies_ == {2: pytest.approx({0: 1, 1: 1}, abs=1e-3)}
    assert selector.report()["reason"] == ["independent", "independent", "high VIF"]


def test_the_later_goes_in_a_tie_and_never_an_included_one():
    a, b, c, _ = normal_columns()
    X = np.c_[a, a + 0.01 * b, c]
    for pair in (X[:, :2], X[:, 1::-1]):
        assert CollinearitySelector(max_vif=10).fit(pair).indices_.tolist() == [0]
    assert CollinearitySelector(max_vif=10, include=[1]).fit(X).indices_.tolist() == [1, 2]
    assert CollinearitySelector(max_vif=10, include=[1, 0]).fit(X).support_.all()
    assert CollinearitySelector(1, max_vif=10).fit(X[:, [2, 0, 1]]).indices_.tolist() == [0]


def test_what_inflates_an_included_column_goes():
    a, b, c, d = normal_columns()
    X = np.c_[d, a + b + c + 0.5 * normal_columns(5)[4], a, b, c]
    selector = CollinearitySelector(max_vif=8, include=[1]).fit(X)
    assert selector.support_.sum() == 4
    assert selector.support_[:2].all()
    assert selector.vif_.max() <= 8


def test_a_formula_has_its_constant():
    (a,) = normal_columns(1)
    selector = CollinearitySelector().fit(np.c_[a, 1.8 * a + 32, -2 * a])
    assert selector.dependencies_[1] == pytest.approx({0: 1.8})
    assert selector.intercepts_ == pytest.approx({1: 32, 2: 0})
    assert selector.report()["formula"] == ["", "x1 = 1.8 x0 + 32.0", "x2 = -2.0 x0"]


@pytest.mark.parametrize("library", LIBRARIES)
def test_report(library):
    frame = messy_frame()
    frame = frame.assign(
        total=frame.a + frame.b + 3, one=1.0, near=(frame.a - frame.d).round(1), id=range(500)
    )
    selector = CollinearitySelector(max_vif=10, non_numeric="keep", include=["d"], exclude=["id"])
    report = pickle.loads(pickle.dumps(selector.fit(LIBRARIES[library](frame)))).report()
    assert type(report) is type(LIBRARIES[library.replace("dask", "pandas")](frame))
    rows = (report if isinstance(report, pd.DataFrame) else report.to_pandas()).set_index("feature")
    assert rows.index.tolist() == frame.columns.tolist()
    assert_array_equal(rows["kept"], selector.support_)
    assert rows["reason"].tolist() == [
        "independent", "non-numeric", "independent", "independent", "non-numeric", "included",
        "dependent", "constant", "high VIF", "excluded",
    ]  # fmt: skip
    assert rows["formula"]["total"] == "total = 1.0 a + 1.0 b + 3.0"
    assert rows["formula"]["one"] == "one = 1.0"
    assert_allclose(rows["vif"][list("abcd")], statsmodels_vif(frame[list("abcd")].to_numpy()))
    beside = statsmodels_vif(frame[[*"abcd", "near"]].to_numpy())[-1]
    assert_allclose(rows["unexplained"][["total", "near"]], [0, 1 / beside])


@pytest.mark.parametrize("limit", [0.5, np.nan, "ten"])
def test_a_bad_limit(limit):
    with pytest.raises((ValueError, TypeError), match="max_vif"):
        CollinearitySelector(max_vif=limit).fit(np.eye(3))


@pytest.mark.parametrize("anything", [np.nan, np.inf])
def test_nothing_is_reported_of_an_unreadable_excluded_column(anything):
    a, b = normal_columns(2)
    selector = CollinearitySelector(exclude=[2]).fit(np.c_[a, b, np.append(anything, (a + b)[1:])])
    report = selector.report()
    assert (report["reason"][2], report["formula"][2], selector.dependencies_) == (
        "excluded",
        "",
        {},
    )
    assert np.isnan(report["vif"][2])
