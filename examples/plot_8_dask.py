"""
Out-of-core selection with Dask
===============================

The selector reads the array chunk by chunk, on the local scheduler or on an active cluster, and
selects the same columns as it would in memory. ``transform`` stays lazy.
"""

import dask.array as da
import matplotlib.pyplot as plt
import numpy as np

from skcolsel import CCEQRSelector

rng, n = da.random.default_rng(0), 200_000
factors = np.random.default_rng(0).standard_normal((100, 12))
X = da.matmul(factors, rng.standard_normal((12, n), chunks=(-1, 25_000)))
X += 0.1 * rng.standard_normal((100, n), chunks=(-1, 25_000))

selector = CCEQRSelector(20).fit(X)
print(selector.transform(X))
print(
    "Same as in memory:",
    np.array_equal(selector.indices_, CCEQRSelector(20).fit(X.compute()).indices_),
)

_, ax = plt.subplots(layout="constrained")
ax.semilogy(range(1, 21), selector.residual_norms_, "o-")
ax.set(
    xlabel="Selection step",
    ylabel="Residual norm",
    xticks=range(2, 21, 2),
    title="Twelve factors, then noise",
)
plt.show()
