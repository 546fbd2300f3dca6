"""The fitted model: a function of each picked column, and of some pairs of them."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from skcolsel._kernels.tables.binning import N_BINS
from skcolsel._typing import Array, Floats

Key = int | tuple[int, int]
"""A facet, or a pair of facets whose bins are crossed."""
Sum = Mapping[Any, Floats]
"""A sum of functions: for some keys, a value (or a row of values) for each bin."""
Bins = Callable[[int], Array]
"""A function from a facet's index to each row's bin in it."""


def bins_of(key: Key, bins: Bins) -> Array:
    if isinstance(key, tuple):
        return bins(key[0]).astype(np.int32) * N_BINS + bins(key[1])
    return bins(key)


def evaluated(functions: Sum, bins: Bins, m: int, width: int = 1) -> Floats:
    out = np.zeros((m, width))
    for key, values in functions.items():
        out += values.reshape(-1, width).take(bins_of(key, bins), axis=0)
    return out


def predicted(model: Mapping[str, Any], bins: Bins, m: int) -> Floats:
    """The predictions of a model, for m rows.

    `model` has "means", "effects" and "products". A product is two factors and a slope per target.
    """
    out = model["means"] + evaluated(model["effects"], bins, m, len(model["means"]))
    for first, second, slopes in model["products"]:
        out += evaluated(first, bins, m) * evaluated(second, bins, m) * slopes
    return out
