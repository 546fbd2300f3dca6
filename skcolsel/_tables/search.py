"""Forward selection of a table's columns, each with its curve and its best interactions.

A function z gains (z^T r)^2 / |z|^2 of the residual r. By chance alone that would be about
sum(z^2 r^2) / |z|^2, which holds for rare flags and uneven noise too. A candidate is ranked by its
gain less twice that, and counts as real if the ratio of the two is too large for chance.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy.special

from skcolsel._backend import products
from skcolsel._methods.frobenius.search import Growth
from skcolsel._tables.blocks import Blocks, Tables
from skcolsel._tables.products import Partner, Product, Products
from skcolsel._tables.span import Span
from skcolsel._targets.weights import Weights
from skcolsel._typing import Floats, Indices, Mask

# The accepted chance that a step picks a column of pure noise. It grows after this many picks,
# which show that much of the table is real.
_CHANCE, _PICKS_AT_THAT_CHANCE = 0.02, 3
# Of columns that count as real only jointly (see `is_real`), at most about this share is noise.
_FALSE_SHARE = 0.35
# A smaller share of the target is not worth a column, however sure it is.
_LEAST_GAIN = 1e-4
# A column's best products overlap, so they count by these shares.
_PRODUCT_SHARES = 1.0, 0.5, 0.25
# With several targets, products are screened on this many leading directions of the residual.
_DIRECTIONS = 2
# A summary's novelty is the share that the picks do not explain. Below this, it forms no products.
_LEAST_NOVELTY = 0.1
_TIE = 1e-9


class Outlook(NamedTuple):
    """What each of the table's columns has to offer."""

    gains: Floats
    """The share of the target that each would explain, less twice what noise would."""
    chances: Floats
    """The p-value of each gain: the chance that noise would do as well."""
    is_spent: Mask
    """Whether the picks already span the column's whole block."""


