"""
Kahan's matrix
==============

Kahan's matrix is nearly singular, but column-pivoted QR does not notice: it reorders no columns,
and the diagonal of R shows no sign of the tiny singular value. Strong rank-revealing QR finds that
value, and moves the column that causes it to the end.
"""

import matplotlib.pyplot as plt
from scipy.linalg import svdvals

from skcolsel import linalg
from skcolsel.datasets import make_kahan

A = make_kahan(100, 0.2)
_, ax = plt.subplots(layout="constrained")
ax.semilogy(svdvals(A), "k-", label="singular values")
for method, marker in [("cceqr", "x"), ("strong", "+")]:
    qr = linalg.pivoted_qr(A, method=method, rtol=1e-6)
    order = linalg.pivoted_qr(A, include=qr.perm)
    ax.semilogy(abs(order.R.diagonal()), marker, label=f"diagonal of R, {method}")
    kept = linalg.assess(A, qr.perm[:99])
    print(f"{method}: rank {qr.rank}; its first 99 columns have sigma_min {kept.sigma_min:.3g}")
ax.set(xlabel="Index")
ax.legend()
plt.show()
