"""From an estimator's parameters and X to a request and a source."""

import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from skcolsel._input.arguments import check_real
from skcolsel._input.features import checked_features, excluded, labels_of
from skcolsel._input.names import check_indices, listing
from skcolsel._selection.request import Request, make_request
from skcolsel._sources import source_for
from skcolsel._sources.source import Source

_SHARED = ("rtol", "center", "scale", "include", "exclude", "random_state", "verbose")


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


def source_of(estimator: Any, X: Any, *, reset: bool) -> Source:
    """The source for X; see `checked_features`."""
    return source_for(checked_features(estimator, X, reset=reset), "X")
