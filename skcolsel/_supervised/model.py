"""The linear model that is fitted on a selection."""

from typing import NamedTuple

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin

from skcolsel._backend import products
from skcolsel._typing import Array, Floats, Indices


class Model(NamedTuple):
    """Predicts (X[:, columns] - centres) @ slopes + means."""

    columns: Indices
    centres: Floats
    slopes: Floats
    means: Floats

    def times(self, units: Floats) -> "Model":
        """The model of the targets times these factors."""
        return self._replace(slopes=self.slopes * units, means=self.means * units)


def predictions(model: Model, block: Floats) -> Floats:
    """Predict from `block`, which holds the model's columns. A gap counts as its column's mean."""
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


class Classifier(ClassifierMixin, _Predictor):
    classes_: Array

    def predict(self, X: Floats) -> Array:
        return self.classes_[predictions(self.model, X).argmax(axis=1)]

    def decision_function(self, X: Floats) -> Floats:
        values = predictions(self.model, X)
        return values[:, 1] - values[:, 0] if values.shape[1] == 2 else values

    def predict_proba(self, X: Floats) -> Floats:
        """Fitted indicators sum to one, but can be negative."""
        values = np.maximum(predictions(self.model, X), 1e-3)
        return values / values.sum(axis=1, keepdims=True)
