"""An estimator's X: checked as scikit-learn does, with its width and names recorded or compared."""

from typing import Any

import numpy as np
import scipy.sparse
from sklearn import get_config
from sklearn.base import RegressorMixin
from sklearn.utils.validation import check_array, validate_data

from skcolsel._exceptions import warn_caller
from skcolsel._input.alignment import warn_if_numbered
from skcolsel._input.chunks import is_dask, with_known_chunks
from skcolsel._input.column_list import ColumnList
from skcolsel._input.dense import (
    holds_dates,
    is_plain_matrix,
    refuse_anndata,
    refuse_complex,
    refuse_masked,
)
from skcolsel._input.frames import collected, frame_of
from skcolsel._input.frames.matrix import numbers_of
from skcolsel._input.frames.protocol import Frame
from skcolsel._input.matrices import Matrix, as_given, checked_matrix, in_memory
from skcolsel._input.names import check_indices, check_peaks, listing
from skcolsel._input.operators import refuse_operator
from skcolsel._input.raw.tables import ArrayTable
from skcolsel._typing import Array, Indices

_FRAME_STATE = ("_unread", "_library", "feature_names_in_")


def labels_of(estimator: Any) -> Any:
    return getattr(estimator, "feature_names_in_", None)


def picks_rows(estimator: Any) -> bool:
    return hasattr(estimator, "fit_resample")


def excludes_columns(estimator: Any) -> bool:
    return hasattr(estimator, "exclude") and not picks_rows(estimator)


def excluded(estimator: Any) -> Indices:
    given = estimator.exclude if excludes_columns(estimator) else None
    return check_indices(
        given, "exclude", estimator.n_features_in_, labels_of(estimator), distinct=False
    )


def check_names(estimator: Any, frame: Frame, reset: bool) -> None:
    """Record a frame's width and names, or compare them with those that `fit` saw.

    scikit-learn is asked only where names are lacking. It takes longer than selecting on a wide
    frame, and some of its versions see no names in a polars frame, and would take any order.
    """
    if reset and excludes_columns(estimator) and not frame.has_names:
        include = getattr(estimator, "include", None)
        warn_if_numbered(frame.labels, include=include, exclude=estimator.exclude)
    if reset and frame.has_names:
        estimator.n_features_in_, estimator.feature_names_in_ = len(frame.labels), frame.labels
    elif not reset and frame.has_names and (fitted := labels_of(estimator)) is not None:
        if not np.array_equal(frame.labels, fitted):
            raise ValueError(_mismatch(set(frame.labels), set(fitted)))
    else:
        validate_data(estimator, frame.head.native, reset=reset, skip_check_array=True)


def _mismatch(given: set[str], fitted: set[str]) -> str:
    """In the words that scikit-learn's estimator checks expect."""
    lines = ["The feature names should match those that were passed during fit."]
    for title, names in (
        ("unseen at fit time", sorted(given - fitted)),
        ("seen at fit time, yet now missing", sorted(fitted - given)),
    ):
        shown = names[:5] + ["..."] * (len(names) > 5)
        lines += [f"Feature names {title}:", *(f"- {name}" for name in shown)] * bool(names)
    lines += ["Feature names must be in the same order as they were in fit."] * (given == fitted)
    return "\n".join(lines) + "\n"


def _check_width(estimator: Any, width: int, reset: bool) -> None:
    """Record the width of input that has no names, or compare it with the one that `fit` saw."""
    if reset:
        for name in _FRAME_STATE:
            vars(estimator).pop(name, None)
        estimator.n_features_in_ = width
    elif width != getattr(estimator, "n_features_in_", None) or labels_of(estimator) is not None:
        # For scikit-learn's words. A stand-in, as the number of a Dask array's rows may be unknown.
        validate_data(estimator, np.empty((1, width), bool), reset=False, skip_check_array=True)


def _frame_values(estimator: Any, frame: Frame, reset: bool) -> Any:
    """A frame's numbers. At fit, an estimator with `non_numeric` records the other columns."""
    check_names(estimator, frame, reset)
    if not hasattr(estimator, "non_numeric"):
        return numbers_of(frame, "X").values
    ways = "'drop'" if isinstance(estimator, RegressorMixin) else "'keep' or 'drop'"
    ways += ", or exclude them" * excludes_columns(estimator)
    is_strict, remedy = estimator.non_numeric == "raise", f"Encode them, or set non_numeric={ways}."
    if hasattr(estimator, "get_support"):
        remedy += " With a y, TableSelector selects from such columns as they are."
    values, unread = numbers_of(frame, "X", excluded(estimator), is_strict=is_strict, remedy=remedy)
    if reset:
        estimator._unread, estimator._library = unread, frame.library
        if 0 < len(unread) == len(frame.labels):
            raise ValueError("X has no numeric column. Encode its text, categories or dates.")
    elif (lost := np.setdiff1d(unread, np.append(estimator._unread, excluded(estimator)))).size:
        raise ValueError(f"X had numbers at fit, but has none in {listing(lost, frame.labels)}.")
    return values


def _shaped(estimator: Any, X: Any) -> Any:
    """A real matrix that is not empty, in its own type. Anything else gets scikit-learn's error."""
    refuse_masked(X, "X")
    refuse_anndata(X, "X")
    refuse_operator(X, "X")
    refuse_complex(X, "X")
    if is_dask(X):
        if X.ndim != 2:
            raise ValueError(f"X must be 2-D, got shape {X.shape}.")
        return with_known_chunks(X) if np.isnan(X.shape[1]) else X
    is_container = type(X) in (np.ndarray, np.memmap, ColumnList) or scipy.sparse.issparse(X)
    if is_container and X.ndim == 2 and 0 not in X.shape:
        return X
    return check_array(
        X, accept_sparse=True, dtype=None, ensure_all_finite=False, estimator=estimator
    )


