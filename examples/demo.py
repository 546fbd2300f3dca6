"""Select pixels of scikit-learn's digits in a pipeline, and time the selection beside SciPy."""

import timeit

import numpy as np
import scipy.linalg
from sklearn.datasets import load_digits
from sklearn.model_selection import train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC

from skcolsel import CCEQRSelector
from skcolsel.datasets import make_spectral_embedding
from skcolsel.linalg import select_columns

digits = load_digits()
X, X_test, y, y_test = train_test_split(digits.data, digits.target, random_state=0)
pipeline = make_pipeline(CCEQRSelector(20, center=True), SVC()).fit(X, y)

print("Chosen features:", *(digits.feature_names[j] for j in pipeline[0].indices_))
print(f"Test accuracy with 20 of 64 pixels: {pipeline.score(X_test, y_test):.3f}")
print(f"Test accuracy with all of them:     {SVC().fit(X, y).score(X_test, y_test):.3f}")


def compare(name, A, k):
    def ours():
        return select_columns(A, k)

    def theirs():
        return scipy.linalg.qr(A, mode="r", pivoting=True)[1][:k]

    our_time, their_time = (min(timeit.repeat(f, number=1, repeat=5)) for f in (ours, theirs))
    same = np.array_equal(ours(), theirs())
    print(
        f"{name}, {A.shape[0]} x {A.shape[1]}: skcolsel {1e3 * our_time:.1f} ms, "
        f"scipy.linalg.qr {1e3 * their_time:.1f} ms, same pivots: {same}"
    )


compare("Digits", X - X.mean(axis=0), 20)
compare("A spectral embedding", make_spectral_embedding(100_000, random_state=0), 20)
