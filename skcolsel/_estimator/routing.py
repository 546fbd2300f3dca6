"""What a cross-validating estimator hands to the user's splitter and scorer."""

import inspect
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
from sklearn import get_config
from sklearn.base import BaseEstimator
from sklearn.metrics import get_scorer
from sklearn.model_selection import check_cv
from sklearn.utils.metadata_routing import (
    MetadataRouter,
    MethodMapping,
    get_routing_for_object,
    process_routing,
)

from skcolsel._exceptions import warn_caller
from skcolsel._input.frames import collected
from skcolsel._input.rows import take_rows
from skcolsel._targets.encoding import Targets
from skcolsel._targets.weights import Weights
from skcolsel._typing import Floats, Indices


def scorer_of(scoring: Any) -> Any:
    if not (scoring is None or isinstance(scoring, str) or callable(scoring)):
        raise TypeError(f"scoring must be a name, a callable or None, got {scoring!r}.")
    return get_scorer(scoring)


def _weight_request(consumer: Any, method: str) -> Any:
    """True, False or another name if the object has said whether it wants weights; else None."""
    requests = getattr(getattr(get_routing_for_object(consumer), method, None), "requests", {})
    return requests.get("sample_weight")


def router_of(estimator: Any) -> MetadataRouter:
    def calling(callee: str) -> MethodMapping:
        # A pipeline of scikit-learn 1.6 asks only what fit_transform needs.
        mapping = MethodMapping().add(caller="fit", callee=callee)
        return mapping.add(caller="fit_transform", callee=callee)

    scorer = get_routing_for_object(scorer_of(estimator.scoring))
    if hasattr(scorer, "score") and _weight_request(scorer, "score") is None:
        # A scorer that has not said gets the weights of the fit, as it does without routing.
        scorer.score.add_request(param="sample_weight", alias=False)
    splitter = estimator.cv if hasattr(estimator.cv, "split") else check_cv()
    router = MetadataRouter(owner=type(estimator).__name__).add_self_request(estimator)
    router.add(splitter=splitter, method_mapping=calling("split"))
    return router.add(scorer=scorer, method_mapping=calling("score"))


class Routed(NamedTuple):
    """The arguments of one call of `fit`, sorted by who gets them."""

    X: Any
    y: Any
    sample_weight: Any
    """For the fit itself."""
    for_splitter: dict[str, Any]
    for_scorer: dict[str, Any]
    shares_weights: bool
    """Whether the scorer gets the weights of the fit, if it takes any."""

    @classmethod
    def of(cls, estimator: Any, X: Any, y: Any, sample_weight: Any, params: Any) -> "Routed":
        X, y = collected(X), collected(y)
        if not get_config()["enable_metadata_routing"]:
            if unknown := sorted(params.keys() - {"groups"}):
                raise TypeError(f"fit takes sample_weight and groups, but got {unknown}.")
            return cls(X, y, sample_weight, params, {}, True)
        request = _weight_request(scorer_of(estimator.scoring), "score")
        if request is True and sample_weight is not None:
            params = params | {"sample_weight": sample_weight}
            if _declines_weights(estimator):
                sample_weight = None
        routed = process_routing(estimator, "fit", **params)
        parts = routed["splitter"]["split"], routed["scorer"]["score"]
        return cls(X, y, sample_weight, *parts, request is None)

    def splits(self, cv: Any, targets: Targets) -> tuple[Any, Iterable[Any]]:
        """The splitter, and its splits. A number of folds is stratified by class or by event."""
        strata = None
        if targets.task in ("classification", "survival"):
            strata = targets.events if targets.rates else targets.values.argmax(axis=1)
        splitter, X, y = check_cv(cv, strata, classifier=strata is not None), self.X, self.y
        if not _has_own_rule(splitter):
            # scikit-learn's need only the length and the classes, and would refuse many containers.
            X = np.empty((len(targets.values), 0))
            y = targets.observed if strata is None else strata
        return splitter, splitter.split(X, y, **self.for_splitter)

    def scorer(self, scoring: Any, weights: Weights) -> Callable[..., float] | None:
        """The scorer as a function of a model, X, y and the rows that those are."""
        if (scorer := scorer_of(scoring)) is None:
            return None
        extra = dict(self.for_scorer)
        if self.shares_weights and np.ptp(weights.counted(weights.dense)):
            if _takes_weights(scorer):
                extra["sample_weight"] = weights.dense
            else:
                warn_caller(
                    f"scoring={scoring!r} does not take sample_weight, so the held-out samples "
                    "are scored without weights.",
                    UserWarning,
                )

        def scored(model: Any, X: Floats, y: Any, rows: Indices) -> float:
            own = {
                name: take_rows(x, rows, name) if np.shape(x)[:1] == (weights.n_rows,) else x
                for name, x in extra.items()
            }
            return scorer(model, X, y, **own)

        return scored


def _has_own_rule(splitter: Any) -> bool:
    """Whether any method that could read X or y was written outside scikit-learn."""
    classes = (x for x in type(splitter).__mro__[:-1] if not x.__module__.startswith("sklearn."))
    members = (item for own in classes for item in vars(own).items())
    return any(inspect.isfunction(x) and not name.startswith("__") for name, x in members)


def _declines_weights(estimator: Any) -> bool:
    """Whether the estimator's own `fit` has asked not to be given weights."""
    return _weight_request(BaseEstimator.get_metadata_routing(estimator), "fit") is False


def _takes_weights(scorer: Any) -> bool:
    # A scorer from make_scorer always has the parameter, but its metric may not.
    parameters = inspect.signature(getattr(scorer, "_score_func", scorer)).parameters
    takes_any = any(x.kind is x.VAR_KEYWORD for x in parameters.values())
    return takes_any or "sample_weight" in parameters
