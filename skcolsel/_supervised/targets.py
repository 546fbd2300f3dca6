"""A y of numbers or of class labels, as the columns that a linear model fits."""

import contextlib
from collections.abc import Mapping
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from skcolsel._backend import products
from skcolsel._exceptions import warn_caller
from skcolsel._input.alignment import warn_if_reordered
from skcolsel._input.arguments import check_choice, check_real
from skcolsel._input.chunks import checked_chunks, is_dask
from skcolsel._input.dense import check_finite, refuse_masked
from skcolsel._input.features import refuse_complex
from skcolsel._input.frames import Frame
from skcolsel._input.limits import require_memory
from skcolsel._input.matrices import as_array, check_weights
from skcolsel._sources.weighted import centred_targets
from skcolsel._supervised.whole_numbers import Explain, are_classes
from skcolsel._typing import Array, Floats, Mask

TASKS = ["auto", "classification", "regression"]
# Text with at most this many distinct values is read as classes, however few the samples.
_FEW_CLASSES = 10
# A target whose spread is smaller than another's by this factor has next to no say.
_LARGEST_SPREAD_RATIO = 10


class Targets(NamedTuple):
    values: Floats
    """One column for each target, or an indicator for each class."""
    classes: Array | None
    units: Any = 1.0
    """What the user's targets have been divided by."""

    @property
    def task(self) -> str:
        return "regression" if self.classes is None else "classification"


def as_vector_or_matrix(y: Any, m: int, user: str, weights: Floats | None) -> Array:
    """Check y, and return it as an array without gaps. A single column becomes one-dimensional."""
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
        entries = np.asarray(y, object)
        if any(map(is_gap, _distinct(entries))):
            values = without_gaps(entries, np.frompyfunc(is_gap, 1, 1)(entries) != 0, weights)
        if values.dtype == object and all(isinstance(x, Real | Decimal) for x in _distinct(values)):
            values = np.array(values.tolist())
            values = values.astype(float) if values.dtype == object else values
    if values.dtype.kind in "fmM":
        values = without_gaps(values, np.isnan(values), weights)
        check_finite(values, "y")
    return values[:, 0] if values.shape[1:] == (1,) else values


def without_gaps(y: Array, gaps: Mask, weights: Floats | None) -> Array:
    """Refuse a missing target, except in a row of zero weight, which gets another row's."""
    rows = gaps.reshape(len(y), -1).any(axis=1)
    if count := np.count_nonzero(rows if weights is None else rows & (weights > 0)):
        raise ValueError(
            f"y contains NaN or None in {count:,} of {len(y):,} samples. Leave those out, or give "
            "them a sample_weight of 0."
        )
    return y[np.where(rows, rows.argmin(), np.arange(len(y)))] if rows.any() else y


def is_categorical(y: Any) -> bool:
    """Whether the container itself says that these are classes."""
    if (frame := Frame.of(y)) and len(frame.labels) == 1:
        return frame.is_categorical(0)
    kind = str(getattr(y, "dtype", getattr(y, "type", ""))).lower()
    return kind.startswith(("categor", "enum", "dictionary"))


def is_gap(value: Any) -> bool:
    # pandas' NA is neither equal nor unequal to itself.
    return value is None or not isinstance(same := value == value, bool | np.bool_) or not same


def _distinct(objects: Array) -> list[Any]:
    try:
        return list(dict.fromkeys(objects.ravel().tolist()))
    except TypeError:
        raise ValueError("y must hold numbers or labels, not containers.") from None


def classes_of(y: Array) -> tuple[Array, Array]:
    """The distinct labels, and each sample's position among them."""
    if y.dtype != object:
        return np.unique(y, return_inverse=True)
    labels = _distinct(y)
    # Labels of mixed types have no order.
    with contextlib.suppress(TypeError):
        labels = sorted(labels)
    positions = {label: i for i, label in enumerate(labels)}
    return np.fromiter(labels, object), np.fromiter(map(positions.get, y.tolist()), np.intp)


def _holds_labels(y: Array, weights: Floats | None, n_samples: float, explain: Explain) -> bool:
    counted = y if weights is None else y[weights > 0]
    if y.ndim > 1 or (y.dtype.kind == "f" and (counted != np.round(counted)).any()):
        return False
    if y.dtype.kind in "iuf":
        return are_classes(y, weights, n_samples, explain)
    values = classes_of(counted)[0]
    if len(values) > max(n_samples / 2, _FEW_CLASSES):
        raise ValueError(
            f"y has dtype {y.dtype} and {len(values):,} distinct values among {len(y):,} samples. "
            "Convert it to numbers, or set task='classification' if those are classes."
        )
    return True


