"""
Multicollinearity in a data frame
=================================

This table has three redundant columns: a total, a temperature in other units, and the last of a
full set of one-hot columns. Only the temperature shows up as a correlation of 1, but
``CollinearitySelector`` finds all three and gives their formulas.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from skcolsel import CollinearitySelector

rng = np.random.default_rng(0)
table = pd.DataFrame(rng.gamma(5, 40, (300, 4)), columns=["rent", "food", "travel", "other"])
table["total"] = table.sum(axis=1)
table["celsius"] = rng.normal(12, 7, 300)
table["fahrenheit"] = 1.8 * table["celsius"] + 32
table = table.join(pd.get_dummies(rng.choice(["east", "north", "south"], 300), dtype=float))

selector = CollinearitySelector().set_output(transform="pandas").fit(table)
print("Kept:", *selector.transform(table).columns)
for dropped, terms in selector.dependencies_.items():
    combination = " ".join(f"{value:+.3g} {name}" for name, value in terms.items())
    print(f"{dropped} = {round(selector.intercepts_[dropped], 9) + 0:g} {combination}")

_, ax = plt.subplots(figsize=(7.5, 5.5), layout="compressed")
labels = [f"{name} (dropped)" if name in selector.dependencies_ else name for name in table]
plt.colorbar(ax.imshow(table.corr(), cmap="RdBu_r", vmin=-1, vmax=1), label="Correlation")
ax.set_xticks(range(len(labels)), table.columns, rotation=60, ha="right")
ax.set_yticks(range(len(labels)), labels)
plt.show()
