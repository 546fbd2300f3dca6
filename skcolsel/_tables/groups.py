"""Rows that may depend on each other: those of one patient or site, or of one stretch of time."""

import re
from typing import NamedTuple

import numpy as np

from skcolsel._indices import arange
from skcolsel._input.levels import Column, Levels
from skcolsel._tables.copies import as_numbers
from skcolsel._typing import Array, Floats, Indices

# Rows in time order are cut into this many consecutive runs, which act as groups. Each run is cut
# into this many stretches, for the test in `serial`.
N_RUNS, STRETCHES_IN_A_RUN = 30, 3
_YEAR_FIRST = re.compile(r"\d{4}(\D+\d+)*")


class Groups(NamedTuple):
    """A partition of the rows into groups."""

    labels: Indices
    order: Indices
    """The rows, group after group."""
    ends: Indices
    """Where each group ends in that order."""

    @classmethod
    def of(cls, labels: Indices) -> "Groups":
        return cls(labels, np.argsort(labels, kind="stable"), np.bincount(labels).cumsum())

    def summed(self, rows: Floats) -> Floats:
        """The sum of each group that has rows."""
        return np.add.reduceat(rows[self.order], np.unique(np.append(0, self.ends))[:-1])


def _ranks(values: Array) -> Indices:
    return np.unique(values, return_inverse=True)[1]


def group_labels(columns: list[Column]) -> Indices:
    """A label for each combination of values. A row with a missing value is its own group."""
    labels = np.zeros(1, np.intp)
    for column in columns:
        values = as_numbers(column)
        if not isinstance(column, Levels) and (abs(values) >= 2**53).any():
            raise ValueError("group_by has numbers too large to tell apart; convert them to text.")
        is_missing = column.codes < 0 if isinstance(column, Levels) else np.isnan(values)
        own = np.where(is_missing, len(values) + arange(len(values)), _ranks(values))
        labels = _ranks(labels.astype(np.int64) * 2 * len(values) + own)
    if not labels.any():
        raise ValueError("group_by puts all rows into one group, so no column can be tested.")
    return labels


def stretch_labels(times: Column, shares: Floats) -> Indices:
    """Each row's stretch of time. Stretches have about equal weight; missing times come last."""
    ranks = _ranks(_ordered_levels(times) if isinstance(times, Levels) else as_numbers(times))
    totals = np.bincount(ranks, shares)
    earlier = np.minimum(totals.cumsum() - totals + 1e-9, 1 - 1e-9)
    labels = (earlier * N_RUNS * STRETCHES_IN_A_RUN).astype(np.intp)[ranks]
    if labels.max() < STRETCHES_IN_A_RUN:
        raise ValueError("order_by puts nearly all rows, or nearly all weight, at one time.")
    return labels


def _ordered_levels(times: Levels) -> Array:
    """The ranks of periods, and of text such as "2024-1", "2024Q1" or "17"."""
    texts = [str(value).strip() for value in times.values]
    if bad := [x for x in texts if not (x.isdecimal() or _YEAR_FIRST.fullmatch(x))]:
        raise ValueError(
            f"order_by must name a column of numbers or dates, but it holds {bad[0]!r}. Convert "
            "it, or sort the rows and pass order_by=True."
        )
    keys = [list(map(int, re.findall(r"\d+", text))) for text in texts]
    ranks = np.argsort(sorted(range(len(keys)), key=keys.__getitem__))
    return np.append(ranks, np.nan)[times.codes]