def encode(
    y: Array, task: Any, weights: Floats | None, n_samples: float, explain: Explain
) -> Targets:
    """Turn y into numeric targets or class indicators. Samples of zero weight do not count."""
    task, counted = check_choice(task, "task", TASKS), y if weights is None else y[weights > 0]
    if len(counted) == 1:
        raise ValueError("X has 1 sample, and a target needs at least two to vary.")
    if task == "regression" or (
        task == "auto" and not _holds_labels(y, weights, n_samples, explain)
    ):
        if y.dtype.kind not in "biuf":
            raise ValueError(f"A regression needs numbers in y, which has dtype {y.dtype}.")
        if (counted == counted[0]).all():
            raise ValueError("y is constant, so no feature can explain it.")
        return Targets(y.astype(np.float64).reshape(len(y), -1), None)
    if y.ndim > 1:
        raise ValueError(f"Class labels are one column, but y has shape {y.shape}.")
    classes, codes = classes_of(y)
    present = np.flatnonzero(np.bincount(codes, weights))
    if len(present) == 1:
        raise ValueError("y is constant: it has only one class, and at least two are needed.")
    require_memory(32.0 * len(y) * len(present), "A column for each class", "Is y a regression?")
    return Targets((codes[:, None] == present).astype(np.float64), classes[present])


class Given(NamedTuple):
    """y and the samples' weights, checked but not yet encoded."""

    y: Array
    weights: Floats | None
    task: str

    @classmethod
    def of(cls, estimator: Any, X: Any, y: Any, sample_weight: Any, m: int) -> "Given":
        warn_if_reordered(X, y=y, sample_weight=sample_weight)
        weights = check_weights(sample_weight, m)
        task = check_choice(estimator.task, "task", TASKS)
        task = "classification" if task == "auto" and is_categorical(y) else task
        return cls(as_vector_or_matrix(y, m, type(estimator).__name__, weights), weights, task)


def weighted_targets(
    given: Given, class_weight: Any, explain: Explain
) -> tuple[Targets, Floats | None]:
    """The encoded targets, and each sample's weight times the weight of its class."""
    (y, weights, task), m = given, len(given.y)
    targets = encode(y, task, weights, sample_count(m, weights), explain)
    if class_weight is None:
        return targets, weights
    whole = np.ones(m) if weights is None else weights
    return targets, whole * (targets.values @ _class_weights(class_weight, targets, whole))


def _class_weights(class_weight: Any, targets: Targets, weights: Floats) -> Floats:
    if targets.classes is None:
        raise ValueError("class_weight needs classes, but y is read as numbers. Set task to say.")
    if not isinstance(class_weight, Mapping):
        check_choice(class_weight, "class_weight", ["balanced"])
        totals = weights @ targets.values
        return totals.mean() / totals
    labels = targets.classes.tolist()
    # A fold may lack a class, so an unknown key is a mistake only if a class is left without one.
    if (unknown := class_weight.keys() - labels) and labels - class_weight.keys():
        raise ValueError(f"class_weight names {sorted(map(str, unknown))}, which y does not hold.")
    found = np.array([check_real(class_weight.get(x, 1), "class_weight", 0) for x in labels])
    if np.count_nonzero(found) < 2:
        raise ValueError("class_weight must leave at least two classes with weight.")
    return found


def spreads_of(values: Floats, weights: Floats | None) -> Floats:
    """The standard deviation of each target, computed so that squares cannot overflow."""
    peaks = np.maximum(abs(values).max(axis=0), np.finfo(float).tiny)
    deviations = centred_targets(values / peaks, weights, True)[0]
    total = len(values) if weights is None else weights.sum()
    return peaks * np.sqrt(products.squared_norms(deviations) / total)


def target_units(targets: Targets, weights: Floats | None, scales: bool) -> Floats:
    """What each target is divided by."""
    ones = np.ones(targets.values.shape[1])
    if targets.classes is not None or len(ones) == 1:
        return ones
    spreads = spreads_of(targets.values, weights)
    spreads[spreads == 0] = spreads.max()
    if not scales and spreads.max() / _LARGEST_SPREAD_RATIO > spreads.min():
        warn_caller(
            f"Target {spreads.argmax()} varies far more than target {spreads.argmin()}, so it "
            "decides the selection. Set scale_targets=True to have all count alike.",
            UserWarning,
        )
    return spreads if scales else ones


def sample_count(m: int, weights: Floats | None) -> float:
    """The effective number of samples.

    Whole-number weights count as repeated rows. Others give (sum w)^2 / sum w^2, the number of
    equally weighted samples whose mean would be as noisy.
    """
    if weights is None:
        return m
    shares = weights / weights.max()
    is_whole = not (weights % 1).any()
    return float(weights.sum() if is_whole else shares.sum() ** 2 / (shares**2).sum())
