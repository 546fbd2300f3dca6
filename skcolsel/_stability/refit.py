"""One fit of any selector on some of the rows."""

import warnings
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from sklearn import clone, get_config
from sklearn.pipeline import Pipeline
from sklearn.utils.metadata_routing import get_routing_for_object

from skcolsel._input.rows import take_rows
from skcolsel._targets.reading import Given
from skcolsel._typing import Indices


class Refit(NamedTuple):
    picks: Indices
    n_features: int
    warned: list[tuple[type[Warning], str]]


def up_to_the_selector(estimator: Any) -> Any:
    """An unfitted copy, without any steps of a pipeline that follow its last selector."""
    steps = (
        [step for _, step in estimator.steps] if isinstance(estimator, Pipeline) else [estimator]
    )
    places = [i for i, step in enumerate(steps) if hasattr(step, "get_support")]
    if not places:
        raise TypeError(
            "selector must have get_support, or be a pipeline with a step that has; got "
            f"{type(estimator).__name__}. To select by a model, wrap it in SelectFromModel."
        )
    if isinstance(getattr(steps[places[-1]], "cv", None), Iterable):
        raise ValueError("The selector's cv lists rows that a random half lacks. Use a splitter.")
    return clone(estimator[: places[-1] + 1] if isinstance(estimator, Pipeline) else estimator)


def last_step(selector: Any) -> Any:
    return selector[-1] if isinstance(selector, Pipeline) else selector


def settle_the_task(selector: Any, X: Any, y: Any, given: Given, groups: Any) -> None:
    """Whole numbers that are classes in all the data could pass for numbers in half of it."""
    if getattr(last_step(selector), "task", None) != "auto" or given.y.dtype.kind not in "iuf":
        return
    if given.task == "auto" and len(values := np.unique(given.y)) > 2 and not (values % 1).any():
        last_step(selector).set_params(task=last_step(_fitted(selector, X, y, groups)).task_)


def _fitted(selector: Any, X: Any, y: Any, groups: Any) -> Any:
    splitter = get_routing_for_object(getattr(last_step(selector), "cv", None))
    if groups is None or not splitter.consumes("split", ["groups"]):
        return clone(selector).fit(X, y)
    is_prefixed = isinstance(selector, Pipeline) and not get_config()["enable_metadata_routing"]
    name = f"{selector.steps[-1][0]}__groups" if is_prefixed else "groups"
    return clone(selector).fit(X, y, **{name: groups})


def refit(selector: Any, X: Any, y: Any, groups: Any, rows: Indices) -> Refit:
    given = {"X": X, "y": y, "groups": groups}
    data = [x if x is None else take_rows(x, rows, name) for name, x in given.items()]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fitted = _fitted(selector, *data)
    warned = list(dict.fromkeys((x.category, str(x.message)) for x in caught))
    if not isinstance(fitted, Pipeline):
        support = fitted.get_support()
        return Refit(np.flatnonzero(support), len(support), warned)
    first = next(step for _, step in fitted.steps if hasattr(step, "fit"))
    n = first.n_features_in_
    names = list(getattr(first, "feature_names_in_", (f"x{j}" for j in range(n))))
    places = {name: j for j, name in enumerate(names)}
    kept = fitted.get_feature_names_out(names)
    if new := [name for name in kept if name not in places]:
        raise ValueError(
            f"The pipeline selects {new[0]!r}, which is no column of X. Transform X first, and "
            "pass the selector alone."
        )
    return Refit(np.array([places[name] for name in kept], np.intp), n, warned)
