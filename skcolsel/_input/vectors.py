"""Vectors with one value per row, such as y, from any container."""

from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from skcolsel._input.frames import frame_of


def plain_vector(values: Any) -> Any:
    """The same values in a container that NumPy reads correctly.

    NumPy would give a missing label of an Arrow dictionary another label, and cannot read polars'
    128-bit integers. Anything else is returned as it is.
    """
    if isinstance(values, np.ndarray):
        return values
    if hasattr(kind := getattr(values, "type", None), "index_type"):
        return values.cast(kind.value_type)  # type: ignore[union-attr]
    is_polars = nw.dependencies.is_polars_series(values)
    return values.to_list() if is_polars and str(values.dtype).endswith("Int128") else values


def columns_of(values: Any) -> list[Any] | None:
    """The columns of a frame or of a structured array, each with its own type; or else None."""
    if isinstance(values, np.ndarray):
        return [values[name] for name in values.dtype.names] if values.dtype.names else None
    if frame := frame_of(values):
        loaded = frame.loaded()
        return [loaded.series(j).to_native() for j in range(len(loaded.labels))]
    return None


def is_categorical(values: Any) -> bool:
    """Whether the values have a categorical dtype."""
    kind = str(getattr(values, "dtype", getattr(values, "type", ""))).lower()
    return kind.startswith(("categor", "enum", "dictionary"))
