"""The least-squares fit on the picks, kept as inner products with all blocks and the targets.

F holds the picked functions, B those of all blocks, and T the targets. The orthonormal basis
Q = F `inverse` is never formed. A new function needs only its inner products with the blocks, which
come from histograms. All inner products are weighted.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import lapack

from skcolsel._indices import arange
from skcolsel._kernels.tables.gains import downdated, whitening
from skcolsel._lazy import lazy
from skcolsel._tables.model import Sum
from skcolsel._tables.problem import Problem
from skcolsel._typing import Floats, Indices, Mask

# A unit function with a smaller squared residual differs from the picks only by binning.
DEPENDENT = 0.02
# This ridge lets a Gram matrix with dependent functions be inverted.
_RIDGE = 1e-6


class Term(NamedTuple):
    """Functions that enter the model together: a block, an interaction, or random effects."""

    column: int
    """The pick that it enters with."""
    size: int
    cohesion: float
    key: Any = None
    """The facet of a block, or the `Key` of the levels."""
    values: Floats | None = None
    """A row for each function, centred and of unit variance. None for a block."""
    means: Any = 0
    """The means that centring subtracted."""
    effects: Floats | None = None
    """The functions' values for each level, before centring."""
    ridge: Any = 0
    factors: tuple[Sum, Sum] | None = None
    """The two factors of a product, before centring."""
    other: int = -1
    """The pick that an interaction is with."""
    n_tries: float = 1
    """The number of candidates among which this term was the best."""


class Fit(NamedTuple):
    """The regression coefficients of a span's functions."""

    slopes: Floats
    cohesions: Floats
    """The cohesion of each independent function that was fitted."""


class Removal(NamedTuple):
    """What a pick's functions add to those of all other picks."""

    places: Indices
    """The positions of the pick's functions in F."""
    gram: Floats
    """The Gram matrix of their residuals, given the other picks."""
    reaches: Floats
    """Their residuals' products with the targets."""
    fit: Fit
    """The fit on the other picks alone."""


def inverted(gram: Floats) -> Floats:
    if not gram.size:
        return gram
    factor = lapack.dtrtri(lapack.dpotrf(gram)[0])[0]
    return factor @ factor.T


