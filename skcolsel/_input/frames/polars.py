"""polars frames. On a wide one, narwhals' schema and lookups by name take longer than selecting."""

from collections.abc import Iterable
from typing import Any

from skcolsel._input.frames.generic import NarwhalsFrame


class PolarsFrame(NarwhalsFrame):
    def _distinct_types(self) -> set[Any]:
        if len(set(map(type, self.native.dtypes))) == 1:
            return {self.series(0).dtype}
        return super()._distinct_types()

    def _all_series(self) -> Iterable[Any]:
        return self.native.get_columns()
