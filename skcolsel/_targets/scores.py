"""How well predictions match y, for each kind of y."""

import numpy as np

from skcolsel._typing import Array, Floats


def r2(truth: Array, predicted: Floats, weights: Floats | None) -> float:
    """R², averaged over the targets. They are rescaled first, as their squares might overflow."""
    truth = truth.astype(float).reshape(len(truth), -1)
    if truth.shape != predicted.shape:
        raise ValueError(f"y has {truth.shape[1]} targets, but had {predicted.shape[1]} at fit.")
    if len(truth) < 2:
        return np.nan
    unit = np.maximum(abs(truth).max(axis=0), np.finfo(float).tiny)
    shares = np.ones(len(truth)) if weights is None else weights
    truth, predicted = truth / unit, predicted / unit
    deviations = truth - truth[shares.argmax()]
    deviations -= np.einsum("i,ij", shares, deviations) / shares.sum()
    left, total = (np.einsum("i,ij,ij->j", shares, x, x) for x in (truth - predicted, deviations))
    # As in scikit-learn, a constant target scores 1 if it is met, and else 0.
    return float(np.where(total > 0, 1 - left / np.where(total > 0, total, 1), left == 0).mean())


def brier_skill(truth: Array, odds: Floats, weights: Floats | None) -> float:
    """1 - Brier score / that of predicting the class shares. `truth` has a column per class."""
    # Classes that the model has never seen count as one more.
    truth = np.column_stack([truth, ~truth.any(axis=1)]).astype(float)
    chances = np.column_stack([odds / odds.sum(axis=1, keepdims=True), np.zeros(len(odds))])
    left, total = (
        np.average(((truth - guess) ** 2).sum(axis=1), weights=weights)
        for guess in (chances, np.average(truth, 0, weights))
    )
    return float(1 - left / total) if total > 1e-15 else float(left == 0)
