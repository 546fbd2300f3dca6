"""How much rounding error the library allows for. `doc/behaviour.rst` gives the reasons."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from skcolsel._typing import Array, Indices

EPS64 = float(np.finfo(np.float64).eps)


@dataclass(frozen=True)
class Rounding:
    """The relative rounding allowances for one input. Sizes are roots of `Source.squared_sizes`."""

    eps: float
    tie: float
    """A computed residual norm r is right to within r * tie + size * margin."""
    margin: float
    noise: float
    """A residual norm of at most size * noise counts as zero."""
    product: float
    """Twice the largest error of |Q^H a|, relative to the size of the column a."""
    default_rtol: float

    @classmethod
    @lru_cache(64)
    def of(cls, shape: tuple[int, int], dtype: np.dtype) -> "Rounding":
        eps = float(np.finfo(dtype).eps)
        steps = math.sqrt(min(shape))
        # Norms are summed in double precision, where repeated values make the error linear in m.
        summation = shape[0] * EPS64 / 2
        return cls(
            eps=eps,
            tie=(8 + steps) * eps + summation,
            margin=4 * eps,
            noise=16 * eps,
            product=(16 + 2 * math.sqrt(shape[0])) * eps + summation,
            default_rtol=max(8 * steps, 16) * eps,
        )

    def threshold(self, rtol: float | None, largest_norm: float) -> float:
        """The threshold: selection stops when no residual norm is above it."""
        # A residual that equals the threshold on paper stops the run, however it is rounded.
        return (self.default_rtol if rtol is None else rtol) * largest_norm * (1 + 4 * EPS64)


def gram_error(m: int) -> float:
    """How far an entry of the Gram matrix of m rows errs, relative to its two columns' norms."""
    return (16 + 4 * math.sqrt(m)) * EPS64


def least_gram_share(m: int) -> float:
    """The one rule for Gram matrices: a square taken from one must keep half of its digits.

    So a squared residual or an eigenvalue must be at least this share of the squares that it was
    computed from. Anything smaller is taken from the rows.
    """
    return gram_error(m) / math.sqrt(EPS64)


def times_power_of_two(values: Array, exponents: Indices | int) -> Array:
    """values * 2 ** exponents, without rounding, also where that power itself is out of range."""
    powers = np.asarray(exponents, np.intc)
    with np.errstate(over="ignore", under="ignore"):
        if values.dtype.kind != "c":
            return np.ldexp(values, powers)
        result = np.empty_like(values)
        result.real, result.imag = np.ldexp(values.real, powers), np.ldexp(values.imag, powers)
        return result


def peak_exponent(values: Array) -> int:
    """The exponent e for which values / 2 ** e has its largest entry near 1."""
    return math.frexp(max(abs(values.real).max(), abs(values.imag).max()))[1]
