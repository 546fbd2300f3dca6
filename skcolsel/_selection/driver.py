"""What holds for every method: include, exclude, stopping, and going past the rank."""

import math
from dataclasses import replace

import numpy as np

from skcolsel._backend.householder import Householder, InCache
from skcolsel._exceptions import RankWarning, warn_caller
from skcolsel._indices import arange
from skcolsel._kernels.pivoting.rule import PivotRule
from skcolsel._pivoting.basis import extend
from skcolsel._pivoting.exact.routes import is_tiny
from skcolsel._pivoting.noise import NEAR, first_noisy_pick, has_large_means, suspect_pivot
from skcolsel._pivoting.task import NO_PICKS, Picks, Task
from skcolsel._progress import Progress
from skcolsel._rounding import Rounding
from skcolsel._selection.request import Request
from skcolsel._sources import Source, passes
from skcolsel._sources.standardize import safe_range
from skcolsel._typing import Indices

# If the largest remaining squared norm is within this factor of the largest of all, a further round
# is taken to have no higher rank than the first.
_SIMILAR_SCALE = 100


def select(raw: Source, request: Request, prepared: Source | None = None) -> Picks:
    """Select from a source that has not been standardized, or from `prepared` if that is given.

    With k but no rtol, rounds on the remaining columns go past the rank until there are k picks.
    """
    if prepared is None and (picks := _at_once(raw, request, False)):
        return picks
    source = prepared or request.prepare_to_pick(raw)
    columns, residuals, _, report = select_to_rank(source, request)
    residuals = source.origin.in_input_units(residuals, columns)
    if request.k is None or request.rtol is not None or len(columns) == request.k:
        return Picks(columns, residuals, report=report)

    noun, wanted, found = "columns", request.k, int(np.count_nonzero(residuals))
    if request.method.picks_groups:
        noun = "further groups" if request.include.size else "groups"
        wanted, found = request.k - len(request.include), len(columns) - len(request.include)
    warn_caller(
        f"{wanted} {noun} were requested, but only {found} are numerically independent. The rest "
        f"are picked by restarting the selection on the remaining {noun.split()[-1]}.",
        RankWarning,
    )
    rank, largest = int(np.count_nonzero(residuals)), source.largest_square(request.exclude)
    while len(columns) < request.k:
        barred = np.concatenate([request.exclude, columns])
        remaining = source.largest_square(barred)
        if remaining < safe_range(source.dtype)[0]:
            source = replace(request, exclude=barred).prepare_to_pick(raw)
            largest = np.inf
        missing = request.k - len(columns)
        # Asking for at most `rank` picks saves proving that all the other columns are dependent.
        is_similar = _SIMILAR_SCALE * remaining >= largest and not request.method.picks_groups
        count = min(missing, rank) if rank and is_similar else missing
        fresh = replace(request, k=count, include=columns[:0], exclude=barred, progress=Progress())
        more = select_to_rank(source, fresh).columns
        if not more.size:
            more = np.setdiff1d(arange(len(barred) + missing), barred)[:missing]
        columns = np.concatenate([columns, more])
        request.progress.report(len(columns), request.k)
    return Picks(columns, np.pad(residuals, (0, request.k - len(residuals))), report=report)


def standardize_and_select(
    raw: Source, request: Request, wants_factors: bool = False
) -> tuple[Source, Picks]:
    """The standardized source, and what `select_to_rank` picks from it.

    Unless factors are wanted, its rows may have been reduced.
    """
    if picks := _at_once(raw, request, wants_factors):
        return raw, picks
    source = request.standardize(raw) if wants_factors else request.prepare(raw)
    return source, select_to_rank(source, request, wants_factors)


