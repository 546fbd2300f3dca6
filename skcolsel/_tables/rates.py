"""Counts and survival: the functions that a search has found, as a Poisson or a Cox model."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from skcolsel._tables.model import evaluated
from skcolsel._targets.likelihoods import Fitted, Rates
from skcolsel._targets.weights import Weights
from skcolsel._typing import Array


def as_rates(
    model: Mapping[str, Any], codes: Array, rates: Rates, weights: Weights
) -> tuple[dict[str, Any], Fitted]:
    """A model of the log rate, in which each term of a least-squares model has a new factor."""
    effects = {j: values[:, :1] for j, values in model["effects"].items()}
    pairs, m = [product[:2] for product in model["products"]], weights.n_rows
    terms = [evaluated({j: values}, codes, m) for j, values in effects.items()]
    terms += [evaluated(a, codes, m) * evaluated(b, codes, m) for a, b in pairs]
    block, means, spreads = np.empty((len(rates.rows), len(terms))), [], []
    for j, term in enumerate(x[:, 0] for x in terms):
        means.append(np.einsum("i,i", weights.shares, term))
        term -= means[j]
        spreads.append(np.sqrt(np.einsum("i,i,i", weights.shares, term, term)) or 1)
        block[:, j] = term[rates.rows] / spreads[j]
    # A ridge that is worth one sample keeps every factor finite.
    fitted = rates.fit(block, 1 / weights.count)
    factors = fitted.slopes / spreads
    return {
        "means": np.array([fitted.level - np.einsum("i,i", factors, np.array(means))]),
        "effects": {
            j: x * factor for (j, x), factor in zip(effects.items(), factors, strict=False)
        },
        "products": [
            (*pair, factor)
            for pair, factor in zip(pairs, factors[len(effects) :, None], strict=True)
        ],
    }, fitted
