"""SVDs and eigenvectors."""

import inspect
from functools import partial
from typing import Any

import numpy as np
import scipy.linalg
from scipy.sparse.linalg import eigsh

from skcolsel._backend.threads import interruptible
from skcolsel._typing import Array


def _work(a: Array) -> float:
    return 8.0 * a.size * min(a.shape)


def singular_values(a: Array) -> Array:
    # LAPACK is faster on tall matrices than on wide ones.
    tall = a if len(a) >= a.shape[1] else a.T
    return interruptible(
        _work(a), lambda: scipy.linalg.svdvals(tall, overwrite_a=True, check_finite=False)
    )


def svd(a: Array) -> tuple[Array, Array, Array]:
    """The thin SVD U, s, Vh. `a` is not overwritten, as a second driver may have to retry."""
    if len(a) < a.shape[1]:
        u, s, vh = svd(a.T)
        return vh.T, s, u.T

    def run(driver: str) -> tuple[Array, Array, Array]:
        return scipy.linalg.svd(a, full_matrices=False, check_finite=False, lapack_driver=driver)

    try:
        return interruptible(_work(a), lambda: run("gesdd"))
    except np.linalg.LinAlgError:
        return interruptible(_work(a), lambda: run("gesvd"))


def pseudo_inverse(a: Array) -> Array:
    """The pseudo-inverse of a matrix with full row rank."""
    if not a.size:
        return a.T
    q, r = scipy.linalg.qr(a.T.conj(), mode="economic", check_finite=False)
    return scipy.linalg.solve_triangular(r, q.T.conj(), check_finite=False).T.conj()


def largest_eigenpairs(dense: Array, count: int) -> tuple[Array, Array]:
    """The `count` largest eigenvalues of a Hermitian matrix, largest first, and their vectors."""
    n = len(dense)
    if not count:
        return np.empty(0), np.empty((n, 0))

    def run(**options: Any) -> tuple[Array, Array]:
        call = partial(scipy.linalg.eigh, dense, check_finite=False, **options)
        return interruptible(float(n) ** 3, call)

    # Among equal eigenvalues, bisection can lose some or fail; divide and conquer cannot.
    try:
        values, vectors = run(subset_by_index=[n - count, n - 1])
    except np.linalg.LinAlgError:
        values = np.empty(0)
    if len(values) < count:
        values, vectors = run(driver="evd")
    order = len(values) - count + np.argsort(-values[-count:], kind="stable")
    return values[order], vectors[:, order]


def lanczos(operator: Any, count: int, **options: Any) -> tuple[Array, Array]:
    """`eigsh` for the largest eigenvalues, seeded so that its random restarts are repeatable."""
    if "rng" in inspect.signature(eigsh).parameters:
        options["rng"] = 0
    return eigsh(operator, count, which="LA", **options)
