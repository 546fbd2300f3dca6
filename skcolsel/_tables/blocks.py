"""A binned column's block: a few orthonormal functions of it, each stored as a value per bin.

Its plainest function is its ranks on a normal scale, or the indicator of its commonest level.
"""

import numpy as np
import scipy.special

from skcolsel._backend.threads import threads_for
from skcolsel._kernels.tables import histograms
from skcolsel._kernels.tables.histograms import GAP, N_BINS
from skcolsel._typing import Array, Floats, Indices

# A numeric column's piecewise linear curve has about m^(1/4) knots for m rows, within these limits.
_FEWEST_KNOTS, _MOST_KNOTS = 3, 8


def _scores(shares: Floats) -> Floats:
    """The normal score of each bin's middle rank, given each bin's share of the rows."""
    return scipy.special.ndtri(
        np.clip((np.cumsum(shares) - shares / 2) / shares.sum(), 1e-9, 1 - 1e-9)
    )


def _functions(shares: Floats, is_ordered: bool, n_knots: int) -> tuple[Floats, Floats]:
    """One column's block, with a function in each row, and its plainest function.

    Weighted by the bins' shares, the block is orthonormal and orthogonal to a constant.
    """
    live, plain = np.flatnonzero(shares), np.zeros(N_BINS)
    valued = live[live < GAP]
    if is_ordered and len(valued) > 1:
        plain[valued] = _scores(shares[valued])
    else:
        plain[shares.argmax()] = 1
    if is_ordered and len(valued) > n_knots:
        # Hat functions on knots at evenly spaced ranks. Shares are capped, so that one common value
        # cannot use up several knots.
        ranks = np.cumsum(np.minimum(shares[valued], shares[valued].sum() / n_knots))
        inner = np.searchsorted(
            ranks, np.arange(1, n_knots - 1) / (n_knots - 1) * ranks[-1] + 1e-12
        )
        knots = np.unique(plain[valued[[0, *inner, -1]]])
        places = np.interp(plain[valued], knots, np.arange(len(knots)))
        span = np.zeros((len(knots) + len(live) - len(valued), len(live)))
        span[-1, len(valued) :] = 1
        span[: len(knots), : len(valued)] = np.maximum(1 - abs(places - np.c_[: len(knots)]), 0)
        span[0] = 1
        roots = np.sqrt(shares[live])
        rows = np.linalg.qr((span * roots).T)[0].T[1:] / roots
    else:
        # Helmert contrasts: each bin against the mean of all those before it.
        own, before = shares[live][1:], np.cumsum(shares[live])[:-1]
        rows = np.tri(len(own), len(live)) / before[:, None]
        rows[np.arange(len(own)), np.arange(1, len(live))] = -1 / own
        rows /= np.sqrt(1 / before + 1 / own)[:, None]
    functions = np.zeros((len(rows), N_BINS))
    functions[:, live] = rows
    return functions, plain


class Tables:
    """Functions of the binned columns, those of column j in the rows from starts[j]."""

    def __init__(self, codes: Array, starts: Indices, values: Floats) -> None:
        self.codes, self.starts, self.values = codes, starts, np.ascontiguousarray(values)
        self._n_threads = threads_for(16 * codes.size)

    def of(self, j: int) -> Floats:
        return self.values[self.starts[j] : self.starts[j + 1]]

    def times(self, vectors: Floats) -> Floats:
        arrays = self.codes, self.starts, self.values, np.ascontiguousarray(vectors)
        return histograms.products_with_vectors(*arrays, self._n_threads)

    def times_block(self, j: int, weights: Floats) -> Floats:
        """The weighted products with the functions of column j."""
        arrays = self.codes, self.starts, self.values
        block = np.ascontiguousarray(self.of(j).T)
        return histograms.products_with_block(*arrays, j, block, weights, self._n_threads)


class Blocks(Tables):
    """The blocks of all binned columns, for weights that sum to one. A constant's is empty."""

    def __init__(self, codes: Array, is_ordered: list[bool], weights: Floats, m: float) -> None:
        n_knots = int(np.clip(round(m**0.25), _FEWEST_KNOTS, _MOST_KNOTS))
        shares = np.array([np.bincount(row, weights, N_BINS) for row in codes])
        blocks, plain = zip(
            *map(_functions, shares, is_ordered, [n_knots] * len(codes)), strict=True
        )
        self.sizes = np.array(list(map(len, blocks)))
        super().__init__(codes, np.append(0, np.cumsum(self.sizes)), np.vstack(blocks))
        self.owners = np.repeat(np.arange(len(codes)), self.sizes)
        self.plain = self.normalized((self.values * (shares * plain)[self.owners]).sum(axis=1))
        """Coefficients of each column's plainest function: its ranks, or its commonest level."""

    def summed(self, rows: Floats) -> Floats:
        """Sum `rows`, which has a row for each function, within each block."""
        out = np.zeros((len(self.sizes), *rows.shape[1:]))
        if rows.size:
            out[self.sizes > 0] = np.add.reduceat(rows, self.starts[:-1][self.sizes > 0])
        return out

    def normalized(self, coefficients: Floats) -> Floats:
        """Scale each block's coefficients to length one, or to zero if they are rounding error."""
        lengths = np.sqrt(self.summed(coefficients**2))
        return coefficients / np.where(lengths > 1e-9, lengths, np.inf)[self.owners]

    def combined(self, coefficients: Floats) -> Floats:
        """Combine each block's functions by these coefficients, into one function per column."""
        return self.summed(self.values * coefficients[:, None])
