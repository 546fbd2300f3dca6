"""Validating the user's y and sample weights, and turning them into arrays."""

import itertools
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
from sklearn.utils.validation import check_array

from skcolsel._exceptions import warn_caller
from skcolsel._indices import arange
from skcolsel._input.alignment import warn_if_reordered
from skcolsel._input.arguments import check_choice
from skcolsel._input.chunks import checked_chunks, is_dask, with_known_chunks
from skcolsel._input.dense import check_finite, refuse_complex, refuse_masked
from skcolsel._input.frames import collected, frame_of
from skcolsel._input.frames.matrix import unrounded
from skcolsel._input.levels import Levels, is_missing_value
from skcolsel._input.matrices import as_array
from skcolsel._input.raw.readings import NUMBER, Reading
from skcolsel._input.vectors import columns_of, is_categorical, plain_vector
from skcolsel._targets.spelling import Spelled, numbers_in, warn_if_amounts
from skcolsel._targets.survival import events_and_times, is_survival_record
from skcolsel._targets.weights import Weights
from skcolsel._typing import Array, Floats, Indices, Mask

TASKS = ["auto", "classification", "regression", "counts", "survival"]


class Given(NamedTuple):
    """y and the samples' weights, checked but not yet encoded."""

    y: Array
    """Has no missing values. One column is 1-D. For survival, the columns are event and time."""
    weights: Weights
    task: str
    """Still "auto" if only the values can tell."""
    written: Array | None = None
    """The text that y was parsed from, in case its numbers turn out to be classes."""
    readings: tuple[Any, ...] = ()
    """If y was parsed, the fields of each column's `Reading`."""

    @classmethod
    def of(
        cls,
        user: str,
        task: Any,
        X: Any,
        y: Any,
        sample_weight: Any,
        m: int,
        *,
        weighs_classes: bool = False,
        readings: tuple[Any, ...] = (),
    ) -> "Given":
        """Validate y and the weights. With `weighs_classes`, text is always read as classes.

        `readings` says how `fit` parsed its y, so that a new y is parsed the same way.
        """
        y = collected(y)
        weights, task = _weights(user, X, y, sample_weight, m), check_choice(task, "task", TASKS)
        y = checked_chunks(y, "y", None) if is_dask(y) else y
        y = y.compute() if hasattr(y, "compute") else y
        if task == "survival" or (task == "auto" and is_survival_record(y)):
            return cls(_survival(y, weights), weights, "survival")
        if is_survival_record(y):
            raise ValueError(f"A structured y is survival data, which task={task!r} cannot take.")
        y = columns[0] if len(columns := columns_of(y) or []) == 1 else y
        values = written = _entries(y, weights)
        if task == "auto" and is_categorical(y):
            task = "classification"
            warn_if_amounts(values)
        if task != "classification" and not weighs_classes:
            found = _spelled(written, task != "auto", readings)
            values, weights = _as_numbers(written, found, weights)
            readings = tuple(tuple(x.reading if x else NUMBER) for x in found)
            if task == "auto" and any(x and not x.may_be_labels for x in found):
                task = "regression"
        may_be_labels = task == "auto" and values is not written
        values = _checked(values, weights)
        if task == "classification" and values.ndim > 1:
            raise ValueError(f"Class labels are one column, but y has shape {values.shape}.")
        values = _counts(values, weights) if task == "counts" else values
        return cls(
            values, weights, task, _checked(written, weights) if may_be_labels else None, readings
        )

    def take(self, rows: Indices) -> "Given":
        written = None if self.written is None else self.written[rows]
        return self._replace(y=self.y[rows], weights=self.weights.take(rows), written=written)

    @property
    def labels(self) -> Array:
        """y as class labels: the original text, if it was kept."""
        return self.y if self.written is None else self.written


def _spelled(y: Array, are_expected: bool, readings: tuple[Any, ...]) -> list[Spelled | None]:
    """Each column of y parsed as numbers, or None for labels. Empty if y is not text."""
    if y.dtype.kind not in "OUS" or not _levels(y).values:
        return []
    own = itertools.chain(itertools.starmap(Reading, readings), itertools.repeat(NUMBER))
    return [numbers_in(x, are_expected or y.ndim > 1, next(own)) for x in y.reshape(len(y), -1).T]


def _as_numbers(y: Array, found: list[Spelled | None], weights: Weights) -> tuple[Array, Weights]:
    if not any(found):
        return y, weights
    cells = y.reshape(len(y), -1)
    values = np.column_stack(
        [x.values if x else own for x, own in zip(found, cells.T, strict=True)]
    )
    is_unread = (
        np.frompyfunc(is_missing_value, 1, 1)(values) != 0
        if values.dtype == object
        else np.isnan(values)
    )
    if (rows := np.flatnonzero(is_unread.any(axis=1) & (weights.dense > 0))).size:
        weights = _without_a_heading(cells[rows[0], is_unread[rows[0]].argmax()], rows, weights)
    return values.reshape(y.shape), weights


