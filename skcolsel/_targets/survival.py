"""Survival targets: whether the event was observed, and the time to the event or to censoring."""

from typing import Any

import numpy as np

from skcolsel._exceptions import warn_caller
from skcolsel._typing import Array, Floats


def _is_flag(column: Array) -> bool:
    return column.dtype.kind in "biuf" and bool(((column == 0) | (column == 1)).all())


def is_survival_record(y: Any) -> bool:
    """Whether y is a structured array, which is how scikit-survival holds its targets."""
    return isinstance(y, np.ndarray) and y.dtype.names is not None


def events_and_times(columns: list[Array]) -> Floats:
    """An (event, time) array, from those two columns in either order."""
    if len(columns) != 2 or any(column.ndim != 1 for column in columns):
        raise ValueError(
            "task='survival' needs a y of two columns or fields: whether the event was seen, and "
            f"the time. It has {len(columns)}."
        )
    flags = [_is_flag(column) for column in columns]
    flags = [column.dtype == bool for column in columns] if all(flags) else flags
    if sum(flags) != 1:
        raise ValueError(
            "Exactly one column of a survival y must be the event: True or 1 if it was seen, and "
            "False or 0 if the time is censored. Make that column boolean."
        )
    events, times = columns if flags[0] else columns[::-1]
    if times.dtype.kind not in "iufm":
        raise ValueError(f"The times in y must be numbers or durations, not {times.dtype}.")
    if count := np.count_nonzero(times.astype(float) < 0):
        raise ValueError(f"y has negative times in {count:,} of {len(times):,} samples.")
    return np.column_stack([events, times.astype(float)])


def warn_if_survival(y: Array) -> None:
    """Warn if two numeric targets look like an event and a time."""
    if y.shape[1:] != (2,):
        return
    for events, times in y.T, y.T[::-1]:
        if _is_flag(events) and not _is_flag(times) and times.min() >= 0:
            warn_caller(
                "y looks like an event flag and a time, but is read as two numeric targets. Set "
                "task='survival' if the times are censored, or task='regression' if not.",
                UserWarning,
            )
