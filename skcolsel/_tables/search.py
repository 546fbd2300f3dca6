"""Stepwise selection of a table's columns, each with its curve and its best interactions.

Each step adds the column with the largest merit (its gain minus a penalty for its degrees of
freedom) among those that pass the test. Picks that later picks make unnecessary are dropped.
"""

from typing import NamedTuple

import numpy as np

from skcolsel._indices import arange
from skcolsel._progress import Progress
from skcolsel._tables.outlook import Outlook, columns_of, look, with_column, with_pairs
from skcolsel._tables.overlaps import closest_picks
from skcolsel._tables.pairs import Pair
from skcolsel._tables.problem import Problem
from skcolsel._tables.revision import losses, verdicts
from skcolsel._tables.significance import SURE, threshold
from skcolsel._tables.span import Span
from skcolsel._typing import Indices, Mask

_TIE = 1e-9


class Request(NamedTuple):
    """The user's settings for one search."""

    n_picks: int | None
    fdr: float
    include: Indices
    is_allowed: Mask
    progress: Progress


class Search(NamedTuple):
    """The state of a search: its current and first outlooks, and which columns are still open."""

    outlook: Outlook
    first: Outlook
    """The outlook before any pick."""
    is_open: Mask
    """Whether each column can still be picked. A dropped column cannot."""
    is_real: Mask
    """Whether each column was significant, at the level `sure`, at any step."""
    n_candidates: int
    has_screened: bool = True
    """Whether pairs were screened since the last step."""

    @property
    def sure(self) -> float:
        return SURE / max(self.n_candidates, 1)

    def moved(self, problem: Problem, picks: tuple[int, ...], span: Span) -> "Search":
        outlook, is_open = look(problem, picks, span, self.outlook), self.is_open.copy()
        is_open[list(picks)] = False
        is_real = self.is_real | (outlook.p_values <= self.sure)
        return self._replace(outlook=outlook, is_open=is_open, is_real=is_real, has_screened=False)

    def taking(self, problem: Problem, column: int, pair: Pair | None = None) -> "Search":
        span = with_column(problem, self.outlook, column, pair)
        return self.moved(problem, (*self.outlook.picks, column), span)

    def screened(self, problem: Problem) -> "Search":
        outlook = with_pairs(problem, self.outlook)
        is_real = self.is_real | (outlook.p_values <= self.sure)
        return self._replace(outlook=outlook, is_real=is_real, has_screened=True)

    def threshold(self, request: Request, n_more: int = 0) -> float:
        """The p-value that every pick must reach, if there were `n_more` more picks."""
        n_picks = len(self.outlook.picks) - len(request.include) + n_more
        return threshold(request.fdr, n_picks, self.n_candidates)


def searched(problem: Problem, request: Request) -> Search:
    """Pick `n_picks` columns, or those that pass the test. That may be none."""
    first = look(problem, (), Span.empty(problem), None)
    is_candidate = problem.table.largest(first.effects.n_tests, 0) > 0
    is_candidate[request.include] = False
    n_candidates = int(is_candidate.sum())
    is_real = first.p_values <= SURE / max(n_candidates, 1)
    search = Search(first, first, request.is_allowed, is_real, n_candidates)
    for column in request.include.tolist():
        search = search.taking(problem, column)
    if request.n_picks == len(request.include):
        return search
    search = _forward(problem, request, search.screened(problem))
    return (_settled if request.n_picks is None else _exchanged)(problem, request, search)


def with_the_least_bad(problem: Problem, request: Request, search: Search) -> Search:
    """The search with the best column added anyway, for when none passed the test."""
    among = _varying(problem, request.is_allowed)
    return search.taking(problem, best_column(search.outlook, among))


def _settled(problem: Problem, request: Request, search: Search) -> Search:
    """Drop and add picks until all pass the test, and no other column does."""
    while (pruned := _pruned(problem, request, search)) is not search:
        search = _forward(problem, request, pruned)
    return search


def best_column(outlook: Outlook, among: Mask) -> int:
    """The column with the largest merit, or with the smallest p-value if no merit is positive."""
    values = np.where(outlook.merits > _TIE, outlook.merits, -outlook.p_values)
    values = np.where(among, values, -np.inf)
    return int(np.argmax(values >= values.max() - _TIE))


