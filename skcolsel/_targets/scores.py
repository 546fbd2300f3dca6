"""How well predictions match y, for each kind of y."""

import numpy as np
import scipy.special

from skcolsel._indices import arange
from skcolsel._kernels.targets.scores import concordance
from skcolsel._typing import Array, Floats, Indices

# A predicted count is at most e to this power times the largest one, so that sums stay finite.
_LARGEST_LOG = 600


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
    # As in scikit-learn, a constant target scores 1 if it is predicted exactly, and else 0.
    return float(np.where(total > 0, 1 - left / np.where(total > 0, total, 1), left == 0).mean())


def brier_scores(labels: Indices, odds: Floats) -> Floats:
    """Each row's Brier score. A label beyond the last column of `odds` is an unseen class."""
    chances = odds / odds.sum(axis=1, keepdims=True)
    own = np.where(labels < odds.shape[1], chances[arange(len(odds)), labels % odds.shape[1]], 0)
    return 1 - 2 * own + np.einsum("ij,ij->i", chances, chances)


def brier_skill(labels: Indices, scores: Floats, weights: Floats | None) -> float:
    """The Brier skill score: 1 - (mean Brier score) / (that of predicting the class shares)."""
    totals, left = np.bincount(labels, weights), np.average(scores, weights=weights)
    total = 1 - ((totals / totals.sum()) ** 2).sum()
    return float(1 - left / total) if total > 1e-15 else float(left < 1e-15)


def poisson_d2(counts: Floats, logs: Floats, weights: Floats | None) -> float:
    """The share of the Poisson deviance that these log means explain, as R² is for squares."""
    if len(counts) < 2:
        return np.nan
    unit = counts.max() or 1.0
    counts, logs = counts / unit, np.minimum(logs - np.log(unit), _LARGEST_LOG)
    own, mean = scipy.special.xlogy(counts, counts), np.average(counts, weights=weights)
    left = np.average(own - counts * (logs + 1) + np.exp(logs), weights=weights)
    total = np.average(own, weights=weights) - scipy.special.xlogy(mean, mean)
    # As in `r2`, a constant y scores 0 unless it is predicted exactly.
    return float(1 - left / total) if total > 1e-15 else float(left < 1e-15)


def concordances(y: Floats, risks: Floats, weights: Floats | None) -> Floats:
    """Harrell's concordance index for each column of risks. y has columns of events and times.

    It is the share of pairs in which the higher risk has the earlier event, among those whose order
    is known. Equal risks count half. Without such pairs it is NaN.
    """
    order = np.lexsort((y[:, 0], -y[:, 1]))
    shares = np.ones(len(y)) if weights is None else weights[order] / weights.max()
    columns, data = (x[order] for x in risks.T), (y[order, 0], y[order, 1], shares)
    return np.array([concordance(x, np.argsort(x), *data) for x in columns])


def score(task: str, y: Array, predicted: Floats, weights: Floats | None) -> float:
    """The score for any task but classification. Counts and risks are predicted as logarithms."""
    if task == "counts":
        return poisson_d2(y, predicted[:, 0], weights)
    if task == "survival":
        return float(concordances(y, predicted, weights)[0])
    return r2(y, predicted, weights)