def _at_once(raw: Source, request: Request, wants_factors: bool) -> Picks | None:
    """The picks from a tiny array, for which setting up a task would take most of the time.

    This is the SMALL route, with the norms of its own copy. It gives None for anything unusual: bad
    or extreme entries, too few picks, one that may be noise, or one that the method would swap.
    """
    (m, n), k, method = raw.shape, request.k, request.method
    if not (is_tiny(m, n, wants_factors) and passes.is_untouched_array(raw)):
        return None
    if not (request.is_plain and method.starts_from_pivots() and (k or 0) <= m):
        return None
    qr = InCache(passes.array_reader(raw), m)
    (squares, largest), (low, high) = qr.kernel.norms(), safe_range(qr.kernel.dtype)
    if not low <= largest <= high:
        return None
    rounding, size = Rounding.of((m, n), qr.kernel.dtype), math.sqrt(largest)
    threshold = rounding.threshold(None, size)
    rule = PivotRule(squares, squares, rounding, 0, threshold)
    residuals = qr.kernel.pivot(rule, k or min(m, n), request.exclude, wants_factors)
    if (count := len(residuals)) < (k or 1) or residuals[-1] <= suspect_pivot(threshold, m, size):
        return None
    # No column's noise floor is above the threshold, so that is every column's floor.
    if (report := method.confirms(qr, np.full(count, threshold), rounding)) is None:
        return None
    request.progress.report(count, count)
    return Picks(qr.order[:count], residuals, qr if wants_factors else None, report)


def select_to_rank(source: Source, request: Request, wants_factors: bool = False) -> Picks:
    """One round on a standardized source: the included columns, then the method's picks.

    The picks stop at the numerical rank. One that proves to be rounding error is taken back.
    """
    task, forced = _take(make_task(source, request, wants_factors), request.include)
    picks = _run(task, request)
    while (noisy := first_noisy_pick(task, request.method, forced, picks)) is not None:
        if request.method.revises_picks and not has_large_means(source, picks.columns):
            # The method's guarantee is for the whole selection, so rerun it with one pick fewer.
            picks = _run(replace(task, k=len(picks.columns) - 1), request)
            continue
        is_pivoted = request.method.limits_growth and not request.method.revises_picks
        if is_pivoted and picks.residuals[noisy:].max() <= NEAR * task.threshold:
            # Nothing larger was left, so the rank has been reached.
            factors = picks.factors if isinstance(picks.factors, Householder) else None
            picks = Picks(picks.columns[:noisy], picks.residuals[:noisy], factors)
            continue
        # Keep the picks before the noisy one. Its residual, as a share of its norm, shows how much
        # noise they pass on, so raise every column's floor to match.
        share = picks.residuals[noisy] / math.sqrt(
            source.norms_of(picks.columns[[noisy]]).squares[0]
        )
        task, kept = _take(task, picks.columns[:noisy])
        task = replace(
            task,
            inherited_noise=max(2 * task.inherited_noise, min(4 * share, 0.5)),
            barred=np.append(task.barred, picks.columns[noisy]),
        )
        forced, picks = forced.then(kept), _run(task, request)
    return forced.then(picks)


def make_task(source: Source, request: Request, wants_factors: bool = False) -> Task:
    """The task before any column is included; its k is the most that may be returned."""
    return Task(
        source=source,
        k=source.shape[1] if request.k is None else request.k,
        basis=np.empty((source.shape[0], 0), source.dtype, order="F"),
        barred=request.exclude,
        rtol=request.rtol,
        largest_norm=math.sqrt(source.largest_square(request.exclude)),
        rounding=source.rounding,
        rng=request.rng,
        progress=request.progress,
        wants_factors=wants_factors,
        spectra=request.spectra,
    )


def _run(task: Task, request: Request) -> Picks:
    """Run the method, with k cut down to the number of independent columns there can be."""
    n_left = task.source.shape[1] - len(task.barred)
    # Centred columns are orthogonal to the vector of ones.
    dimension = min(task.source.shape[0], task.source.origin.n_samples - request.center)
    room = min(task.k, n_left, dimension - task.basis.shape[1])
    if room <= 0:
        return NO_PICKS
    if room < task.k:
        n_rows, weight = task.source.origin[1:3]
        n_copies = max(int(weight) - n_rows, 0) if weight % 1 == 0 else 0
        task = replace(task, k=room, spare=min(min(task.k, n_left) - room, n_copies))
    picks = request.method.select(task)
    task.progress.report(len(picks.columns), len(picks.columns))
    return picks


def _take(task: Task, columns: Indices) -> tuple[Task, Picks]:
    """Pick these columns, in this order, and return the task that remains."""
    if not columns.size:
        return task, NO_PICKS
    basis, residuals = extend(task.source, task.basis, columns, task.floors(columns))
    barred = np.concatenate([task.barred, columns])
    taken = np.concatenate([task.taken, columns[residuals > 0]])
    rest = replace(task, k=task.k - len(columns), basis=basis, barred=barred, taken=taken)
    return rest, Picks(columns, residuals)