class TableSearch(Growth):
    def __init__(
        self,
        blocks: Blocks,
        columns: Indices,
        n: int,
        targets: Floats,
        weights: Weights,
        interacts: bool,
    ) -> None:
        """`columns` has the table's column for each block. Targets are centred, of variance one."""
        self._blocks, self._columns, self._n = blocks, columns, n
        self._targets, self._weights, self._interacts = targets, weights, interacts
        self.stops_at_noise = False

    def begin(self, room: int, among: Indices | None = None) -> None:
        blocks = self._blocks
        self._is_open = np.isin(np.arange(self._n), np.arange(self._n) if among is None else among)
        self.span = Span(blocks, self._targets, self._weights.shares)
        self._direction = self._directions()[:, 0]
        noise = np.einsum(
            "i,i", self._weights.noise, np.einsum("ij,j", self._targets, self._direction) ** 2
        )
        self._products = Products(blocks, self.span.reaches @ self._direction, noise)
        # A block's squares sum to each bin's leverage, from which its noise follows.
        tables = self._products.tables
        squares = np.stack([blocks.summed(blocks.values**2), tables[:, 2] ** 2], axis=1)
        rows = np.concatenate([tables[:, :2], squares], axis=1).reshape(4 * len(tables), -1)
        self._summaries = Tables(blocks.codes, 4 * np.arange(len(tables) + 1), rows)
        self._picks: list[int] = []
        self.shares: list[float] = []
        """The share of the target that is explained after each pick."""
        self.partners: dict[int, int] = {}
        """For each pick that interacts, the pick that it interacts with most."""
        self.overlaps: list[Floats] = []
        """For each pick, how much of each column it explains."""
        self._has_screened_pairs = False
        self._look([])
        self.first_outlook = self.outlook
        self._screen_pairs()

    def picks(self) -> Indices:
        return np.array(self._picks, np.intp)

    def is_real(self, outlook: Outlook) -> Mask:
        """Mask of the columns whose gain is too large to be chance.

        A lone column must beat the best that n columns of noise could offer. Several that are each
        somewhat unlikely are surer together: if all were noise, the number of p-values below t / n
        would be Poisson with mean t.
        """
        chances = np.sort(outlook.chances[self._is_open & ~outlook.is_spent])
        counts, n = np.arange(1, len(chances) + 1), max(len(chances), 1)
        levels = np.minimum(scipy.special.gammaincinv(counts, _CHANCE / 4), _FALSE_SHARE * counts)
        lone = _CHANCE * max(len(self._picks) + 1 - _PICKS_AT_THAT_CHANCE, 1) ** 1.5
        level = levels[chances < levels / n].max(initial=lone) / n
        return (outlook.chances < level) & (outlook.gains > _LEAST_GAIN)

    def add(self, most: int = 1) -> bool:
        if not self._is_open.any():
            return False
        is_real = self.is_real(self.outlook) & self._is_open
        if not is_real.any():
            self._screen_pairs()
        gains = np.where(is_real, self.outlook.gains, 0)
        if most > 1 and (pair := self._better_pair(gains.max())):
            self.take(self._columns[pair.partner.column])
            self.take(self._columns[pair.column], pair)
        elif is_real.any():
            self.take(int(np.argmax(gains >= gains.max() - _TIE)))
        elif self.stops_at_noise:
            return False
        else:
            self.take(self.least_noisy())
        return True

    def least_noisy(self) -> int:
        """The open column to take when none is real: by largest gain, or else smallest p-value."""
        gains, chances, is_spent = self.outlook
        doubts = np.where(self._is_open, np.where(gains > 0, -gains, chances) + 2 * is_spent, 9)
        return int(np.argmax(doubts <= doubts.min() + _TIE))

    def take(self, column: int, pair: Product | None = None) -> None:
        blocks = self._blocks
        facets = np.flatnonzero((self._columns == column) & (blocks.sizes > 0))
        self._picks.append(column := int(column))
        self._is_open[column] = False
        # Of a date's facets, the best enters, and any other that helps.
        ranked = facets[np.argsort(-self._block_gains[facets], kind="stable")].tolist()
        terms = [x for x in self._helpful if self._columns[x.column] == column]
        terms = ([pair] if pair else []) + terms[: len(_PRODUCT_SHARES)]
        needed = [x.column for x in terms]
        own = [j for j in ranked if j == ranked[0] or self._block_gains[j] > 0 or j in needed]
        overlaps = np.zeros(len(blocks.sizes))
        for j in own:
            overlaps += blocks.summed((self.span.add_block(j) ** 2).sum(axis=0))
        self.overlaps.append(self._by_column(overlaps / np.maximum(blocks.sizes, 1), 0))
        if terms:
            factors = [self._products.partner_of(x.column, x.summary) for x in terms]
            pairs = list(zip(factors, (x.partner for x in terms), strict=True))
            values = np.column_stack([a.values * b.values for a, b in pairs])
            self.span.add_products([(a.functions, b.functions) for a, b in pairs], values)
            others = [x.partner.column for x in terms if x.partner.column >= 0]
            if (others and self._product_chances[column] < _CHANCE) or pair:
                self.partners[column] = other = int(self._columns[others[0]])
                self.partners.setdefault(other, column)
        self.shares.append(float((self.span.fitted**2).sum()))
        self._has_screened_pairs = False
        self._look([self._products.partner_of(j, s) for j in own[:1] for s in range(2)])

    def _directions(self) -> Floats:
        """The combinations of the targets in which the columns have most left to explain."""
        reaches = self.span.reaches
        if reaches.shape[1] == 1:
            return np.ones((1, 1))
        vectors = np.linalg.eigh(products.product(reaches.T, reaches))[1]
        return np.ascontiguousarray(vectors[:, : -_DIRECTIONS - 1 : -1])

    def _by_column(self, values: Floats, default: float) -> Floats:
        out = np.full(self._n, float(default))
        np.maximum.at(out, self._columns, values)
        return out

    def _look(self, partners: list[Partner]) -> None:
        """Judge every column against the present residual, and screen the new partners."""
        blocks, shares, m = self._blocks, self._weights.shares, self._weights.count
        residual, effects, main = self.span.residual()
        directions = self._directions()
        # Fitting has taken some of the noise out of the residual.
        inflation = m / max(m - len(self.span.fitted) - 1, 1e-3 * m)
        noise = inflation * self._weights.noise * np.einsum("ij,ij->i", residual, residual)
        weighted = residual * shares[:, None]
        # How many independent targets of equal size the residual amounts to.
        spread = products.product(weighted.T, residual) if len(directions) > 1 else directions
        self._freedom = max(spread.trace() ** 2 / max((spread**2).sum(), 1e-300), 1)
        self._residual = np.column_stack([weighted, shares, noise])
        self._leading = weighted if len(directions) == 1 else products.product(weighted, directions)
        fit = np.einsum("ij,j", main, self._direction)
        if (
            len(self._picks) > 1
            and (size := math.sqrt(np.einsum("i,i,i", shares, fit, fit))) > 1e-6
        ):
            functions = {j: values @ self._direction / size for j, values in effects.items()}
            partners = [*partners, Partner(functions, fit / size, -1)]
        partners = [
            x for x in partners if self._interacts and any(map(np.any, x.functions.values()))
        ]
        vectors = [noise, *(x.values * r for x in partners for r in self._leading.T)]
        sums = self._summaries.times(np.column_stack(vectors)).reshape(len(blocks.sizes), 4, -1)
        estimates = sums[:, :2, 1:].reshape(len(sums), 2, len(partners), self._leading.shape[1])
        self._products.note(partners, (estimates**2).sum(axis=3))

        gains, ranks = self.span.gains()
        each = sums[:, 2, 0] / np.maximum(blocks.sizes, 1)
        self._block_gains = gains - 2 * ranks * each
        chances = np.where(ranks > 0, self._tail(gains, each, np.maximum(ranks, 1)), 1)
        # A weak trend shows in a column's plainest function sooner than in its whole block.
        novelty = self._novelty_of(blocks.plain)
        trend = (blocks.summed(self.span.reaches * blocks.plain[:, None]) ** 2).sum(axis=1)
        trend /= np.where((novelty > _LEAST_NOVELTY) & (ranks > 1), novelty, np.inf)
        by_trend = np.where(trend > 0, trend - 2 * sums[:, 3, 0], -1)
        self._block_gains = np.maximum(self._block_gains, by_trend)
        chances = np.minimum(chances, self._tail(trend, sums[:, 3, 0], 1)) * (1 + (ranks > 1) / 2)
        n_facets = np.bincount(self._columns, minlength=self._n)
        chances = np.minimum(-self._by_column(-chances, -1) * np.maximum(n_facets, 1), 1)
        gains = self._by_column(self._block_gains, -1)
        extra = self._judge_products(gains)
        is_spent = self._by_column(ranks, 0) == 0
        self.outlook = Outlook(extra, np.minimum(chances, self._product_chances), is_spent)

    def _novelty_of(self, coefficients: Floats) -> Floats:
        """For one function of each block, the share that the picks do not already have."""
        known = self._blocks.summed((self.span.coordinates * coefficients).T)
        return self._blocks.summed(coefficients**2) - (known**2).sum(axis=1)

    def _tail(self, gains: Floats | float, noise: Floats | float, ranks: Floats | float) -> Floats:
        """The p-value of these gains, from `ranks` functions that each gain `noise` by chance."""
        statistic = self._freedom * np.divide(gains, np.maximum(noise, 1e-300))
        return scipy.special.chdtrc(self._freedom * ranks, statistic)

    def _judge_products(self, gains: Floats) -> Floats:
        """Find the products that help, and return the columns' gains with theirs added."""
        n_tried = 2 * max(len(self._products.partners), 1)
        novelty = np.column_stack(list(map(self._novelty_of, self._products.coefficients)))
        self._novelty = novelty * (novelty > _LEAST_NOVELTY) * self._is_open[self._columns, None]
        # The best of several tries has more noise than one.
        price = 2 + 2 * math.log(n_tried) / math.sqrt(self._freedom)
        found = [
            x
            for x in self._products.best(self._novelty, self._residual)
            if x.gain > price * x.noise
        ]
        self._helpful = sorted(found, key=lambda x: price * x.noise - x.gain)
        gains, counts = gains.copy(), np.zeros(self._n, np.intp)
        self._product_chances = np.ones(self._n)
        for product in self._helpful:
            column = self._columns[product.column]
            if not counts[column]:
                chance = 2 * n_tried * self._tail(product.gain, product.noise, 1)
                gains[column], self._product_chances[column] = max(gains[column], 0), chance
            if counts[column] < len(_PRODUCT_SHARES):
                gains[column] += _PRODUCT_SHARES[counts[column]] * (
                    product.gain - price * product.noise
                )
            counts[column] += 1
        return gains

    def _screen_pairs(self) -> None:
        if self._interacts and not self._has_screened_pairs:
            candidates = np.flatnonzero(self._novelty.any(axis=1))
            order = np.argsort(-self._block_gains[candidates], kind="stable")
            self._products.screen_pairs(candidates[order], self._columns, self._leading)
        self._has_screened_pairs = True

    def _better_pair(self, single_gain: float) -> Product | None:
        """Two columns that only help together, if each then gains more than the best single one."""
        n, best = self._is_open.sum(), None
        least = 2 * max(single_gain, _LEAST_GAIN)
        for pair in self._products.pairs(self._novelty, self._residual):
            gain = pair.gain - 2 * math.log(n * n) * pair.noise / math.sqrt(self._freedom)
            if gain > least and self._tail(pair.gain, pair.noise, 1) < _CHANCE / (n * n):
                least, best = gain, pair
        return best
