"""Q-DEIM: the rows at which to sample a combination of modes."""

import numpy as np

from skcolsel._backend import householder, products
from skcolsel._backend.threads import team
from skcolsel._exceptions import RankWarning, warn_caller
from skcolsel._indices import arange
from skcolsel._pivoting.exchanges import first_best, tie_slack
from skcolsel._placement.localization import near_unit_scale
from skcolsel._placement.penalized import Limits
from skcolsel._rounding import Rounding
from skcolsel._selection.driver import select_to_rank
from skcolsel._selection.request import make_request
from skcolsel._sources import array_source
from skcolsel._typing import Array, Indices

# Sherman-Morrison updates lose accuracy. Refactoring this often costs no more than the updates.
_POINTS_BEFORE_REFRESH = 16


def sensor_rows(modes: Array, count: int) -> Indices:
    n, n_modes = modes.shape
    request = make_request(n, min(count, n_modes), "cceqr", {})
    points = select_to_rank(request.standardize(array_source(modes.T, name="U")), request).columns
    if len(points) < min(count, n_modes):
        warn_caller(f"Only {len(points)} of the {n_modes} modes are independent.", RankWarning)
    if len(points) == count:
        return points
    if not points.size:
        return arange(count)
    limits = Limits(np.ones(n, bool), np.zeros(n))
    for point in points.tolist():
        limits.take(point)
    with team(modes.size):
        modes = near_unit_scale(modes)
        oversample(
            modes,
            householder.orthonormal_factors(_double(modes[points]).T.conj())[0],
            limits,
            count,
        )
    return np.array(limits.picks, np.intp)


def _double(values: Array) -> Array:
    return values.astype(np.result_type(values, np.float64), copy=False)


def oversample(modes: Array, basis: Array, limits: Limits, count: int, worth: float = 0) -> None:
    """Add rows until there are `count`, each time the one that lowers trace(G^-1) most.

    G is the Gram matrix of the picked rows. Adding a row u gains |G^-1 u|^2 / (1 + u^H G^-1 u).
    `basis` spans the picked rows, in case the modes are dependent. For comparison with penalties,
    the gains' square roots are scaled so that the best one equals `worth`.
    """
    slack = tie_slack(Rounding.of((modes.shape[1], len(modes)), modes.dtype))
    rows, everything = (
        products.product(basis, _double(modes).T.conj(), adjoint=True),
        arange(len(modes)),
    )
    for step in range(count - len(limits.picks)):
        if not limits.allowed.any():
            return
        if step % _POINTS_BEFORE_REFRESH == 0:
            triangle = householder.triangular_factor(rows[:, limits.picks].T.conj())
            half = products.solve_upper(triangle, rows, adjoint=True)
            solved, leverages = products.solve_upper(triangle, half), products.squared_norms(half)
        gains = np.where(limits.allowed, products.squared_norms(solved) / (1 + leverages), -1)
        if limits.penalties.any():
            merits = worth * np.sqrt(abs(gains) / (gains.max() or 1)) - limits.penalties
            merits[~limits.allowed] = -np.inf
            new = int(np.argmax(merits >= merits.max() - worth * (slack - 1) / 2))
        else:
            new = first_best(gains, everything, slack)
        limits.take(new)
        # Sherman-Morrison.
        overlaps = products.product(solved[:, [new]], rows, adjoint=True)
        shrink = 1 / (1 + leverages[new])
        products.subtract_product(solved, solved[:, [new]] * shrink, overlaps)
        leverages = leverages - shrink * abs(overlaps[0]) ** 2
