"""Sample weights, and how many independent samples they amount to."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from skcolsel._input.dense import check_finite
from skcolsel._input.matrices import as_array
from skcolsel._input.vectors import plain_vector
from skcolsel._lazy import lazy
from skcolsel._rounding import peak_exponent
from skcolsel._typing import Array, Floats, Indices


@dataclass(frozen=True, eq=False)
class Weights:
    """Each row's weight in a loss.

    The user's weights count as repeated rows if they are all whole numbers. Any other weight, such
    as a class weight, makes a row matter more in the loss without counting as more observations.
    """

    n_rows: int
    values: Floats | None = None
    """None if all are one."""
    copies: Floats | None = None
    """How many samples each row stands for. None if each is one."""

    @classmethod
    def of(cls, sample_weight: Any, m: int) -> "Weights":
        """Check the user's weights for m rows."""
        if sample_weight is None:
            return cls(m)
        values = as_array(plain_vector(sample_weight), "sample_weight")
        if values.shape not in [(), (m,)] or values.dtype.kind == "c":
            raise ValueError(f"sample_weight must be real, of shape ({m},); got {values.shape}.")
        check_finite(values, "sample_weight")
        if values.min() < 0:
            raise ValueError("sample_weight has negative values.")
        if not values.any():
            raise ValueError("sample_weight is all zero; at least one weight must be non-zero.")
        values = np.array(np.broadcast_to(values, m), np.float64)
        return cls(m, values, None if (values % 1).any() else values)

    def times(self, factors: Array) -> "Weights":
        return Weights(self.n_rows, self.dense * factors, self.copies)

    def take(self, rows: Indices) -> "Weights":
        values, copies = (None if x is None else x[rows] for x in (self.values, self.copies))
        return Weights(len(rows), values, copies)

    def counted(self, y: Array) -> Array:
        """The rows of y that have any weight."""
        return y if self.values is None else y[self.values > 0]

    @lazy
    def dense(self) -> Floats:
        return np.ones(self.n_rows) if self.values is None else self.values

    @lazy
    def shares(self) -> Floats:
        """The weights, scaled to sum to one."""
        scaled = self._near_one()
        return scaled / scaled.sum()

    @lazy
    def noise(self) -> Floats:
        """Factors such that a weighted mean has the variance sum(noise * the rows' variances)."""
        return self._squares(self.shares)

    @lazy
    def count(self) -> float:
        """The effective sample size: this many equally weighted samples give as precise a mean."""
        if self.values is None:
            return self.n_rows
        total = (scaled := self._near_one()).sum()
        return float(total * (total / self._squares(scaled).sum()))

    def _near_one(self) -> Floats:
        # Scaling by a power of two is exact, so whole numbers give an exact count.
        return np.ldexp(self.dense, -peak_exponent(self.dense))

    def _squares(self, scaled: Floats) -> Floats:
        """For each row, the sum of the squared weights of its copies."""
        return scaled * (scaled if self.copies is None else scaled / self.copies.clip(1))
