"""Detect picks whose residual is only rounding error, as opposed to small but real."""

import math

import numpy as np

from skcolsel._backend import householder, products
from skcolsel._indices import arange
from skcolsel._pivoting.method import Method
from skcolsel._pivoting.task import Picks, Task
from skcolsel._rounding import EPS64
from skcolsel._sources import Source
from skcolsel._typing import Indices

# The error of a long sum of repeated values grows by up to this many eps for each row, because BLAS
# keeps only a few partial sums.
_DRIFT = 1 / 32
# The factor by which a combination of picks may magnify the noise from centring; it is seldom more.
_GROWTH = 100
# The most rows summed at once when tall input is reduced to a triangle, which limits the error.
_LONGEST_SUM = 2048
# A residual of up to this many times the threshold may be rounding error, because the errors in a
# long sum of repeated values do not cancel.
NEAR = 30


def first_noisy_pick(task: Task, method: Method, forced: Picks, picks: Picks) -> int | None:
    """Position of the first pick whose residual is only noise from earlier picks, or None.

    A residual is a combination C w of the picked columns C, and inherits their noise in proportion
    to w. So a column x can look independent of x + 1000 once both are centred, and the last of many
    dummy columns independent of the others. Suspect residuals are recomputed as C w, which needs no
    long sum.
    """
    source, (largest, is_centred) = task.source, task.source.largest_size()
    # A cheap test with the largest size of any column rules out noise in nearly every run.
    level = _suspicious_level(task, method, math.sqrt(largest), is_centred)
    if method.picks_groups or min(picks.residuals.tolist(), default=np.inf) > level:
        return None
    spanning = forced.columns[forced.residuals > 0]
    columns = np.concatenate([spanning, picks.columns])
    norms, sizes = np.sqrt(source.norms_of(columns))
    level = _suspicious_level(task, method, sizes.max(), has_large_means(source, columns))
    suspects = np.flatnonzero(picks.residuals <= level)
    if not suspects.size:
        return None

    chosen, places = source.gather(columns), len(spanning) + suspects
    qr = picks.factors
    if not isinstance(qr, householder.Householder):
        qr = householder.unpivoted(chosen.copy("F"))
    triangle = qr.matrix[: len(columns), : len(columns)]
    pivots = np.zeros((len(columns), len(places)), source.dtype)
    pivots[places, arange(len(places))] = triangle.diagonal()[places]
    noise = task.rounding.noise * sizes
    if source.origin.n_samples != source.shape[0]:
        # A triangular factor already contains the rounding error of the sums that formed it.
        noise = noise + min(source.origin.n_samples, _LONGEST_SUM) / 8 * EPS64 * norms
    with np.errstate(all="ignore"):
        weights = products.solve_upper(triangle, pivots)
        rotated = qr.apply(products.product(chosen, weights), adjoint=True)
        is_sound = products.squared_tails(rotated, places) > products.squared_norms(
            weights * noise[:, None]
        )
    return None if is_sound.all() else int(suspects[is_sound.argmin()])


def has_large_means(source: Source, columns: Indices) -> bool:
    """Whether centring has cost any of these columns precision: its size is over twice its norm."""
    squares, sizes = source.norms_of(columns)
    return bool((sizes > 4 * squares).any())


def _suspicious_level(task: Task, method: Method, size: float, means_are_large: bool) -> float:
    """The residual norm at or below which a pick is checked for being noise.

    If the user has set `rtol`, nothing is checked unless centring has cost precision.
    """
    noise = task.rounding.noise
    level = _GROWTH * noise * size if means_are_large else 0.0
    if task.rtol is not None:
        return level
    if method.sums_by_blas:
        level = max(level, task.source.shape[0] * task.rounding.eps * size / 2)
    if not method.limits_growth:
        return max(level, math.sqrt(noise) * size)
    return max(level, suspect_pivot(task.threshold, task.source.shape[0], size))


def suspect_pivot(threshold: float, m: int, size: float) -> float:
    """The largest residual norm that may be rounding error, for uncentred columns of this size."""
    return max(NEAR * threshold, _DRIFT * m * EPS64 * size)
