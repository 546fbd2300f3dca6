"""Subsampling a long table, stratified so that rare classes are kept."""

from typing import Any

import numpy as np

from skcolsel._indices import arange
from skcolsel._targets.encoding import classes_of
from skcolsel._typing import Array, Floats

# A y with at most this many distinct values may be classes, so rows are sampled within each value.
_MOST_CLASSES = 100


def sample_of(y: Array, weights: Floats | None, most: int, rng: Any) -> tuple[Any, Floats | None]:
    """Sample about `most` rows. Returns them, and how many rows each one stands for.

    The first is None if all rows are used, and the second if each stands only for itself.
    """
    rows = arange(len(y)) if weights is None else np.flatnonzero(weights)
    if len(rows) <= most:
        return None if len(rows) == len(y) else rows, None
    strata = np.zeros(len(rows), np.intp)
    if y.ndim == 1 and len(classes_of(y[rows[:: len(rows) // 2000 + 1]])[0]) <= _MOST_CLASSES:
        labels, codes = classes_of(y[rows])
        strata = codes if len(labels) <= 2 * _MOST_CLASSES else strata
    sizes = np.bincount(strata)
    reserved = np.minimum(sizes, most // (4 * len(sizes)))
    spare = (most - reserved.sum()) / (len(rows) - reserved.sum())
    counts = np.maximum(reserved + (spare * (sizes - reserved)).astype(np.intp), 1)
    drawn = (rng.choice(np.flatnonzero(strata == i), n, False) for i, n in enumerate(counts))
    taken = np.sort(np.concatenate(list(drawn)))
    return rows[taken], (sizes / counts)[strata[taken]]
