"""Cross-validation of a path of selections. A fold is a set of weights, so X is not copied."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
import scipy.special

from skcolsel._indices import arange
from skcolsel._sources import Source
from skcolsel._sources.reduction import Reduction
from skcolsel._supervised.problem import Rows
from skcolsel._targets.weights import Weights
from skcolsel._typing import Floats, Indices

# Folds clearly differ if they explain this share of a column's variance, with a p-value below this.
_UNLIKE_SHARE, _UNLIKE_CHANCE = 0.2, 1e-8
# Each cell (see `shared_factors`) holds n^2 numbers. If there are more cells than this, they must
# fit in a quarter of the size of X.
_FEW_CELLS = 12


class Fold(NamedTuple):
    """Each row's weight in the training set and in the test set; zero if it is not there."""

    train: Weights
    test: Weights
    rows: Indices
    """The test rows that have a sample weight."""
    scored: Floats
    """The sample weights of those rows, without class weights."""


def folds_of(splits: Iterable[Any], weights: Weights, sample_weights: Weights) -> list[Fold]:
    def fold_of(split: Any) -> Fold:
        train, test = (np.bincount(rows[x], minlength=len(rows)) for x in split)
        held = np.flatnonzero(scored := sample_weights.dense * test)
        return Fold(weights.times(train), weights.times(test), held, scored[held])

    rows = arange(weights.n_rows)
    if found := [x for x in map(fold_of, splits) if x.train.dense.any() and x.test.dense.any()]:
        return found
    raise ValueError("cv gives no split with weight in both its training and test samples.")


def shared_factors(
    raw: Source, targets: Floats, weights: Floats, trains: list[Weights]
) -> Callable[[int], Rows] | None:
    """A function from i to training set i's triangular factor, or None if no work can be shared.

    Rows that belong to the same training sets form a cell. Each cell is read once, and a training
    set is the sum of its cells.
    """
    (m, n), cells = raw.shape, np.zeros(raw.shape[0], np.intp)
    members: list[list[bool]] = [[]]
    for train in (x.dense for x in trains):
        cells = 2 * cells + (train > 0)
        kinds = np.flatnonzero(np.bincount(cells))
        if (train > weights).any() or len(kinds) > min(2 * len(trains), max(m / n / 4, _FEW_CELLS)):
            return None
        cells = np.searchsorted(kinds, arange(kinds[-1] + 1))[cells]
        members = [[*members[kind // 2], kind % 2 == 1] for kind in kinds]
    reduction, inside = (
        Reduction(raw, targets, weights, cells, for_a_search=True),
        np.array(members),
    )

    def rows(i: int) -> Rows:
        stream = reduction.stream(np.flatnonzero(inside[:, i]).tolist())
        return Rows.of_stream(stream, n, 1.0, trains[i].count)

    return rows


def smallest_good_size(losses: Floats, shares: Floats) -> int:
    """The first position whose mean loss is within one standard error of the best.

    `losses` has a row for each fold. The standard error is that of the differences within each
    fold.
    """
    means = np.average(losses, axis=0, weights=shares)
    excess = losses - losses[:, [means.argmin()]]
    spread = excess.std(axis=0) / np.sqrt(max(len(losses) - 1, 1))
    rounding = 1e-9 * abs(means.min()) + 1e-20 * abs(means).max()
    return int(np.argmax(means - means.min() <= spread + rounding))


def are_unlike(blocks: Iterable[Floats], folds: list[Fold]) -> bool:
    """Whether some column's mean differs between the test sets by far more than chance.

    It overwrites the blocks of columns.
    """
    tests = np.array([fold.test.dense for fold in folds]).T
    weights, sums, share = tests.sum(axis=1), tests.sum(axis=0), 0.0
    if not 1 < len(folds) < (m := Weights(len(weights), weights, folds[0].test.copies).count):
        return False
    for block in blocks:
        for values in np.asfortranarray(block, float).T:
            if not np.isfinite(peak := max(values.max(), -values.min())):
                peak = abs(np.nan_to_num(values, copy=False)).max()
            values /= max(peak, np.finfo(float).tiny)
            values -= np.einsum("i,i", weights, values) / weights.sum()
            total = np.einsum("i,i,i", weights, values, values) + 1e-20 * weights.sum()
            between = (np.einsum("if,i", tests, values) ** 2 / sums).sum()
            share = min(max(share, between / total), 1)
    chance = scipy.special.betainc((m - len(folds)) / 2, (len(folds) - 1) / 2, 1 - share)
    return bool(share > _UNLIKE_SHARE and chance < _UNLIKE_CHANCE)
