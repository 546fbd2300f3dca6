"""The triangular factor of a tall sparse matrix, without the cost of its dense rows.

The Gram matrix is cheap, and serves for columns S that are far from dependent. Each other column is
written as A_S w + e, with w refined once and e computed from the entries. So small residuals and
least-squares solutions have the accuracy of a QR factorization.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.linalg

from skcolsel._backend import products
from skcolsel._sources.triangular import absorb
from skcolsel._typing import Array

# A column joins S if its residual keeps this share of its squared norm. So S loses at most four
# digits.
_LEAST_SHARE = 1e-4
# Dense rows are as fast if a larger share of the entries is stored, or if m * n is smaller.
_DENSEST, _FEWEST_ENTRIES = 0.1, 1 << 20
# Entries of the dense residuals that are held at once: 8 MB.
_RESIDUAL_ENTRIES = 1 << 20


def pays_to_factor(rows: Any) -> bool:
    m, n = rows.shape
    return m * n >= _FEWEST_ENTRIES and m >= 2 * n and rows.nnz <= _DENSEST * m * n


def sparse_factor(matrix: Any, n_eligible: int) -> Array | None:
    """The triangular factor of a CSR array, with S chosen among its first `n_eligible` columns.

    Returns None if an entry is NaN, or if its square could overflow or underflow.
    """
    (m, n), sizes = matrix.shape, abs(matrix.data[matrix.data != 0])
    if not 1e-140 < sizes.min() <= sizes.max() < 1e140:
        return None
    gram = (matrix.T.conj() @ matrix).toarray()
    norms = np.sqrt(gram.diagonal().real)
    scales = 1 / np.where(norms > 0, norms, 1)
    gram *= scales * scales[:, None]
    (pstrf,) = scipy.linalg.get_lapack_funcs(["pstrf"], [gram])
    leading, order, rank, _ = pstrf(gram[:n_eligible, :n_eligible], tol=_LEAST_SHARE)
    leading, spanning = np.triu(leading[:rank, :rank]), order[:rank] - 1
    rest = np.delete(np.arange(n), spanning)
    combinations = np.zeros((n, len(rest)), gram.dtype)
    combinations[rest, np.arange(len(rest))] = 1

    def solved(inner: Array) -> Array:
        return products.solve_upper(leading, products.solve_upper(leading, inner, adjoint=True))

    def residuals() -> Iterator[tuple[Any, Array]]:
        step, weights = _RESIDUAL_ENTRIES // max(len(rest), 1) + 1, combinations * scales[:, None]
        for start in range(0, m, step):
            rows = matrix[start : start + step]
            yield rows, rows @ weights

    combinations[spanning] = -solved(gram[np.ix_(spanning, rest)])
    inner = sum(rows.T.conj() @ left for rows, left in residuals())
    combinations[spanning] -= solved((inner * scales[:, None])[spanning])
    last = np.zeros((len(rest), len(rest)), gram.dtype, order="F")
    if rest.size:
        absorb(last, (left for _, left in residuals()), m)

    factor = np.zeros((n, n), gram.dtype)
    factor[:rank, spanning] = leading
    factor[:rank, rest] = -products.product(leading, combinations[spanning])
    factor[rank:, rest] = last
    triangle = np.zeros((n, n), gram.dtype, order="F")
    absorb(triangle, [factor * norms], n)
    return triangle
