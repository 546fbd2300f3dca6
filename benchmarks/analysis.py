"""Tables as analysts have them: variance inflation, frames, weights and sparse dummies.

Needs pandas, polars and statsmodels.
"""

import numpy as np
import pandas as pd
import polars as pl
import scipy.sparse
from statsmodels.stats.outliers_influence import variance_inflation_factor
from timing import fastest

from skcolsel import CCEQRSelector, CollinearitySelector, RRQRRegression, datasets, linalg


def drop_one_loop(X, limit):
    kept = list(range(X.shape[1]))
    while True:
        design = np.column_stack([X[:, kept], np.ones(len(X))])
        factors = [variance_inflation_factor(design, j) for j in range(len(kept))]
        if max(factors) <= limit:
            return kept
        kept.pop(int(np.argmax(factors)))


def inflation(rng):
    """Ninety-five measurements, and five rounded totals of three each."""
    X = rng.standard_normal((5000, 100))
    X[:, 95:] = X[:, :15].reshape(-1, 5, 3).sum(axis=2).round(1)
    selector, kept = CollinearitySelector(max_vif=10), []
    ours = fastest(lambda: selector.fit(X))
    theirs = fastest(lambda: kept.extend(drop_one_loop(X, 10)), 1)
    agree = kept == selector.get_support(indices=True).tolist()
    print(f"max_vif: {ours:.3f} s, {theirs / ours:,.0f}x the statsmodels loop; {agree=}")


def frames(rng):
    """Milliseconds for 20 picks. A pandas frame holds one block, or one for each column."""
    for shape in (500, 20), (60, 2000), (5000, 100), (1400, 1000), (200_000, 200):
        X = np.asfortranarray(datasets.make_factor_table(*shape, random_state=0))
        columns = {f"x{j}": column.copy() for j, column in enumerate(X.T)}
        inputs = {
            "array": X,
            "one block": pd.DataFrame(X, columns=list(columns)),
            "many blocks": pd.DataFrame(columns, copy=False),
            "polars": pl.DataFrame(columns),
        }
        fit, weights = CCEQRSelector(20).fit, rng.random(len(X))
        times = {name: fastest(lambda: fit(data), 9, pause=0.02) for name, data in inputs.items()}
        times["weighted array"] = fastest(lambda: fit(X, None, weights), 9, pause=0.02)
        print(shape, ", ".join(f"{name} {1e3 * time:.1f}" for name, time in times.items()))


def dummies(rng):
    """Four variables of 100 levels."""
    m = 200_000
    levels = rng.integers(100, size=(m, 4)) + 100 * np.arange(4)
    X = scipy.sparse.csr_array((np.ones(4 * m), levels.ravel(), 4 * np.arange(m + 1)))
    y = rng.standard_normal(m)
    for name, call in {
        "matrix_rank": lambda: linalg.matrix_rank(X),
        "lstsq": lambda: linalg.lstsq(X, y),
        "RRQRRegression": lambda: RRQRRegression().fit(X, y),
        "CollinearitySelector": lambda: CollinearitySelector().fit(X),
    }.items():
        print(f"{name} on sparse dummies: {fastest(call, 3):.2f} s")


if __name__ == "__main__":
    for study in (frames, dummies, inflation):
        study(np.random.default_rng(0))
