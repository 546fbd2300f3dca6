"""Turning the user's column names into indices, and indices into names for messages."""

from typing import Any

import numpy as np

from skcolsel._exceptions import NonFiniteError
from skcolsel._typing import Floats, Indices

# A message names no more columns than fit on a line or two.
_MOST_LISTED = 10
NO_COLUMNS = np.empty(0, np.intp)


def listing(columns: Any, labels: Any, noun: str = "column") -> str:
    """A phrase for messages, such as "columns 'a', 'b'". Without labels it gives indices."""
    shown = [repr(int(j) if labels is None else labels[j]) for j in columns[:_MOST_LISTED]]
    more = f" and {len(columns) - len(shown):,} more" * (len(columns) > len(shown))
    return f"{noun}{'s' * (len(columns) > 1)} {', '.join(shown)}{more}"


def check_peaks(peaks: Floats, name: str, labels: Any, for_nan: str = "") -> None:
    """Refuse the columns whose largest entry is not finite. `for_nan` is the advice for NaN."""
    for word, is_bad, remedy in ("NaN", np.isnan, for_nan), ("infinity", np.isinf, ""):
        if (columns := np.flatnonzero(is_bad(peaks))).size:
            remedy = remedy or "Replace those values, or leave out their rows or columns."
            raise NonFiniteError(f"{name} contains {word} in {listing(columns, labels)}. {remedy}")


def _by_position(values: Any, name: str, labels: Any) -> Any:
    """Turn any names among the values into indices."""
    if isinstance(values, str):
        values = [values]
    elif isinstance(values, set | frozenset):
        values = sorted(values, key=lambda value: (isinstance(value, str), value))
    if not np.iterable(values) or not any(isinstance(value, str) for value in values):
        return values
    if labels is None:
        raise ValueError(f"{name} holds feature names, but X has no column names.")
    position = {label: j for j, label in enumerate(labels)}
    unknown = [str(value) for value in values if isinstance(value, str) and value not in position]
    if unknown:
        raise ValueError(f"{name} holds {unknown[0]!r}, which is not a column of X.")
    if len(position) < len(labels):
        repeated = [v for v in values if isinstance(v, str) and list(labels).count(v) > 1]
        if repeated:
            raise ValueError(f"{name} holds {repeated[0]!r}, which names several columns of X.")
    return [position[value] if isinstance(value, str) else value for value in values]


def check_indices(
    values: Any,
    name: str,
    n: int,
    labels: Any = None,
    *,
    distinct: bool = True,
    noun: str = "column",
) -> Indices:
    """Checked column indices, from integers, names among the labels, or a boolean mask."""
    if values is None or values is NO_COLUMNS:
        return NO_COLUMNS
    indices = np.atleast_1d(_by_position(values, name, labels))
    if indices.dtype == bool and np.ndim(values):
        if indices.shape != (n,):
            raise ValueError(
                f"{name} is a mask of shape {indices.shape}, but there are {n} {noun}s."
            )
        return np.flatnonzero(indices)
    if indices.size == 0:
        return np.empty(0, np.intp)
    if indices.ndim != 1 or indices.dtype.kind not in "iu":
        raise TypeError(
            f"{name} must be a flat list of integer {noun} indices, names or a mask; "
            f"got {values!r}."
        )
    outside = indices[(indices < 0) | (indices >= n)]
    if outside.size:
        raise ValueError(f"{name} holds index {outside[0]}, out of range for {n} {noun}s.")
    if distinct:
        unique, counts = np.unique(indices, return_counts=True)
        if counts.max() > 1:
            raise ValueError(f"{name} repeats {listing(unique[counts > 1], labels, noun)}.")
    return indices.astype(np.intp)
