"""The linear model that is fitted on a selection."""

from typing import Any, NamedTuple

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin

from skcolsel._backend import products
from skcolsel._indices import arange
from skcolsel._targets.encoding import Targets
from skcolsel._typing import Array, Floats, Indices


class Model(NamedTuple):
    """Predicts (X[:, columns] - centres) @ slopes + means, which for rates is the log rate."""

    columns: Indices
    centres: Floats
    slopes: Floats
    means: Floats

    def times(self, units: Floats) -> "Model":
        """The model for the targets multiplied by `units`."""
        return self._replace(slopes=self.slopes * units, means=self.means * units)


def predictions(model: Model, block: Floats) -> Floats:
    """Predict from `block`, which holds the model's columns. Missing values count as the mean."""
    deviations = block - model.centres
    deviations[~np.isfinite(deviations)] = 0
    return products.product(deviations, model.slopes) + model.means


class _Predictor(BaseEstimator):
    """A fitted model as scikit-learn's scorers want it. Its X has the model's columns alone."""

    def __init__(self, model: Model) -> None:
        self.model = model


class Regressor(RegressorMixin, _Predictor):
    def predict(self, X: Floats) -> Floats:
        values = predictions(self.model, X)
        return values[:, 0] if values.shape[1] == 1 else values


class _PoissonRegressor(Regressor):
    def predict(self, X: Floats) -> Floats:
        return np.exp(super().predict(X).clip(-700, 700))


class Classifier(ClassifierMixin, _Predictor):
    classes_: Array

    def predict(self, X: Floats) -> Array:
        return self.classes_[predictions(self.model, X).argmax(axis=1)]

    def decision_function(self, X: Floats) -> Floats:
        values = predictions(self.model, X)
        return values[:, 1] - values[:, 0] if values.shape[1] == 2 else values

    def predict_proba(self, X: Floats) -> Floats:
        """The fitted class indicators, clipped and rescaled because they can be negative."""
        values = np.maximum(predictions(self.model, X), 1e-3)
        return values / values.sum(axis=1, keepdims=True)


def for_scorer(model: Model, targets: Targets, rows: Indices) -> tuple[BaseEstimator, Any]:
    """The model as an estimator, and y at these rows, as a scorer expects them."""
    if targets.task == "counts":
        return _PoissonRegressor(model), targets.observed[rows]
    if targets.task == "survival":
        y = np.empty(len(rows), [("event", bool), ("time", float)])
        y["event"], y["time"] = targets.observed[rows].T
        return Regressor(model), y
    if (classes := targets.classes) is None:
        y = targets.values[rows] * targets.units
        return Regressor(model.times(targets.units)), y[:, 0] if y.shape[1] == 1 else y
    # Metrics refuse labels such as 1.5, or those of mixed types, so they get their positions.
    is_text = classes.dtype == object and all(isinstance(x, str) for x in classes)
    is_plain = classes.dtype.kind in "biuU" or (
        classes.dtype.kind == "f" and not (classes % 1).any()
    )
    classifier = Classifier(model)
    classifier.classes_ = classes if is_text or is_plain else arange(len(classes))
    return classifier, classifier.classes_[targets.values[rows].argmax(axis=1)]