def _best_for_a_count(problem: Problem, search: Search) -> int:
    """The next column when `n_picks` is set.

    Columns that are related to y or to a pick come before all others, however redundant.
    """
    outlook = search.outlook
    if search.is_real[best := best_column(outlook, search.is_open)]:
        return best
    is_related = search.is_real | (closest_picks(problem, outlook.span, search.is_real)[0] >= 0)
    among = search.is_open & is_related
    return best_column(outlook, among if among.any() else _varying(problem, search.is_open))


def _varying(problem: Problem, among: Mask) -> Mask:
    """The mask without the constant columns, unless that would leave none."""
    varies = among & (problem.table.n_values > 1)
    return varies if varies.any() else among


def _forward(problem: Problem, request: Request, search: Search) -> Search:
    """Add columns until there are `n_picks`, or if that is None, while any passes the test."""
    most = request.n_picks or int(request.is_allowed.sum())
    everyone = arange(len(search.is_open))
    while (room := most - len(search.outlook.picks)) > 0:
        outlook = search.outlook
        level = search.sure if request.n_picks else search.threshold(request, 1)
        passes = search.is_open & (outlook.p_values <= level)
        pair = _better_pair(problem, search, outlook.merits[passes].max(initial=0))
        if pair and room > 1:
            first, second = columns_of(problem, pair, outlook.picks)
            search = search.taking(problem, first).taking(problem, second, pair)
            search = search._replace(is_real=search.is_real | np.isin(everyone, [first, second]))
        elif not passes.any() and not search.has_screened:
            search = search.screened(problem)
        elif request.n_picks:
            search = search.taking(problem, _best_for_a_count(problem, search))
            # A column that only fills up `n_picks` changes too little to be worth another screen.
            search = search._replace(has_screened=not passes.any())
        elif passes.any():
            search = search.taking(problem, best_column(outlook, passes))
        else:
            break
        request.progress.report(len(search.outlook.picks), most)
    return search


def _better_pair(problem: Problem, search: Search, single_merit: float) -> Pair | None:
    """The best pure interaction, if it gains more per column than the best single column."""
    picks = search.outlook.picks
    pairs = [
        pair
        for pair in search.outlook.pairs
        if pair.p_value <= SURE
        and pair.merit > 2 * single_merit
        and search.is_open[columns_of(problem, pair, picks)].sum() == 2
    ]
    return max(pairs, key=lambda pair: pair.merit, default=None)


def _pruned(problem: Problem, request: Request, search: Search) -> Search:
    """Drop the picks that fail the test given the others, the worst first."""
    picks, span, n_included = search.outlook.picks, search.outlook.span, len(request.include)
    suspects = list(picks[n_included:])
    while suspects:
        level = threshold(request.fdr, len(picks) - n_included, search.n_candidates)
        p_values = [verdict.p_value for verdict in verdicts(problem, span, suspects)]
        ranked = sorted(zip(p_values, suspects, strict=True))
        if suspects := [pick for p_value, pick in ranked if p_value > level]:
            worst = suspects.pop()
            picks, span = tuple(x for x in picks if x != worst), span.without(problem, worst)
    return search if picks == search.outlook.picks else search.moved(problem, picks, span)


def _exchanged(problem: Problem, request: Request, search: Search) -> Search:
    """Swap picks: add the best other column, and drop the least useful pick.

    This stops when that column is not significant, or would itself be the one dropped.
    """
    while search.is_open.any():
        outlook = search.outlook
        if outlook.p_values[column := best_column(outlook, search.is_open)] > search.sure:
            break
        picks, span = (*outlook.picks, column), with_column(problem, outlook, column)
        free = picks[len(request.include) :]
        found = losses(span, free, outlook.residual.all_noise)
        if found[-1] <= found.min() + _TIE:
            break
        worst = free[found.argmin()]
        picks = tuple(x for x in picks if x != worst)
        search = search.moved(problem, picks, span.without(problem, worst))
    return search