@dataclass(frozen=True, eq=False)
class Span:
    """The terms in the model so far, and the inner products needed to add or remove one."""

    terms: tuple[Term, ...]
    gram: Floats
    """F^T F, with any ridge."""
    with_blocks: Floats
    """F^T B"""
    with_targets: Floats
    """F^T T"""
    inverse: Floats
    """Upper triangular. A dependent function has a column of zeros."""
    fitted: Floats
    """Q^T T"""
    reaches: Floats
    """B^T R, for the targets' residual R."""
    grams: Floats
    """The Gram matrix of each block's residual."""

    @classmethod
    def empty(cls, problem: Problem) -> "Span":
        blocks, none = problem.blocks, np.empty((0, 0))
        grams, sizes = np.zeros(blocks.sizes @ blocks.sizes), blocks.sizes
        places = arange(len(blocks.tables)) - blocks.spread(blocks.starts[:-1])
        grams[blocks.spread((sizes**2).cumsum() - sizes**2) + places * blocks.spread(sizes + 1)] = 1
        with_blocks, fitted = np.empty((0, len(places))), np.empty((0, problem.response.width))
        return cls((), none, with_blocks, fitted, none, fitted, problem.reaches, grams)

    @lazy
    def parts(self) -> list[tuple[Term, slice]]:
        """Each term, and where its functions are in F."""
        ends = itertools.accumulate(term.size for term in self.terms)
        return [(x, slice(end - x.size, end)) for x, end in zip(self.terms, ends, strict=True)]

    def for_functions(self, values: Sequence[Any]) -> Any:
        """Repeat each term's value once for each of its functions."""
        return np.array(values).repeat(np.array([term.size for term in self.terms], np.intp))

    @lazy
    def _cohesions(self) -> Floats:
        return self.for_functions([term.cohesion for term in self.terms])

    @lazy
    def fit(self) -> Fit:
        return Fit(self.inverse @ self.fitted, self._cohesions[self.inverse.diagonal() > 0])

    @lazy
    def layout(self) -> tuple[Indices, list[Floats], Indices]:
        """The facets of the blocks, the other functions, and the order that puts blocks first."""
        facets = np.array([term.key for term in self.terms if term.values is None], np.intp)
        vectors = [row for term in self.terms if term.values is not None for row in term.values]
        is_formed = self.for_functions([term.values is not None for term in self.terms])
        return facets, vectors, np.argsort(is_formed, kind="stable")

    def explained(self, picks: Sequence[int]) -> Floats:
        """The share of the targets that each pick adds."""
        owners = self.for_functions([term.column for term in self.terms])
        squares = (self.fitted**2).sum(axis=1)
        return np.array([squares[owners == pick].sum() for pick in picks])

    def extended(self, problem: Problem, terms: Sequence[Term]) -> "Span":
        """The span with these terms added. Blocks must come first among them."""
        if not terms:
            return self
        blocks, shares, old = problem.blocks, problem.sample.weights.shares, len(self.gram)
        inner = [blocks.times_block(x.key, shares).T for x in terms if x.values is None]
        reaches = [problem.reaches[blocks.part(x.key)] for x in terms if x.values is None]
        n_old_and_blocks = old + sum(map(len, inner))
        if formed := [x.values for x in terms if x.values is not None]:
            weighted = np.vstack(formed) * shares
            inner.append(blocks.times(weighted.T).T)
            reaches.append(np.hstack([weighted @ x for _, x in problem.response.strips()]))
        with_blocks = np.vstack([self.with_blocks, *inner])
        span = replace(
            self,
            terms=(*self.terms, *terms),
            gram=np.zeros((len(with_blocks), len(with_blocks))),
            with_blocks=with_blocks,
            with_targets=np.vstack([self.with_targets, *reaches]),
        )
        gram = span.gram
        gram[:old, :old] = self.gram
        # The new columns are filled down to the diagonal, and then mirrored.
        for term, part in span.parts:
            if term.values is None:
                own = blocks.part(term.key)
                gram[part, old:] = with_blocks[old:, own].T
                if part.start >= old:
                    gram[:old, part] = with_blocks[:old, own]
            elif formed:
                gram[part, n_old_and_blocks:] = term.values @ weighted.T
                if part.start >= old:
                    gram[part, part] += term.ridge
        gram[old:, :old] = gram[:old, old:].T
        gram[n_old_and_blocks:, old:n_old_and_blocks] = gram[
            old:n_old_and_blocks, n_old_and_blocks:
        ].T
        return span._orthogonalized(problem)

    def _orthogonalized(self, problem: Problem) -> "Span":
        """Bring the other fields up to date with the functions that `inverse` lacks."""
        old = len(self.inverse)
        known = self.inverse.T @ self.gram[:old, old:]
        turn = whitening(self.gram[old:, old:] - known.T @ known, DEPENDENT)
        inverse = np.zeros_like(self.gram)
        inverse[:old, :old], inverse[old:, old:] = self.inverse, turn
        inverse[:old, old:] = -self.inverse @ (known @ turn)
        coordinates = inverse[:, old:].T @ self.with_blocks
        fitted, blocks = inverse[:, old:].T @ self.with_targets, problem.blocks
        return replace(
            self,
            inverse=inverse,
            fitted=np.vstack([self.fitted, fitted]),
            reaches=self.reaches - coordinates.T @ fitted,
            grams=downdated(blocks.starts, self.grams, coordinates, blocks.n_threads),
        )

    def without(self, problem: Problem, pick: int) -> "Span":
        """The span without the terms that involve this pick."""
        stays = [pick not in (x.column, x.other) for x in self.terms]
        kept: Mask = self.for_functions(stays).astype(bool)
        return replace(
            Span.empty(problem),
            terms=tuple(x for x, is_kept in zip(self.terms, stays, strict=True) if is_kept),
            gram=self.gram[kept][:, kept],
            with_blocks=self.with_blocks[kept],
            with_targets=self.with_targets[kept],
        )._orthogonalized(problem)

    def removals(self, picks: Sequence[int]) -> Iterator[Removal]:
        """The `Removal` of each of these picks, all from one inverse of the Gram matrix.

        Inverting a pick's diagonal block of that inverse gives the Gram matrix of its residuals.
        """
        inverse = inverted(self.gram + _RIDGE * np.eye(len(self.gram)))
        slopes, is_independent = inverse @ self.with_targets, self.inverse.diagonal() > 0
        owners = self.for_functions([term.column for term in self.terms])
        others = self.for_functions([term.other for term in self.terms])
        for pick in picks:
            places = np.flatnonzero(is_own := (owners == pick) | (others == pick))
            columns = inverse[:, places]
            gram = inverted(columns[places])
            reaches = gram @ slopes[places]
            fit = Fit(slopes - columns @ reaches, self._cohesions[is_independent & ~is_own])
            yield Removal(places, gram, reaches, fit)

    def model(self, problem: Problem) -> dict[str, Any]:
        """The least-squares fit; see `predicted`."""
        blocks, means = problem.blocks, np.zeros(self.fitted.shape[1])
        effects: dict[Any, Floats] = {}
        pairs = []
        for term, part in self.parts:
            slopes = self.fit.slopes[part]
            if term.factors:
                pairs.append((*term.factors, slopes[0]))
            else:
                own = term.effects
                own = blocks.tables[blocks.part(term.key)].T if own is None else own
                effects[term.key] = effects.get(term.key, 0) + own @ slopes
            means -= np.full(term.size, term.means) @ slopes
        return {"means": means, "effects": effects, "products": pairs}
