import pickle

import dask
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.datasets import load_digits, load_wine
from sklearn.linear_model import RidgeClassifier
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from support import gaussian, lapack_pivots, projection_error, residual_history, standardized

from skcolsel import CCEQRSelector, ColumnSubsetSelector, RankWarning
from skcolsel.linalg import assess


def test_fitted_attributes(rng):
    X = gaussian(rng, 30, 50)
    fitted = CCEQRSelector(8).fit(X)
    assert_array_equal(fitted.indices_, lapack_pivots(X)[:8])
    assert_array_equal(np.flatnonzero(fitted.support_), np.sort(fitted.indices_))
    assert_allclose(fitted.residual_norms_, residual_history(X, fitted.indices_).max(axis=1)[:8])
    assert_array_equal(fitted.transform(X), X[:, fitted.support_])
    assert_allclose(CCEQRSelector(8).fit(X * 1e300).residual_norms_, fitted.residual_norms_ * 1e300)


@pytest.mark.parametrize(
    ("wanted", "count"), [(0.29, 29), (1.0, 100), (1e-9, 1), (1, 1), (None, 100)]
)
def test_count_or_fraction(wanted, count):
    assert CCEQRSelector(wanted).fit(np.eye(100)).support_.sum() == count


@pytest.mark.parametrize("wanted", [0, 5, 1.5, 0.0, "auto", True])
def test_bad_count(wanted):
    with pytest.raises((TypeError, ValueError), match="n_features_to_select"):
        CCEQRSelector(wanted).fit(np.eye(4))


def test_past_the_rank():
    with pytest.warns(RankWarning):
        fitted = CCEQRSelector(4).fit(np.repeat(np.eye(2), 3, axis=1))
    assert fitted.residual_norms_.tolist() == [1, 1, 0, 0]


@pytest.mark.parametrize(("center", "scale"), [(False, False), (True, False), (True, True)])
def test_score_is_the_share_spanned(center, scale, rng):
    X, unseen = gaussian(rng, 40, 25) + 2, gaussian(rng, 30, 25) * rng.random(25) + 1
    fitted = CCEQRSelector(6, center=center, scale=scale).fit(X)
    seen_as = standardized(unseen, center, scale)
    missed = projection_error(seen_as, fitted.indices_) / np.linalg.norm(seen_as)
    assert fitted.score(unseen) == pytest.approx(1 - missed**2)


def test_score_gives_nothing_for_dependent_columns():
    fitted = CCEQRSelector(2).fit(np.diag([3.0, 2, 1]))
    assert fitted.score([[1.0, 1, 0], [0, 0, 1], [0, 0, 1]]) == pytest.approx(0.5)


@pytest.mark.parametrize("library", [pd, pl])
def test_feature_names(library):
    wine = load_wine()
    X = library.DataFrame(dict(zip(wine.feature_names, wine.data.T, strict=True)))
    selector = CCEQRSelector(3, include=["hue", 0], exclude="proline")
    out = selector.set_output(transform=library.__name__).fit_transform(X)
    assert isinstance(out, library.DataFrame)
    assert list(out.columns) == ["alcohol", "magnesium", "hue"]
    assert selector.indices_.tolist() == [10, 0, 4]
    with pytest.raises(ValueError, match="include holds 'colour'"):
        CCEQRSelector(include=["colour"]).fit(X)
    with pytest.raises(ValueError, match="no column names"):
        CCEQRSelector(exclude=["hue"]).fit(wine.data)


def test_grid_search_with_and_without_labels():
    X, y = load_digits(return_X_y=True)
    grid = {"n_features_to_select": [5, 30], "method": ["cceqr", "geqp3"]}
    alone = GridSearchCV(ColumnSubsetSelector(), grid, cv=3, n_jobs=2, error_score="raise").fit(X)
    assert alone.best_params_["n_features_to_select"] == 30

    pipeline = make_pipeline(CCEQRSelector(center=True), RidgeClassifier())
    grid = {"cceqrselector__n_features_to_select": [5, 30]}
    assert GridSearchCV(pipeline, grid, cv=3, n_jobs=2).fit(X, y).best_score_ > 0.85


def test_pickles_hold_no_data(rng):
    X = gaussian(rng, 2000, 100)
    fitted = CCEQRSelector(10, center=True).fit(X)
    stored = pickle.dumps(fitted)
    assert len(stored) < 2000
    assert_array_equal(pickle.loads(stored).transform(X), fitted.transform(X))


@pytest.mark.parametrize("wrap", [np.asarray, pd.DataFrame, np.ndarray.tolist])
def test_complex_input_points_to_linalg(wrap):
    with pytest.raises(ValueError, match=r"skcolsel\.linalg"):
        CCEQRSelector().fit(wrap(np.eye(3) * 1j))


def test_masked_input_and_bad_options():
    with pytest.raises(ValueError, match="masked"):
        CCEQRSelector().fit(np.ma.masked_equal(np.eye(3), 1))
    with pytest.raises(TypeError, match="method_params"):
        ColumnSubsetSelector(method_params=[1]).fit(np.eye(3))
    with pytest.raises(ValueError, match="rho"):
        ColumnSubsetSelector(method_params={"rho": 2}).fit(np.eye(3))


def test_a_refused_fit_keeps_the_last_one():
    selector = CCEQRSelector(2).fit(np.eye(8))
    with pytest.raises(ValueError, match="NaN"):
        selector.fit(np.full((3, 5), np.nan))
    assert selector.transform(np.eye(8)).shape == (8, 2)


def test_dask_tells_fitted_selectors_apart():
    first, second = (CCEQRSelector(1).fit(np.diag(sizes)) for sizes in ([2.0, 1], [1.0, 2]))
    assert dask.base.tokenize(first) != dask.base.tokenize(second)
    assert dask.compute(second)[0].indices_.tolist() == [1]


def test_a_selected_column_counts_in_the_score_whatever_its_unit(rng):
    a, b = rng.standard_normal((2, 50))
    X = np.c_[1e9 * a, 1e-9 * b, 1e9 * b]
    assert CCEQRSelector(2, scale=True).fit(X).set_params(scale=False).score(X) == pytest.approx(1)
    assert assess(X, [0, 1]).error < 1e-14 * np.linalg.norm(X)
