"""Each binned column is expanded into a few spline or one-hot features, called its block.

The features ("functions") of a block are orthonormal, and each is stored as a lookup table with one
value per bin. A number gets piecewise linear functions, and a category the indicators of its
levels. A block's trend is its simplest function: the ranks on a normal scale, or the indicator of
the most frequent level.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.special

from skcolsel._backend.threads import threads_for
from skcolsel._indices import arange
from skcolsel._kernels.tables import bases, histograms
from skcolsel._kernels.tables.binning import MISSING_BIN, N_BINS
from skcolsel._kernels.tables.statistics import group_squares
from skcolsel._tables.binning import n_knots
from skcolsel._tables.groups import Groups
from skcolsel._targets.weights import Weights
from skcolsel._typing import Array, Floats, Indices, Mask


def _trends(shares: Floats, is_ordered: Array) -> Floats:
    """Each bin's mid-rank as a normal score, or for levels whether it is the most frequent."""
    own, trends = shares[:, :MISSING_BIN], np.zeros_like(shares)
    is_ranked = is_ordered & (np.count_nonzero(own, axis=1) > 1)
    own = own[is_ranked]
    ranks = (own.cumsum(axis=1) - own / 2) / own.sum(axis=1, keepdims=True)
    trends[is_ranked, :MISSING_BIN] = scipy.special.ndtri(ranks.clip(1e-9, 1 - 1e-9))
    # Rounding must not decide between equally common levels.
    is_commonest = shares > shares.max(axis=1, keepdims=True) - 1e-9
    trends[~is_ranked, is_commonest[~is_ranked].argmax(axis=1)] = 1
    return trends


class Blocks(NamedTuple):
    """The blocks of all binned columns. A constant column has an empty block."""

    codes: Array
    starts: Indices
    """Where each block starts among the tables, and where the last one ends."""
    tables: Floats
    sizes: Indices
    trends: Floats
    """For each function, its coefficient in its block's trend."""
    trend_tables: Floats
    leverages: Floats
    """For each block and bin, the sum of the functions' squares."""
    n_threads: int

    @classmethod
    def of(cls, codes: Array, is_ordered: Mask, weights: Weights, cohesions: Any = 1) -> "Blocks":
        """Build the blocks. `cohesions` divides the row count that sets the number of knots."""
        n_threads = threads_for(4 * (codes.size + 1000 * len(codes)))
        counts = np.full(len(codes), weights.count) / cohesions
        shares = histograms.bin_sums(codes, weights.shares[:, None], n_threads)[0]
        starts, tables, trends, leverages = bases.block_tables(
            shares,
            _trends(shares, is_ordered),
            is_ordered.view(np.uint8),
            n_knots(counts),
            n_threads,
        )
        blocks = cls(codes, starts, tables, np.diff(starts), trends, shares, leverages, n_threads)
        trends = blocks.normalized(trends)
        return blocks._replace(trends=trends, trend_tables=blocks.combined(trends))

    def part(self, j: int) -> slice:
        """Where block j's functions are."""
        return slice(self.starts[j], self.starts[j + 1])

    def only(self, j: int) -> "Blocks":
        own, part = slice(j, j + 1), self.part(j)
        starts = self.starts[j : j + 2] - self.starts[j]
        tables = self.trend_tables[own], self.leverages[own]
        return Blocks(
            self.codes[own],
            starts,
            self.tables[part],
            self.sizes[own],
            self.trends[part],
            *tables,
            1,
        )

    def times(self, vectors: Floats) -> Floats:
        """The inner product of each function with each vector."""
        arrays = self.codes, self.starts, self.tables, np.ascontiguousarray(vectors)
        return histograms.products_with_vectors(*arrays, self.n_threads)

    def times_block(self, j: int, weights: Floats) -> Floats:
        """The weighted inner product of each function with each function of block j."""
        arrays = self.codes, self.starts, self.tables
        return histograms.products_with_block(*arrays, j, weights, self.n_threads)

    def tables_times(self, tables: Floats, vectors: Floats) -> Floats:
        """Inner products of the vectors with other lookup tables, equally many for each block."""
        starts = tables.shape[1] * arange(len(tables) + 1)
        arrays = self.codes, starts, tables.reshape(-1, N_BINS), vectors
        found = histograms.products_with_vectors(*arrays, self.n_threads)
        return found.reshape(*tables.shape[:2], -1)

    def group_squares(self, groups: Groups, scores: Floats) -> Floats:
        """The sum over groups of (z^T scores)^2: a row for the blocks, and one for their trends."""
        arrays = self.codes, self.starts, self.tables, self.trend_tables, groups.order, groups.ends
        return group_squares(*arrays, scores[groups.order], threads_for(16 * self.codes.size)).T

    def summed(self, rows: Floats) -> Floats:
        """Sum `rows`, which has a row for each function, within each block."""
        out = np.zeros((len(self.sizes), *rows.shape[1:]))
        if rows.size:
            out[self.sizes > 0] = np.add.reduceat(rows, self.starts[:-1][self.sizes > 0])
        return out

    def spread(self, values: Array) -> Array:
        """Repeat each block's value once for each of its functions."""
        return np.repeat(values, self.sizes)

    def normalized(self, coefficients: Floats) -> Floats:
        """Scale each block's coefficients to length one, or to zero if they are rounding error."""
        lengths = np.sqrt(self.summed(coefficients**2))
        return coefficients / self.spread(np.where(lengths > 1e-9, lengths, np.inf))

    def combined(self, coefficients: Floats) -> Floats:
        """Combine each block's functions by these coefficients, into one table."""
        return bases.combined(self.starts, self.tables, coefficients, self.n_threads)
