"""A second test for rows in time order, whose residuals may wander for longer than a run lasts.

Two series that wander look related in any stretch of time. So each row has a share of the row
before it subtracted, which leaves mostly its step (Cochrane and Orcutt's transformation). The
steps of unrelated series are unrelated. Where rows share a time, the mean of those at the time
before stands for that row.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from skcolsel._kernels.tables.gains import whitening
from skcolsel._tables.problem import Problem
from skcolsel._tables.residuals import residual_of
from skcolsel._tables.significance import DESIGN_EFFECT, Test
from skcolsel._tables.span import Span
from skcolsel._typing import Floats, Indices

# The autocorrelation at which an AR(1) series has that design effect.
RUNS_ON = (DESIGN_EFFECT - 1) / (DESIGN_EFFECT + 1)
# Binning and fitting make a random walk's autocorrelation look as low as this.
WANDERS = 0.8
# Steps can be tiny, so only functions that are dependent up to rounding are skipped.
_DEPENDENT = 1e-9


def _at_time_before(values: Floats, times: Indices) -> Floats:
    """For rows in time order. Those of the first time get zeros."""
    starts = np.flatnonzero(np.diff(times, prepend=-1))
    sizes = np.diff(starts, append=len(times))
    means = np.add.reduceat(values, starts) / sizes[:, None]
    return np.vstack([0 * means[:1], means[:-1]]).repeat(sizes, axis=0)


def _autocorrelation(values: Floats, times: Indices) -> float:
    order = np.argsort(times)
    ranked = values[order] - values.mean(axis=0)
    before = _at_time_before(ranked, times[order])
    return (ranked * before).sum() / ((before**2).sum() or 1)


def _grams_by_run(
    problem: Problem, span: Span, residuals: Floats, share: float
) -> Iterator[Floats]:
    """Of the steps of the span's functions, of a constant and of the residuals."""
    blocks, (weights, _, groupings, times) = problem.blocks, problem.sample
    assert times is not None
    order = np.argsort(times, kind="stable")
    ranked, ends = times[order], np.unique(groupings[-1].ends)
    for start, end in zip(np.append(0, ends[:-1]), ends, strict=True):
        first = ranked.searchsorted(ranked[max(start - 1, 0)])
        rows = order[first:end]
        functions = [
            blocks.tables[blocks.part(x.key), blocks.codes[x.key, rows]]
            if x.values is None
            else x.values[:, rows]
            for x in span.terms
        ]
        values = np.vstack([*functions, np.ones(len(rows)), residuals[rows].T]).T
        values -= share * _at_time_before(values, ranked[first:end])
        # The first time has none before it, so it is only scaled to the variance of a step.
        values *= np.sqrt(weights.shares[rows] * (1 - share**2 * (times[rows] == ranked[0])))[
            :, None
        ]
        yield values[start - first :].T @ values[start - first :]


class Steps(NamedTuple):
    span: Span
    grams: Floats
    """For each run, of the steps of the span's functions, of a constant and of the targets."""

    @classmethod
    def of(cls, problem: Problem, span: Span) -> "Steps | None":
        """None unless the rows are in time order, and the residuals run on."""
        if (times := problem.sample.times) is None or not span.terms:
            return None
        residuals = residual_of(problem, span, span.fit).values
        if (share := _autocorrelation(residuals, times)) <= RUNS_ON:
            return None
        # Unrelated picks that wander take up much of it, so it is also measured without them.
        size = sum(x.size for x in span.terms if x.column == span.terms[0].column)
        first = span.fit._replace(slopes=span.inverse[:, :size] @ span.fitted[:size])
        share = max(share, _autocorrelation(residual_of(problem, span, first).values, times))
        share = 1 if share > WANDERS else share
        slopes = span.fit.slopes if problem.basis is None else span.fit.slopes @ problem.basis
        grams = np.array(list(_grams_by_run(problem, span, residuals, share)))
        # The targets are the residuals plus the fit.
        change = np.eye(grams.shape[1])
        change[: len(slopes), len(slopes) + 1 :] = slopes
        return cls(span, change.T @ grams @ change)

    def p_values(self, problem: Problem, pick: int) -> list[float]:
        """For each term that is a function of the pick, given the terms of the other picks."""
        total, n = self.grams.sum(axis=0), len(self.span.gram) + 1
        own = [(x, part) for x, part in self.span.parts if pick in (x.column, x.other)]
        is_other = np.arange(len(total)) < n
        for _, part in own:
            is_other[part] = False
        turn = whitening(total[is_other][:, is_other], _DEPENDENT)
        # Each column of this combines the functions into one's residual after the other picks.
        left = np.eye(len(total))
        left[is_other] -= turn @ (turn.T @ total[is_other])
        reaches, found = self.grams @ left[:, n:], []
        noise = np.einsum("it,git->", left[:, n:], reaches) / problem.sample.weights.count
        n_targets = np.trace(square := left[:, n:].T @ total @ left[:, n:]) ** 2
        n_targets /= (square**2).sum() or 1
        for term, part in own:
            tries = [left[:, part]]
            if term.values is None:
                tries.append(
                    left[:, part] @ problem.blocks.trends[problem.blocks.part(term.key), None]
                )
            smallest = 1.0
            for functions in tries:
                turn = whitening(functions.T @ total @ functions, _DEPENDENT)
                scores, size = (functions @ turn).T @ reaches, np.count_nonzero(turn.diagonal())
                chance_gain = max((scores**2).sum(), size * noise, 1e-300)
                test = Test((scores.sum(axis=0) ** 2).sum(), chance_gain, size * n_targets)
                smallest = min(smallest, test.p_value)
            found.append(smallest)
        return found
