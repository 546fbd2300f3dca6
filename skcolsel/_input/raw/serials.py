"""Dates stored as numbers: a spreadsheet's 45322, or Unix timestamps."""

import numpy as np

from skcolsel._typing import Array, Floats

# For each kind of timestamp: its unit in seconds, the Unix time of its zero, and its largest value.
COUNTS = {
    "spreadsheet days": (86_400.0, -25_569 * 86_400, 1e5),
    "epoch seconds": (1.0, 0, 1e11),
    "epoch milliseconds": (1e-3, 0, 1e14),
    "epoch microseconds": (1e-6, 0, 1e17),
    "epoch nanoseconds": (1e-9, 0, 1e19),
}
# Exports write these for a date that is missing, or has not come yet.
NO_DATES = 0, 99991231, 99999999


def notation_of(numbers: Floats) -> str:
    """The format of numbers declared as dates: years, or the coarsest timestamp unit that fits."""
    size = float(np.quantile(abs(numbers[np.isfinite(numbers)]), 0.5, method="lower"))
    if 1000 <= size < 3000:
        return "%Y"
    return next((name for name, (*_, most) in COUNTS.items() if size < most), "epoch nanoseconds")


def counted_dates(numbers: Floats, way: str) -> Array:
    unit, zero, _ = COUNTS[way]
    # A fraction of a day holds a whole second only roughly.
    step = 1000 if unit > 1 else 1
    with np.errstate(over="ignore"):
        microseconds = step * np.round(numbers * (unit * 1e6 / step) + zero * 1e6 / step)
    is_date = abs(microseconds) < 2e17
    dates = np.where(is_date, microseconds, 0).astype(np.int64).view("M8[us]")
    return np.where(is_date, dates, np.datetime64("NaT", "us"))
