"""Duplicate rows: which are separate observations, and which are one with a larger weight.

In a table of a few discrete columns, duplicates occur by chance, and each is further evidence. With
continuous columns they come from oversampling, a join or survey weights, and add no evidence.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from skcolsel._indices import arange
from skcolsel._input.levels import Column, Levels
from skcolsel._kernels.tables.binning import MISSING_BIN, mix_into
from skcolsel._tables.binning import origin_of, viewed
from skcolsel._targets.encoding import classes_of
from skcolsel._targets.weights import Weights
from skcolsel._typing import Array, Floats, Indices, Mask

# By Markov's inequality, at most 1 row in k has k times its expected number of duplicates.
_BEYOND_CHANCE = 20
# It takes this many rows, and this share of a class, to conclude that the class was oversampled.
_ENOUGH_ROWS, _ENOUGH_SHARE = 50, 0.1


class Observations(NamedTuple):
    """The rows that remain once duplicates are merged, and their weights."""

    rows: Indices | None
    """The first of each set of duplicate rows. None if all rows differ."""
    weights: Weights
    sequence: Indices | None
    """The observations in the table's order, without duplicates that chance cannot explain."""


def as_numbers(column: Column) -> Floats:
    """A column as floats that are equal where its values are. A missing level is zero."""
    if isinstance(column, Levels):
        return column.codes + 1.0
    if column.dtype.kind == "m":
        return column / np.timedelta64(1, "s")
    # Zero is special to `_shares`, so no date may be the origin.
    return (
        viewed(column, "time", origin_of(column) - 1)
        if column.dtype.kind == "M"
        else np.ascontiguousarray(column)
    )


def outcomes_of(y: Array) -> list[Floats]:
    """Each column of y as floats that are equal where its values are."""
    y = y if y.dtype.kind in "biuf" else classes_of(y)[1]
    return list(np.array(y.reshape(len(y), -1).T, float, order="C"))


def _are_distinct(hashes: Array) -> bool:
    ranked = np.sort(hashes)
    return bool((ranked[1:] != ranked[:-1]).all())


def _hashed(columns: Iterable[Floats], m: int) -> tuple[Array, bool]:
    """A hash of each row, and whether all differ. Few columns are read if they do."""
    hashes = np.zeros(m, np.uint64)
    for count, values in enumerate(columns, 1):
        mix_into(hashes, values)
        if count.bit_count() == 1 and count > 2 and _are_distinct(hashes):
            return hashes, True
    return hashes, _are_distinct(hashes)


def _shares(values: Floats, rows: Indices, copies: Floats | None) -> Floats:
    """The share of the table that has each of these rows' values.

    Zeros and missing values tend to occur together, so sharing them is not counted as unlikely.
    """
    own = values[rows]
    if copies is None:
        ranked = np.sort(values)
        shares = (ranked.searchsorted(own, "right") - ranked.searchsorted(own)) / len(values)
    else:
        places = np.unique(values, return_inverse=True)[1]
        shares = np.bincount(places, copies)[places[rows]] / copies.sum()
    return np.where(np.isnan(own) | (own == 0), 1, shares)


def _are_chance(
    columns: Iterator[Floats],
    outcomes: list[Floats],
    rows: Indices,
    counts: Floats,
    neighbours: Array,
    copies: Floats | None,
) -> Mask:
    """Whether chance explains that each of these rows occurs `counts` times.

    `neighbours` counts the rows with the same X. If some of them have a different y, that X really
    does recur. Otherwise its expected count is computed as if the columns were independent.
    """
    total = len(outcomes[0]) if copies is None else copies.sum()
    recurs, least = neighbours > counts, (counts - 1) / _BEYOND_CHANCE
    expected = np.where(recurs, neighbours, total).astype(float)
    for values in outcomes:
        # A y with few distinct values may be determined by X, so it is left out.
        if len(np.unique(values)) > MISSING_BIN:
            expected *= _shares(values, rows, copies)
    for values in columns:
        if not (is_open := ~recurs & (expected >= least)).any():
            break
        expected[is_open] *= _shares(values, rows[is_open], copies)
    return expected >= least


def _rates_of_copying(counts: Floats, is_chance: Mask, recurs: Mask, y: Array) -> Floats:
    """For each row, the factor by which its class was oversampled, beyond chance duplicates.

    It is estimated from the rows that chance would not duplicate, if there are enough and most of
    them are duplicated. Chance would also repeat an X with a different y, so if that is unusual in
    the table, every row whose X does not recur is used.
    """
    labels, rates = np.unique(y), np.ones(len(counts))
    classes = [y == label for label in labels] if len(labels) <= MISSING_BIN else [rates > 0]
    is_sparse = all(recurs[is_own].mean() < 0.5 for is_own in classes)
    for is_own in classes:
        telling = counts[is_own & ~(recurs if is_sparse else is_chance)]
        if (
            len(telling) > max(_ENOUGH_ROWS, _ENOUGH_SHARE * is_own.sum())
            and np.median(telling) > 1
        ):
            rates[is_own] = np.quantile(telling, 1 - _ENOUGH_SHARE)
    return rates


def observations_of(
    columns: Callable[[], Iterator[tuple[int, Column]]],
    groups: list[Array],
    y: Array,
    weights: Weights,
) -> Observations:
    """Merge the rows that are equal in X, y and their groups. All weights must be positive."""

    def numbers() -> Iterator[Floats]:
        return (as_numbers(column) for _, column in columns())

    m, copies = len(y), weights.copies
    hashes, are_distinct = _hashed(numbers(), m)
    if are_distinct and (copies is None or copies.max() == 1):
        return Observations(None, Weights(m, weights.values), None)
    outcomes = outcomes_of(y)
    for labels in groups:
        mix_into(hashes, labels.astype(float))
    same_x = np.unique(hashes, return_inverse=True)[1]
    for values in outcomes:
        mix_into(hashes, values)
    rows, places = _first_occurrences(hashes)
    counts = np.bincount(places, copies).astype(float)
    suspects = np.flatnonzero(counts > 1)
    neighbours = np.bincount(same_x, copies)[same_x[rows]]
    is_counted = np.zeros(len(rows), bool)
    is_counted[suspects] = _are_chance(
        numbers(), outcomes, rows[suspects], counts[suspects], neighbours[suspects], copies
    )
    totals = np.bincount(places, weights.values).astype(float)
    rates = _rates_of_copying(counts, is_counted, neighbours > counts, outcomes[0][rows])
    if copies is None and weights.values is not None:
        # Unequal weights lower the effective number of rows.
        counts = 1 / np.bincount(places, (weights.values / totals[places]) ** 2)
    counts = np.maximum(counts / rates, 1)
    merged = Weights(
        len(rows), totals, np.where(is_counted, counts, 1) if is_counted.any() else None
    )
    if len(rows) == m:
        return Observations(None, merged, None)
    sequence = places[is_counted[places] | (rows[places] == arange(m))]
    return Observations(rows, merged, sequence[np.diff(sequence, prepend=-1) != 0])


def _first_occurrences(keys: Array) -> tuple[Indices, Indices]:
    """The first row with each key, in the rows' order, and each row's place among those."""
    places = np.unique(keys, return_inverse=True)[1]
    everyone = arange(len(keys))
    firsts = np.full(places.max() + 1, len(keys))
    np.minimum.at(firsts, places, everyone)
    is_first = firsts[places] == everyone
    return everyone[is_first], (is_first.cumsum(dtype=np.intp) - 1)[firsts[places]]
