"""A y of numbers or of class labels, as the columns that a linear model fits."""

from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from skcolsel._input.arguments import check_choice
from skcolsel._input.chunks import checked_chunks, is_dask
from skcolsel._input.dense import check_finite, refuse_masked
from skcolsel._input.features import refuse_complex
from skcolsel._input.frames import Frame
from skcolsel._input.limits import require_memory
from skcolsel._input.matrices import as_array
from skcolsel._typing import Array, Floats

TASKS = ["auto", "classification", "regression"]
# More whole numbers than this are labels only if they look like codes: they start at 0 or 1, and
# fill this share of their range. Labels have so many samples each, on average.
_FEW_CLASSES, _FILLED_SHARE, _SAMPLES_PER_CLASS = 10, 0.8, 3


class Targets(NamedTuple):
    values: Floats
    """One column for each target, or an indicator for each class."""
    classes: Array | None


def as_vector_or_matrix(y: Any, m: int, user: str) -> Array:
    """One-dimensional unless it has several columns, and without gaps."""
    if y is None:
        raise ValueError(f"{user} requires y to be passed, but the target y is None.")
    refuse_masked(y, "y")
    y = checked_chunks(y, "y", None) if is_dask(y) else y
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
        if any(map(is_gap, entries)):
            raise ValueError("y contains NaN or None. Leave out the samples that have no target.")
        if values.dtype == object and all(isinstance(x, Real | Decimal) for x in entries):
            values = np.array(values.tolist())
            values = values.astype(float) if values.dtype == object else values
    if values.dtype.kind in "fmM":
        check_finite(values, "y")
    return values[:, 0] if values.shape[1:] == (1,) else values


def is_gap(value: Any) -> bool:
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
    if y.ndim > 1 or (y.dtype.kind == "f" and (y != np.round(y)).any()):
        return False
    values = _classes_of(y)[0]
    is_repeated = len(values) <= max(n_samples / _SAMPLES_PER_CLASS, 2)
    if y.dtype.kind in "iuf":
        are_codes = values[0] in (0, 1) and len(values) >= _FILLED_SHARE * values[-1]
        return is_repeated and (len(values) <= _FEW_CLASSES or bool(are_codes))
    if len(values) > max(n_samples / 2, _FEW_CLASSES):
        raise ValueError(
            f"y has dtype {y.dtype} and {len(values):,} distinct values among {len(y):,} samples. "
            "Convert it to numbers, or set task='classification' if those are classes."
        )
    return True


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
