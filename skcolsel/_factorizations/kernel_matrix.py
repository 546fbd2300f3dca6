"""A kernel matrix that is only ever evaluated in parts."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse
from scipy.spatial.distance import cdist
from sklearn.metrics.pairwise import pairwise_kernels
from sklearn.utils.sparsefuncs import mean_variance_axis

from skcolsel._typing import Array, Indices

DISTANCE_KERNELS = {"rbf": "euclidean", "laplacian": "manhattan"}
POSITIVE_DEFINITE = [*DISTANCE_KERNELS, "chi2", "cosine", "linear", "poly", "polynomial"]
_ROWS_FOR_MIDDLE = 1000
# Up to the first, half a squared norm leaves an RBF exponent eight digits. A coordinate up to the
# second has a finite product with such a point.
_FAR, _LARGEST = 1e7, 1e300


@dataclass(frozen=True)
class Kernel:
    """A metric of `pairwise_kernels` with its parameters."""

    metric: str | Callable[..., float]
    parameters: Mapping[str, Any]
    n_jobs: int | None = None

    def __call__(self, X: Any, Y: Any) -> Array:
        if self.metric == "rbf" and not (scipy.sparse.issparse(X) or scipy.sparse.issparse(Y)):
            origin, gamma = _middle(Y), self.gamma(X.shape[1])
            return _gaussian(_lifted(X, origin, gamma), _lifted(Y, origin, gamma), np.dtype(float))
        if self.metric in ("chi2", "additive_chi2"):
            # These refuse sparse and read-only arrays.
            X, Y = (Z.toarray() if scipy.sparse.issparse(Z) else np.array(Z) for Z in (X, Y))
        options = {"filter_params": True, "n_jobs": self.n_jobs, **self.parameters}
        return pairwise_kernels(X, Y, metric=self.metric, **options)

    def gamma(self, n_features: int) -> float:
        gamma = self.parameters.get("gamma")
        return 1 / n_features if gamma is None else gamma


def _middle(X: Array) -> Array:
    """An origin among the rows of X that no outlier can drag away: the median of a sample."""
    return np.quantile(X[:: len(X) // _ROWS_FOR_MIDDLE + 1], 0.5, 0, method="lower").astype(float)


def _lifted(X: Array, origin: Array, gamma: float) -> Array:
    """Rows (x, -|x|^2 / 2, 1), in units in which the RBF kernel is exp(-|x - y|^2 / 2)."""
    with np.errstate(over="ignore"):
        points = np.clip((X - origin) * np.sqrt(2 * gamma), -_LARGEST, _LARGEST)
        halves = np.einsum("ij,ij->i", points, points) / -2
    return np.column_stack([points, halves, np.ones(len(X))])


def _gaussian(left: Array, right: Array, dtype: np.dtype, least: float = -np.inf) -> Array:
    """The RBF kernel between lifted rows, whose exponents are one product; at least exp(least)."""
    with np.errstate(over="ignore", invalid="ignore"):
        exponents = np.column_stack([left[:, :-2], left[:, -1], left[:, -2]]) @ right.T
        exponents = exponents.astype(dtype, copy=False)
        # That product cancels between two points that are both far from the origin.
        rows, columns = (np.flatnonzero(side[:, -2] < -_FAR) for side in (left, right))
        if rows.size and columns.size:
            squares = cdist(left[rows, :-2], right[columns, :-2], "sqeuclidean")
            exponents[np.ix_(rows, columns)] = squares / -2
    return np.exp(np.clip(exponents, least, 0, out=exponents), out=exponents)


def scale_gamma(X: Any) -> float:
    """1 / (n_features * X.var()), or 1 for a constant X."""
    X = X.astype(float, copy=False)
    with np.errstate(over="ignore", invalid="ignore"):
        if scipy.sparse.issparse(X):
            means, variances = mean_variance_axis(X, 0)
            variance = variances.mean() + means.var()
        else:
            variance = X.var()
    if X.min() == X.max():
        return 1.0
    if not 1e-300 < variance < 1e300:
        raise ValueError("The variance of X is out of range for gamma='scale'; rescale X.")
    return float(1 / (X.shape[1] * variance))


class KernelMatrix:
    """K[i, j] = kernel(X[i], X[j]), in the given precision."""

    def __init__(self, kernel: Kernel, X: Any, dtype: type) -> None:
        self.kernel, self.X, self.dtype = kernel, X, np.dtype(dtype)
        self.n = X.shape[0]
        self.smallest_seen = 0.0
        self._lifted = None
        if kernel.metric == "rbf" and not scipy.sparse.issparse(X):
            self._lifted = _lifted(X, _middle(X), kernel.gamma(X.shape[1]))

    def block(self, rows: Indices, columns: Indices | slice) -> Array:
        if self._lifted is not None:
            # Subnormal results would slow every later product.
            least = np.log(np.finfo(self.dtype).tiny) / 3
            return _gaussian(self._lifted[rows], self._lifted[columns], self.dtype, least)
        if self.kernel.metric == "precomputed":
            values = self.X[rows][:, columns]
            values = values.toarray() if scipy.sparse.issparse(values) else values
        else:
            values = self.kernel(self.X[rows].astype(float), self.X[columns].astype(float))
        self.smallest_seen = min(self.smallest_seen, values.min())
        return values.astype(self.dtype)

    def diagonal(self) -> Array:
        if self.kernel.metric == "precomputed":
            return self.X.diagonal().astype(float)
        if self.kernel.metric in [*DISTANCE_KERNELS, "chi2"]:
            return np.ones(self.n)
        step = 1 if callable(self.kernel.metric) else 256
        parts = (self.X[start : start + step].astype(float) for start in range(0, self.n, step))
        return np.concatenate([self.kernel(part, part).diagonal() for part in parts])
