"""
Placing sensors
===============

A warm spot moves around a ring. ``SensorPlacement`` learns 30 patterns (modes) from past snapshots,
and places 40 sensors whose readings reconstruct new snapshots. The second panel adds constraints:
sensors cost more in the right half, a strip at the top may hold only one, and no two may be close.
"""

import matplotlib.pyplot as plt
import numpy as np

from skcolsel import SensorPlacement
from skcolsel.plotting import SelectionMapDisplay

rng, side = np.random.default_rng(0), np.linspace(-1, 1, 70)
x, y = (axis.ravel() for axis in np.meshgrid(side, side))
centres = rng.uniform(0.5, 0.65, (500, 1)) * np.exp(2j * np.pi * rng.random((500, 1)))
past, unseen = np.split(np.exp(-(abs(x + 1j * y - centres) ** 2) / 0.1), [400])

free = SensorPlacement(40, n_modes=30, coords=np.c_[x, y])
constrained = SensorPlacement(
    40,
    n_modes=30,
    coords=np.c_[x, y],
    costs=x > 0,
    cost_weight=0.05,
    min_distance=0.15,
    regions=[(y > 0.6, 1)],
)

_, axes = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
for ax, name, model in zip(axes, ["Free", "Constrained"], [free, constrained], strict=True):
    SelectionMapDisplay.from_estimator(model.fit(past), background=past.std(axis=0), ax=ax)
    ax.set_title(f"{name}: error {-model.score(unseen):.1%}")
plt.show()
