"""
Clustering with nothing to tune
===============================

The data holds two moons, a blob, and a ring around them all. The estimator chooses both the
neighbour graph and the number of clusters from the data. On the left, the eigengap (the gap in the
eigenvalues) shows that number. On the right, a star marks each cluster's representative sample.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import make_blobs, make_circles, make_moons

from skcolsel import SpectralClusteringCPQR
from skcolsel.plotting import ClusterSpectrumDisplay

moons, _ = make_moons(3000, noise=0.06, random_state=0)
blob, _ = make_blobs(500, centers=[[-1, -1.2]], cluster_std=0.25, random_state=0)
rings, is_inner = make_circles(4000, noise=0.04, random_state=0)
X = np.vstack([moons, blob, 3.2 * rings[is_inner == 0]])

model = SpectralClusteringCPQR("auto", affinity="auto").fit(X)
print(f"{model.n_clusters_} clusters, from {model.affinity_params_}")
print("New points go to", model.predict([[0, 1], [3, 0]]))

ClusterSpectrumDisplay.from_estimator(model, X)
plt.show()
