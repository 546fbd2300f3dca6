"""The leading modes of some snapshots, and the field that they give for a set of readings."""

from typing import Any

import numpy as np
import scipy.linalg

from skcolsel._backend import products, spectral
from skcolsel._backend.threads import one_pool
from skcolsel._input.names import check_peaks
from skcolsel._progress import Progress
from skcolsel._rounding import Rounding
from skcolsel._sources import passes
from skcolsel._sources.dense import DenseSource
from skcolsel._sources.standardize import safe_range
from skcolsel._typing import Array, Floats, Indices

# Modes from a Gram matrix are orthonormal to eps over the last eigenvalue's share of the first.
_LEAST_GRAM_SHARE = 1e-3
# In eps, how far from orthonormal an SVD or a QR may leave its vectors.
_ORTHONORMAL = 256


@one_pool()
def leading_modes(snapshots: Array, count: int, labels: Any) -> tuple[Floats, Floats]:
    """Up to `count` right singular vectors above rounding error, as rows, and their values."""
    (m, n), rtol = snapshots.shape, Rounding.of(snapshots.shape, snapshots.dtype).default_rtol
    rows, count = snapshots.astype(float, copy=False), min(count, m, n)
    if m <= n:
        with np.errstate(over="ignore", invalid="ignore"):
            gram = passes.gram(DenseSource(rows.T), Progress())
        low, high = safe_range(rows.dtype)
        if abs(gram - np.eye(m)).max() <= _ORTHONORMAL * np.finfo(snapshots.dtype).eps:
            # They are modes already, and only their order says which lead.
            return DenseSource(rows[:count]).gather(np.arange(n)), np.ones(count)
        if low <= gram.diagonal().max() <= high:
            squares, vectors = spectral.largest_eigenpairs(gram, count)
            if squares[-1] >= _LEAST_GRAM_SHARE * squares[0]:
                values = np.sqrt(squares)
                return products.product(vectors / values, rows, adjoint=True), values
    # Only here, as a finite Gram matrix has proved it.
    check_peaks(abs(rows).max(axis=0), "X", labels)
    _, values, modes = spectral.svd(rows)
    count = int(np.count_nonzero(values[:count] > rtol * values[0]))
    return np.array(modes[:count], order="F"), values[:count]


def rebuilt(modes: Floats, values: Floats, sensors: Indices, readings: Array) -> Array:
    """Snapshots as rows, in the readings' precision."""
    inverse = modes[:, sensors].T
    if modes.size:
        inverse, rank = scipy.linalg.pinv(modes[:, sensors], return_rank=True)
        if rank < len(modes):
            # Of the many fits, the likeliest, if each mode varies as it did in the snapshots.
            spreads = values / values[0]
            inverse = scipy.linalg.pinv(modes[:, sensors] * spreads[:, None]) * spreads
    weights = products.product(readings.astype(float), inverse)
    return products.product(modes.T, weights.T).T.astype(readings.dtype, copy=False)


def relative_error(found: Array, truth: Array) -> float:
    peak = float(abs(truth).max()) or 1.0
    error, size = (products.squared_norms(x / peak).sum() for x in (found - truth, truth))
    return float(np.sqrt(error / (size or 1)))
