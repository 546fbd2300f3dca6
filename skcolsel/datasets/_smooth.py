"""Sampled smooth functions, whose singular values decay quickly."""

import numpy as np

from skcolsel._input.arguments import check_integer, check_real
from skcolsel._typing import Floats


def _grid(shape: tuple[int, ...]) -> Floats:
    """Indices counted from 1, along a new first axis."""
    return np.indices([check_integer(length, "shape", 1) for length in shape]) + 1.0


def make_hilbert(shape: tuple[int, ...]) -> Floats:
    """The Hilbert matrix or tensor.

    Its entries are ``1 / (i + j + ... - 1)``, with indices from 1.

    Parameters
    ----------
    shape : tuple of int
        Two or more lengths.

    Returns
    -------
    ndarray
    """
    if len(shape) < 2:
        raise ValueError(f"shape must have two or more lengths, got {shape}.")
    return 1 / (_grid(shape).sum(axis=0) - 1)


def make_exponential_kernel(shape: tuple[int, int]) -> Floats:
    """The matrix ``exp(-0.3 |i - j| / 200)`` of Cortinovis and Kressner.

    Parameters
    ----------
    shape : tuple of int
        Two lengths.

    Returns
    -------
    ndarray
    """
    i, j = _grid(shape)
    return np.exp(-0.3 * abs(i - j) / 200)


def make_power_mean(shape: tuple[int, ...], power: float = 10) -> Floats:
    """A matrix or tensor of power means.

    Its entries are ``(i ** p + j ** p + ...) ** (1 / p) / max(shape)``, with indices from 1.

    Parameters
    ----------
    shape : tuple of int
        The lengths.
    power : float, default=10
        The exponent p. Larger values give a sharper ridge, and slower decay.

    Returns
    -------
    ndarray
    """
    power = check_real(power, "power", 1)
    return ((_grid(shape) / max(shape)) ** power).sum(axis=0) ** (1 / power)
