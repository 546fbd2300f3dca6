"""Building frames of floats and categories. The categories do not depend on which ones occur."""

from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from skcolsel._input.levels import Column, Levels


def _in_pandas(columns: dict[str, Column]) -> Any:
    import pandas as pd

    def series(x: Column) -> Any:
        return pd.Categorical.from_codes(x.codes, x.values) if isinstance(x, Levels) else x

    return pd.DataFrame({name: series(x) for name, x in columns.items()})


def _in_polars(columns: dict[str, Column]) -> Any:
    import polars as pl

    def series(x: Column) -> Any:
        if not isinstance(x, Levels):
            return pl.Series(x, nan_to_null=True)
        names = list(x.values)
        return pl.Series([*names, None], dtype=pl.Enum(names)).gather(x.codes % (len(names) + 1))

    return pl.DataFrame({name: series(x) for name, x in columns.items()})


def _in_arrow(columns: dict[str, Column]) -> Any:
    import pyarrow as pa

    def array(x: Column) -> Any:
        if not isinstance(x, Levels):
            return pa.array(x, mask=np.isnan(x))
        codes = pa.array(x.codes.astype(np.int32), mask=x.codes < 0)
        return pa.DictionaryArray.from_arrays(codes, pa.array(x.values, pa.string()))

    return pa.table({name: array(x) for name, x in columns.items()})


_BUILDERS = {"pandas": _in_pandas, "polars": _in_polars, "pyarrow": _in_arrow}


def built(columns: dict[str, Column], library: str) -> Any:
    if library in _BUILDERS:
        return _BUILDERS[library](columns)
    return nw.from_arrow(_in_arrow(columns), backend=library).to_native()  # type: ignore[arg-type]
