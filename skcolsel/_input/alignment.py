"""Warnings for where a user may expect matching by label, but matching is by position."""

from typing import Any

import numpy as np

from skcolsel._exceptions import warn_caller


def warn_if_reordered(X: Any, **columns: Any) -> None:
    """Warn if a pandas argument has the same row labels as X, but in another order."""
    for name, values in columns.items():
        if not (hasattr(X, "iat") and hasattr(values, "iat")) or X.index.equals(values.index):
            continue
        if len(X) == len(values) and X.index.is_unique and X.index.isin(values.index).all():
            warn_caller(
                f"{name} has the index of X in another order, but rows are matched by position. "
                f"Pass {name}.loc[X.index] to match them by label.",
                UserWarning,
            )


def warn_if_numbered(labels: Any, **choices: Any) -> None:
    """Warn if an integer, which is read as a position, is also the name of another column."""
    for name, given in choices.items():
        if given is None or labels is None:
            continue
        numbers = [x for x in np.asarray(given, object).ravel() if _is_integer(x)]
        places = {label: j for j, label in enumerate(labels) if _is_integer(label)}
        if unclear := [x for x in numbers if places.get(x, x) != x]:
            warn_caller(
                f"{name} holds {unclear[0]}, which is also the name of the column at position "
                f"{places[unclear[0]]}. Integers are read as positions. To choose by name, pass a "
                "mask such as X.columns.isin(names).",
                UserWarning,
            )


def _is_integer(value: Any) -> bool:
    return isinstance(value, int | np.integer) and not isinstance(value, bool)
