"""What a release offers and what its users can store. Run this file to record a release."""

import inspect
import json
import pickle
from pathlib import Path

import numpy as np
import scipy.sparse
from sklearn.base import BaseEstimator

import skcolsel
from skcolsel import linalg
from skcolsel._selection.table import METHODS

FOLDER = Path(__file__).parent / "releases"
PACKAGES = [skcolsel] + [
    package
    for name, package in sorted(vars(skcolsel).items())
    if inspect.ismodule(package) and not name.startswith("_")
]


def outputs(value, X, unasked=()):
    """What a user would read from an estimator or a result."""
    found = {name: getattr(value, name) for name in dir(value) if is_public_data(value, name)}
    for name in ("transform", "predict"):
        if hasattr(value, name):
            found[name] = getattr(value, name)(X)
    for name in ("to_dense", "report"):
        if hasattr(value, name) and name not in unasked:
            found[name] = getattr(value, name)()
    return {name: x.toarray() if scipy.sparse.issparse(x) else x for name, x in found.items()}


def is_public_data(value, name):
    return not name.startswith("_") and not callable(getattr(value, name, len))


def everything(X):
    exported = [getattr(skcolsel, name) for name in skcolsel.__all__]
    estimators = [c() for c in exported if isinstance(c, type) and issubclass(c, BaseEstimator)]
    estimators += [
        skcolsel.SpectralClusteringCPQR(rank=5, gamma=0.1),
        skcolsel.SpectralClusteringCPQR(affinity="nearest_neighbors", n_neighbors=4),
        skcolsel.SpectralClusteringCPQR(affinity="auto"),
        skcolsel.SpectralClusteringCPQR(gamma="scale", assign_labels="kmeans"),
        skcolsel.SpectralClusteringCPQR(affinity="auto", metric="cosine"),
        skcolsel.SpectralClusteringCPQR(
            affinity="nearest_neighbors", n_neighbors=4, neighbor_search="approximate"
        ),
        skcolsel.TUXV(algorithm="krylov"),
        skcolsel.SensorPlacement(3, n_modes="auto"),
        skcolsel.CollinearitySelector(max_vif=1.2),
        skcolsel.SupervisedSelector(2, groups=list("aabcd"), mixing=0.5),
        skcolsel.SensorPlacement(3, costs=np.arange(5) / 10),
    ]
    for estimator in estimators:
        small = {"n_clusters": 2, "n_components": 3, "random_state": 0}
        estimator.set_params(**{k: v for k, v in small.items() if k in estimator.get_params()})
        yield estimator.fit(X, X[:, 0])
    yield skcolsel.SupervisedSelector(2).fit(X, np.where(X[:, 0] > 0, "yes", "no"))
    yield skcolsel.TableSelector(2).fit(X, np.where(X[:, 0] > 0, "yes", "no"))
    yield skcolsel.CCEQRSelector(2, center=True).partial_fit(X[:6])
    yield skcolsel.CCEQRSelector(2, missing_values="mean").partial_fit(X[:6])
    yield skcolsel.RRQRRegression().partial_fit(X[:6], X[:6, 0])
    yield linalg.cross(lambda rows, columns: X[rows][:, columns], 2, shape=X.shape, random_state=0)
    yield from (
        f(X, 2) for f in (linalg.pivoted_qr, linalg.interpolative, linalg.cur, linalg.cross)
    )
    yield from (linalg.tuxv(X, 2), linalg.tucker(X.reshape(3, 4, 5), 2), linalg.lstsq(X, X[:, 0]))
    yield from (linalg.assess(X, [0, 1]), linalg.scdm(np.linalg.qr(X)[0]))


def public_objects():
    """Every exported class and function, by its full public name."""
    return {
        f"{package.__name__}.{name}": getattr(package, name)
        for package in PACKAGES
        for name in package.__all__
        if callable(getattr(package, name))
    }


def parameters(function):
    """Each parameter in order, as "name kind" or "name kind default"."""
    return [
        f"{p.name} {p.kind.name}" + ("" if p.default is p.empty else f" {p.default!r}")
        for p in inspect.signature(function).parameters.values()
    ]


def signatures():
    """Of the public objects, the methods that this library gives them, and the options."""
    found = {f"method={name}": parameters(method) for name, method in METHODS.items()}
    for path, value in public_objects().items():
        is_warning = isinstance(value, type) and issubclass(value, Warning)
        found[path] = [] if is_warning else parameters(value)
        if isinstance(value, type) and path.count(".") > 1:
            for name, member in inspect.getmembers(value, callable):
                if not name.startswith("_") and is_ours(member):
                    found[f"{path}.{name}"] = parameters(member)
    return found


def is_ours(member):
    return getattr(member, "__module__", "").startswith("skcolsel")


def attributes(X):
    """The public attributes of each fitted estimator and each result."""
    return {
        type(value).__name__: [name for name in dir(value) if is_public_data(value, name)]
        for value in everything(X)
    }


def displays():
    return [
        skcolsel.plotting.ErrorCurveDisplay([1, 0.5], [1, 0.25], name="curve"),
        skcolsel.plotting.SelectionMapDisplay([3], (2, 2), background=[1, 2, 3, 4]),
        skcolsel.plotting.ClusterSpectrumDisplay([1, 0.5], [[0, 0], [1, 1]], [0, 1], [0, 1]),
        skcolsel.plotting.SelectionPathDisplay(["a", "b"], [0.5, 0.25]),
    ]


def raw_table():
    """Columns of every kind, as a dict so that no frame is pickled; and a y that pairs two."""
    rng = np.random.default_rng(0)
    columns = {
        "size": np.where(rng.random(300) < 0.1, np.nan, rng.random(300)),
        "colour": rng.choice(["red", "green", "blue"], 300),
        "day": np.datetime64("2020-01-01") + rng.integers(700, size=300),
        "is_new": rng.random(300) < 0.5,
    }
    y = np.nan_to_num(columns["size"]) * (columns["colour"] == "red") + 0.3 * columns["is_new"]
    return columns, y + 0.1 * rng.standard_normal(300)


def on_a_raw_table():
    """A TableSelector that was fitted on a frame, pickled, with its score and its report."""
    import pandas as pd

    columns, y = raw_table()
    selector = skcolsel.TableSelector().fit(frame := pd.DataFrame(columns), y)
    return pickle.dumps(selector, 4), selector.score(frame, y), selector.report().to_dict("list")


def sample():
    X = np.random.default_rng(0).standard_normal((12, 5))
    X[:, 4] = X[:, 0] + X[:, 1]
    return X


def record(suffix, content):
    """A file that exists belongs to a release, and is never written again."""
    path = FOLDER / f"{skcolsel.__version__}{suffix}"
    if not path.exists():
        path.write_bytes(content)


if __name__ == "__main__":
    from stored_frames import recording

    record(".frames.pickle", pickle.dumps(recording(), 4))
    X = sample()
    entries = [(pickle.dumps(value, 4), outputs(value, X)) for value in everything(X)]
    record(".pkl", pickle.dumps((X, entries), 4))
    # Functions are stored by name, as inside a FunctionTransformer.
    record(".names.pickle", pickle.dumps((public_objects(), displays()), 4))
    record(".table.pickle", pickle.dumps((*raw_table(), *on_a_raw_table()), 4))
    interface = {"signatures": signatures(), "attributes": attributes(X)}
    record(".json", json.dumps(interface, indent=1).encode() + b"\n")
