"""Random halves of the rows, which keep groups whole and classes in proportion."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from skcolsel._indices import arange
from skcolsel._input.levels import is_missing_value
from skcolsel._input.vectors import plain_vector
from skcolsel._targets.encoding import classes_of
from skcolsel._targets.reading import Given
from skcolsel._typing import Indices


def units_of(groups: Any, m: int) -> Indices:
    """The number of each row's group. Without groups, each row is its own."""
    if groups is None:
        return arange(m)
    if (labels := np.asarray(plain_vector(groups), object)).shape != (m,):
        raise ValueError(f"groups must have a label for each of the {m} rows, got {labels.shape}.")
    if any(map(is_missing_value, labels)):
        raise ValueError("groups has missing labels; give each such row its own label.")
    return classes_of(labels)[1]


def strata_of(given: Given | None, units: Indices) -> Indices:
    """For each group, its rarest value of y or of the event.

    Any y is treated as classes: values that occur once are then simply drawn at random.
    """
    strata = np.zeros(units.max() + 1, np.intp)
    if given is None or (given.y.ndim > 1 and given.task != "survival"):
        return strata
    codes = classes_of(given.y if given.y.ndim == 1 else given.y[:, 0])[1]
    by_rarity = np.argsort(np.argsort(-np.bincount(codes), kind="stable"))
    np.maximum.at(strata, units, by_rarity[codes])
    return strata


def halves(units: Indices, strata: Indices, count: int, rng: Any) -> Iterator[Indices]:
    """Each is every second group, once they are shuffled within shuffled strata."""
    for _ in range(count):
        order = np.lexsort(
            (rng.permutation(len(strata)), rng.permutation(strata.max() + 1)[strata])
        )
        yield np.flatnonzero(np.isin(units, order[1::2], kind="table"))
