"""Matrices built to defeat an algorithm."""

import math

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike, DTypeLike

from skcolsel._indices import arange
from skcolsel._input.arguments import as_generator, check_integer, check_real
from skcolsel._input.dense import working_dtype
from skcolsel._rounding import EPS64
from skcolsel._typing import Array, Floats, Seed


def make_kahan(n: int, c: float = 0.2, *, perturbation: float = 0.0) -> Floats:
    """Generate Kahan's matrix, which is nearly singular in a way that column pivoting misses.

    It is upper triangular. Column-pivoted QR leaves its columns in their order, and no diagonal
    entry is anywhere near as small as the smallest singular value.

    Parameters
    ----------
    n : int
        Number of rows and of columns.
    c : float, default=0.2
        Row i is ``s ** i`` times ``(0, ..., 0, 1, -c, ..., -c)``, with ``s ** 2 + c ** 2 = 1``.
    perturbation : float, default=0.0
        Column j is scaled by ``(1 - perturbation) ** j``. Without that, all remaining columns tie
        at every step of pivoting, and LAPACK's choice among them depends on rounding error.

    Returns
    -------
    ndarray of shape (n, n)

    See Also
    --------
    make_gks : Another triangular matrix whose diagonal hides that it is nearly singular.
    skcolsel.linalg.matrix_rank : Finds the right rank of this matrix.

    References
    ----------
    - [Kah]_ Kahan. *Numerical linear algebra.*
    - [Bao]_ Bao. *Rank revealing algorithms and its applications.*

    Examples
    --------
    >>> import numpy as np
    >>> from skcolsel.datasets import make_kahan
    >>> A = make_kahan(100)
    >>> print(f"{A.diagonal().min():.2f} {np.linalg.svd(A)[1].min():.1e}")
    0.13 3.7e-09
    """
    steps = arange(check_integer(n, "n", 1))
    s = math.sqrt(1 - check_real(c, "c", 0, 1) ** 2)
    shrink = 1 - check_real(perturbation, "perturbation", 0, 1)
    return np.outer(s**steps, shrink**steps) * (np.eye(n) - c * np.triu(np.ones((n, n)), 1))


def make_hadamard_adversary(m: int, repeats: int) -> Floats:
    """Generate a wide matrix that is designed to make the ``"cceqr"`` method slow.

    Each column of a Hadamard matrix is repeated, and norms fall very slightly (by 1000 times the
    machine precision) from one column to the next. So the largest columns are always parallel, and
    the published algorithm finds only one pivot in each :term:`cycle`.

    Parameters
    ----------
    m : int
        Number of rows, a power of two.
    repeats : int
        Number of copies of each column.

    Returns
    -------
    ndarray of shape (m, m * repeats)

    See Also
    --------
    make_spectral_embedding : A wide matrix on which the method is fast.
    skcolsel.linalg.select_columns : Runs the method.

    References
    ----------
    - [AD]_ Armstrong and Damle. *Collect, commit, expand: efficient CPQR-based column selection for
      extremely wide matrices.*

    Examples
    --------
    >>> from skcolsel.datasets import make_hadamard_adversary
    >>> make_hadamard_adversary(2, 3).round(6)
    array([[ 1.,  1.,  1.,  1.,  1.,  1.],
           [ 1.,  1.,  1., -1., -1., -1.]])
    """
    if check_integer(m, "m", 1) & (m - 1):
        raise ValueError(f"m must be a power of two, got {m}.")
    directions = scipy.linalg.hadamard(m, float).repeat(
        check_integer(repeats, "repeats", 1), axis=0
    )
    return directions.T * (1 + 1000 * EPS64 * (len(directions) - arange(len(directions))))


def make_with_spectrum(
    m: int,
    n: int,
    singular_values: ArrayLike,
    *,
    dtype: DTypeLike = np.float64,
    random_state: Seed = None,
) -> Array:
    """Generate a random matrix with the given singular values.

    Its singular vectors are drawn uniformly at random.

    Parameters
    ----------
    m, n : int
        Numbers of rows and of columns.
    singular_values : array-like
        At most ``min(m, n)`` values; the rest are zero.
    dtype : dtype, default=float64
        Type of the result. A complex type gives complex singular vectors.
    random_state : int, RandomState or Generator, optional
        Seed for the random numbers.

    Returns
    -------
    ndarray of shape (m, n)

    See Also
    --------
    make_factor_table : A random table of correlated features with noise.

    Examples
    --------
    >>> import numpy as np
    >>> from skcolsel.datasets import make_with_spectrum
    >>> A = make_with_spectrum(5, 3, [2.0, 0.5], random_state=0)
    >>> np.linalg.svd(A)[1].round(6).tolist()
    [2.0, 0.5, 0.0]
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
    """Generate the Golub-Klema-Stewart matrix, which is nearly singular despite its diagonal.

    It is upper triangular, and column j, counted from 1, is
    ``(-1, ..., -1, 1, 0, ..., 0) / sqrt(j)``. No diagonal entry is below ``1 / sqrt(n)``, yet the
    smallest singular value falls exponentially with n.

    Parameters
    ----------
    n : int
        Number of rows and of columns.

    Returns
    -------
    ndarray of shape (n, n)

    See Also
    --------
    make_kahan : A similar matrix that also defeats column pivoting.

    References
    ----------
    - [GKS]_ Golub, Klema and Stewart. *Rank degeneracy and least squares problems.*
    - [Bao]_ Bao. *Rank revealing algorithms and its applications.*

    Examples
    --------
    >>> from skcolsel.datasets import make_gks
    >>> make_gks(3).round(2)
    array([[ 1.  , -0.71, -0.58],
           [ 0.  ,  0.71, -0.58],
           [ 0.  ,  0.  ,  0.58]])
    """
    check_integer(n, "n", 1)
    return (2 * np.eye(n) - np.triu(np.ones((n, n)))) / np.sqrt(arange(1, n + 1))


def make_graded_rows(n: int, smallest: float = 20 * EPS64, *, random_state: Seed = None) -> Floats:
    """Generate a random square matrix whose rows shrink steadily from the first to the last.

    Entries are uniform in [0, 1), and row i, counted from 1, is then multiplied by
    ``smallest ** (i / n)``. The singular values fall steadily, with no sharp drop, so the numerical
    rank depends on the tolerance.

    Parameters
    ----------
    n : int
        Number of rows and of columns.
    smallest : float, default=20 eps
        Scale of the last row. The default is 20 times the machine precision, and 1 gives a plain
        random matrix.
    random_state : int, RandomState or Generator, optional
        Seed for the random numbers.

    Returns
    -------
    ndarray of shape (n, n)

    See Also
    --------
    make_with_spectrum : A random matrix with exactly the singular values that you give.

    References
    ----------
    - [Bao]_ Bao. *Rank revealing algorithms and its applications.*

    Examples
    --------
    >>> from skcolsel.datasets import make_graded_rows
    >>> A = make_graded_rows(3, 1e-6, random_state=0)
    >>> [f"{largest:.0e}" for largest in A.max(axis=1)]
    ['6e-03', '9e-05', '7e-07']
    """
    powers = arange(1, check_integer(n, "n", 1) + 1)[:, None] / n
    return as_generator(random_state).random((n, n)) * check_real(smallest, "smallest", 0) ** powers
