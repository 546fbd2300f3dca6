"""A second test for time series, whose residuals may drift for longer than one run of rows.

Two drifting series look correlated over any span of time, but their changes do not. The rows are
cut into runs, and each run into stretches (see `groups`). A row's step is its difference from the
mean of the previous stretch. That mean shows the drift even where single rows are mostly noise.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from skcolsel._kernels.tables.gains import whitening
from skcolsel._tables.groups import STRETCHES_IN_A_RUN, Groups
from skcolsel._tables.problem import Problem
from skcolsel._tables.residuals import residual_of
from skcolsel._tables.significance import Test
from skcolsel._tables.span import Span, Term, inverted
from skcolsel._typing import Floats

# Steps can be tiny, so this ridge only makes up for rounding.
_RIDGE = 1e-9


def step_p_values(problem: Problem, span: Span, picks: Sequence[int]) -> Iterator[list[float]]:
    """The p-value of each pick's terms, given the other picks. Zero if the test does not apply."""
    stretches, n = problem.sample.stretches, len(span.gram) + 1
    owned = [[x for x in span.parts if pick in (x[0].column, x[0].other)] for pick in picks]
    if not stretches:
        yield from ([0.0] * len(parts) for parts in owned)
        return
    grams, by_stretch = _sums_of_steps(problem, span, stretches)
    total = grams.sum(axis=0)
    inverse = inverted(total[:n, :n] + _RIDGE * np.eye(n))
    # The slopes of a fit to the targets' steps, and each run's products with what that leaves.
    change = inverse @ total[:n, n:]
    slopes = span.fit.slopes if problem.basis is None else span.fit.slopes @ problem.basis
    slopes, left = slopes + change[:-1], total[n:, n:] - total[n:, :n] @ change
    reaches = grams[:, :n, n:] - grams[:, :n, :n] @ change
    for parts in owned:
        own = np.r_[(*(part for _, part in parts), slice(0))].astype(np.intp)
        gram = inverted(inverse[np.ix_(own, own)])
        # These coefficients give the pick's functions with the other picks' regressed out.
        apart = inverse[:, own] @ gram
        scores = apart.T @ (reaches + grams[:, :n, :n] @ (apart @ slopes[own]))
        sums, noise = by_stretch[:, :n] @ apart, left + slopes[own].T @ gram @ slopes[own]
        found, at = [], 0
        for term, _ in parts:
            part, at = slice(at, at + term.size), at + term.size
            turns = (
                x @ whitening(x.T @ gram[part, part] @ x, 100 * _RIDGE)
                for x in _tested(problem, term)
            )
            tests = (_test(problem, x.T @ scores[:, part], sums[:, part] @ x, noise) for x in turns)
            found.append(0 if _is_time(problem, term, stretches) else min(x.p_value for x in tests))
        yield found


def _sums_of_steps(problem: Problem, span: Span, stretches: Groups) -> tuple[Floats, Floats]:
    """Each run's Gram matrix of the steps, and each stretch's sums of them.

    The variables are the steps of the span's functions, a constant, and the steps of the residuals.
    """
    blocks, shares, n = problem.blocks, problem.sample.weights.shares, len(span.gram)
    residuals, before = residual_of(problem, span, span.fit).values, None
    size = n + 1 + residuals.shape[1]
    grams = np.zeros((len(stretches.ends) // STRETCHES_IN_A_RUN + 1, size, size))
    sums = np.zeros((len(stretches.ends), size))
    for i, rows in enumerate(np.split(stretches.order, stretches.ends[:-1])):
        if not (weights := shares[rows]).any():
            continue
        functions = [
            blocks.tables[blocks.part(x.key), blocks.codes[x.key, rows]]
            if x.values is None
            else x.values[:, rows]
            for x in span.terms
        ]
        values = np.vstack([*functions, np.zeros(len(rows)), residuals[rows].T])
        means = values @ weights / weights.sum()
        values -= (means if before is None else before)[:, None]
        values[n], before = before is not None, means
        sums[i] = values @ weights
        values *= np.sqrt(weights)
        grams[i // STRETCHES_IN_A_RUN] += values @ values.T
    return grams, sums


def _tested(problem: Problem, term: Term) -> list[Floats]:
    """The combinations of a term's functions that are tested: all of them, and a block's trend."""
    if term.values is not None:
        return [np.eye(term.size)]
    return [np.eye(term.size), problem.blocks.trends[problem.blocks.part(term.key), None]]


def _is_time(problem: Problem, term: Term, stretches: Groups) -> bool:
    """Whether this is a date or only ever rises or falls. Its steps are then all alike."""
    if term.values is not None or problem.table.kinds[term.column] == "date":
        return term.values is None
    shares, blocks = problem.sample.weights.shares, problem.blocks
    trend = blocks.trend_tables[term.key].take(blocks.codes[term.key])
    totals, sums = stretches.summed(np.column_stack([shares, shares * trend])).T
    steps = np.diff(sums[totals > 0] / totals[totals > 0])
    return bool((steps > -_RIDGE).all() or (steps < _RIDGE).all())


def _test(problem: Problem, scores: Floats, sums: Floats, noise: Floats) -> Test:
    """The score test of some orthonormal functions' steps.

    It takes their scores by run, their sums by stretch, and the Gram matrix of the residuals.
    """
    size, total = np.count_nonzero(scores.any(axis=(0, 2))), noise.trace()
    pooled = size * total / problem.sample.weights.count
    # At worst, a stretch's rows are perfectly correlated. Neighbouring steps share a stretch, which
    # adds half as much again.
    grouped = min((scores**2).sum(), 1.5 * (sums**2).sum() * total)
    # Correlated functions have fewer degrees of freedom (Satterthwaite's approximation).
    flat = scores.reshape(len(scores), -1)
    inner = flat @ flat.T
    together = ((inner - np.diag(inner.diagonal())) ** 2).sum()
    freedom = size * total**2 / ((noise**2).sum() or 1)
    freedom = min(freedom, inner.trace() ** 2 / together) if together else freedom
    return Test((flat.sum(axis=0) ** 2).sum(), max(grouped, pooled, 1e-300), freedom)
