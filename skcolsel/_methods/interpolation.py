"""Coefficients that express a matrix through its picked columns, in the input's own units."""

from typing import NamedTuple

import numpy as np

from skcolsel._exceptions import RankWarning, warn_caller
from skcolsel._kernels import products
from skcolsel._methods.factorization import coefficients, factorize, pick_for_factors
from skcolsel._methods.request import Request
from skcolsel._methods.selection import make_task
from skcolsel._methods.task import Picks
from skcolsel._sources import Source, standardize
from skcolsel._sources.base import times_power_of_two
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
    source = request.standardize(raw)
    picks = pick_for_factors(source, request)
    warn_if_short(request, len(picks.columns))
    return interpolate_picks(source, request, picks)


def dependencies(raw: Source, request: Request) -> tuple[Picks, Interpolation]:
    """The picks, and the other columns' combinations without the terms below the tolerance."""
    source = request.standardize(raw)
    picks = pick_for_factors(source, request)
    warn_if_short(request, len(picks.columns))
    found = interpolate_picks(source, request, picks, make_task(source, request).threshold)
    return Picks(picks.columns, source.in_input_units(picks.residuals, picks.columns)), found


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

    if source.weight is not None:
        lengths = np.divide(
            1, source.weight, out=np.zeros(source.shape[1]), where=source.weight > 0
        )
        weights = (weights * lengths * source.weight[columns, None]).astype(source.dtype)
    weights[:, columns] = np.eye(len(columns))
    offset = np.zeros(source.shape[1], source.dtype)
    if source.shift is not None:
        fitted = products.product(source.shift[None, columns], weights.astype(source.shift.dtype))
        offset = (source.shift - fitted[0]).astype(source.dtype)
    if source.exponents is not None:
        weights = times_power_of_two(weights, source.exponents - source.exponents[columns, None])
        offset = times_power_of_two(offset, source.exponents)
    return Interpolation(columns, weights, offset)


def reconstructed_share(raw: Source, columns: Indices, weights: Array) -> float:
    """1 - |A - A[:, columns] weights|^2 / |A|^2, which is 1 for a zero matrix."""
    source = standardize(raw)
    skeleton, error = source.gather(columns), 0.0
    for block in source.column_blocks(np.arange(source.shape[1])):
        residual = source.gather(block)
        products.subtract_product(residual, skeleton, weights[:, block].astype(source.dtype))
        error += products.squared_norms(residual).sum()
    return float(1 - error / source.squared_norms.sum()) if error else 1.0
