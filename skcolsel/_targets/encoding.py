"""Encoding y as the numeric columns that least squares fits."""

import contextlib
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from skcolsel._backend import products
from skcolsel._exceptions import warn_caller
from skcolsel._indices import arange
from skcolsel._input.arguments import check_choice, check_real
from skcolsel._input.levels import Levels
from skcolsel._input.limits import require_memory
from skcolsel._sources.weighted import centred_targets
from skcolsel._targets.likelihoods import Rates
from skcolsel._targets.reading import Given
from skcolsel._targets.spelling import warn_of_codes, warn_of_spellings
from skcolsel._targets.survival import warn_if_survival
from skcolsel._targets.weights import Weights
from skcolsel._targets.whole_numbers import FEW_CLASSES, Explain, are_classes
from skcolsel._typing import Array, Floats, Indices

# A target whose standard deviation is this many times smaller than another's has almost no effect.
_LARGEST_SPREAD_RATIO = 10
# With counts more skewed than this, least squares mostly fits the few largest values.
_VERY_SKEWED = 3


class Targets(NamedTuple):
    """y, encoded for least squares."""

    values: Floats
    """One column for each target, an indicator for each class, or a stand-in for log rates."""
    classes: Array | None
    task: str
    units: Any = 1.0
    """What the user's targets have been divided by."""
    rates: Rates | None = None
    """The likelihood of counts or of survival data."""

    @property
    def observed(self) -> Floats:
        """The counts, the events and times, or else the values."""
        return self.rates.y if self.rates else self.values

    @property
    def events(self) -> Floats:
        return self.observed[:, 0] if self.task == "survival" else self.observed


def classes_of(y: Array) -> tuple[Array, Array]:
    """The distinct labels, and each sample's position among them."""
    if y.dtype != object:
        return np.unique(y, return_inverse=True)
    codes, values, _ = Levels.of(y)
    labels = list(values)
    order = list(range(len(labels)))
    # Labels of mixed types have no order.
    with contextlib.suppress(TypeError):
        order = sorted(order, key=labels.__getitem__)
    return np.fromiter(labels, object)[order], np.argsort(order)[codes]


def _inferred_task(given: Given, explain: Explain) -> str:
    y, weights, written = given.y, given.weights, given.written
    counted = weights.counted(y)
    if y.ndim > 1:
        warn_if_survival(counted)
    if y.ndim > 1 or (y.dtype.kind == "f" and (counted != np.round(counted)).any()):
        return "regression"
    if y.dtype.kind in "iuf":
        if are_classes(y, weights, explain, was_text=written is not None):
            return "classification"
        _warn_if_skewed_counts(counted.astype(float), weights.counted(weights.shares))
        return "regression"
    values = classes_of(counted)[0]
    if len(values) > max(weights.count / 2, FEW_CLASSES):
        raise ValueError(
            f"y has dtype {y.dtype} and {len(values):,} distinct values among {len(y):,} samples. "
            "Convert it to numbers, or set task='classification' if those are classes."
        )
    return "classification"


def _warn_if_skewed_counts(y: Floats, shares: Floats) -> None:
    deviations = y / y.max() - np.einsum("i,i", shares, y / y.max()) if y.min() >= 0 else 0 * y
    squares = shares * deviations**2
    if np.einsum("i,i", squares, deviations) > _VERY_SKEWED * squares.sum() ** 1.5:
        warn_caller(
            "y looks like counts and is very skewed, so its few largest values dominate. Set "
            "task='counts' for a Poisson model, or task='regression' to silence this warning.",
            UserWarning,
        )


def task_of(given: Given, explain: Explain) -> str:
    """The task, inferred from y if it is "auto". Samples of zero weight do not count."""
    y, weights, task, *_ = given
    if len(weights.counted(y)) == 1:
        raise ValueError("X has 1 sample, but at least two are needed for y to vary.")
    return _inferred_task(given, explain) if task == "auto" else task


def encode(given: Given, task: str) -> Targets:
    """Turn y into numeric targets or class indicators."""
    y, weights, counted = given.y, given.weights, given.weights.counted(given.y)
    if task == "classification":
        return _indicators(given.labels, weights)
    if task == "survival":
        return _martingale_residuals(y, weights)
    if y.dtype.kind not in "biuf":
        raise ValueError(f"A regression needs numbers in y, which has dtype {y.dtype}.")
    if (counted == counted[0]).all():
        raise ValueError("y is constant, so no feature can explain it.")
    if task == "counts":
        rates = Rates(y, weights)
        return Targets(np.log(y + rates.small_count)[:, None], None, task, rates=rates)
    if y.ndim == 1:
        warn_of_codes(y, weights)
    return Targets(y.astype(np.float64).reshape(len(y), -1), None, task)


def _martingale_residuals(y: Floats, weights: Weights) -> Targets:
    """Martingale residuals: each row's event, minus its expected events under a common rate."""
    if not y[weights.shares > 0, 0].any():
        raise ValueError("y has no events: every time is censored.")
    rates = Rates(y, weights)
    if rates.null.loss < 1e-14:
        raise ValueError("y has no order to explain: no sample is known to outlast an event.")
    return Targets(rates.residuals(rates.null)[:, None], None, "survival", rates=rates)


def class_labels(y: Array, weights: Weights) -> tuple[Array, Indices]:
    """The classes that have weight, and each sample's position among them, or else -1."""
    classes, codes = classes_of(y)
    is_present = np.bincount(codes, weights.values) > 0
    if np.count_nonzero(is_present) == 1:
        raise ValueError("y is constant: it has only one class, and at least two are needed.")
    warn_of_spellings(
        classes[is_present].tolist(), "different classes; merge them if they mean the same"
    )
    return classes[is_present], np.where(is_present, is_present.cumsum() - 1, -1)[codes]


def _indicators(y: Array, weights: Weights) -> Targets:
    classes, labels = class_labels(y, weights)
    require_memory(32.0 * len(y) * len(classes), "A column for each class", "Is y a regression?")
    values = (labels[:, None] == arange(len(classes))).astype(np.float64)
    return Targets(values, classes, "classification")


def check_class_weight(class_weight: Any, task: str) -> None:
    if class_weight is not None and task != "classification":
        raise ValueError(f"class_weight needs classes, but y is read as {task}. Set task.")


def with_class_weights(weights: Weights, class_weight: Any, targets: Targets) -> Weights:
    """Each sample's weight times the weight of its class."""
    check_class_weight(class_weight, targets.task)
    if class_weight is None or targets.classes is None:
        return weights
    totals = weights.dense @ targets.values
    return weights.times(targets.values @ class_factors(class_weight, targets.classes, totals))


def class_factors(class_weight: Any, classes: Array, totals: Floats) -> Floats:
    """The weight of each class, given the total weight of its samples."""
    if not isinstance(class_weight, Mapping):
        check_choice(class_weight, "class_weight", ["balanced"])
        return totals.mean() / totals
    labels = classes.tolist()
    # A fold may lack a class, so an unknown key is an error only if some class has no entry.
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
            "dominates the selection. Set scale_targets=True to weight all targets equally.",
            UserWarning,
        )
    return spreads if scales else ones
