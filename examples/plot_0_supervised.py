"""
Features that predict a target
==============================

Four selectors choose pixels of handwritten digits, and cross-validation measures the accuracy of a
classifier on those pixels. ``SelectKBest`` scores each pixel alone, so it picks neighbours that
carry the same information. ``SelectFromModel`` keeps the pixels with a model's largest
coefficients. That misleads too, because they were fitted along with pixels that are then dropped.
"""

import matplotlib.pyplot as plt
from sklearn.datasets import load_digits
from sklearn.feature_selection import RFE, SelectFromModel, SelectKBest, VarianceThreshold
from sklearn.linear_model import LogisticRegression, RidgeClassifier
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skcolsel import SupervisedSelector

X, y = load_digits(return_X_y=True)
counts = [2, 4, 7, 10, 15, 20]
selectors = {
    "SupervisedSelector": SupervisedSelector,
    "SelectKBest": lambda k: SelectKBest(k=k),
    "RFE": lambda k: RFE(RidgeClassifier(), n_features_to_select=k, step=4),
    "SelectFromModel": lambda k: SelectFromModel(RidgeClassifier(), threshold=0, max_features=k),
}


def accuracy(selector):
    steps = VarianceThreshold(), StandardScaler(), selector, LogisticRegression(tol=1e-2)
    return cross_val_score(make_pipeline(*steps), X, y, cv=3).mean()


for name, make in selectors.items():
    plt.plot(counts, [accuracy(make(k)) for k in counts], marker="o", label=name)
plt.xlabel("Pixels selected")
plt.ylabel("Held-out accuracy")
plt.legend()
plt.show()
