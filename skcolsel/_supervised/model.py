"""The linear model that is fitted on a selection."""

from typing import NamedTuple

import numpy as np
from sklearn.metrics import r2_score

from skcolsel._backend import products
from skcolsel._typing import Array, Floats, Indices


class Model(NamedTuple):
    """Predicts (X[:, columns] - centres) @ slopes + means."""

    columns: Indices
    centres: Floats
    slopes: Floats
    means: Floats


def predictions(model: Model, block: Floats) -> Floats:
    """From the model's columns. A gap counts as its column's mean."""
    deviations = np.nan_to_num(block - model.centres)
    return products.product(deviations, model.slopes) + model.means


def r2(truth: Array, predicted: Floats, weights: Floats | None) -> float:
    """Whatever the unit, whose squares might overflow."""
    unit = abs(truth.astype(float)).max() or 1
    return float(r2_score(truth / unit, predicted / unit, sample_weight=weights))
