"""The first pass over the data: check it is finite, rescale extremes, and centre and scale it.

Centring and scaling are implicit: they are applied as the columns are read.
"""

from dataclasses import replace
from functools import cache

import numpy as np

from skcolsel._input.names import check_peaks
from skcolsel._kernels.readers import scaling
from skcolsel._rounding import times_power_of_two
from skcolsel._sources.source import Norms, Origin, Source
from skcolsel._typing import Array, Floats, Indices

# The share of a column's mean that counts toward its size. With `Rounding.noise` it puts the
# floor at 2 eps of the uncentred norm, four times the error of storing the entries.
_MEAN_SHARE = 1 / 8


@cache
def safe_range(dtype: np.dtype) -> tuple[float, float]:
    """The range of squared norms in which residuals can be squared without over- or underflow."""
    limit = 2.0 ** (60 if np.finfo(dtype).bits == 32 else 400)
    return 1 / limit, limit


_DOUBLE_RANGE = safe_range(np.dtype(np.float64))


def standardize(
    raw: Source, center: bool = False, scale: bool = False, ignored: Indices | None = None
) -> Source:
    """Check that `raw` is finite, and return it centred, scaled and within the safe range.

    The `ignored` columns do not affect the scale of the others. If the origin of `raw` has means,
    it is centred already.
    """
    origin, means = raw.origin, raw.origin.means
    ignored = ignored if ignored is not None and len(ignored) else None
    if not (center or scale) and means is None and ignored is None:
        low, high = safe_range(raw.dtype)
        if low <= raw.largest_square() <= high:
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
        weight, squares, sizes = scaling.weighed(squares, uncentred, _MEAN_SHARE, noise, scale)
    origin = Origin(
        *origin[:3],
        shift if means is None else means,
        weight,
        exponents,
        scale,
        origin.has_plain_rows,
    )
    norms = Norms(squares, sizes if is_centred else squares)
    return replace(raw, shift=shift, weight=weight, known_origin=origin, known_norms=norms)


def _measured(raw: Source, center: bool) -> tuple[Array | None, Floats, Floats]:
    """The means (None without `center`), and the squared norms after and before centring."""
    if not center:
        return None, raw.squared_norms, raw.squared_norms
    means, squares = raw.moments()
    return means, squares, scaling.uncentred_squares(squares, means, raw.origin.total_weight)


def _exponents(raw: Source, squares: Floats, each: bool, ignored: Indices | None) -> Indices | None:
    """Powers of two that bring the largest column, or each one, into the safe range."""
    # Weights are applied in double precision, so scaling needs only the norms to be in range.
    low, high = _DOUBLE_RANGE if each else safe_range(raw.dtype)
    if scaling.are_within(squares, low, high):
        return None
    if each:
        # No square of a single-precision number is too small for double precision.
        is_large_enough = raw.dtype.char in "fF" or squares.min() >= low
    else:
        is_large_enough = (squares if ignored is None else np.delete(squares, ignored)).max(
            initial=0
        ) >= low
    if squares.max() <= high and is_large_enough:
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
