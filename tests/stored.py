"""One of everything that users can store. Run this file to add a release's pickles."""

import pickle
from pathlib import Path

import numpy as np
from sklearn.base import BaseEstimator

import skcolsel
from skcolsel import linalg

FOLDER = Path(__file__).parent / "pickles"


def outputs(value, X):
    """What a user would read from an estimator or a result."""
    found = {name: getattr(value, name) for name in dir(value) if is_public_data(value, name)}
    for name in ("transform", "predict"):
        if hasattr(value, name):
            found[name] = getattr(value, name)(X)
    if hasattr(value, "to_dense"):
        found["to_dense"] = value.to_dense()
    return found


def is_public_data(value, name):
    return not name.startswith("_") and not callable(getattr(value, name))


def everything(X):
    exported = [getattr(skcolsel, name) for name in skcolsel.__all__]
    estimators = [c() for c in exported if isinstance(c, type) and issubclass(c, BaseEstimator)]
    estimators += [
        skcolsel.SpectralClusteringCPQR(rank=5, gamma=0.1),
        skcolsel.SpectralClusteringCPQR(affinity="nearest_neighbors", n_neighbors=4),
    ]
    for estimator in estimators:
        small = {"n_clusters": 2, "n_components": 3, "random_state": 0}
        estimator.set_params(**{k: v for k, v in small.items() if k in estimator.get_params()})
        yield estimator.fit(X, X[:, 0])
    yield skcolsel.CCEQRSelector(2, center=True).partial_fit(X[:6])
    yield from (
        f(X, 2) for f in (linalg.pivoted_qr, linalg.interpolative, linalg.cur, linalg.cross)
    )
    yield from (linalg.tuxv(X, 2), linalg.tucker(X.reshape(3, 4, 5), 2), linalg.lstsq(X, X[:, 0]))
    yield from (linalg.assess(X, [0, 1]), linalg.scdm(np.linalg.qr(X)[0]))


if __name__ == "__main__":
    X = np.random.default_rng(0).standard_normal((12, 5))
    X[:, 4] = X[:, 0] + X[:, 1]
    entries = [(pickle.dumps(value, 4), outputs(value, X)) for value in everything(X)]
    with (FOLDER / f"{skcolsel.__version__}.pkl").open("xb") as file:
        pickle.dump((X, entries), file, 4)
