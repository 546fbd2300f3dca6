"""Draws doc/overview.svg: time and error beside the peers, on shipped or generated data.

Needs matplotlib, pandas, lightgbm and fastcan, and skmatter here or in the Python that PEER_PYTHON
names. All of ours have their defaults, but for affinity="auto".
"""

import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import raw_tables
import scipy.linalg
from fastcan import FastCan
from placement import peer
from sklearn import cluster
from sklearn.datasets import load_digits, load_sample_image
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.feature_selection import RFE, SelectKBest
from sklearn.linear_model import LogisticRegression, RidgeClassifier
from sklearn.metrics import adjusted_rand_score
from sklearn.model_selection import ShuffleSplit
from sklearn.preprocessing import PolynomialFeatures, StandardScaler
from timing import fastest

import skcolsel

# Each study returns its title, what its error is, and each method's seconds and error.


def timed(run, error):
    return fastest(run, 3), error(run())


def from_a_raw_table():
    (X, y), m = raw_tables.make_table(6000, 40), 3000

    def error(columns):
        kept = X.iloc[:, columns]
        model = HistGradientBoostingRegressor(random_state=0).fit(kept[:m], y[:m])
        return 1 - model.score(kept[m:], y[m:])

    found = {
        name: timed(lambda: raw_tables.PICKERS[name](X[:m], y[:m]), error)
        for name in ("TableSelector", "LightGBM", "forest")
    }
    return "6 of 40 columns of a generated frame", "Held-out 1 - R²", found


def for_a_linear_model():
    """One split's error is uncertain by about 0.01, so these are means over ten."""
    X, y = load_digits(return_X_y=True)
    X = PolynomialFeatures(include_bias=False).fit_transform(X)
    selectors = {
        "SupervisedSelector": (skcolsel.SupervisedSelector(20), y),
        "fastcan": (FastCan(20, verbose=0), np.eye(10)[y, 1:]),
        "SelectKBest": (SelectKBest(k=20), y),
        "RFE": (RFE(RidgeClassifier(), n_features_to_select=20, step=0.05), y),
    }
    results = {name: [] for name in selectors}
    for train, test in ShuffleSplit(10, test_size=0.5, random_state=0).split(X):
        Z = StandardScaler().fit(X[train]).transform(X)[:, X[train].std(axis=0) > 0]
        training = Z[train]
        for name, (selector, target) in selectors.items():
            seconds = fastest(lambda: selector.fit(training, target[train]), 1)
            kept = selector.transform(Z)
            model = LogisticRegression(max_iter=1000).fit(kept[train], y[train])
            results[name].append((seconds, 1 - model.score(kept[test], y[test])))
    found = {name: (np.min(x, axis=0)[0], np.mean(x, axis=0)[1]) for name, x in results.items()}
    return "20 of 1,800 pixel products, for a linear model", "Held-out error rate", found


def without_a_target():
    X, k = load_sample_image("china.jpg").reshape(427, -1).astype(float), 40
    theirs = peer("skmatter_samples", X=X.T, k=k, name="CUR")

    def error(columns):
        result = skcolsel.linalg.assess(X, columns)
        return result.error / result.optimal_error

    found = {
        "CCEQRSelector": timed(lambda: skcolsel.CCEQRSelector(k).fit(X).indices_, error),
        "FrobeniusSelector": timed(lambda: skcolsel.FrobeniusSelector(k).fit(X).indices_, error),
        "SciPy's qr": timed(lambda: scipy.linalg.qr(X, mode="r", pivoting=True)[1][:k], error),
        "scikit-matter": (theirs["seconds"], error(theirs["picks"])),
    }
    return "40 of a photograph's 1,920 columns", "Error over the SVD's", found


def clusters():
    X, y = load_digits(return_X_y=True)
    models = {
        "SpectralClusteringCPQR": skcolsel.SpectralClusteringCPQR(10, affinity="auto"),
        "SpectralClustering": cluster.SpectralClustering(
            10, affinity="nearest_neighbors", random_state=0
        ),
        "KMeans": cluster.KMeans(10, random_state=0),
    }
    found = {
        name: timed(lambda: model.fit_predict(X), lambda labels: 1 - adjusted_rand_score(y, labels))
        for name, model in models.items()
    }
    return "Ten clusters of digits", "1 - adjusted Rand index", found


def draw(ax, title, measure, found):
    """Our labels go below their points and the peers' above, so that they do not collide."""
    for name, (seconds, error) in found.items():
        print(f"{name:24}{1e3 * seconds:8.1f} ms {error:.3f}")
        is_ours = hasattr(skcolsel, name)
        colour = "#0b62c4" if is_ours else "0.4"
        ax.plot(seconds, error, "o", color=colour, markersize=11 if is_ours else 7)
        style = {"color": colour, "weight": "bold" if is_ours else None, "ha": "center"}
        offset = 0, -18 if is_ours else 6
        ax.annotate(name, (seconds, error), offset, textcoords="offset points", **style)
    ax.set(ylabel=measure, xscale="log", xlim=(0.0002, 10))
    ax.set_title(title, loc="left")
    ax.set_xticks([0.001, 0.01, 0.1, 1], ["1 ms", "10 ms", "0.1 s", "1 s"])
    ax.minorticks_off()
    ax.locator_params("y", nbins=3)
    ax.margins(y=0.25)
    ax.spines[["top", "right"]].set_visible(False)


def picture(studies):
    plt.rcParams |= {"svg.fonttype": "none", "svg.hashsalt": "skcolsel"}
    figure, axes = plt.subplots(2, 2, figsize=(9, 5.6), layout="constrained")
    for ax, study in zip(axes.flat, studies, strict=True):
        draw(ax, *study)
    figure.suptitle("skcolsel is blue. Left is faster, and lower is better.", weight="bold")
    return figure


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    studies = from_a_raw_table(), for_a_linear_model(), without_a_target(), clusters()
    picture(studies).savefig(
        Path(__file__).parents[1] / "doc/overview.svg", metadata={"Date": None}
    )
