"""
Placing sensors
===============

A warm spot wanders along a ring. From 30 modes of past snapshots, Q-DEIM places sensors whose noisy
readings recover unseen snapshots. Sensors beyond the number of modes average the noise down.
"""

import matplotlib.pyplot as plt
import numpy as np

from skcolsel.linalg import qdeim
from skcolsel.plotting import SelectionMapDisplay

rng, side = np.random.default_rng(0), 60
plane = (np.linspace(-1, 1, side) + 1j * np.linspace(-1, 1, side)[:, None]).reshape(-1, 1)
centres = rng.uniform(0.5, 0.65, 500) * np.exp(2j * np.pi * rng.random(500))
past, unseen = np.split(np.exp(-(abs(plane - centres) ** 2) / 0.1), [400], axis=1)
modes = np.linalg.svd(past, full_matrices=False)[0][:, :30]


def error(points):
    readings = rng.normal(unseen[points], 0.01)
    recovered = modes @ np.linalg.lstsq(modes[points], readings, rcond=None)[0]
    return np.linalg.norm(recovered - unseen) / np.linalg.norm(unseen)


points, counts = qdeim(modes, 90), range(30, 91, 10)
chance = [
    np.median([error(rng.choice(side**2, c, replace=False)) for _ in range(20)]) for c in counts
]

_, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
SelectionMapDisplay(points[:45], (side, side), background=past.std(axis=1)).plot(left)
right.semilogy(counts, [error(points[:c]) for c in counts], "o-", label="Q-DEIM")
right.semilogy(counts, chance, "o-", label="random, median of 20")
right.set(xlabel="Number of sensors", ylabel="Relative error on unseen snapshots")
right.legend()
plt.show()
