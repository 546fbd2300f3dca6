"""Which products of two functions would help the fit.

Each binned column is summed up by two functions, its summaries: the shape of its own effect on the
target, and what its plainest function adds to that. A product is a summary times a partner, which
is a pick's summary or the fit so far. Histograms estimate the gains of all products, and only the
best are then measured on the rows.
"""

from typing import NamedTuple

import numpy as np
import scipy.special

from skcolsel._backend import products
from skcolsel._kernels.tables.histograms import product_sums
from skcolsel._tables.blocks import Blocks
from skcolsel._tables.model import Sum
from skcolsel._typing import Array, Floats, Indices

# How many products are measured in each step, and how many pairs of two unpicked columns.
_MEASURED, _PAIRS = 16, 3
# A column's effect is used as a shape only if its p-value is below this.
_CLEAR = 0.002
# Limits on the screen of all pairs: columns, cells and multiply-adds. Rows are subsampled to meet
# the last two, but to no fewer than about _FEWEST_PAIR_ROWS.
_PAIR_COLUMNS, _PAIR_CELLS, _PAIR_WORK, _FEWEST_PAIR_ROWS = 1000, 1 << 22, 2e9, 2000


class Partner(NamedTuple):
    functions: Sum
    values: Floats
    """At each row, with unit variance."""
    column: int
    """The binned column that it is a function of, or -1 for the fit."""


class Product(NamedTuple):
    column: int
    summary: int
    partner: Partner
    gain: float
    noise: float
    """What it would gain by chance."""


class Products:
    def __init__(self, blocks: Blocks, effect: Floats, noise: float) -> None:
        """`effect` has the functions' products with the target; `noise` is their null variance."""
        # A shape that is fitted to noise would find that noise again in its products.
        is_clear = blocks.summed(effect**2) > noise * scipy.special.chdtri(
            np.maximum(blocks.sizes, 1), _CLEAR
        )
        shape = blocks.normalized(effect * is_clear[blocks.owners])
        rest = blocks.plain - shape * blocks.summed(shape * blocks.plain)[blocks.owners]
        self.coefficients = np.array([shape, blocks.normalized(rest)])
        self.tables = np.stack(
            [blocks.combined(x) for x in (*self.coefficients, blocks.plain)], axis=1
        )
        """For each column: its two summaries, and its plainest function."""
        self._plain, self._codes = self.tables[:, 2], blocks.codes
        self.partners: list[Partner] = []
        # For each column, summary and partner: the gain when it was last looked at.
        self._estimates = np.empty((len(self._codes), 2, 0))
        self._pairs: list[tuple[int, Partner]] = []

    def partner_of(self, j: int, summary: int) -> Partner:
        table = self.tables[j, summary]
        return Partner({j: table}, table.take(self._codes[j]), j)

    def note(self, partners: list[Partner], estimates: Floats) -> None:
        """Add partners with their estimated gains, and drop any earlier partner that is the fit."""
        kept = [i for i, partner in enumerate(self.partners) if partner.column >= 0]
        self.partners = [self.partners[i] for i in kept] + partners
        self._estimates = np.concatenate([self._estimates[..., kept], estimates], axis=2)

    def measured(self, j: int, summary: int, partner: Partner, residual: Floats) -> Product:
        """The product of a summary of column j and a partner, with its gain measured on the rows.

        The columns of `residual` are the weighted residuals, the weights, and the weighted noise.
        """
        sums = product_sums(self._codes[j], self.tables[j, summary], partner.values, residual)
        size = sums[-2] if sums[-2] > 1e-9 else np.inf
        return Product(j, summary, partner, (sums[:-2] ** 2).sum() / size, sums[-1] / size)

    def best(self, novelty: Floats, residual: Floats) -> list[Product]:
        """Measure the most promising products. `novelty` is each summary's unexplained share."""
        scores, found = (self._estimates * novelty[..., None]).ravel(), []
        for at in np.argsort(-scores.astype(np.float32), kind="stable")[:_MEASURED].tolist():
            if scores[at] > 0:
                j, summary, i = map(int, np.unravel_index(at, self._estimates.shape))
                product = self.measured(j, summary, self.partners[i], residual)
                self._estimates[j, summary, i] = max(product.gain - product.noise, 0)
                found.append(product._replace(gain=product.gain * novelty[j, summary]))
        return found

    def screen_pairs(self, columns: Indices, owners: Indices, residuals: Floats) -> None:
        """Find the pairs of columns whose product best matches the residual r.

        With Z the plainest functions, Z^T diag(r) Z scores all pairs. `columns` lists the most
        promising first, as it may be cut short.
        """
        columns = columns[:_PAIR_COLUMNS]
        n, m = len(columns), len(residuals)
        most = max(min(_PAIR_CELLS / (n + 1), _PAIR_WORK / (n * n + 1)), _FEWEST_PAIR_ROWS)
        rows = slice(None, None, int(m // most) + 1)
        tables = self._plain.astype(np.float32)
        if n < 2:
            return
        plain: Array = np.array([tables[j].take(self._codes[j, rows]) for j in columns]).T
        scores = np.zeros((n, n))
        for residual in residuals[rows].T:
            scaled = plain * (residual / (abs(residual).max() or 1)).astype(np.float32)[:, None]
            scores += products.product(scaled, plain, adjoint=True) ** 2
        scores = np.triu(scores * (owners[columns] != owners[columns, None])).ravel()
        best = np.argpartition(-scores, _PAIRS)[:_PAIRS]
        pairs = (sorted(columns[list(divmod(at, n))]) for at in np.sort(best) if scores[at])
        self._pairs = [(int(i), self.partner_of(int(j), 2)) for i, j in pairs]

    def pairs(self, novelty: Floats, residual: Floats) -> list[Product]:
        """Measure the pairs from `screen_pairs` of which the picks explain neither column yet."""
        is_new = novelty.max(axis=1) > 0.5
        pairs = (pair for pair in self._pairs if is_new[pair[0]] and is_new[pair[1].column])
        return [self.measured(j, 2, partner, residual) for j, partner in pairs]
