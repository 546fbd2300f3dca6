"""
Spectral clustering, with prediction
====================================

Fifty thousand points, whose full affinity would take 20 GB. Stars mark each cluster's
representative, and the shading is the prediction for new points near the data.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import make_moons
from sklearn.metrics import adjusted_rand_score

from skcolsel import SpectralClusteringCPQR

X, y = make_moons(50_000, noise=0.06, random_state=0)
model = SpectralClusteringCPQR(2, gamma=40, random_state=0).fit(X)
print(f"{model.rank_} landmarks, adjusted Rand index {adjusted_rand_score(y, model.labels_):.3f}")

grid = np.meshgrid(np.linspace(-1.3, 2.3, 180), np.linspace(-0.8, 1.3, 105))
predicted = model.predict(np.stack(grid, axis=-1).reshape(-1, 2)).reshape(grid[0].shape)
_, ax = plt.subplots(layout="constrained")
ax.pcolormesh(*grid, predicted, cmap="coolwarm", alpha=0.15)
ax.scatter(*X[::10].T, c=model.labels_[::10], s=2, cmap="coolwarm")
ax.scatter(*X[model.representatives_].T, marker="*", s=300, color="gold", edgecolors="k")
ax.set(aspect="equal")
plt.show()
