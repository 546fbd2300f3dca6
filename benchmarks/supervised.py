"""SupervisedSelector beside its peers: python benchmarks/supervised.py [STUDY ...].

Needs fastcan and abess. `tables` reads the folder named by SKCOLSEL_DATA.
"""

import sys
import time
import warnings

import abess
import numpy as np
from fastcan import FastCan
from quality import files
from sklearn.datasets import load_digits
from sklearn.feature_selection import SelectKBest, SequentialFeatureSelector
from sklearn.linear_model import (
    LogisticRegression,
    OrthogonalMatchingPursuit,
    RidgeClassifier,
)
from sklearn.model_selection import StratifiedKFold
from sklearn.preprocessing import StandardScaler
from timing import fastest

from skcolsel import SupervisedSelector, SupervisedSelectorCV, datasets


def indicators(y):
    return (y[:, None] == np.unique(y)[1:]) * 1.0


def by_abess(X, y, k, kind=None):
    """With its classifiers, unless another kind of model is named."""
    if kind is None:
        classes, y = np.unique(y, return_inverse=True)
        kind = abess.LogisticRegression if len(classes) == 2 else abess.MultinomialRegression
    slopes = kind(support_size=[k]).fit(X, y).coef_
    return np.flatnonzero(slopes.reshape(X.shape[1], -1).any(axis=1))


def by_pursuit(X, Y, k):
    """It takes one target at a time, so the largest coefficients over all targets are kept."""
    slopes = OrthogonalMatchingPursuit(n_nonzero_coefs=k).fit(X, Y).coef_
    return np.argsort(-abs(np.atleast_2d(slopes)).sum(axis=0))[:k]


def by_sequence(X, y, k):
    return (
        SequentialFeatureSelector(RidgeClassifier(), n_features_to_select=k, cv=3)
        .fit(X, y)
        .get_support()
    )


PICKERS = {
    "ours": lambda X, y, k: SupervisedSelector(k).fit(X, y).indices_,
    "ours, plain": lambda X, y, k: SupervisedSelector(k, alpha=0, max_sweeps=0).fit(X, y).indices_,
    "fastcan": lambda X, y, k: FastCan(k, verbose=0).fit(X, indicators(y)).indices_,
    "abess": by_abess,
    "OMP": lambda X, y, k: by_pursuit(X, indicators(y), k),
    "SelectKBest": lambda X, y, k: SelectKBest(k=k).fit(X, y).get_support(),
}


def held_out(pickers, X, y, k, n_folds):
    """For each picker, its median milliseconds and the mean accuracy of a logistic regression."""
    results = {name: [] for name in pickers}
    for train, test in list(StratifiedKFold(5, shuffle=True, random_state=0).split(X, y))[:n_folds]:
        Z = StandardScaler().fit(X[train]).transform(X)[:, np.ptp(X[train], axis=0) > 0]
        training = Z[train]
        for name, pick in pickers.items():
            time.sleep(0.15)
            started = time.perf_counter()
            columns = pick(training, y[train], k)
            elapsed = time.perf_counter() - started
            model = LogisticRegression(max_iter=300).fit(training[:, columns], y[train])
            results[name].append((1e3 * elapsed, model.score(Z[test][:, columns], y[test])))
    return np.array([(np.median(r, axis=0)[0], np.mean(r, axis=0)[1]) for r in results.values()])


def show(label, names, results):
    print(
        f"{label:12}",
        "; ".join(
            f"{n} {ms:,.0f} ms {score:.3f}" for n, (ms, score) in zip(names, results, strict=True)
        ),
        flush=True,
    )


def on_real_tables(pickers):
    """`held_out` for twenty features: the geometric mean of the times, and the mean accuracy."""
    results = []
    for path in files("features"):
        with np.load(path) as arrays:
            results.append(held_out(pickers, arrays["X"].astype(float), arrays["y"].ravel(), 20, 5))
        show(path.stem, pickers, results[-1])
    times, scores = np.transpose(results, (2, 0, 1))
    return np.c_[np.exp(np.log(times).mean(axis=0)), scores.mean(axis=0)]


def digits():
    """SequentialFeatureSelector would take hours on the wider tables."""
    pickers = PICKERS | {"SequentialFeatureSelector": by_sequence}
    show("digits, 10", pickers, held_out(pickers, *load_digits(return_X_y=True), 10, 2))


def tables():
    if files("features"):
        show("mean", PICKERS, on_real_tables(PICKERS))


def correlated(rng, kind, m, n):
    """Unit variances, of which a tenth is each feature's own."""
    X = rng.standard_normal((m, n))
    if kind == "chain":
        for j in range(1, n):
            X[:, j] = 0.95 * X[:, j - 1] + 0.1**0.5 * X[:, j]
        return X
    loadings = np.ones((1, n)) if kind == "one factor" else rng.standard_normal((10, n)) / 10**0.5
    return 0.9**0.5 * rng.standard_normal((m, len(loadings))) @ loadings + 0.1**0.5 * X


def recovery(m=500, n=100, k=5, n_trials=40):
    """How often the true features are found exactly, where they explain four fifths of y."""
    rng = np.random.default_rng(0)
    for kind in ("chain", "one factor", "ten factors"):
        hits = []
        for _ in range(n_trials):
            X, support = correlated(rng, kind, m, n), rng.choice(n, k, replace=False)
            signal = X[:, support] @ (rng.choice([-1, 1], k) * rng.uniform(1, 2, k))
            y = signal + 0.5 * signal.std() * rng.standard_normal(m)
            X = StandardScaler().fit_transform(X)
            found = (
                SupervisedSelector(k).fit(X, y).indices_,
                by_abess(X, y, k, abess.LinearRegression),
                by_pursuit(X, y, k),
                SupervisedSelectorCV(2 * k).fit(X, y).indices_,
            )
            hits.append([set(columns) == set(support) for columns in found])
        print(
            kind,
            "ours {:.0%}, abess {:.0%}, OMP {:.0%}; ours, not told k, {:.0%}".format(
                *np.mean(hits, axis=0)
            ),
            flush=True,
        )


def growth():
    """Microseconds for each column, for 20 picks from 100 samples."""
    table = datasets.make_factor_table(100, 1_000_000, random_state=0)
    y = table[:, :10].sum(axis=1) + np.random.default_rng(0).standard_normal(100)
    for options in ({"alpha": 0, "max_sweeps": 0}, {}):
        times = []
        for n in (10_000, 100_000, 1_000_000):
            X = np.asfortranarray(table[:, :n])
            times.append(
                f"{fastest(lambda: SupervisedSelector(20, **options).fit(X, y), 2) / n * 1e6:.1f}"
            )
        print(options or "defaults", ", ".join(times))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for study in (digits, tables, recovery, growth):
        if study.__name__ in (sys.argv[1:] or [study.__name__]):
            study()
