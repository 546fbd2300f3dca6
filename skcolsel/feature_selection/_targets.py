"""A y of numbers or of class labels, as the columns that a linear model fits."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from skcolsel._frames import Frame
from skcolsel._inputs import refuse_complex
from skcolsel._typing import Array, Floats
from skcolsel._validation import as_array, check_choice, check_finite, refuse_masked, require_memory

TASKS = ["auto", "classification", "regression"]
# Whole numbers are taken for labels if there are so few, and each has so many samples on average.
_MOST_CLASSES, _SAMPLES_PER_CLASS = 256, 3


class Targets(NamedTuple):
    values: Floats
    """One column for each target, or an indicator for each class."""
    classes: Array | None


def as_vector_or_matrix(y: Any, m: int, user: str) -> Array:
    """One-dimensional unless it has several columns, and without gaps."""
    if y is None:
        raise ValueError(f"{user} requires y to be passed, but the target y is None.")
    refuse_masked(y, "y")
    y = y.compute() if hasattr(y, "compute") else y
    frame = Frame.of(y)
    if scipy.sparse.issparse(y) or (frame and len(frame.labels) > 1):
        y = as_array(y, "y")
    values = np.asarray(y)
    refuse_complex(values, "y")
    if values.ndim not in (1, 2) or len(values) != m or not values.size:
        raise ValueError(
            f"Found inconsistent numbers of samples: X has {m}, and y has shape {values.shape}."
        )
    # NumPy spells a NaN among strings as "nan".
    if values.dtype == object or (values.dtype.kind in "US" and isinstance(y, list | tuple)):
        entries = np.asarray(y, object).ravel()
        if any(map(_is_gap, entries)):
            raise ValueError("y contains NaN or None. Leave out the samples that have no target.")
        if values.dtype == object and all(isinstance(x, int | float | np.number) for x in entries):
            values = np.array(values.tolist())
    if values.dtype.kind in "fmM":
        check_finite(values, "y")
    return values[:, 0] if values.shape[1:] == (1,) else values


def _is_gap(value: Any) -> bool:
    # pandas' NA is neither equal nor unequal to itself.
    return value is None or not isinstance(same := value == value, bool | np.bool_) or not same


def _classes_of(y: Array) -> tuple[Array, Array]:
    """The distinct labels, and each sample's position among them."""
    try:
        return np.unique(y, return_inverse=True)
    except TypeError:
        # Labels of mixed types have no order.
        positions = {label: i for i, label in enumerate(dict.fromkeys(y))}
        return np.fromiter(positions, object), np.array([positions[label] for label in y])


def _holds_labels(y: Array, n_samples: float) -> bool:
    if y.ndim > 1 or y.dtype.kind not in "iuf":
        return y.ndim == 1
    if y.dtype.kind == "f" and (y != np.round(y)).any():
        return False
    return len(np.unique(y)) <= max(min(n_samples / _SAMPLES_PER_CLASS, _MOST_CLASSES), 2)


def encode(y: Array, task: Any, weights: Floats | None, n_samples: float) -> Targets:
    """Samples without weight do not count."""
    task, counted = check_choice(task, "task", TASKS), y if weights is None else y[weights > 0]
    if len(counted) == 1:
        raise ValueError("X has 1 sample, and a target needs at least two to vary.")
    if task == "regression" or (task == "auto" and not _holds_labels(counted, n_samples)):
        if y.dtype.kind not in "biuf":
            raise ValueError(f"A regression needs numbers in y, which has dtype {y.dtype}.")
        if (counted == counted[0]).all():
            raise ValueError("y is constant, so no feature can explain it.")
        return Targets(y.astype(np.float64).reshape(len(y), -1), None)
    if y.ndim > 1:
        raise ValueError(f"Class labels are one column, but y has shape {y.shape}.")
    classes, codes = _classes_of(y)
    present = np.flatnonzero(np.bincount(codes, weights))
    if len(present) == 1:
        raise ValueError("y is constant: it has only one class, and at least two are needed.")
    require_memory(32.0 * len(y) * len(present), "A column for each class", "Is y a regression?")
    return Targets((codes[:, None] == present).astype(np.float64), classes[present])
