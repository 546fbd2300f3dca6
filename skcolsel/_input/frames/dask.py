"""Dask frames, as partitions in pandas. narwhals would need a plugin for them."""

from collections.abc import Callable
from typing import Any

import numpy as np

from skcolsel._indices import arange
from skcolsel._input.frames.pandas import PandasFrame
from skcolsel._input.frames.protocol import Make
from skcolsel._lazy import lazy
from skcolsel._typing import Array, Indices


class Partitions:
    """The partitions of a Dask frame or series, and their lengths.

    The lengths come from these very partitions, as another query may divide the rows differently.
    """

    def __init__(self, values: Any) -> None:
        import dask

        self.parts = values.to_delayed()
        self.lengths = dask.compute(*map(dask.delayed(len), self.parts))

    def rows(self, rows: Indices) -> Any:
        import dask
        import pandas as pd

        starts, ordered = np.cumsum([0, *self.lengths], dtype=np.intp), np.sort(rows)
        shares = np.split(ordered, np.searchsorted(ordered, starts[1:-1]))
        pairs = zip(self.parts, shares, starts, strict=False)
        taken = dask.compute(*(part.take(own - start) for part, own, start in pairs))
        return pd.concat(taken).take(np.searchsorted(ordered, rows))


def _checked(partition: Any, labels: Any) -> PandasFrame:
    """The partition as a frame, with its columns checked, as Dask does not enforce them."""
    frame = PandasFrame(partition)
    if not np.array_equal(frame.labels, labels):
        raise ValueError(
            f"A partition has the columns {frame.labels.tolist()}, but the Dask frame declares "
            f"{labels.tolist()}."
        )
    return frame


class DaskFrame:
    """The adapter for Dask frames. See `Frame` for the methods."""

    is_lazy, library = True, "pandas"

    def __init__(self, native: Any) -> None:
        from dask.dataframe.utils import make_meta

        self.native, self.head = native, PandasFrame(make_meta(native)).head
        self.labels, self.has_names = self.head.labels, self.head.has_names

    @lazy
    def _partitions(self) -> Partitions:
        return Partitions(self.native)

    @property
    def n_rows(self) -> int:
        return sum(self._partitions.lengths)

    def loaded(self, rows: Indices | None = None) -> PandasFrame:
        return PandasFrame(self.native.compute() if rows is None else self._partitions.rows(rows))

    def take(self, columns: Indices, library: str | None = None) -> Any:
        taken = self.native[list(self.native.columns[columns])]
        if library is None:
            return taken
        return PandasFrame(taken.compute()).take(arange(len(columns)), library)

    def rebuilt(self, make: Make, names: list[str], library: str | None = None) -> Any:
        labels = self.labels

        def converted(partition: Any) -> Any:
            return _checked(partition, labels).rebuilt(make, names)

        if library is not None:
            return self.loaded().rebuilt(make, names, library)
        return self.native.map_partitions(converted, meta=converted(self.head.native))

    def stacked(self, read: Callable[[Any], Any], dtype: np.dtype) -> Any:
        import dask
        import dask.array as da

        labels, partitions = self.labels, self._partitions

        @dask.delayed
        def values(partition: Any) -> Array:
            return np.asarray(read(_checked(partition, labels)))

        pairs = zip(partitions.parts, partitions.lengths, strict=True)
        return da.concatenate(
            [da.from_delayed(values(x), (m, len(labels)), dtype) for x, m in pairs]
        )
