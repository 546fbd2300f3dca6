"""`ordered`, `CollinearitySelector` and `RRQRRegression`."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import LinearRegression
from support import gaussian

from skcolsel import CollinearitySelector, RRQRRegression
from skcolsel.linalg import select_columns


@pytest.mark.parametrize("shape", [(50, 300), (150, 150), (3000, 90)])
def test_ordered_keeps_what_is_new(shape, dtype, rng):
    A, kept = gaussian(rng, *shape, np.result_type(dtype, float)), [0]
    for j in range(1, shape[1]):
        if rng.random() < 0.4:
            A[:, j] = A[:, rng.choice(kept, 3)] @ rng.standard_normal(3)
        elif len(kept) < len(A):
            kept.append(j)
    assert select_columns(A.astype(dtype), method="ordered").tolist() == kept
    assert select_columns(A.astype(dtype), 35, method="ordered").tolist() == kept[:35]


def test_ordered_is_not_misled_by_large_coefficients(rng):
    x, y, z = rng.standard_normal((3, 50))
    assert select_columns(np.c_[x, x + 1e-6 * y, y, z], method="ordered").tolist() == [0, 1, 3]


def test_dummy_variable_trap():
    X = np.c_[np.ones(6), 5 * np.tile(np.eye(3), (2, 1))]
    fitted = CollinearitySelector(center=False).fit(X)
    assert fitted.indices_.tolist() == [0, 1, 2]
    assert fitted.dependencies_ == {3: pytest.approx({0: 5, 1: -1, 2: -1})}

    centred = CollinearitySelector().fit(X)
    assert centred.dependencies_ == {0: {}, 3: pytest.approx({1: -1, 2: -1})}
    assert centred.intercepts_ == pytest.approx({0: 1, 3: 5})


@pytest.mark.parametrize("m", [200, 50_000])
@pytest.mark.parametrize("precision", ["float32", "float64"])
def test_no_pair_is_correlated(m, precision, rng):
    X = gaussian(rng, m, 4, precision)
    fitted = CollinearitySelector().fit(np.c_[X, X.sum(axis=1)])
    assert fitted.dependencies_ == {4: pytest.approx(dict.fromkeys(range(4), 1), rel=1e-4)}


def test_dependencies_by_name_and_in_input_units(rng):
    X = pd.DataFrame(gaussian(rng, 80, 3) * [1e6, 10, 1e-6], columns=["mass", "celsius", "dose"])
    X.insert(2, "fahrenheit", 1.8 * X.celsius + 32)
    X["index"] = 2e-6 * X.mass - 3e6 * X.dose
    fitted = CollinearitySelector().fit(X)
    assert fitted.get_feature_names_out().tolist() == ["mass", "celsius", "dose"]
    assert fitted.dependencies_ == {
        "fahrenheit": pytest.approx({"celsius": 1.8}),
        "index": pytest.approx({"mass": 2e-6, "dose": -3e6}),
    }
    assert fitted.intercepts_["fahrenheit"] == pytest.approx(32)
    preferred = CollinearitySelector(include=["fahrenheit"]).fit(X)
    assert preferred.dependencies_["celsius"] == pytest.approx({"fahrenheit": 1 / 1.8})


def test_rtol_sets_what_counts_as_dependent(rng):
    x, y = rng.standard_normal((2, 100))
    X = np.c_[x, x + 1e-5 * y]
    assert CollinearitySelector().fit(X).support_.all()
    assert not CollinearitySelector(rtol=1e-3).fit(X).support_.all()
    assert not CollinearitySelector().fit(X.astype("f4")).support_.all()


@pytest.mark.parametrize("shape", [(60, 8), (8, 20)])
@pytest.mark.parametrize("fit_intercept", [True, False])
@pytest.mark.parametrize("n_targets", [(), (1,), (3,)])
@pytest.mark.parametrize("weighted", [False, True])
def test_regression_equals_linear_regression(shape, fit_intercept, n_targets, weighted, rng):
    X, y = gaussian(rng, *shape) + 1, rng.standard_normal((shape[0], *n_targets))
    X[:, 3] = X[:, 0] - X[:, 1]
    weights = rng.random(shape[0]) if weighted else None
    ours = RRQRRegression(fit_intercept=fit_intercept).fit(X, y, weights)
    theirs = LinearRegression(fit_intercept=fit_intercept).fit(X, y, weights)
    assert ours.rank_ == theirs.rank_
    assert ours.coef_.shape == theirs.coef_.shape
    assert_allclose(ours.coef_, theirs.coef_, atol=1e-10)
    assert_allclose(ours.intercept_, theirs.intercept_, atol=1e-10)
    basic = RRQRRegression(fit_intercept=fit_intercept, solution="basic").fit(X, y, weights)
    assert np.count_nonzero(basic.coef_) == ours.rank_ * y[0].size
    assert_allclose(basic.predict(X), theirs.predict(X), atol=1e-10)


@pytest.mark.parametrize("offsets", [[0, 1e3], [1e3, 0], [1e8, -5]])
@pytest.mark.parametrize("weights", [None, 3.0])
def test_shifted_copy(offsets, weights):
    X, y = np.arange(7.0)[:, None] / 10 + offsets, np.arange(7.0) ** 2
    fitted = RRQRRegression().fit(X, y, weights)
    assert fitted.rank_ == 1
    assert fitted.coef_.sum() == pytest.approx(60)


@pytest.mark.parametrize("weights", [[1, -1], [0, 0], [1, np.nan], [1, 2, 3]])
def test_bad_weights(weights):
    with pytest.raises(ValueError, match="sample_weight"):
        RRQRRegression().fit(np.eye(2), [1, 2], weights)


@pytest.mark.parametrize("unit", [1, 1e-12, 1e150])
def test_non_negative_regression(rng, unit):
    X, Y, weights = rng.standard_normal((80, 8)) + 3, rng.standard_normal((80, 2)), rng.random(80)
    expected = LinearRegression(positive=True).fit(X, Y, weights)
    model = RRQRRegression(positive=True).fit(X * unit, Y, weights)
    assert_allclose(model.coef_ * unit, expected.coef_, atol=1e-12)
    assert_allclose(model.intercept_, expected.intercept_)

    redundant = np.c_[X, X[:, :4] + X[:, 4:], np.full(80, 0.1)] * unit
    model.fit(redundant, Y, weights)
    assert (model.rank_, model.coef_.min()) == (8, 0)
    assert_allclose(model.predict(redundant), expected.predict(X), atol=1e-10)
