"""A report calls a column redundant only where that can be checked."""

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from numpy.testing import assert_allclose
from support import gaussian

from skcolsel import SupervisedSelector, SupervisedSelectorCV
from skcolsel._supervised import redundancy


@pytest.mark.parametrize("task", ["regression", "classification", "counts", "survival"])
@pytest.mark.parametrize("shape", [(300, 400), (9000, 20)])
@pytest.mark.parametrize("kind", [SupervisedSelector, SupervisedSelectorCV])
@pytest.mark.filterwarnings("ignore:.*still falling")
def test_a_copy_and_a_proxy_name_their_pick(kind, shape, task, rng):
    X, m = pd.DataFrame(gaussian(rng, *shape)).add_prefix("x"), shape[0]
    z = X.x0 + X.x1 + rng.standard_normal(m) / 4
    X = X.assign(x2=3 - 2 * X.x0, x3=X.x1 + 0.6 * X.x3, x4=X.x1 + 2 * X.x4, x5=X.x0, x6=1.0)
    others = {"classification": z > 0, "counts": np.round(np.exp(z / 2) * 5)}
    y = (others | {"survival": np.c_[np.ones(m), np.exp(z)]}).get(task, z)
    report = kind(2, task=task, exclude=["x5"]).fit(X, y).report()
    named = report.query("reason == 'redundant'")
    assert (named.feature.tolist(), named.redundant_with.tolist()) == (["x2", "x3"], ["x0", "x1"])
    assert_allclose(named.overlap, [1, X.x1.corr(X.x3) ** 2])
    assert (report.redundant_with != "").sum() == (report.overlap > 0).sum() == 2


@pytest.mark.parametrize("store", [np.asarray, scipy.sparse.csr_array])
def test_overlaps_follow_the_weights_in_every_block(store, rng, monkeypatch):
    monkeypatch.setattr(redundancy, "_PRODUCTS_AT_ONCE", 7)
    X, weights = gaussian(rng, 100, 60), rng.integers(1, 4, 100)
    X[:, 50:] = X[:, [3]] + X[:, 50:] / 3
    report = SupervisedSelector(1).fit(store(X), X[:, 3], weights).report()
    expected = np.corrcoef(np.repeat(X, weights, axis=0).T)[3] ** 2
    assert_allclose(report["overlap"], np.where(np.arange(60) < 50, 0, expected))


def test_a_correlated_column_that_would_still_help_is_only_weaker(rng):
    a, rest, noise = gaussian(rng, 3, 500)
    X = np.c_[a, a + rest / 2]
    report = SupervisedSelector(1).fit(X, 3 * a - X[:, 1] + noise / 4).report()
    assert report["reason"] == ["picked", "weaker"]


def test_chance_correlations_of_few_samples_name_nothing(rng):
    X = gaussian(rng, 12, 3000)
    selector = SupervisedSelector(3).fit(X, rng.standard_normal(12))
    assert (np.corrcoef(X.T)[selector.indices_] ** 2 > 0.5).sum() > 30
    assert "redundant" not in selector.report()["reason"]
