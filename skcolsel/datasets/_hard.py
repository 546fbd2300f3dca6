"""Matrices built to defeat an algorithm."""

import math

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike, DTypeLike

from skcolsel._input.arguments import as_generator, check_integer, check_real
from skcolsel._input.dense import working_dtype
from skcolsel._rounding import EPS64
from skcolsel._typing import Array, Floats, Seed


def make_kahan(n: int, c: float = 0.2, *, perturbation: float = 0.0) -> Floats:
    """Kahan's triangular matrix: nearly singular, yet column pivoting leaves it as it is.

    Parameters
    ----------
    n : int
        The order.
    c : float, default=0.2
        Row i is ``s ** i`` times ``(0, ..., 0, 1, -c, ..., -c)``, with ``s ** 2 + c ** 2 = 1``.
    perturbation : float, default=0.0
        Column j is scaled by ``(1 - perturbation) ** j``. That breaks the tie at every step, which
        LAPACK would otherwise settle by rounding error.

    Returns
    -------
    ndarray of shape (n, n)
    """
    steps = np.arange(check_integer(n, "n", 1))
    s = math.sqrt(1 - check_real(c, "c", 0, 1) ** 2)
    shrink = 1 - check_real(perturbation, "perturbation", 0, 1)
    return np.outer(s**steps, shrink**steps) * (np.eye(n) - c * np.triu(np.ones((n, n)), 1))


def make_hadamard_adversary(m: int, repeats: int) -> Floats:
    """Armstrong and Damle's worst case for CCEQR, which commits one pivot in each cycle.

    Each column of a Hadamard matrix is repeated, and norms fall by 1000 eps from one column to the
    next, so the largest columns are always parallel.

    Parameters
    ----------
    m : int
        Number of rows, a power of two.
    repeats : int
        Copies of each direction.

    Returns
    -------
    ndarray of shape (m, m * repeats)
    """
    if check_integer(m, "m", 1) & (m - 1):
        raise ValueError(f"m must be a power of two, got {m}.")
    directions = scipy.linalg.hadamard(m, float).repeat(
        check_integer(repeats, "repeats", 1), axis=0
    )
    return directions.T * (1 + 1000 * EPS64 * (len(directions) - np.arange(len(directions))))


def make_with_spectrum(
    m: int,
    n: int,
    singular_values: ArrayLike,
    *,
    dtype: DTypeLike = np.float64,
    random_state: Seed = None,
) -> Array:
    """A matrix with given singular values and uniformly random singular vectors.

    Parameters
    ----------
    m, n : int
        The shape.
    singular_values : array-like
        At most ``min(m, n)`` values; the rest are zero.
    dtype : dtype, default=float64
        A complex type gives complex singular vectors.
    random_state : int, RandomState or Generator, optional
        Source of randomness.

    Returns
    -------
    ndarray of shape (m, n)
    """
    values = np.asarray(singular_values, float)
    room = min(check_integer(m, "m", 1), check_integer(n, "n", 1))
    if values.ndim != 1 or len(values) > room or not (values >= 0).all():
        raise ValueError(f"singular_values must be a list of at most {room} non-negative numbers.")
    dtype, rng = working_dtype(np.dtype(dtype), "dtype"), as_generator(random_state)

    def vectors(length: int) -> Array:
        gaussian: Array = rng.standard_normal((length, len(values)))
        if dtype.kind == "c":
            gaussian = gaussian + 1j * rng.standard_normal(gaussian.shape)
        q, r = np.linalg.qr(gaussian)
        return q * np.sign(r.diagonal().real)

    return ((vectors(m) * values) @ vectors(n).T).astype(dtype)


def make_gks(n: int) -> Floats:
    """The triangular matrix of Golub, Klema and Stewart, singular in all but its diagonal.

    Parameters
    ----------
    n : int
        The order. Column j, counted from 1, is ``(-1, ..., -1, 1, 0, ..., 0) / sqrt(j)``.

    Returns
    -------
    ndarray of shape (n, n)
    """
    check_integer(n, "n", 1)
    return (2 * np.eye(n) - np.triu(np.ones((n, n)))) / np.sqrt(np.arange(1, n + 1))


def make_graded_rows(n: int, smallest: float = 20 * EPS64, *, random_state: Seed = None) -> Floats:
    """Uniform entries in [0, 1), with row i, counted from 1, scaled by ``smallest ** (i / n)``.

    Parameters
    ----------
    n : int
        The order.
    smallest : float, default=20 eps
        Scale of the last row; 1 gives a plain random matrix.
    random_state : int, RandomState or Generator, optional
        Source of randomness.

    Returns
    -------
    ndarray of shape (n, n)
    """
    powers = np.arange(1, check_integer(n, "n", 1) + 1)[:, None] / n
    return as_generator(random_state).random((n, n)) * check_real(smallest, "smallest", 0) ** powers
