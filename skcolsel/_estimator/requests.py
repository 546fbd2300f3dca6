"""From an estimator's parameters and X to a request and a source."""

import numbers
from collections.abc import Mapping
from typing import Any, cast

import numpy as np

from skcolsel._estimator.features import checked_features, excluded, labels_of
from skcolsel._input.arguments import check_real
from skcolsel._input.names import NO_COLUMNS, check_indices, listing
from skcolsel._selection.request import Request, make_request
from skcolsel._sources import source_for
from skcolsel._sources.abilities import Editable
from skcolsel._typing import Indices

_SHARED = ("rtol", "center", "scale", "include", "random_state", "verbose")


def count_of(wanted: Any, name: str, total: int) -> Any:
    """A fraction becomes a count. Anything else is left to be checked as one."""
    if isinstance(wanted, (int, numbers.Integral)) or not isinstance(wanted, numbers.Real):
        return wanted
    share = check_real(wanted, f"{name} as a fraction", 0, 1, brackets="(]")
    # 0.29 * 100 is a hair under 29.
    return max(int(share * total * (1 + 1e-12)), 1)


def method_options(method_params: Any) -> Mapping[str, Any]:
    if method_params is None:
        return {}
    if not isinstance(method_params, Mapping):
        raise TypeError(f"method_params must be a dict or None, got {method_params!r}.")
    return method_params


def unpickable(estimator: Any) -> Indices:
    """The excluded columns, and those of a frame that are not numeric."""
    unread, labels = getattr(estimator, "_unread", NO_COLUMNS), labels_of(estimator)
    if not unread.size:
        return excluded(estimator)
    include = check_indices(estimator.include, "include", estimator.n_features_in_, labels)
    if (both := np.intersect1d(include, unread)).size:
        raise ValueError(
            f"include holds the non-numeric {listing(both, labels)}, which non_numeric='keep' "
            "would pass through."
        )
    return np.union1d(excluded(estimator), unread)


def request_of(
    estimator: Any, k_name: str, k: Any, method: Any, options: Mapping[str, Any]
) -> Request:
    """The request that an estimator's parameters make, whichever of the shared ones it has."""
    given = {name: getattr(estimator, name) for name in _SHARED if hasattr(estimator, name)}
    given |= {"exclude": unpickable(estimator), "labels": labels_of(estimator), "k_name": k_name}
    return make_request(estimator.n_features_in_, k, method, options, n_name="n_features", **given)


def source_of(estimator: Any, X: Any, *, reset: bool) -> Editable:
    """The source for X; see `checked_features`."""
    return cast(Editable, source_for(checked_features(estimator, X, reset=reset), "X"))
