"""Draws doc/overview.svg: time and error beside the peers, on data that scikit-learn ships.

Needs matplotlib and fastcan, and skmatter here or in the Python that PEER_PYTHON names.
"""

import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import scipy.linalg
from fastcan import FastCan
from placement import peer
from sklearn import cluster
from sklearn.datasets import load_digits, load_sample_image
from sklearn.feature_selection import RFE, SelectKBest
from sklearn.linear_model import LogisticRegression, RidgeClassifier
from sklearn.metrics import adjusted_rand_score
from sklearn.preprocessing import PolynomialFeatures, StandardScaler
from timing import fastest

import skcolsel


def timed(run):
    return fastest(run, 3), run()


def without_a_target():
    X, k = load_sample_image("china.jpg").reshape(427, -1).astype(float), 40
    theirs = peer("skmatter_samples", X=X.T, k=k, name="CUR")
    found = {
        "CCEQRSelector": timed(lambda: skcolsel.CCEQRSelector(k).fit(X).indices_),
        "FrobeniusSelector": timed(lambda: skcolsel.FrobeniusSelector(k).fit(X).indices_),
        "scipy qr": timed(lambda: scipy.linalg.qr(X, mode="r", pivoting=True)[1][:k]),
        "skmatter CUR": (theirs["seconds"], theirs["picks"]),
    }

    def error(columns):
        result = skcolsel.linalg.assess(X, columns)
        return result.error / result.optimal_error

    return "40 of a photograph's 1,920 columns", "Error over the SVD's", found, error


def with_a_target():
    X, y = load_digits(return_X_y=True)
    X = PolynomialFeatures(include_bias=False).fit_transform(X)
    X = StandardScaler().fit(X[::2]).transform(X)[:, X[::2].std(axis=0) > 0]
    selectors = {
        "SupervisedSelector": (skcolsel.SupervisedSelector(20), y),
        "SupervisedSelector alpha=0, max_sweeps=0": (
            skcolsel.SupervisedSelector(20, alpha=0, max_sweeps=0),
            y,
        ),
        "fastcan": (FastCan(20, verbose=0), np.eye(10)[y, 1:]),
        "SelectKBest": (SelectKBest(k=20), y),
        "RFE": (RFE(RidgeClassifier(), n_features_to_select=20, step=0.05), y),
    }
    found = {
        name: timed(lambda: selector.fit(X[::2], target[::2]).get_support())
        for name, (selector, target) in selectors.items()
    }

    def error(kept):
        model = LogisticRegression(max_iter=1000).fit(X[::2, kept], y[::2])
        return 1 - model.score(X[1::2, kept], y[1::2])

    return f"20 of {X.shape[1]:,} pixel products of digits", "Held-out error", found, error


def clusters():
    X, y = load_digits(return_X_y=True)
    models = {
        "SpectralClusteringCPQR": skcolsel.SpectralClusteringCPQR(10, affinity="auto"),
        "SpectralClustering": cluster.SpectralClustering(
            10, affinity="nearest_neighbors", random_state=0
        ),
        "KMeans": cluster.KMeans(10, random_state=0),
        "Ward": cluster.AgglomerativeClustering(10),
    }
    found = {name: timed(lambda: model.fit_predict(X)) for name, model in models.items()}
    return (
        "Ten clusters of digits",
        "1 - adjusted Rand index",
        found,
        lambda labels: 1 - adjusted_rand_score(y, labels),
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    plt.rcParams |= {"svg.fonttype": "none", "svg.hashsalt": "skcolsel"}
    figure, axes = plt.subplots(1, 3, figsize=(11, 3.9), layout="constrained")
    for ax, study in zip(axes, (without_a_target, with_a_target, clusters), strict=True):
        title, measure, found, error = study()
        for marker, (name, (seconds, result)) in zip("osD^v", found.items(), strict=False):
            colour, point = "C0" if hasattr(skcolsel, name.split()[0]) else "0.5", error(result)
            print(f"{name:42} {1e3 * seconds:7.1f} ms {point:.3f}")
            ax.plot(1e3 * seconds, point, marker, color=colour, label=name)
        ax.set(title=title, xlabel="Milliseconds", ylabel=measure, xscale="log", xlim=(2, 2e4))
        ax.margins(0.1)
        ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.25), frameon=False, fontsize=9)
    figure.savefig(
        Path(__file__).parents[1] / "doc/overview.svg", metadata={"Date": None}, bbox_inches="tight"
    )
