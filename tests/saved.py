"""One clean table whose answer is known, and the ways in which people save it."""

import io
import warnings

import numpy as np
import pandas as pd
import polars as pl

REAL = ["price", "change", "count", "day", "town"]
READERS = {
    "pandas": lambda text: pd.read_csv(io.StringIO(text)),
    "polars": lambda text: pl.read_csv(text.encode(), infer_schema_length=None),
}


def clean_table(m=2000, seed=0):
    """With y as its last column."""
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(
        {
            "order": [f"no. {i}" for i in range(m)],
            "price": rng.lognormal(7, 1, m).round(2),
            "change": rng.normal(0, 50, m).round(2),
            "count": 3 * rng.integers(200, 900, m),
            "day": pd.Timestamp("2023-01-01") + pd.to_timedelta(rng.integers(700, size=m), "D"),
            "town": rng.choice(["Ely", "Rye", "New York", "S\u00e3o Paulo"], m),
            "luck": rng.standard_normal(m).round(3),
        }
    )
    y = np.log(table["price"]) + table["change"] / 50 + table["count"] / 600
    y += 2 * (table["day"].dt.day_of_week > 4) + 2 * (table["town"] == "Rye")
    return table.assign(y=(4 * y + rng.normal(0, 2, m)).round(1))


def as_read(table, library="pandas"):
    """X and y, from a file that has this table."""
    frame = READERS[library](table.to_csv(index=False))
    return frame[[name for name in frame.columns if name != "y"]], frame["y"]


def with_messages(call, *arguments):
    with warnings.catch_warnings(record=True, action="always") as caught:
        return call(*arguments), [str(x.message) for x in caught]
