"""An estimator's X, checked as scikit-learn does, for frames of every library too."""

from dataclasses import replace
from typing import Any

import numpy as np
from sklearn import get_config
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_array, validate_data

from skcolsel._column_list import ColumnList
from skcolsel._columns import check_peaks, listing
from skcolsel._estimators import excluded, excludes_columns, labels_of
from skcolsel._frames import Frame
from skcolsel._sources import Source, as_source
from skcolsel._sources.mapped import is_large_map
from skcolsel._typing import Indices
from skcolsel._validation import (
    is_dask,
    is_ready,
    refuse_masked,
    refuse_operator,
    with_known_chunks,
)

_FRAME_STATE = ("_unread", "_library")


def refuse_complex(values: Any, name: str) -> None:
    dtypes = getattr(values, "dtypes", None) if hasattr(values, "iloc") else None
    if dtypes is None or not hasattr(dtypes, "__iter__"):
        dtypes = [getattr(values, "dtype", None)]
    if isinstance(values, list | tuple):
        dtypes = [np.asarray(row).dtype for row in values]
    if any(getattr(dtype, "kind", None) == "c" for dtype in dtypes):
        raise ValueError(
            f"Complex data not supported: {name} is complex, and scikit-learn estimators take real "
            "data only. The functions in skcolsel.linalg take complex input."
        )


def _check_names(estimator: Any, frame: Frame, reset: bool) -> None:
    """Record or compare them. On a wide frame, scikit-learn's way takes longer than selecting."""
    if reset and frame.has_names:
        estimator.n_features_in_, estimator.feature_names_in_ = len(frame.labels), frame.labels
    else:
        validate_data(estimator, frame.head, reset=reset, skip_check_array=True)


def _frame_values(estimator: Any, frame: Frame, reset: bool) -> Any:
    """At fit, an estimator with `non_numeric` also learns which columns are not numeric."""
    _check_names(estimator, frame, reset)
    if not hasattr(estimator, "non_numeric"):
        return frame.numbers("X").values
    ways = "'drop'" if isinstance(estimator, RegressorMixin) else "'keep' or 'drop'"
    ways += ", or exclude them" * excludes_columns(estimator)
    is_strict, remedy = estimator.non_numeric == "raise", f"Encode them, or set non_numeric={ways}."
    values, unread = frame.numbers("X", excluded(estimator), is_strict=is_strict, remedy=remedy)
    if reset:
        estimator._unread, estimator._library = unread, frame.library
        if 0 < len(unread) == len(frame.labels):
            raise ValueError("X has no numeric column. Encode its text, categories or dates.")
    elif (lost := np.setdiff1d(unread, np.append(estimator._unread, excluded(estimator)))).size:
        raise ValueError(f"X had numbers at fit, but has none in {listing(lost, frame.labels)}.")
    return values


def _unwrapped(estimator: Any, X: Any, reset: bool) -> tuple[Any, bool]:
    """X as a matrix, and whether its features have been recorded or compared already."""
    refuse_masked(X, "X")
    refuse_operator(X, "X")
    if frame := Frame.of(X):
        X = _frame_values(estimator, frame, reset)
    elif reset:
        for name in _FRAME_STATE:
            vars(estimator).pop(name, None)
    refuse_complex(X, "X")
    if frame:
        return X, True
    holds_objects = isinstance(X, np.ndarray) and X.dtype.kind in "OUS" and X.ndim == 2
    if holds_objects and hasattr(estimator, "non_numeric") and excludes_columns(estimator):
        validate_data(estimator, X, reset=reset, skip_check_array=True)
        X = X.astype(object)
        X[:, np.append(estimator._unread, excluded(estimator))] = 0
        return X, True
    return X, False


def _as_floats(estimator: Any, X: Any, is_recorded: bool, reset: bool, **checks: Any) -> Any:
    """Float32 or float64, and a view of X where that is possible."""
    dtype = getattr(X, "dtype", None)
    is_single = isinstance(dtype, np.dtype) and dtype.kind == "f" and dtype.itemsize <= 4
    checks["dtype"] = np.float32 if is_single else [np.float64, np.float32]
    if not is_recorded:
        return validate_data(estimator, X, reset=reset, **checks)
    X = check_array(X, estimator=estimator, **checks | {"ensure_all_finite": False})
    if checks.get("ensure_all_finite", True) and not np.isfinite(X).all():
        check_peaks(abs(X).max(axis=0), "X", labels_of(estimator))
    return X


def _in_place(estimator: Any, X: Any, is_recorded: bool, reset: bool, **checks: Any) -> Any:
    if not (is_dask(X) or is_large_map(X)):
        return _as_floats(estimator, X, is_recorded, reset, accept_sparse=["csr", "csc"], **checks)
    if X.ndim != 2:
        raise ValueError(f"X must be 2-D, got shape {X.shape}.")
    X = with_known_chunks(X) if np.isnan(X.shape[1]) else X
    if not is_recorded:
        # Only the number of features is read, as that of a Dask array's rows may be unknown.
        validate_data(estimator, np.empty((1, X.shape[1])), reset=reset, skip_check_array=True)
    return X


def validated(estimator: BaseEstimator, X: Any, *, reset: bool, **checks: Any) -> Any:
    """As `validate_data`."""
    return _as_floats(estimator, *_unwrapped(estimator, X, reset), reset, **checks)


def validated_in_place(estimator: BaseEstimator, X: Any, *, reset: bool, **checks: Any) -> Any:
    """`validated`, except that sparse, Dask and large mapped input stay as they are."""
    return _in_place(estimator, *_unwrapped(estimator, X, reset), reset, **checks)


def validated_source(estimator: BaseEstimator, X: Any, *, reset: bool) -> Source:
    """The source for X. Finiteness is left to the pass that computes the norms."""
    if reset and is_ready(X) and X.ndim == 2 and X.size:
        # All that validate_data would do with it, which takes as long as selecting from a table.
        state = vars(estimator)
        for name in ("feature_names_in_", *_FRAME_STATE):
            state.pop(name, None)
        estimator.n_features_in_ = X.shape[1]
        return as_source(X, "X")
    X, is_recorded = _unwrapped(estimator, X, reset)
    is_readable = isinstance(X, ColumnList) or (is_ready(X) and X.ndim == 2 and X.size)
    if not (is_readable and is_recorded):
        X = _in_place(estimator, X, is_recorded, reset, ensure_all_finite=False)
    source, labels = as_source(X, "X"), labels_of(estimator)
    return source if labels is None else replace(source, labels=labels)


def taken_columns(estimator: Any, X: Any, columns: Indices) -> Any:
    """A frame's listed columns with their own types, if the output is to be a frame; else None."""
    # scikit-learn offers no public way to read what set_output has set.
    library = getattr(estimator, "_sklearn_output_config", {}).get(
        "transform", get_config()["transform_output"]
    )
    frame = Frame.of(X)
    if not frame or not (frame.is_lazy or library in ("pandas", "polars")):
        return None
    _check_names(estimator, frame, False)
    return frame.take(columns, None if library == "default" else library)


def validated_transformed(X: Any, width: int) -> Any:
    """Input of `inverse_transform`."""
    refuse_masked(X, "X")
    refuse_complex(X, "X")
    X = X if is_dask(X) else check_array(X, accept_sparse=True, ensure_min_features=0)
    if X.shape[1] != width:
        raise ValueError(f"X has {X.shape[1]} columns, but transform gives {width}.")
    return X
