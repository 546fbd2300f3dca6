"""The span of the picked functions, held by its products with every block and with the target.

With F the picked functions and F^T F = L L^T, the orthonormal basis Q = F L^-T is never formed. A
new function needs only its products with the blocks, which are histograms.
"""

from typing import Any

import numpy as np
import scipy.linalg

from skcolsel._backend import products
from skcolsel._kernels.frobenius.groups import group_gains
from skcolsel._tables.blocks import Blocks
from skcolsel._tables.model import Sum, evaluated
from skcolsel._typing import Floats, Indices

# A unit function with a smaller squared residual differs from the picks only by binning.
_DEPENDENT = 0.02


class Span:
    def __init__(self, blocks: Blocks, targets: Floats, weights: Floats) -> None:
        """For centred targets, and weights that sum to one."""
        self._blocks, self._targets, self._weights = blocks, targets, weights
        self.reaches = blocks.times(targets * weights[:, None])
        """B^T R for the blocks B and the targets' residual R."""
        self.coordinates = np.empty((0, len(blocks.values)))
        """Q^T B"""
        self.fitted = np.empty((0, targets.shape[1]))
        """Q^T T for the targets T."""
        self._inverse = np.empty((0, 0))  # Q = F _inverse
        self._parts: list[tuple[slice, Any]] = []  # columns of F, and their block or products
        self._products: list[tuple[int, Floats]] = []  # where in F, and the centred values
        self._starts = np.unique(blocks.starts)
        self._grams = np.concatenate([np.eye(size).ravel() for size in blocks.sizes])

    def gains(self) -> tuple[Floats, Floats]:
        """What each block would explain, and with how many independent functions."""
        is_live, (gains, ranks) = self._blocks.sizes > 0, np.zeros((2, len(self._blocks.sizes)))
        if is_live.any():
            stacked = np.asfortranarray(np.vstack([self.coordinates, self.reaches.T]))
            limits, counts = np.full(len(self.reaches), _DEPENDENT), ranks[is_live]
            found = group_gains(
                self._starts, self._grams, stacked, len(self.coordinates), limits, counts
            )
            gains[is_live], ranks[is_live] = np.maximum(found, 0), counts
        return gains, ranks

    def add_block(self, j: int) -> Floats:
        """Add block j to the span, and return its inner products with all blocks."""
        own = slice(*self._blocks.starts[j : j + 2])
        inner = self._blocks.times_block(j, self._weights).T
        left = inner - products.product(self.coordinates[:, own], self.coordinates, adjoint=True)
        self._extend(j, self.coordinates[:, own], left[:, own], left, self.reaches[own])
        return inner

    def add_products(self, factors: list[tuple[Sum, Sum]], values: Floats) -> None:
        """Add products of two functions to the span. `values` has each product as a column."""
        means = np.einsum("i,ij", self._weights, values)
        values = values - means
        sizes = np.sqrt(np.einsum("i,ij,ij->j", self._weights, values, values)) + 1e-12
        values /= sizes
        weighted = values * self._weights[:, None]
        inner = self._blocks.times(weighted).T
        with_picked = np.zeros((len(self._inverse), len(inner)))
        for part, what in self._parts:
            if isinstance(what, int):
                with_picked[part] = inner[:, slice(*self._blocks.starts[what : what + 2])].T
        for at, earlier in self._products:
            with_picked[at] = np.einsum("i,ij", earlier, weighted)
        known = products.product(self._inverse, with_picked, adjoint=True)
        gram = products.product(weighted, values, adjoint=True) - known.T @ known
        reaches = products.product(weighted, self._targets, adjoint=True) - known.T @ self.fitted
        left = inner - products.product(known, self.coordinates, adjoint=True)
        self._products += enumerate(np.ascontiguousarray(values.T), len(self._inverse))
        self._extend(list(zip(factors, means, sizes, strict=True)), known, gram, left, reaches)

    def _extend(
        self, what: Any, known: Floats, gram: Floats, left: Floats, reaches: Floats
    ) -> None:
        """Add the independent directions among some new functions.

        `known` is their coordinates in Q. `gram`, `left` and `reaches` are their residuals' inner
        products with each other, with B and with T.
        """
        squares, vectors = scipy.linalg.eigh(gram, check_finite=False, driver="ev")
        is_new = squares > _DEPENDENT / 2
        turn = vectors[:, is_new] / np.sqrt(squares[is_new])
        rows, fitted = products.product(turn, left, adjoint=True), turn.T @ reaches
        (n_functions, rank), old = self._inverse.shape, self._inverse
        self._inverse = np.zeros((n_functions + len(turn), rank + turn.shape[1]))
        self._inverse[:n_functions, :rank], self._inverse[n_functions:, rank:] = old, turn
        self._inverse[:n_functions, rank:] = -products.product(old, known @ turn)
        self._parts.append((slice(n_functions, len(self._inverse)), what))
        self.reaches = self.reaches - products.product(rows, fitted, adjoint=True)
        self.coordinates = np.vstack([self.coordinates, rows])
        self.fitted = np.vstack([self.fitted, fitted])

    def model(self) -> dict[str, Any]:
        """The least-squares fit; see `predicted`."""
        slopes, means = products.product(self._inverse, self.fitted), np.zeros(self.fitted.shape[1])
        effects, terms = {}, []
        for part, what in self._parts:
            if isinstance(what, int):
                effects[what] = self._blocks.of(what).T @ slopes[part]
                continue
            for (factors, mean, size), row in zip(what, slopes[part], strict=True):
                terms.append((*factors, row / size))
                means -= mean * row / size
        return {"means": means, "effects": effects, "products": terms}

    def residual(self) -> tuple[Floats, Sum, Floats]:
        """The targets' residual, the main effects as functions, and their sum at each row."""
        slopes, (m, t) = products.product(self._inverse, self.fitted), self._targets.shape
        effects = {
            what: self._blocks.of(what).T @ slopes[part]
            for part, what in self._parts
            if isinstance(what, int)
        }
        main = evaluated(effects, self._blocks.codes, m, t)
        residual = self._targets - main
        if self._products and t > 1:
            places: Indices = np.array([at for at, _ in self._products])
            values = np.array([values for _, values in self._products])
            residual -= products.product(slopes[places], values, adjoint=True).T
        for at, values in self._products if t == 1 else ():
            residual[:, 0] -= slopes[at, 0] * values
        return residual, effects, main
