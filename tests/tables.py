"""Small tables, in every kind of frame."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa

import skcolsel

LIBRARIES = {
    "pandas": lambda frame: frame,
    "polars": pl.from_pandas,
    "arrow": lambda frame: pa.Table.from_pandas(frame, preserve_index=False),
    "dask": lambda frame: dd.from_pandas(frame, npartitions=3),
}
SELECTORS = [
    skcolsel.CCEQRSelector(2, center=True),
    skcolsel.RQRCPSelector(2, random_state=0),
    skcolsel.QRDMSelector(2, scale=True),
    skcolsel.StrongRRQRSelector(2),
    skcolsel.FrobeniusSelector(2, center=True, scale=True),
    skcolsel.ColumnSubsetSelector(2, method="osinsky"),
    skcolsel.CollinearitySelector(),
    skcolsel.CollinearitySelector(max_vif=1.5),
]


def normal_columns(count=4, m=500):
    return np.random.default_rng(0).standard_normal((count, m))


def numeric_frame(m=500):
    a, b, c, d = normal_columns(m=m)
    return pd.DataFrame({"a": a, "b": 3 * b + 1, "c": 2 * c + a, "d": d})


def messy_frame(m=500):
    """With the columns a, town, b, c, seen and d."""
    frame = numeric_frame(m)
    frame.insert(1, "town", np.resize(["Oslo", "Lima", "Pune"], m))
    frame.insert(4, "seen", pd.date_range("2020-01-01", periods=m, freq="h"))
    return frame
