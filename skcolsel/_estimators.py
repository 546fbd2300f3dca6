"""Input handling that all estimators share."""

import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils import Tags, TransformerTags
from sklearn.utils.validation import check_array, validate_data

from skcolsel._selection.request import Request, make_request
from skcolsel._sources import Source, as_source
from skcolsel._sources.mapped import is_large_map
from skcolsel._validation import is_dask, is_ready, refuse_masked

_SHARED = ("rtol", "center", "scale", "include", "exclude", "random_state", "verbose")


class SparseTransformerTags:
    """For a transformer that takes sparse input and keeps float32."""

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()  # type: ignore[misc]
        tags.input_tags.sparse = True
        tags.transformer_tags = TransformerTags(preserves_dtype=["float64", "float32"])
        return tags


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


def validated(estimator: BaseEstimator, X: Any, *, reset: bool, **checks: Any) -> Any:
    """`validate_data` to float32 or float64, keeping a view of X where that is possible."""
    refuse_masked(X, "X")
    refuse_complex(X, "X")
    dtype = getattr(X, "dtype", None)
    is_single = isinstance(dtype, np.dtype) and dtype.kind == "f" and dtype.itemsize <= 4
    dtypes = np.float32 if is_single else [np.float64, np.float32]
    return validate_data(estimator, X, reset=reset, dtype=dtypes, **checks)


def _is_read_in_parts(X: Any) -> bool:
    return is_dask(X) or is_large_map(X)


def validated_in_place(estimator: BaseEstimator, X: Any, *, reset: bool, **checks: Any) -> Any:
    """`validated`, except that sparse, Dask and large mapped input stay as they are."""
    if not _is_read_in_parts(X):
        return validated(estimator, X, reset=reset, accept_sparse=["csr", "csc"], **checks)
    refuse_complex(X, "X")
    if X.ndim != 2:
        raise ValueError(f"X must be 2-D, got shape {X.shape}.")
    # Only the number of features is read, as that of a Dask array's rows may be unknown.
    validate_data(estimator, np.empty((1, X.shape[1])), reset=reset, skip_check_array=True)
    return X


def validated_source(estimator: BaseEstimator, X: Any, *, reset: bool) -> Source:
    """The source for X. Finiteness is left to the pass that computes the norms."""
    if reset and is_ready(X) and X.ndim == 2 and X.size:
        # All that validate_data would do with it, which takes as long as selecting from a table.
        estimator.n_features_in_ = X.shape[1]
        vars(estimator).pop("feature_names_in_", None)
        return as_source(X, "X")
    return as_source(validated_in_place(estimator, X, reset=reset, ensure_all_finite=False), "X")


def feature_indices(estimator: BaseEstimator, features: Any, name: str) -> Any:
    """Turn any feature names among `features` into indices."""
    if features is None:
        return None
    if isinstance(features, str | numbers.Integral):
        features = [features]
    elif isinstance(features, set | frozenset):
        features = sorted(features, key=lambda feature: (isinstance(feature, str), feature))
    if not np.iterable(features) or not any(isinstance(feature, str) for feature in features):
        return features
    if not hasattr(estimator, "feature_names_in_"):
        raise ValueError(f"{name} holds feature names, but X has no column names.")
    position = {feature: j for j, feature in enumerate(estimator.feature_names_in_)}
    unknown = [str(f) for f in features if isinstance(f, str) and f not in position]
    if unknown:
        raise ValueError(f"{name} holds {unknown[0]!r}, which is not a column of X.")
    return [position[feature] if isinstance(feature, str) else feature for feature in features]


def method_options(method_params: Any) -> Mapping[str, Any]:
    if method_params is None:
        return {}
    if not isinstance(method_params, Mapping):
        raise TypeError(f"method_params must be a dict or None, got {method_params!r}.")
    return method_params


def validated_transformed(X: Any, width: int) -> Any:
    """Input of `inverse_transform`."""
    refuse_masked(X, "X")
    refuse_complex(X, "X")
    X = X if is_dask(X) else check_array(X, accept_sparse=True, ensure_min_features=0)
    if X.shape[1] != width:
        raise ValueError(f"X has {X.shape[1]} columns, but transform gives {width}.")
    return X


def request_of(
    estimator: Any, k_name: str, k: Any, method: Any, options: Mapping[str, Any]
) -> Request:
    """The request that an estimator's parameters make, whichever of the shared ones it has."""
    given = {name: getattr(estimator, name) for name in _SHARED if hasattr(estimator, name)}
    for name in ("include", "exclude"):
        given[name] = feature_indices(estimator, given.get(name), name)
    n = estimator.n_features_in_
    return make_request(n, k, method, options, k_name=k_name, n_name="n_features", **given)
