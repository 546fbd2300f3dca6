"""
CUR and TUXV on a photograph
============================

CUR reconstructs the picture from 60 of its own rows and 60 of its own columns. TUXV uses mixtures
of all rows and columns instead, which are harder to interpret but come close to the SVD's error.
The photograph is scikit-learn's ``china.jpg``, by danielbuechele (CC BY 2.0).
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_sample_image

from skcolsel import linalg

A, k = load_sample_image("china.jpg").mean(axis=2), 60
U, s, Vh = np.linalg.svd(A, full_matrices=False)
cur = linalg.cur(A, k)

_, axes = plt.subplots(2, 2, figsize=(9, 6.6), layout="constrained")
approximations = {
    "Original, with CUR's rows and columns marked": A,
    "CUR": cur.to_dense(),
    "TUXV": linalg.tuxv(A, k, random_state=0).to_dense(),
    "SVD": U[:, :k] * s[:k] @ Vh[:k],
}
for ax, (title, image) in zip(axes.flat, approximations.items(), strict=True):
    error = np.linalg.norm(A - image) / np.linalg.norm(A)
    ax.imshow(image, cmap="gray", vmin=0, vmax=255)
    ax.set(title=f"{title}: error {error:.1%}" if error else title, xticks=[], yticks=[])
axes[0, 0].set_xticks(cur.columns, [])
axes[0, 0].set_yticks(cur.rows, [])
plt.show()
