"""TableSelector beside other selectors on a generated table; with --scale, on large ones.

Peers that are not installed are left out: pip install lightgbm mrmr-selection Boruta
"""

import argparse
import contextlib
import time
import tracemalloc

import numpy as np
import pandas as pd
from sklearn.ensemble import HistGradientBoostingRegressor, RandomForestRegressor
from sklearn.feature_selection import mutual_info_regression

from skcolsel import TableSelector

K = 6


def make_table(m, n):
    """Six columns matter. Two have near copies, a tenth are categories, and the rest are noise."""
    rng = np.random.default_rng(0)
    X = {f"x{j}": rng.standard_normal(m) for j in range(n - n // 10)}
    X |= {f"c{j}": pd.Categorical(rng.integers(3 + 9 * j, size=m)) for j in range(n // 10)}
    for j in 0, 1:
        X[f"x{j + 5}"] = X[f"x{j}"] + rng.normal(0, 0.1, m)
    y = 2 * X["x0"] + 2 * np.cos(2 * X["x1"]) + np.sign(X["x2"] * X["x3"]) + abs(X["x4"])
    return pd.DataFrame(X, copy=False), y + (X["c0"] == 1) + rng.standard_normal(m)


def best(scores):
    return np.argsort(-np.asarray(scores), kind="stable")[:K]


def lightgbm(X, y):
    from lightgbm import LGBMRegressor

    return best(LGBMRegressor(importance_type="gain", verbose=-1).fit(X, y).feature_importances_)


def forest():
    return RandomForestRegressor(50, min_samples_leaf=5, max_features=0.33, random_state=0)


def mrmr(X, y):
    from mrmr import mrmr_regression

    names = mrmr_regression(X.astype(float), pd.Series(y), K, n_jobs=1, show_progress=False)
    return X.columns.get_indexer(names)


def boruta(X, y):
    from boruta import BorutaPy

    model = BorutaPy(forest().set_params(max_depth=5), 50, max_iter=10, random_state=0)
    return best(-model.fit(X.to_numpy(float), y).ranking_)


PICKERS = {
    "TableSelector": lambda X, y: TableSelector(K).fit(X, y).indices_,
    "LightGBM": lightgbm,
    "forest": lambda X, y: best(forest().fit(X, y).feature_importances_),
    "mutual information": lambda X, y: best(mutual_info_regression(X, y, random_state=0)),
    "mRMR": mrmr,
    "Boruta": boruta,
}


def compare(m=3000):
    X, y = make_table(2 * m, 40)
    for name, pick in PICKERS.items():
        with contextlib.suppress(ImportError):
            pick(X[:100], y[:100])  # so that imports are not timed
            started = time.perf_counter()
            kept = X.iloc[:, pick(X[:m], y[:m])]
            seconds = time.perf_counter() - started
            score = HistGradientBoostingRegressor().fit(kept[:m], y[:m]).score(kept[m:], y[m:])
            print(f"{name:20}{seconds:7.2f} s, held-out R2 {score:.2f}")


def scale():
    def measure(X, y, note=""):
        started = time.perf_counter()
        TableSelector(10).fit(X, y)
        seconds = time.perf_counter() - started
        tracemalloc.start()
        TableSelector(10).fit(X, y)
        peak = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        print(f"{X.shape[0]:,} x {X.shape[1]:,}{note}: {seconds:.2f} s, {peak:.0f} MB")

    for m in 20_000, 200_000, 1_000_000:
        measure(*make_table(m, 100))
    rng = np.random.default_rng(0)
    for n in 5000, 50_000:
        X = rng.standard_normal((500, n))
        measure(X, X[:, 0] + abs(X[:, 1]) + rng.standard_normal(500))
    X = rng.standard_normal((20_000, 100))
    for k in 200, 2000:
        slopes = rng.standard_normal((5, k))
        measure(
            X, [f"c{np.argmax(x[:5] @ slopes + rng.gumbel(size=k))}" for x in X], f", {k} classes"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", action="store_true")
    (scale if parser.parse_args().scale else compare)()
