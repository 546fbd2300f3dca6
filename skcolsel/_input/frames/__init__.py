"""Data frames. `frame_of` returns an adapter that hides which library a frame comes from."""

import sys
from typing import Any

import narwhals.stable.v2 as nw

from skcolsel._input.frames.arrow import ArrowFrame
from skcolsel._input.frames.dask import DaskFrame
from skcolsel._input.frames.generic import NarwhalsFrame
from skcolsel._input.frames.pandas import PandasFrame
from skcolsel._input.frames.polars import PolarsFrame
from skcolsel._input.frames.protocol import Frame

_ADAPTERS: list[tuple[str, tuple[str, ...], Any]] = [
    ("pandas", ("DataFrame",), PandasFrame),
    ("polars", ("DataFrame",), PolarsFrame),
    ("pyarrow", ("Table", "RecordBatch"), ArrowFrame),
    ("dask.dataframe", ("DataFrame",), DaskFrame),
]


def _adapter(values: Any) -> Any:
    for library, classes, adapter in _ADAPTERS:
        # Whoever made a frame has imported its library.
        module = sys.modules.get(library)
        if isinstance(values, tuple(getattr(module, name, ()) for name in classes)):
            return adapter
    return None


def collected(values: Any) -> Any:
    """Run a lazy query, and return anything else as it is.

    Each run may give the rows in another order, so a call that reads its input twice does this
    first. A Dask frame may not fit into memory, and stays lazy.
    """
    if not hasattr(type(values), "columns") or _adapter(values):
        return values
    wrapped = nw.from_native(values, pass_through=True)
    return wrapped.collect().to_native() if isinstance(wrapped, nw.LazyFrame) else values


def frame_of(values: Any) -> Frame | None:
    if not hasattr(type(values), "columns"):
        return None
    if adapter := _adapter(values := collected(values)):
        return adapter(values)
    is_frame = isinstance(nw.from_native(values, pass_through=True), nw.DataFrame)
    return NarwhalsFrame(values) if is_frame else None


def new_frame(columns: dict[str, Any], library: Any) -> Any:
    """A frame of these columns in the given library, or the dict itself if that is None."""
    return columns if library is None else nw.from_dict(columns, backend=library).to_native()
