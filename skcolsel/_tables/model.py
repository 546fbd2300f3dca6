"""The fitted model: a function of each picked column, and products of such functions."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from skcolsel._kernels.tables.histograms import add_values
from skcolsel._typing import Floats

Sum = Mapping[int, Floats]
"""A sum of functions: for some binned columns, a row of values for each bin."""


def evaluated(functions: Sum, codes: Any, m: int, width: int = 1) -> Floats:
    out = np.zeros((m, width))
    for j, values in functions.items():
        add_values(codes[j], np.ascontiguousarray(values).reshape(-1, width), out)
    return out


def predicted(model: Mapping[str, Any], codes: Any, m: int) -> Floats:
    """`model` has means, main effects, and products: two factors and a slope for each target."""
    out = model["means"] + evaluated(model["effects"], codes, m, len(model["means"]))
    for first, second, slopes in model["products"]:
        out += evaluated(first, codes, m) * evaluated(second, codes, m) * slopes
    return out
