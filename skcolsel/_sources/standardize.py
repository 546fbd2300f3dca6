"""The first pass: finiteness, extreme scale, and implicit centring and scaling."""

from functools import cache

import numpy as np

from skcolsel._input.names import check_peaks
from skcolsel._kernels.readers.moments import about_zero, largest, weigh
from skcolsel._sources.source import Norms, Origin, Source, times_power_of_two
from skcolsel._typing import Array, Floats, Indices

# The share of a column's mean that counts toward its size. With `Rounding.noise` it puts the
# floor at 2 eps of the uncentred norm, four times the error of storing the entries.
_MEAN_SHARE = 1 / 8


@cache
def safe_range(dtype: np.dtype) -> tuple[float, float]:
    """Squared norms whose residuals can be squared without overflow or underflow."""
    limit = 2.0 ** (60 if np.finfo(dtype).bits == 32 else 400)
    return 1 / limit, limit


_DOUBLE_RANGE = safe_range(np.dtype(np.float64))


def standardize(
    raw: Source, center: bool = False, scale: bool = False, ignored: Indices | None = None
) -> Source:
    """Check that `raw` is finite, and return it centred, scaled and within the safe range.

    The `ignored` columns have no say in the scale of the others. If the origin of `raw` has
    means, it is centred already.
    """
    origin, means = raw.origin, raw.origin.means
    if not (center or scale) and means is None and (ignored is None or not len(ignored)):
        low, high = safe_range(raw.dtype)
        if low <= raw.largest_square <= high:
            return raw
    noise = raw.rounding.noise
    shift, squares, uncentred = _measured(raw, center and means is None)
    exponents = _exponents(raw, uncentred, scale, ignored)
    if exponents is not None:
        raw = raw.rescaled(exponents)
        shift, squares, uncentred = _measured(raw, center and means is None)
    if means is not None:
        means = means if exponents is None else times_power_of_two(means, -exponents)
        uncentred = uncentred + origin.total_weight * np.minimum(abs(means), 1e140) ** 2
    weight, sizes, is_centred = None, squares, uncentred is not squares
    if center or scale:
        weight, squares, sizes = weigh(squares, uncentred, _MEAN_SHARE, noise, scale)
    origin = Origin(
        *origin[:3],
        shift if means is None else means,
        weight,
        exponents,
        scale,
        origin.has_plain_rows,
    )
    norms = Norms(squares, sizes if is_centred else squares)
    return raw.seen_as(shift, weight, origin, norms)


def _measured(raw: Source, center: bool) -> tuple[Array | None, Floats, Floats]:
    """The means if they are to be subtracted, and the squared norms after and before that."""
    if not center:
        return None, raw.squared_norms, raw.squared_norms
    means, squares = raw.moments()
    return means, squares, about_zero(squares, means, raw.origin.total_weight)


def _exponents(raw: Source, squares: Floats, each: bool, ignored: Indices | None) -> Indices | None:
    """Powers of two that bring the largest column, or each one, into the safe range."""
    # Weights are applied in double precision, so scaling needs only the norms to be in range.
    low, high = _DOUBLE_RANGE if each else safe_range(raw.dtype)
    counted = squares
    if ignored is not None and len(ignored):
        counted = np.delete(squares, ignored)
    top = largest(squares)
    if each:
        # No square of a single-precision number is too small for double precision.
        is_large_enough = raw.dtype.char in "fF" or not raw.may_have_tiny_columns(squares, low)
    else:
        is_large_enough = (top if counted is squares else counted.max(initial=0)) >= low
    if top <= high and is_large_enough:
        return None

    peaks = np.sqrt(squares)
    unsafe = np.flatnonzero(~((squares >= low) & (squares <= high)))
    if unsafe.size:
        peaks[unsafe] = raw.peaks(unsafe)
    check_peaks(peaks, raw.name, raw.labels)
    if not peaks[unsafe].any():
        return None
    exponents = np.frexp(peaks)[1].astype(np.intp)
    if each:
        return exponents
    common = np.frexp((peaks if ignored is None else np.delete(peaks, ignored)).max(initial=0))[1]
    return np.where(peaks > 0, np.maximum(exponents, common), common)