def _as_numbers(estimator: Any, X: Array, reset: bool) -> Array:
    """Convert an array of objects, text or dates to floats. Excluded columns are not looked at."""
    if X.dtype.kind in "OUS" and hasattr(estimator, "non_numeric") and excludes_columns(estimator):
        X = X.astype(object)
        X[:, np.append(estimator._unread, excluded(estimator))] = 0
    values = check_array(X, dtype=np.float64, ensure_all_finite=False, estimator=estimator)
    if reset and holds_dates(X):
        warn_caller(
            "X holds dates or durations, which are read as counts of their own unit. Convert them "
            "to the numbers that you mean, or pass a data frame.",
            UserWarning,
        )
    # A missing date would be read as the most negative integer.
    return np.where(np.isnat(X), np.nan, values) if X.dtype.kind in "mM" else values


def checked_features(estimator: Any, X: Any, *, reset: bool) -> Matrix:
    """X as a real matrix, left in its own storage. Finiteness is checked by the first pass over it.

    With `reset`, its width and column names are recorded. Otherwise they must be those recorded.
    """
    if is_plain_matrix(X) and X.dtype.kind == "f":
        _check_width(estimator, X.shape[1], reset)
        return Matrix("dense", X, labels_of(estimator))
    if frame := frame_of(X):
        X = _shaped(estimator, _frame_values(estimator, frame, reset))
    else:
        X = _shaped(estimator, X)
        _check_width(estimator, X.shape[1], reset)
    if isinstance(X, np.ndarray) and X.dtype.kind not in "biuf":
        X = _as_numbers(estimator, X, reset)
    return checked_matrix(X, "X")._replace(labels=labels_of(estimator))


def features_in_memory(estimator: Any, X: Any, *, reset: bool, **checks: Any) -> Any:
    """X as an array of floats, or as canonical CSR. `checks` go to scikit-learn's `check_array`."""
    kind, _, labels = matrix = checked_features(estimator, X, reset=reset)
    values = in_memory(matrix)
    if labels is not None and kind != "sparse" and checks.get("ensure_all_finite", True):
        check_peaks(abs(values).max(axis=0), "X", labels)
    return check_array(values, estimator=estimator, input_name="X", **checks)


def features_to_transform(estimator: Any, X: Any) -> Any:
    """X as finite floats in a container that can be sliced and multiplied. Dask stays lazy."""
    if is_dask(X):
        return features_as_given(estimator, X)
    kind, values, labels = checked_features(estimator, X, reset=False)
    if kind in ("dask", "mapped"):
        return values
    values = values if kind == "sparse" else np.asarray(values)
    if labels is not None and kind != "sparse":
        check_peaks(abs(values).max(axis=0), "X", labels)
    return check_array(values, accept_sparse=True, estimator=estimator, input_name="X")


def features_as_given(estimator: Any, X: Any) -> Any:
    """Check an X that is not a frame, and keep its dtype. Sparse input becomes CSR."""
    X = _shaped(estimator, X)
    _check_width(estimator, X.shape[1], False)
    return as_given(X)


def features_of_any_type(estimator: Any, X: Any, *, reset: bool) -> Frame | ArrayTable:
    """X as a table whose entries have not been checked."""
    if frame := frame_of(X):
        refuse_complex(X, "X")
        check_names(estimator, frame, reset)
        return frame
    if isinstance(X, list | tuple) and np.asarray(X).dtype.kind in "US":
        # NumPy would convert the numbers among them to text.
        X = np.array(X, object)
    X = _shaped(estimator, X)
    _check_width(estimator, X.shape[1], reset)
    return ArrayTable(with_known_chunks(X) if is_dask(X) else X)


def output_library(estimator: Any) -> str | None:
    """What `set_output` or the configuration asks for, if that is a frame."""
    # scikit-learn offers no public way to read what set_output has set.
    library = getattr(estimator, "_sklearn_output_config", {}).get(
        "transform", get_config()["transform_output"]
    )
    return library if library in ("pandas", "polars") else None


def places_by_name(estimator: Any, frame: Frame, columns: Indices) -> Indices:
    """Where a frame has these columns of the fit. Its other columns do not matter."""
    names = labels_of(estimator)
    places: dict[Any, list[int]] = {}
    for place, label in enumerate(frame.labels):
        places.setdefault(label, []).append(place)
    if absent := [names[j] for j in columns if names[j] not in places]:
        raise ValueError(f"X lacks columns that were selected: {', '.join(map(repr, absent))}.")
    if repeated := [j for j in columns if len(places[names[j]]) > 1]:
        raise ValueError(f"X has the {listing(repeated, names)} more than once.")
    return np.array([places[names[j]][0] for j in columns], np.intp)


def taken_columns(estimator: Any, X: Any, columns: Indices) -> Any:
    """A frame's listed columns with their own types, if the output is to be a frame; else None."""
    frame, library = frame_of(X), output_library(estimator)
    if not frame or not (frame.is_lazy or library):
        return None
    check_names(estimator, frame, False)
    return frame.take(columns, library)


def checked_transformed(X: Any, width: int) -> Any:
    """The input of `inverse_transform`, which must be as wide as the output of `transform`."""
    refuse_masked(X, "X")
    refuse_complex(X, "X")
    if frame_of(X := collected(X)) or is_dask(X) or scipy.sparse.issparse(X):
        X = checked_matrix(X, "X", may_be_empty=True).values
    X = X if is_dask(X) else check_array(X, accept_sparse=True, ensure_min_features=0)
    if X.shape[1] != width:
        raise ValueError(f"X has {X.shape[1]} columns, but transform gives {width}.")
    return X
