"""What holds for every method: include, exclude, stopping, and going past the rank."""

import math
from dataclasses import replace

import numpy as np

from skcolsel._backend.householder import Householder
from skcolsel._exceptions import RankWarning, warn_caller
from skcolsel._pivoting.basis import extend
from skcolsel._pivoting.noise import NEAR, first_noisy_pick, has_large_means, is_far_from_noise
from skcolsel._pivoting.task import NO_PICKS, Picks, Task
from skcolsel._progress import Progress
from skcolsel._selection.request import Request
from skcolsel._sources import Source
from skcolsel._sources.standardize import safe_range
from skcolsel._typing import Indices

# Squared norms within this factor are of a similar scale: such a round has no higher rank.
_SIMILAR_SCALE = 100


def select(raw: Source, request: Request, prepared: Source | None = None) -> Picks:
    """Select from an unchecked source. Given k alone, go on past the rank until there are k."""
    source = prepared or request.prepare_to_pick(raw)
    columns, residuals, _, report = select_to_rank(source, request)
    residuals = source.in_input_units(residuals, columns)
    if request.k is None or request.rtol is not None or len(columns) == request.k:
        return Picks(columns, residuals, report=report)

    warn_caller(
        f"{request.k} columns were requested, but only {np.count_nonzero(residuals)} are "
        "numerically independent. The rest come from fresh rounds on the remaining columns.",
        RankWarning,
    )
    rank, largest = int(np.count_nonzero(residuals)), source.largest_square_without(request.exclude)
    while len(columns) < request.k:
        barred = np.concatenate([request.exclude, columns])
        remaining = source.largest_square_without(barred)
        if remaining < safe_range(source.dtype)[0]:
            source = replace(request, exclude=barred).prepare_to_pick(raw)
            largest = np.inf
        missing = request.k - len(columns)
        # Knowing the most that a round can give saves proving it.
        count = min(missing, rank) if rank and _SIMILAR_SCALE * remaining >= largest else missing
        fresh = replace(request, k=count, include=columns[:0], exclude=barred, progress=Progress())
        more = select_to_rank(source, fresh).columns
        if not more.size:
            more = np.setdiff1d(np.arange(len(barred) + missing), barred)[:missing]
        columns = np.concatenate([columns, more])
        request.progress.report(len(columns), request.k)
    return Picks(columns, np.pad(residuals, (0, request.k - len(residuals))), report=report)


def select_to_rank(source: Source, request: Request) -> Picks:
    """One round on a standardized source: the included columns, then the method's picks."""
    if (method := request.method.for_source(source)) is not request.method:
        request = replace(request, method=method)
    direct, is_final = _run_directly(source, request)
    if direct is not None and is_final:
        return direct
    task, forced = _take(make_task(source, request), request.include)
    picks = direct or _run(task, request)
    while (noisy := first_noisy_pick(task, request.method, forced, picks)) is not None:
        if request.method.revises_picks and not has_large_means(source, picks.columns):
            # Its guarantee is for the whole selection, so it starts again with one fewer.
            picks = _run(replace(task, k=len(picks.columns) - 1), request)
            continue
        is_pivoted = request.method.limits_growth and not request.method.revises_picks
        if is_pivoted and picks.residuals[noisy:].max() <= NEAR * task.threshold:
            # Nothing larger was left, so the rank has been reached.
            factors = picks.factors if isinstance(picks.factors, Householder) else None
            picks = Picks(picks.columns[:noisy], picks.residuals[:noisy], factors)
            continue
        # Keep the sound picks, and judge all columns by the noise that this one has revealed.
        share = picks.residuals[noisy] / math.sqrt(
            source.norms_of(picks.columns[[noisy]]).squares[0]
        )
        task, kept = _take(task, picks.columns[:noisy])
        task = replace(
            task,
            inherited_noise=max(2 * task.inherited_noise, min(4 * share, 0.5)),
            barred=np.append(task.barred, picks.columns[noisy]),
        )
        forced, picks = _join(forced, kept), _run(task, request)
    return _join(forced, picks)


def make_task(source: Source, request: Request) -> Task:
    """The task before any column is included; its k is the most that may be returned."""
    return Task(
        source=source,
        k=source.shape[1] if request.k is None else request.k,
        basis=np.empty((source.shape[0], 0), source.dtype, order="F"),
        barred=request.exclude,
        rtol=request.rtol,
        largest_norm=math.sqrt(source.largest_square_without(request.exclude)),
        rounding=source.rounding,
        rng=request.rng,
        progress=request.progress,
        wants_factors=request.wants_factors,
    )


def _join(first: Picks, second: Picks) -> Picks:
    if not first.columns.size:
        return second
    return Picks(
        np.append(first.columns, second.columns),
        np.append(first.residuals, second.residuals),
        report=second.report,
    )


def _dimension(source: Source, request: Request) -> int:
    # Centred columns are orthogonal to the vector of ones.
    return min(source.shape[0], source.origin.n_samples - request.center)


def _run_directly(source: Source, request: Request) -> tuple[Picks | None, bool]:
    """The first `_run`, if the method can do without a task, and whether noise is ruled out."""
    method, room = request.method, min(request.k or source.shape[1], _dimension(source, request))
    if request.include.size or request.exclude.size or request.wants_factors or room <= 0:
        return None, False
    largest_norm = math.sqrt(source.largest_square_without(request.exclude))
    threshold = source.rounding.threshold(request.rtol, largest_norm)
    picks = method.select_directly(source, room, threshold)
    if picks is None:
        return None, False
    request.progress.report(len(picks.columns), len(picks.columns))
    return picks, is_far_from_noise(source, method, request.rtol, threshold, picks)


def _run(task: Task, request: Request) -> Picks:
    n_left = task.source.shape[1] - len(task.barred)
    room = min(task.k, n_left, _dimension(task.source, request) - task.basis.shape[1])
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