def _without_a_heading(cell: Any, rows: Indices, weights: Weights) -> Weights:
    """Give a first row of units zero weight, or raise an error for any other non-number in y.

    `rows` are the rows that have no number, and `cell` is the first such value.
    """
    shown = repr(str(cell) if isinstance(cell, str) else cell)[:40]
    if rows.tolist() != [0] or not isinstance(cell, str):
        raise ValueError(
            f"y contains NaN or text that is not a number in {len(rows):,} of {weights.n_rows:,} "
            f"samples, such as {shown} in {_row(rows[0], weights)}. Leave those out, or set "
            "task='classification' if y holds classes."
        )
    warn_caller(
        f"The first row (row 0) has {shown} in y, where the others have numbers, and is left out. "
        "If it holds units or a second header, skip it, as with skiprows=[1].",
        UserWarning,
    )
    return Weights.of(np.append(0, weights.dense[1:]), weights.n_rows)


def _row(row: int, weights: Weights) -> str:
    """A row's name in a message. The first and last are named, as they may be units or totals."""
    return {0: "the first row", weights.n_rows - 1: "the last row"}.get(row, f"row {row:,}")


def numeric_targets(user: str, X: Any, y: Any, sample_weight: Any, m: int) -> tuple[Any, Weights]:
    """y for a regressor, with its own number of axes, and the weights. A Dask y stays lazy."""
    weights = _weights(user, X, y := collected(y), sample_weight, m)
    y = y.to_dask_array(lengths=True) if hasattr(y, "to_dask_array") else plain_vector(y)
    refuse_complex(y, "y")
    if is_dask(y):
        y = checked_chunks(with_known_chunks(y), "y", np.dtype(np.float64))
        _check_shape(y.shape, m)
        return y, weights
    y = as_array(y, "y") if scipy.sparse.issparse(y) or frame_of(y) else y
    y = check_array(y, ensure_2d=False, dtype=[np.float64, np.float32], ensure_all_finite=False)
    _check_shape(y.shape, m)
    check_finite(y := _without_missing(y, np.isnan(y), weights), "y")
    return y, weights


def _counts(y: Array, weights: Weights) -> Floats:
    if y.ndim > 1 or y.dtype.kind not in "biuf":
        raise ValueError(
            f"task='counts' needs one column of numbers, but y has shape {y.shape} and dtype "
            f"{y.dtype}."
        )
    if count := np.count_nonzero(weights.counted(y) < 0):
        raise ValueError(f"y has negative counts in {count:,} of {len(y):,} samples.")
    return np.maximum(y.astype(np.float64), 0)


def _survival(y: Any, weights: Weights) -> Floats:
    if (columns := columns_of(y)) is None:
        columns = list(np.atleast_2d(_checked(y, weights).T))
    # A row of zero weight may hold any value, just as it may be missing.
    is_void = weights.dense == 0
    cells = (_entries(column, weights) for column in columns)
    checked = (
        _checked(found.values if (found := numbers_in(x, True)) else x, weights) for x in cells
    )
    return events_and_times([_without_missing(x, is_void, weights) for x in checked])


def _weights(user: str, X: Any, y: Any, sample_weight: Any, m: int) -> Weights:
    if y is None:
        raise ValueError(f"{user} requires y to be passed, but the target y is None.")
    refuse_masked(y, "y")
    warn_if_reordered(X, y=y, sample_weight=sample_weight)
    return Weights.of(sample_weight, m)


def _check_shape(shape: tuple[int, ...], m: int) -> None:
    if len(shape) not in (1, 2) or shape[0] != m or 0 in shape:
        raise ValueError(
            f"Found inconsistent numbers of samples: X has {m}, and y has shape {shape}."
        )


def _entries(y: Any, weights: Weights) -> Array:
    """y as an array of any type. A single column is one-dimensional."""
    frame = frame_of(y)
    if (
        frame
        and (head := frame.head).plain_type is None
        and not all(map(head.has_numbers, range(len(frame.labels))))
    ):
        y = unrounded(frame.loaded(), arange(len(frame.labels)), True)
    y = as_array(y, "y") if scipy.sparse.issparse(y) or frame_of(y) else plain_vector(y)
    values = np.asarray(y)
    refuse_complex(values, "y")
    _check_shape(values.shape, weights.n_rows)
    # NumPy turns a NaN among strings into "nan".
    if values.dtype.kind in "US" and isinstance(y, list | tuple):
        entries = np.asarray(y, object)
        values = entries if (_levels(entries).codes < 0).any() else values
    return values[:, 0] if values.shape[1:] == (1,) else values


def _checked(y: Any, weights: Weights) -> Array:
    values = _entries(y, weights)
    if values.dtype == object:
        levels = _levels(values)
        values = _without_missing(values, levels.codes < 0, weights)
        if all(isinstance(x, Real | Decimal) for x in _levels(values).values):
            values = np.array(values.tolist())
            values = values.astype(float) if values.dtype == object else values
    if values.dtype.kind in "fmM":
        values = _without_missing(values, np.isnan(values), weights)
        check_finite(values, "y")
    return values


def _without_missing(y: Array, is_missing: Mask, weights: Weights) -> Array:
    """Raise an error for missing targets. Those in rows of zero weight are filled in instead."""
    rows: Any = is_missing.reshape(len(y), -1).any(axis=1)
    if (missing := np.flatnonzero(rows & (weights.dense > 0))).size:
        raise ValueError(
            f"y contains NaN or None in {len(missing):,} of {len(y):,} samples, beginning with "
            f"{_row(missing[0], weights)}. Leave those out, or give them a sample_weight of 0."
        )
    return y[np.where(rows, rows.argmin(), arange(len(y)))] if rows.any() else y


def _levels(objects: Array) -> Levels:
    try:
        return Levels.of(objects.ravel())
    except TypeError:
        raise ValueError("y must hold numbers or labels, not containers.") from None
