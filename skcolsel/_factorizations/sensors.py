"""Q-DEIM: the rows at which to sample a combination of modes."""

import numpy as np

from skcolsel._backend import householder, products
from skcolsel._backend.threads import team
from skcolsel._exceptions import RankWarning, warn_caller
from skcolsel._factorizations.localization import near_unit_scale
from skcolsel._pivoting.exchanges import first_best, tie_slack
from skcolsel._rounding import Rounding
from skcolsel._selection.driver import select_to_rank
from skcolsel._selection.request import make_request
from skcolsel._sources import DenseSource
from skcolsel._typing import Array, Indices

# Sherman-Morrison updates lose digits; refactoring this often costs no more than they do.
_POINTS_BEFORE_REFRESH = 16


def sensor_rows(modes: Array, count: int) -> Indices:
    n, n_modes = modes.shape
    request = make_request(n, min(count, n_modes), "cceqr", {})
    points = select_to_rank(request.standardize(DenseSource(modes.T, name="U")), request).columns
    if len(points) < min(count, n_modes):
        warn_caller(f"Only {len(points)} of the {n_modes} modes are independent.", RankWarning)
    if len(points) == count:
        return points
    if not points.size:
        return np.arange(count)
    with team(modes.size):
        return _oversample(near_unit_scale(modes), points, count)


def _oversample(modes: Array, points: Indices, count: int) -> Indices:
    """Adding u u^H to the Gram matrix G lowers trace(G^-1) by |G^-1 u|^2 / (1 + u^H G^-1 u)."""
    slack = tie_slack(Rounding.of((modes.shape[1], len(modes)), modes.dtype))
    modes = modes.astype(np.result_type(modes, np.float64), copy=False)
    # Coordinates in the span of the first points, in case the modes are dependent.
    basis = householder.orthonormal_factors(modes[points].T.conj())[0]
    rows, everything = products.product(basis, modes.T.conj(), adjoint=True), np.arange(len(modes))
    for step in range(count - len(points)):
        if step % _POINTS_BEFORE_REFRESH == 0:
            triangle = householder.triangular_factor(rows[:, points].T.conj())
            half = products.solve_upper(triangle, rows, adjoint=True)
            solved, leverages = products.solve_upper(triangle, half), products.squared_norms(half)
        gains = products.squared_norms(solved) / (1 + leverages)
        gains[points] = -1
        new = first_best(gains, everything, slack)
        points = np.append(points, new)
        # Sherman-Morrison.
        overlaps = products.product(solved[:, [new]], rows, adjoint=True)
        shrink = 1 / (1 + leverages[new])
        products.subtract_product(solved, solved[:, [new]] * shrink, overlaps)
        leverages = leverages - shrink * abs(overlaps[0]) ** 2
    return points
