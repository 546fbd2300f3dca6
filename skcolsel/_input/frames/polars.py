"""polars frames. On a wide one, narwhals' schema and lookups by name take longer than selecting."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from skcolsel._input.frames.generic import NarwhalsFrame
from skcolsel._input.levels import Levels


class PolarsFrame(NarwhalsFrame):
    def _distinct_types(self) -> set[Any]:
        if len(set(map(type, self.native.dtypes))) == 1:
            return {self.series(0).dtype}
        return super()._distinct_types()

    def _all_series(self) -> Iterable[Any]:
        return self.native.get_columns()

    def levels(self, j: int) -> Levels:
        import polars as pl

        column = self.native.to_series(j)
        if column.dtype != pl.String or column.null_count() == len(column):
            return super().levels(j)
        data = np.frombuffer(column.str.join("").cast(pl.Binary).item(), np.uint8)
        offsets = np.append(
            0, column.str.len_bytes().fill_null(0).to_numpy().cumsum(dtype=np.int64)
        )
        is_missing = column.is_null().to_numpy() if column.null_count() else None
        return Levels.of_bytes(data, offsets, is_missing)
