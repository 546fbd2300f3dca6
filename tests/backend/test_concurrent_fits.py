"""Threads that share their input, or a fitted estimator, get what one thread gets.

The kernels declare that they need no GIL, and `make test-free-threaded` runs this without one.
"""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_equal
from sklearn.base import BaseEstimator, clone
from sklearn.utils import get_tags
from support import gaussian

import skcolsel

N_THREADS, N_ROUNDS = 4, 3
EXPORTED = [getattr(skcolsel, name) for name in skcolsel.__all__]
ESTIMATORS = [c() for c in EXPORTED if isinstance(c, type) and issubclass(c, BaseEstimator)]
ESTIMATORS.append(skcolsel.SpectralClusteringCPQR(affinity="auto"))
SETTINGS = {
    "random_state": 0,
    "gamma": 0.001,
    "n_clusters": 3,
    "n_components": 5,
    "max_features": 5,
}
SETTINGS |= {"n_features_to_select": 5, "n_samples_to_select": 5, "n_sensors": 5}


def at_once(call):
    barrier = threading.Barrier(N_THREADS)

    def run(_):
        barrier.wait(60)
        return [call() for _ in range(N_ROUNDS)]

    with ThreadPoolExecutor(N_THREADS) as pool:
        return [result for results in pool.map(run, range(N_THREADS)) for result in results]


def output(estimator, X):
    names = (name for name in ("predict", "transform") if hasattr(estimator, name))
    found = getattr(estimator, name)(X) if (name := next(names, None)) else estimator.indices_
    return found.toarray() if scipy.sparse.issparse(found) else found


def sparse_if_taken(A, estimator):
    return scipy.sparse.csr_array(A) if get_tags(estimator).input_tags.sparse else A


@pytest.mark.parametrize("container", ["array", "sparse", "frame"])
@pytest.mark.parametrize("estimator", ESTIMATORS, ids=repr)
def test_fits_and_their_use(estimator, container, rng):
    A = gaussian(rng, 300, 120) + 3 * gaussian(rng, 3, 120)[np.arange(300) % 3]
    X = {"array": A, "sparse": sparse_if_taken(A, estimator), "frame": pd.DataFrame(A)}[container]
    y = A[:, :3].sum(axis=1) + rng.standard_normal(300)
    estimator = clone(estimator)
    estimator.set_params(**{k: v for k, v in SETTINGS.items() if k in estimator.get_params()})
    expected = output(clone(estimator).fit(X, y), X)
    shared = clone(estimator).fit(X, y)
    for found in at_once(lambda: (output(shared, X), output(clone(estimator).fit(X, y), X))):
        assert_allclose(found, [expected, expected], atol=1e-9)


def test_reading_text(rng):
    prices, towns = rng.lognormal(7, size=2000), rng.choice(["Ely", "rye", "Rye", None], 2000)
    days = pd.Timestamp("2020-01-01") + pd.to_timedelta(ages := rng.integers(900, size=2000), "D")
    columns = {"price": [f"${x:,.2f}" for x in prices], "town": towns}
    X = pd.DataFrame(columns | {"day": days.strftime("%d/%m/%Y")}, dtype=object)
    y = np.log(prices) + (towns == "Ely") + ages / 300 + rng.standard_normal(2000)

    def converted():
        return skcolsel.TableSelector(3, convert=True).fit(X, y).transform(X).to_dict("list")

    expected = converted()
    for found in at_once(converted):
        assert_equal(found, expected)
