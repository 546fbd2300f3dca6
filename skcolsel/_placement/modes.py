"""The leading modes of some snapshots, and reconstruction of the field from sensor readings."""

import math
from typing import Any

import numpy as np
import scipy.linalg

from skcolsel._backend import products, spectral
from skcolsel._backend.threads import one_pool
from skcolsel._indices import arange
from skcolsel._input.names import check_peaks
from skcolsel._pivoting.singular_vectors import Spectrum
from skcolsel._rounding import Rounding
from skcolsel._sources import array_source, passes
from skcolsel._sources.standardize import safe_range
from skcolsel._typing import Array, Floats, Indices, Mask

# In eps, how far from orthonormal an SVD or a QR may leave its vectors.
_ORTHONORMAL = 256
# With fewer snapshots or locations, noise cannot be told from a few modes of equal strength.
_FEWEST_FOR_NOISE = 12


@one_pool()
def leading_modes(snapshots: Array, count: int, labels: Any) -> tuple[Floats, Floats]:
    """Up to `count` right singular vectors above rounding error, as rows, and their values."""
    (m, n), rtol = snapshots.shape, Rounding.of(snapshots.shape, snapshots.dtype).default_rtol
    rows, count = snapshots.astype(float, copy=False), min(count, m, n)
    source, (low, high) = array_source(rows), safe_range(rows.dtype)
    with np.errstate(over="ignore", invalid="ignore"):
        gram = passes.short_gram(source) if m <= n else np.empty((0, 0))
    if m <= n and abs(gram - np.eye(m)).max() <= _ORTHONORMAL * np.finfo(snapshots.dtype).eps:
        # The rows are orthonormal, so they are modes already, and are taken in the given order.
        return array_source(rows[:count]).gather(arange(n)), np.ones(count)
    # A finite Gram matrix proves the entries finite.
    if m <= n and low <= gram.diagonal().max() <= high:
        spectrum = Spectrum.of(source, count, gram=gram)
        if spectrum.is_trusted:
            # Orthonormalize by Cholesky QR, to remove the Gram matrix's rounding error.
            vectors = spectrum.right_vectors(source)
            triangle = scipy.linalg.cholesky(products.gram([vectors], count, vectors.dtype))
            modes = products.solve_upper(triangle, vectors.T, adjoint=True)
            return modes, np.sqrt(spectrum.squares) * triangle.diagonal()
    check_peaks(abs(rows).max(axis=0), "X", labels)
    _, values, modes = spectral.svd(rows)
    count = int(np.count_nonzero(values[:count] > rtol * values[0]))
    return np.array(modes[:count], order="F"), values[:count]


def count_above_noise(snapshots: Array, values: Floats) -> int | None:
    """How many leading singular values stand out of white noise, or None if no noise is seen.

    The noise level is estimated from the residual of the leading modes. Keeping a mode helps if
    its singular value is above a multiple of that level (Gavish and Donoho, 2014).
    """
    if (
        not values.size
        or min(snapshots.shape) < _FEWEST_FOR_NOISE
        or np.ptp(values) == 0 < len(values) - 1
    ):
        return None
    shares = values / values[0]
    total = products.squared_norms(snapshots / values[0]).sum()
    for count, share in enumerate(shares[: min(snapshots.shape) * 3 // 4].tolist()):
        short, long = (side - count for side in sorted(snapshots.shape))
        rest, ratio = total - (shares[:count] ** 2).sum(), short / long
        if rest <= 1e-12 * total:
            break
        factor = 2 * (ratio + 1) + 8 * ratio / (ratio + 1 + math.sqrt(ratio**2 + 14 * ratio + 1))
        if share**2 <= factor * rest / short:
            return count
    return None


def with_incomplete_locations(
    modes: Floats, values: Floats, snapshots: Array, is_whole: Mask
) -> Floats:
    """Extend the modes to the locations that have missing values, by least squares.

    A location that has no value at all gets NaN.
    """
    extended = np.full((len(modes), len(is_whole)), np.nan, order="F")
    extended[:, is_whole] = modes
    courses = products.product(snapshots[:, is_whole].astype(float), modes.T) / values
    for j in np.flatnonzero(~is_whole & ~np.isnan(snapshots).all(axis=0)):
        seen = ~np.isnan(snapshots[:, j])
        extended[:, j] = scipy.linalg.lstsq(courses[seen], snapshots[seen, j])[0] / values
    return extended


def rebuilt(modes: Floats, values: Floats, sensors: Indices, readings: Array) -> Array:
    """Whole snapshots rebuilt from the sensors' readings, as rows, in the readings' precision."""
    inverse = modes[:, sensors].T
    if modes.size:
        inverse, rank = scipy.linalg.pinv(modes[:, sensors], return_rank=True)
        if rank < len(modes):
            # Underdetermined: take the likeliest fit, given each mode's variance in the snapshots.
            spreads = values / values[0]
            inverse = scipy.linalg.pinv(modes[:, sensors] * spreads[:, None]) * spreads
    weights = products.product(readings.astype(float), inverse)
    return products.product(modes.T, weights.T).T.astype(readings.dtype, copy=False)


def relative_error(found: Array, truth: Array) -> float:
    """The relative Frobenius error, over the entries where neither array is NaN."""
    is_known = ~(np.isnan(found) | np.isnan(truth))
    found, truth = np.where(is_known, found, 0), np.where(is_known, truth, 0)
    peak = float(abs(truth).max()) or 1.0
    error, size = (products.squared_norms(x / peak).sum() for x in (found - truth, truth))
    return float(np.sqrt(error / (size or 1)))
