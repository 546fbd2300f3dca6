"""Variance inflation factors (VIFs), and dropping columns until they are small.

Take the QR factorization of unit-norm columns, and Z = R^-1. The VIFs are the squared row norms of
Z. Dropping a column projects its row out of the other rows.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from skcolsel._backend import householder, products
from skcolsel._backend.householder import Householder
from skcolsel._backend.threads import one_pool
from skcolsel._factorizations.interpolation import Interpolation, interpolate_picks, warn_if_short
from skcolsel._factorizations.qr import pick_for_factors
from skcolsel._indices import arange
from skcolsel._pivoting.basis import extend
from skcolsel._pivoting.exact import exact_pivots
from skcolsel._pivoting.exchanges import tie_slack
from skcolsel._pivoting.noise import NEAR
from skcolsel._pivoting.task import Picks, Projection, Task
from skcolsel._rounding import Rounding
from skcolsel._selection.driver import make_task
from skcolsel._selection.request import Request
from skcolsel._sources import Source, array_source, passes
from skcolsel._sources.reduction import is_tall, stream_of
from skcolsel._sources.source import column_blocks
from skcolsel._sources.weighted import weighted
from skcolsel._typing import Array, Floats, Indices, Mask

# The ratio of the largest to the smallest inflation factor that one round of pivoting drops.
_FACTORS_IN_A_ROUND = 1e4


class Collinearity(NamedTuple):
    """The columns that are kept, how they explain the others, and why each other was dropped."""

    picks: Picks
    combinations: Interpolation
    inflation: Floats
    """Each column's VIF: among the picks if it is one, and otherwise if it were added to them."""
    is_constant: Mask
    is_dependent: Mask
    is_inflated: Mask


def read_once(raw: Source, weights: Floats | None, center: bool) -> Source:
    """The weighted source, reduced to its triangular factor if it is tall."""
    if is_tall(raw):
        return stream_of(raw, None, weights).split(raw.shape[1], center, raw.name)[0]
    return weighted(raw, weights)


def _factors(source: Source, columns: Indices) -> tuple[Householder, Array]:
    """The QR factorization and Z of independent columns."""
    block = source.gather(columns).astype(np.result_type(source.dtype, np.float64), copy=False)
    qr = householder.unpivoted(block / np.sqrt(source.squared_norms[columns]))
    return qr, products.invert_upper(qr.r())


def _inflation(source: Source, spanning: Indices, dependent: Indices) -> Floats:
    """The VIF of each column among both sets; infinite if it is part of an exact dependency."""
    factors = np.full(source.shape[1], np.inf)
    if not spanning.size:
        return factors
    qr, inverse = _factors(source, spanning)
    basis = qr.q().astype(source.dtype, copy=False) if dependent.size else inverse
    squares = products.squared_norms(inverse.T)
    sizes = np.sqrt(source.squared_sizes)
    for block in column_blocks(source, dependent):
        weights = abs(products.product(inverse, source.project(basis, block).astype(inverse.dtype)))
        noise = sizes[block] + (sizes[spanning] / np.sqrt(source.squared_norms[spanning])) @ weights
        # Without pick i, a dependent column's residual is its weight on i over sqrt(VIF of i).
        is_needed = weights > np.outer(
            np.sqrt(squares), NEAR * source.rounding.default_rtol * noise
        )
        squares[is_needed.any(axis=1)] = np.inf
    factors[spanning] = np.maximum(squares, 1)
    return factors


@one_pool()
def inflation_factors(raw: Source, request: Request) -> Floats:
    source = request.prepare(read_once(raw, None, request.center))
    columns = pick_for_factors(source, request).columns
    return _inflation(source, columns, np.delete(arange(source.shape[1]), columns))


