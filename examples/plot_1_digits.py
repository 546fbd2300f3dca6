"""
Pixels of handwritten digits
============================

A grid search chooses the selection method and the number of pixels in a pipeline. These selectors
never see the labels. They are then compared with PCA (which needs all 64 pixels at prediction
time), with ``SelectKBest`` (which uses the labels), and with random pixels.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_digits
from sklearn.decomposition import PCA
from sklearn.feature_selection import SelectKBest, VarianceThreshold
from sklearn.model_selection import GridSearchCV, train_test_split
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.svm import SVC

from skcolsel import CCEQRSelector, ColumnSubsetSelector, FrobeniusSelector
from skcolsel.plotting import ErrorCurveDisplay, SelectionMapDisplay

X, X_test, y, y_test = train_test_split(*load_digits(return_X_y=True), random_state=0)

pipeline = Pipeline([("select", ColumnSubsetSelector(center=True)), ("classify", SVC())])
grid = {"select__method": ["cceqr", "frobenius"], "select__n_features_to_select": [8, 16, 24]}
search = GridSearchCV(pipeline, grid, cv=3).fit(X, y)
print(search.best_params_, f"test accuracy {search.score(X_test, y_test):.3f}")

selector = search.best_estimator_["select"]
_, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
SelectionMapDisplay.from_estimator(selector, (8, 8), background=X.mean(axis=0), ax=left, s=200)
ErrorCurveDisplay.from_estimator(selector, X, ax=right)

# %%
# Accuracy with the same number of features
# -----------------------------------------
# PCA is the most accurate with few features, as its components mix all pixels. Among the methods
# that keep actual pixels, the two skcolsel selectors do at least as well as ``SelectKBest`` here,
# and all three beat random pixels.


def accuracy(*steps):
    return make_pipeline(*steps, SVC()).fit(X, y).score(X_test, y_test)


rng, sizes = np.random.default_rng(0), [4, 8, 12, 16, 24, 32]
methods = {
    "CCEQRSelector": lambda k: accuracy(CCEQRSelector(k, center=True)),
    "FrobeniusSelector": lambda k: accuracy(FrobeniusSelector(k, center=True)),
    "SelectKBest": lambda k: accuracy(VarianceThreshold(), SelectKBest(k=k)),
    "PCA": lambda k: accuracy(PCA(k)),
    "random, mean of 5": lambda k: np.mean(
        [accuracy(CCEQRSelector(k, include=rng.choice(64, k, replace=False))) for _ in range(5)]
    ),
}
_, ax = plt.subplots(layout="constrained")
print(f"{'':18}", *(f"{k:5}" for k in sizes))
for name, measure in methods.items():
    scores = [measure(k) for k in sizes]
    print(f"{name:18}", *(f"{score:.3f}" for score in scores))
    ax.plot(sizes, scores, "o-", label=name)
ax.set(xlabel="Number of features", ylabel="Test accuracy")
ax.legend()
plt.show()
