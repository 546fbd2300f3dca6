"""What the reports of the selectors for a target share."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from skcolsel._estimator.features import labels_of
from skcolsel._typing import Indices


def feature_names(selector: Any) -> list[str]:
    labels = labels_of(selector)
    return [f"x{j}" for j in range(selector.n_features_in_)] if labels is None else list(labels)


def pick_report(selector: Any, picks: Iterable[Indices], reasons: list[str]) -> dict[str, Any]:
    """A pick is a list of columns, each of which is given its rank and its gain."""
    ranks, gains = np.zeros(selector.n_features_in_, np.intp), np.zeros(selector.n_features_in_)
    steps = np.diff(selector.scores_, prepend=0)
    for i, members in enumerate(picks):
        ranks[members], gains[members] = i + 1, steps[i]
    return {
        "feature": feature_names(selector),
        "kept": selector.support_.copy(),
        "rank": ranks,
        "gain": gains,
        "reason": list(reasons),
    }