def _within_limit(source: Source, columns: Indices, is_fixed: Mask, limit: float) -> Mask:
    """Which independent columns stay, if the one with the largest VIF is dropped in turn.

    That is column pivoting on Z^H. Of tied columns the last is dropped, so they are listed
    backwards.
    """
    rounding, slack = source.rounding, tie_slack(source.rounding)
    left = np.argsort(-columns)
    rows = np.asfortranarray(_factors(source, columns)[1][left].T)
    # Dropping cannot help a fixed column whose VIF is too large among the fixed ones alone.
    limits = np.full(len(columns), limit * slack)
    if is_fixed.any():
        least = products.squared_norms(_factors(source, columns[is_fixed])[1].T)
        limits[np.flatnonzero(is_fixed)[least > limit]] = np.inf
    while (is_free := ~is_fixed[left]).any():
        factors = products.squared_norms(rows)
        if (factors <= limits[left]).all():
            break
        ties = min(slack + NEAR * rounding.eps * np.sqrt(factors.max()), 1.001)
        if (top := factors[is_free].max()) > limit * slack:
            # Larger VIFs have fewer accurate digits, so each round takes those of similar size.
            floor = max(top / _FACTORS_IN_A_ROUND, limit * slack)
            in_double = replace(Rounding.of(rows.shape, rows.dtype), tie=(ties - 1) / 4)
            task = Task.on(
                array_source(rows), int(is_free.sum()), in_double, np.flatnonzero(~is_free)
            )
            dropped = exact_pivots(replace(task, rtol=1.0, largest_norm=np.sqrt(floor))).columns
            dropped = dropped if dropped.size else np.array([np.argmax(factors * is_free)])
            if floor == limit * slack and is_free.all():
                left = np.delete(left, dropped)
                break
        else:
            # Only a fixed column is over the limit, so drop the column that lowers its VIF most.
            worst = rows[:, [int(np.argmax(factors / limits[left]))]]
            overlaps = abs(products.product(worst, rows, adjoint=True)[0]) ** 2
            scores = overlaps / np.maximum(factors, 1)
            dropped = np.flatnonzero((scores * ties >= scores[is_free].max()) & is_free)[:1]
        qr = householder.unpivoted(rows[:, dropped])
        rows = np.asfortranarray(
            qr.apply(np.delete(rows, dropped, 1), adjoint=True)[len(dropped) :]
        )
        left = np.delete(left, dropped)
    return np.isin(arange(len(columns)), left)


def _unexplained(source: Source, picks: Picks) -> Floats:
    """The share of each column's squared norm outside the span of the picks."""
    squares, spanning = source.squared_norms, picks.columns[picks.residuals > 0]
    others, left = np.delete(arange(source.shape[1]), spanning), np.zeros(source.shape[1])
    if spanning.size and others.size:
        if isinstance(picks.factors, Projection):
            basis = picks.factors.basis
        else:
            basis = householder.orthonormal_factors(source.gather(spanning))[0]
        if source.access.in_memory:
            left[others] = passes.residual_squares(source, basis, others)
        else:
            left[others] = np.maximum(squares[others] - source.captured(basis, others), 0)
    return (left if spanning.size else squares) / np.where(squares > 0, squares, 1)


@one_pool()
def analyse(raw: Source, request: Request, max_vif: float | None) -> Collinearity:
    """Drop exact dependencies in order, then high-VIF columns, and explain each dropped one."""
    source = request.prepare(raw)
    task, n = make_task(source, request), source.shape[1]
    picks = pick_for_factors(source, request if max_vif is None else replace(request, k=None))
    shares, is_inflated = _unexplained(source, picks), np.zeros(n, bool)
    blur = 0 if source.access.in_memory else source.rounding.product * source.squared_sizes
    floors = np.maximum(task.floors(slice(None)), NEAR * task.noise_floors(slice(None))) ** 2 + blur
    is_dependent = shares * source.squared_norms <= floors
    if max_vif is not None and picks.residuals.any():
        spanning = picks.columns[picks.residuals > 0]
        stays = _within_limit(source, spanning, np.isin(spanning, request.include), max_vif)
        is_inflated[spanning[~stays]] = True
        columns = picks.columns[~is_inflated[picks.columns]][: request.k]
        is_dependent[spanning] = False
        basis, residuals = extend(source, task.basis, columns, task.floors(columns))
        picks = Picks(columns, residuals, Projection(basis))
        shares = _unexplained(source, picks)
    warn_if_short(request, len(picks.columns) + int(is_inflated.sum()))

    is_exact = (shares * source.squared_norms <= floors) | (shares == 0)
    inflation = np.where(is_exact, np.inf, 1 / np.where(is_exact, 1, shares))
    is_spanning = picks.residuals > 0
    among_picks = _inflation(source, picks.columns[is_spanning], picks.columns[~is_spanning])
    inflation[picks.columns] = among_picks[picks.columns]
    return Collinearity(
        Picks(picks.columns, source.origin.in_input_units(picks.residuals, picks.columns)),
        interpolate_picks(source, request, picks, task.threshold),
        inflation,
        source.squared_norms == 0,
        is_dependent,
        is_inflated,
    )
