"""What estimators' parameters mean, and their tags."""

import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np
from sklearn.utils import Tags, TransformerTags

from skcolsel._columns import check_indices, listing
from skcolsel._selection.request import Request, make_request
from skcolsel._typing import Indices
from skcolsel._validation import check_real

_SHARED = ("rtol", "center", "scale", "include", "exclude", "random_state", "verbose")


class SparseTransformerTags:
    """For a transformer that takes sparse input and keeps float32."""

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()  # type: ignore[misc]
        tags.input_tags.sparse = True
        tags.transformer_tags = TransformerTags(preserves_dtype=["float64", "float32"])
        return tags


def labels_of(estimator: Any) -> Any:
    return getattr(estimator, "feature_names_in_", None)


def picks_rows(estimator: Any) -> bool:
    return hasattr(estimator, "fit_resample")


def excludes_columns(estimator: Any) -> bool:
    return hasattr(estimator, "exclude") and not picks_rows(estimator)


def count_of(wanted: Any, name: str, total: int) -> Any:
    """A fraction becomes a count. Anything else is left to be checked as one."""
    if isinstance(wanted, (int, numbers.Integral)) or not isinstance(wanted, numbers.Real):
        return wanted
    share = check_real(wanted, f"{name} as a fraction", 0, 1, brackets="(]")
    # 0.29 * 100 is a hair under 29.
    return max(int(share * total * (1 + 1e-12)), 1)


def excluded(estimator: Any) -> Indices:
    given = estimator.exclude if excludes_columns(estimator) else None
    return check_indices(
        given, "exclude", estimator.n_features_in_, labels_of(estimator), distinct=False
    )


def method_options(method_params: Any) -> Mapping[str, Any]:
    if method_params is None:
        return {}
    if not isinstance(method_params, Mapping):
        raise TypeError(f"method_params must be a dict or None, got {method_params!r}.")
    return method_params


def request_of(
    estimator: Any, k_name: str, k: Any, method: Any, options: Mapping[str, Any]
) -> Request:
    """The request that an estimator's parameters make, whichever of the shared ones it has."""
    given = {name: getattr(estimator, name) for name in _SHARED if hasattr(estimator, name)}
    n, labels = estimator.n_features_in_, labels_of(estimator)
    if len(unread := getattr(estimator, "_unread", ())):
        both = np.intersect1d(check_indices(given["include"], "include", n, labels), unread)
        if both.size:
            raise ValueError(
                f"include holds the non-numeric {listing(both, labels)}, which non_numeric='keep' "
                "would pass through."
            )
        given["exclude"] = np.union1d(excluded(estimator), unread)
    return make_request(
        n, k, method, options, labels=labels, k_name=k_name, n_name="n_features", **given
    )
