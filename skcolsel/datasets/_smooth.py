"""Sampled smooth functions, whose singular values decay quickly."""

import numpy as np

from skcolsel._input.arguments import check_integer, check_real
from skcolsel._typing import Floats


def _grid(shape: tuple[int, ...]) -> Floats:
    """Indices counted from 1, along a new first axis."""
    return np.indices([check_integer(length, "shape", 1) for length in shape]) + 1.0


def make_hilbert(shape: tuple[int, ...]) -> Floats:
    """Generate the Hilbert matrix or tensor, whose singular values fall very quickly.

    Its entries are ``1 / (i + j + ... - 1)``, with indices counted from 1.

    Parameters
    ----------
    shape : tuple of int
        Shape of the result, with two or more dimensions.

    Returns
    -------
    ndarray
        An array of the given shape.

    See Also
    --------
    make_power_mean : A smooth matrix or tensor whose singular values fall more slowly.
    skcolsel.linalg.cur : Approximates such a matrix from a few rows and columns.

    References
    ----------
    - [CK]_ Cortinovis and Kressner. *Low-rank approximation in the Frobenius norm by column and row
      subset selection.*

    Examples
    --------
    >>> from skcolsel.datasets import make_hilbert
    >>> make_hilbert((2, 3)).round(2).tolist()
    [[1.0, 0.5, 0.33], [0.5, 0.33, 0.25]]
    """
    if len(shape) < 2:
        raise ValueError(f"shape must have two or more lengths, got {shape}.")
    return 1 / (_grid(shape).sum(axis=0) - 1)


def make_exponential_kernel(shape: tuple[int, int]) -> Floats:
    """Generate a matrix whose entries decay slowly with their distance from the diagonal.

    Its entries are ``exp(-0.3 |i - j| / 200)``.

    Parameters
    ----------
    shape : tuple of int
        Numbers of rows and of columns.

    Returns
    -------
    ndarray
        An array of the given shape.

    See Also
    --------
    make_hilbert : A matrix whose singular values fall much faster.

    References
    ----------
    - [CK]_ Cortinovis and Kressner. *Low-rank approximation in the Frobenius norm by column and row
      subset selection.*

    Examples
    --------
    >>> from skcolsel.datasets import make_exponential_kernel
    >>> make_exponential_kernel((2, 3)).round(4).tolist()
    [[1.0, 0.9985, 0.997], [0.9985, 1.0, 0.9985]]
    """
    i, j = _grid(shape)
    return np.exp(-0.3 * abs(i - j) / 200)


def make_power_mean(shape: tuple[int, ...], power: float = 10) -> Floats:
    """Generate a matrix or tensor whose entries are a smoothed maximum of their indices.

    Its entries are ``(i ** p + j ** p + ...) ** (1 / p) / max(shape)``, with indices counted from
    1.

    Parameters
    ----------
    shape : tuple of int
        Shape of the result.
    power : float, default=10
        The exponent p. Larger values give a sharper crease along the diagonal, and singular values
        that fall more slowly.

    Returns
    -------
    ndarray
        An array of the given shape.

    See Also
    --------
    make_hilbert : A smooth matrix or tensor whose singular values fall faster.
    skcolsel.linalg.tucker : Approximates such a tensor from a few of its slices.

    References
    ----------
    - [CK]_ Cortinovis and Kressner. *Low-rank approximation in the Frobenius norm by column and row
      subset selection.*

    Examples
    --------
    >>> from skcolsel.datasets import make_power_mean
    >>> make_power_mean((2, 2)).round(2).tolist()
    [[0.54, 1.0], [1.0, 1.07]]
    """
    power = check_real(power, "power", 1)
    return ((_grid(shape) / max(shape)) ** power).sum(axis=0) ** (1 / power)
