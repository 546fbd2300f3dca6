"""Coefficients that express a matrix through its picked columns, in the input's own units."""

from typing import NamedTuple

import numpy as np

from skcolsel._backend import products
from skcolsel._exceptions import RankWarning, warn_caller
from skcolsel._factorizations.qr import coefficients, factorize, pick_for_factors
from skcolsel._pivoting.noise import NEAR
from skcolsel._pivoting.task import Picks
from skcolsel._rounding import times_power_of_two
from skcolsel._selection.request import Request
from skcolsel._sources import Source
from skcolsel._typing import Array, Indices


class Interpolation(NamedTuple):
    """A ~ A[:, columns] @ coefficients + offset."""

    columns: Indices
    coefficients: Array
    offset: Array


def warn_if_short(request: Request, count: int) -> None:
    if request.k is not None and request.rtol is None and count < request.k:
        warn_caller(
            f"Rank {request.k} was requested, but the numerical rank is {count}; using {count}.",
            RankWarning,
        )


def interpolate(raw: Source, request: Request) -> Interpolation:
    source = request.prepare(raw)
    picks = pick_for_factors(source, request)
    warn_if_short(request, len(picks.columns))
    columns, weights, offset = interpolate_picks(source, request, picks)
    return Interpolation(columns, weights.astype(raw.dtype, copy=False), offset.astype(raw.dtype))


def interpolate_picks(
    source: Source, request: Request, picks: Picks, negligible: float = 0
) -> Interpolation:
    columns, independent = picks.columns, picks.residuals > 0
    if independent.all():
        weights = coefficients(factorize(source, request, picks, len(columns)), negligible)
    else:
        # An included column that depends on earlier ones stands only for itself.
        spanning = Picks(columns[independent], picks.residuals[independent])
        weights = np.zeros((len(columns), source.shape[1]), source.dtype)
        weights[independent] = coefficients(
            factorize(source, request, spanning, len(spanning.columns)), negligible
        )

    lengths = np.ones(source.shape[1])
    if source.origin.weight is not None:
        lengths = np.divide(
            1, source.origin.weight, out=np.zeros(source.shape[1]), where=source.origin.weight > 0
        )
        weights = (weights * lengths * source.origin.weight[columns, None]).astype(source.dtype)
    weights[:, columns] = np.eye(len(columns))
    offset = np.zeros(source.shape[1], source.dtype)
    if source.origin.means is not None:
        fitted = products.product(
            source.origin.means[None, columns], weights.astype(source.origin.means.dtype)
        )
        offset = (source.origin.means - fitted[0]).astype(source.dtype)
        if negligible:
            # An offset that is only rounding error from the subtraction is set to zero.
            spreads = np.sqrt(source.squared_sizes / source.origin.total_weight) * lengths
            noise = (
                NEAR * source.rounding.default_rtol * (spreads + spreads[columns] @ abs(weights))
            )
            offset[abs(offset) <= noise] = 0
    if source.origin.exponents is not None:
        weights = times_power_of_two(
            weights, source.origin.exponents - source.origin.exponents[columns, None]
        )
        offset = times_power_of_two(offset, source.origin.exponents)
    return Interpolation(columns, weights, offset)
