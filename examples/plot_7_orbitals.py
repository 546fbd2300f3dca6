"""
Localizing orbitals
===================

In a chain of twelve potential wells, each of the lowest quantum states spreads over the whole
chain. ``scdm`` (selected columns of the density matrix) combines them into orthonormal orbitals
that span the same space, but each sit in one well.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.linalg import eigh_tridiagonal

from skcolsel.linalg import scdm

x, step = np.linspace(0, 12, 1200, retstep=True)
hopping = np.full(len(x) - 1, -0.5 / step**2)
energy = 1 / step**2 + 12 * np.cos(2 * np.pi * x)
Psi = eigh_tridiagonal(energy, hopping, select="i", select_range=(0, 11))[1]

_, axes = plt.subplots(1, 2, figsize=(10, 4.5), sharey=True, layout="constrained")
result = scdm(Psi)
localized = result.orbitals[:, np.argsort(result.columns)]
for ax, name, orbitals in zip(axes, ["Eigenstates", "SCDM"], [Psi, localized], strict=True):
    variance = (x**2 @ orbitals**2 - (x @ orbitals**2) ** 2).mean()
    ax.plot(x, 0.8 * orbitals / abs(orbitals).max() + np.arange(12))
    ax.set(title=f"{name}: mean variance {variance:.2f}", xlabel="Position", yticks=[])
plt.show()
