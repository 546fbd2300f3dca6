"""A y of numbers or of class labels, as the columns that a linear model fits."""

import contextlib
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from skcolsel._backend import products
from skcolsel._exceptions import warn_caller
from skcolsel._input.arguments import check_choice, check_real
from skcolsel._input.limits import require_memory
from skcolsel._sources.weighted import centred_targets
from skcolsel._targets.reading import Given, distinct
from skcolsel._targets.weights import Weights
from skcolsel._targets.whole_numbers import FEW_CLASSES, Explain, are_classes
from skcolsel._typing import Array, Floats

# A target whose spread is smaller than another's by this factor has next to no say.
_LARGEST_SPREAD_RATIO = 10


class Targets(NamedTuple):
    values: Floats
    """One column for each target, or an indicator for each class."""
    classes: Array | None
    task: str
    units: Any = 1.0
    """What the user's targets have been divided by."""


def classes_of(y: Array) -> tuple[Array, Array]:
    """The distinct labels, and each sample's position among them."""
    if y.dtype != object:
        return np.unique(y, return_inverse=True)
    labels = distinct(y)
    # Labels of mixed types have no order.
    with contextlib.suppress(TypeError):
        labels = sorted(labels)
    positions = {label: i for i, label in enumerate(labels)}
    return np.fromiter(labels, object), np.fromiter(map(positions.get, y.tolist()), np.intp)


def _inferred_task(y: Array, weights: Weights, explain: Explain) -> str:
    counted = weights.counted(y)
    if y.ndim > 1 or (y.dtype.kind == "f" and (counted != np.round(counted)).any()):
        return "regression"
    if y.dtype.kind in "iuf":
        return "classification" if are_classes(y, weights, explain) else "regression"
    values = classes_of(counted)[0]
    if len(values) > max(weights.count / 2, FEW_CLASSES):
        raise ValueError(
            f"y has dtype {y.dtype} and {len(values):,} distinct values among {len(y):,} samples. "
            "Convert it to numbers, or set task='classification' if those are classes."
        )
    return "classification"


def encode(given: Given, explain: Explain) -> Targets:
    """Turn y into numeric targets or class indicators. Samples of zero weight do not count."""
    (y, weights, task), counted = given, given.weights.counted(given.y)
    if len(counted) == 1:
        raise ValueError("X has 1 sample, and a target needs at least two to vary.")
    task = _inferred_task(y, weights, explain) if task == "auto" else task
    if task == "classification":
        return _indicators(y, weights)
    if y.dtype.kind not in "biuf":
        raise ValueError(f"A regression needs numbers in y, which has dtype {y.dtype}.")
    if (counted == counted[0]).all():
        raise ValueError("y is constant, so no feature can explain it.")
    return Targets(y.astype(np.float64).reshape(len(y), -1), None, task)


def _indicators(y: Array, weights: Weights) -> Targets:
    classes, codes = classes_of(y)
    present = np.flatnonzero(np.bincount(codes, weights.values))
    if len(present) == 1:
        raise ValueError("y is constant: it has only one class, and at least two are needed.")
    require_memory(32.0 * len(y) * len(present), "A column for each class", "Is y a regression?")
    values = (codes[:, None] == present).astype(np.float64)
    return Targets(values, classes[present], "classification")


def with_class_weights(weights: Weights, class_weight: Any, targets: Targets) -> Weights:
    """Each sample's weight times the weight of its class."""
    if class_weight is None:
        return weights
    return weights.times(targets.values @ _class_weights(class_weight, targets, weights.dense))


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
