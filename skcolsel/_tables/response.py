"""y as the centred columns that the search fits, with a total variance of one."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from skcolsel._lazy import lazy
from skcolsel._tables.binning import Facet, binned_numbers
from skcolsel._tables.blocks import Blocks
from skcolsel._targets.encoding import spreads_of
from skcolsel._targets.weights import Weights
from skcolsel._typing import Array, Floats, Indices

# This share of a target's rows at each end is clipped.
_TAIL = 0.002
# If a skewed target's correlation with its own ranks is below this, its tails dominate it, so the
# ranks are added as another target.
_SKEWED = 0.8
# A class of this many rows gets half of the weight that balancing would give it.
_SMALL_CLASS = 20
# Targets are processed in strips of this many columns, to limit memory with many classes.
STRIP = 32


@dataclass(frozen=True, eq=False)
class Response:
    """The targets of the search: scaled numbers, or class labels that stand for indicators."""

    means: Floats
    units: Floats
    """The user's targets are means + units * the first columns. Columns of ranks may follow."""
    values: Floats | None = None
    labels: Indices | None = None
    """Each row's class, if `values` is None."""

    @classmethod
    def of_classes(cls, labels: Indices, weights: Weights) -> "Response":
        """One indicator for each class, or a single indicator if there are two classes."""
        means: Array = np.bincount(labels, weights.shares)
        if len(means) == 2:
            return cls.of_numbers(labels[:, None].astype(float), weights)
        unit = np.sqrt((means * (1 - means)).sum())
        return cls(means, np.full(len(means), unit), labels=labels)

    @classmethod
    def of_numbers(cls, values: Floats, weights: Weights) -> "Response":
        """Numeric targets, standardized so that they count equally."""
        means, units = np.einsum("i,ij", weights.shares, values), spreads_of(values, weights.shares)
        units[units == 0] = 1
        units *= np.sqrt(len(units))
        return cls(means, units, (values - means) / units)

    @classmethod
    def of_measurements(cls, values: Floats, weights: Weights) -> "Response":
        """Standardized targets with their extremes clipped, plus the ranks of very skewed ones."""
        values = np.column_stack([_clipped(column, weights.copies) for column in values.T])
        plain, shares = cls.of_numbers(values, weights), weights.shares
        assert plain.values is not None
        columns = list(plain.values.T * np.sqrt(len(plain.units)))
        for column in columns.copy():
            if abs(np.einsum("i,i,i,i", shares, column, column, column)) > 1:
                codes = next(binned_numbers([Facet(0, "number")], column[None].copy())).codes
                block = Blocks.of(codes[None], np.ones(1, bool), weights)
                ranks = block.trend_tables[0].take(codes)
                columns += [ranks] * bool(np.einsum("i,i,i", shares, column, ranks) < _SKEWED)
        units = plain.units * np.sqrt(len(columns) / len(plain.units))
        return cls(plain.means, units, np.column_stack(columns) / np.sqrt(len(columns)))

    @property
    def width(self) -> int:
        return len(self.means) if self.values is None else self.values.shape[1]

    def strips(self) -> Iterator[tuple[slice, Floats]]:
        """The columns, a few at a time, so that thousands of classes need little memory."""
        yield slice(0, STRIP), self._first_strip
        for first in range(STRIP, self.width, STRIP):
            yield slice(first, first + STRIP), self._strip(first)

    @lazy
    def _first_strip(self) -> Floats:
        return self._strip(0)

    def _strip(self, first: int) -> Floats:
        part = slice(first, first + STRIP)
        if self.values is not None:
            return np.ascontiguousarray(self.values[:, part])
        assert self.labels is not None
        out = np.tile(-self.means[part] / self.units[part], (len(self.labels), 1))
        rows = np.flatnonzero(self.labels // STRIP == first // STRIP)
        out[rows, self.labels[rows] - first] += 1 / self.units[0]
        return out


def _clipped(values: Floats, copies: Floats | None) -> Floats:
    """Clip the extremes, so that a placeholder such as -9999 cannot dominate."""
    if copies is None:
        places = [place := int(_TAIL * len(values) + 0.75), len(values) - 1 - place]
        low, high = np.sort(values)[places]
    else:
        order = np.argsort(values)
        totals = np.cumsum(copies[order])
        places = [place := int(_TAIL * totals[-1] + 0.75), int(totals[-1]) - 1 - place]
        low, high = values[order[np.searchsorted(totals, places, "right")]]
    return np.clip(values, low, high) if low < high else values


def balancing(labels: Indices, weights: Weights) -> Floats:
    """A weight for each class, making its total proportional to the square root of its share.

    A squared loss hardly cares whether a rare class has a probability of 1% or 5%. Under these
    weights it does, much as the logistic loss would. Equal totals would lower the effective sample
    size further, and a class of a few rows would only add noise.
    """
    sizes, totals = np.bincount(labels, weights.copies), np.bincount(labels, weights.shares)
    return sizes / (sizes + _SMALL_CLASS) / np.sqrt(np.maximum(totals, 1e-300))
