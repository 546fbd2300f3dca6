"""Whole-number weights act as repeated rows, from every source and for every method."""

import dask.array as da
import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import clone
from support import gaussian, lapack_pivots, load_features, peak_bytes
from tables import SELECTORS

from skcolsel import CCEQRSelector, ColumnSubsetSelector
from skcolsel._selection.table import METHODS

STORES = {
    "rows": np.asarray,
    "columns": np.asfortranarray,
    "sparse": scipy.sparse.csr_array,
    "dask": lambda X: da.from_array(X, (len(X) // 3, X.shape[1] // 2)),
}


def table(rng, m, n):
    return (gaussian(rng, m, n) + 1) * rng.uniform(1, 2, n) * (rng.random((m, n)) < 0.6)


@pytest.mark.parametrize("store", STORES.values(), ids=STORES)
@pytest.mark.parametrize("shape", [(500, 6), (30, 1500)])
@pytest.mark.parametrize("selector", SELECTORS, ids=repr)
def test_weights_repeat_rows(selector, shape, store, rng):
    X, weights = table(rng, *shape), np.arange(shape[0]) % 3
    repeated = np.repeat(X, weights, axis=0)
    ours, expected = clone(selector).fit(store(X), None, weights), clone(selector).fit(repeated)
    assert_array_equal(ours.indices_, expected.indices_)
    assert_allclose(ours.residual_norms_, expected.residual_norms_)
    assert ours.score(store(X), None, weights) == pytest.approx(expected.score(repeated))


@pytest.mark.parametrize("method", METHODS)
def test_every_method_with_included_columns(method, rng):
    X, weights = table(rng, 45, 30), np.arange(45) % 3
    selector = ColumnSubsetSelector(
        6, method=method, center=True, scale=True, include=[4], exclude=[0], random_state=0
    )
    expected = clone(selector).fit(np.repeat(X, weights, axis=0))
    assert_array_equal(selector.fit(X, None, weights).indices_, expected.indices_)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("shape", [(100, 60_000), (60_000, 100)])
def test_any_weights_give_lapacks_pivots_without_a_copy(shape, order, rng):
    X, weights = np.asarray(table(rng, *shape), order=order), rng.lognormal(0, 2, shape[0])
    explicit = (X - np.average(X, axis=0, weights=weights)) * np.sqrt(weights)[:, None]
    selector = CCEQRSelector(20, center=True)
    assert peak_bytes(lambda: selector.fit(X, None, weights)) < X.nbytes / 4
    assert_array_equal(selector.indices_, lapack_pivots(explicit)[:20])


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("unit", [1e-60, 1, 1e60])
def test_only_the_ratios_of_weights_matter(unit, dtype, rng):
    X, weights = table(rng, 40, 2000).astype(dtype), rng.random(40)
    expected = CCEQRSelector(8, center=True).fit(X, None, weights)
    ours = clone(expected).fit(X, None, weights * unit)
    assert_array_equal(ours.indices_, expected.indices_)
    assert_allclose(ours.residual_norms_, expected.residual_norms_ * unit**0.5, rtol=1e-5)


def test_a_row_without_weight_has_no_say(rng):
    X = table(rng, 40, 12)
    X[1:, 2], X[0] = 0.1, 1e9
    weights = np.arange(40) > 0
    expected = CCEQRSelector(center=True, scale=True).fit(X[1:])
    assert_array_equal(clone(expected).fit(X, None, weights).indices_, expected.indices_)


def test_batches_and_missing_values_with_weights(rng):
    X, weights = table(rng, 90, 10), np.arange(90) % 3
    X[rng.random(X.shape) < 0.1] = np.nan
    expected = CCEQRSelector(4, center=True, missing_values="mean").fit(
        np.repeat(X, weights, axis=0)
    )
    batched = clone(expected)
    for part in np.split(np.arange(90), 9):
        batched.partial_fit(X[part], None, weights[part])
    for ours in (batched, clone(expected).fit(X, None, weights)):
        assert_array_equal(ours.indices_, expected.indices_)
        assert_allclose(ours.residual_norms_, expected.residual_norms_)


@pytest.mark.parametrize("name", ["colon", "ORL"])
def test_real_tables(name):
    X = load_features(name)
    weights = np.arange(len(X)) % 3
    expected = CCEQRSelector(30, center=True, scale=True).fit(np.repeat(X, weights, axis=0))
    assert_array_equal(clone(expected).fit(X, None, weights).indices_, expected.indices_)


@pytest.mark.parametrize("weights", [[1, -1, 1], [0, 0, 0], [1, np.nan, 1], [1, 1], [[1, 1, 1]]])
def test_bad_weights(weights):
    with pytest.raises(ValueError, match="sample_weight"):
        CCEQRSelector().fit(np.eye(3), None, weights)
