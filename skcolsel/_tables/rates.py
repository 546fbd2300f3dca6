"""Counts and survival times: refitting the terms of a search as a Poisson or Cox model."""

from typing import Any

import numpy as np

from skcolsel._tables.model import evaluated
from skcolsel._tables.problem import Problem
from skcolsel._tables.span import Span
from skcolsel._targets.likelihoods import Fitted, Rates
from skcolsel._targets.weights import Weights


def as_rates(
    span: Span, problem: Problem, rates: Rates, weights: Weights
) -> tuple[dict[str, Any], Fitted]:
    """A model of the log rate, with a new coefficient for each term of the least-squares fit."""
    model, bins, m = span.model(problem), problem.table.bins, weights.n_rows
    effects = {j: values[:, :1] for j, values in model["effects"].items()}
    pairs = [product[:2] for product in model["products"]]
    terms = [evaluated({j: values}, bins, m) for j, values in effects.items()]
    terms += [evaluated(a, bins, m) * evaluated(b, bins, m) for a, b in pairs]
    by_key = {x.key: x.ridge[0, 0] for x in span.terms if x.effects is not None}
    ridges = np.array([by_key.get(j, 0) for j in effects] + [0] * len(pairs))
    block, means, spreads = np.empty((len(rates.rows), len(terms))), [], []
    for j, term in enumerate(x[:, 0] for x in terms):
        means.append(np.einsum("i,i", weights.shares, term))
        term -= means[j]
        # Random effects stay shrunk, as the ridge below shrinks a smaller column more.
        square = np.einsum("i,i,i", weights.shares, term, term) * (1 + ridges[j] * weights.count)
        spreads.append(np.sqrt(square) or 1)
        block[:, j] = term[rates.rows] / spreads[j]
    # A ridge penalty with the weight of one sample keeps every coefficient finite.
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
