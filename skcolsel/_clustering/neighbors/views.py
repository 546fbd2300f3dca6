"""Views of X: the normalized coordinates in which neighbours are searched for."""

from typing import Any, NamedTuple, Self

import numpy as np
import scipy.sparse
from sklearn.utils import gen_batches

from skcolsel._clustering.neighbors.repeats import Repeats, row_blocks
from skcolsel._clustering.neighbors.search import TREE_DIMENSIONS
from skcolsel._indices import arange
from skcolsel._typing import Array, Floats, Indices

# Coordinates are rounded to this, in units of the data's spread. Shifting or multiplying X then
# gives the very same numbers, and so breaks ties between distances in the same way.
GRID = 2.0**-32
# In the same units, the largest coordinate whose squares can still be summed, for each precision.
_FARTHEST, _FARTHEST_SINGLE = 1e60, 1e38
# Columns whose ranges are all within this factor are taken to share a unit.
_SIMILAR_RANGES = 2
# Among this many columns or more, a few ranges differ that much by chance. They then share a unit
# if the squared ranges are as even as for two columns of ranges 1 and 2: (1 + 4)^2 / 2 (1 + 16).
_MANY_COLUMNS, _EVEN_ENOUGH = 64, 25 / 34
# Entries are outliers if they widen their column's range by this factor.
_WILD = 1000
# Sparse input up to this size takes 32 MB when dense.
_DENSIFIED_ENTRIES = 1 << 22
# Up to this size, float32 data is read as float64, so that both give the same labels.
_DOUBLED_ENTRIES = 1 << 20
# Columns that are copied at once: two cache lines of each row.
_COLUMNS_AT_ONCE = 32


class View(NamedTuple):
    """Coordinates (x - origin) / units that do not depend on how X was shifted or multiplied."""

    origin: Floats
    units: Floats
    is_single: bool = False
    """Whether they are float32, as for large float32 data with too many columns for a tree."""
    is_cosine: bool = False
    """Whether x is the direction of a row, and not the row itself."""

    @classmethod
    def all_of(cls, X: Any, is_cosine: bool = False) -> list[Self]:
        """The views to try: one scale for all columns, and equal ranges too if those differ."""
        is_single = X.dtype == np.float32 and X.shape[1] > TREE_DIMENSIONS
        is_single &= not scipy.sparse.issparse(X) and X.size > _DOUBLED_ENTRIES
        if is_cosine:
            return [cls(np.zeros(X.shape[1] + 1), np.ones(X.shape[1] + 1), is_single, True)]
        if scipy.sparse.issparse(X):
            low, high = (np.ravel(end.toarray()).astype(float) for end in (X.min(0), X.max(0)))
            origin, sign = np.zeros(len(low)), 1.0
            spread = float(np.median(abs(X).max(axis=1).toarray()))
        else:
            low, origin, high = _ends_and_medians(X)
            peaks, total = np.empty(len(X)), 0.0
            for part in row_blocks(X):
                centred = X[part] - origin
                total += centred.sum()
                peaks[part] = np.abs(centred, out=centred).max(axis=1)
            spread = float(np.median(peaks))
            # Multiplying X by a negative number must not mirror it.
            sign = -1.0 if total < -1e-6 * spread * X.size else 1.0
        # A range within the rounding error of its entries counts as zero.
        ranges = np.where(high - low > 4 * np.finfo(X.dtype).eps * abs(high), high - low, 0)
        widest = float(ranges.max()) or 1.0
        unit = sign * max(spread or widest, widest / _FARTHEST)
        views = [cls(origin, np.full(len(ranges), unit), is_single)]
        if _differ(ranges[ranges > 0] / widest):
            units = np.where(ranges > 0, ranges / widest * unit, np.inf)
            views.append(cls(origin, units, is_single))
        return views

    def __call__(self, X: Any, rows: Indices | None = None) -> Any:
        """The coordinates of all rows of X, or of the listed ones, in a new array."""
        if scipy.sparse.issparse(X) and not (self.is_single or self.origin.any()):
            X = X if rows is None else X[rows]
            points = scipy.sparse.csr_array(
                directions(X) if self.is_cosine else X, None, float, True
            )
            points.data = _on_grid(points.data / self.units[points.indices], 2 * _FARTHEST)
            return points
        dense = X.toarray() if scipy.sparse.issparse(X) else X
        shape = len(dense if rows is None else rows), len(self.units)
        points = np.empty(shape, np.float32 if self.is_single else float)
        farthest = _FARTHEST_SINGLE if self.is_single else 2 * _FARTHEST
        for part in row_blocks(points):
            block = dense[part if rows is None else rows[part]]
            centred = (directions(block) if self.is_cosine else block) - self.origin
            points[part] = _on_grid(np.divide(centred, self.units, out=centred), farthest)
        return points


def _ends_and_medians(X: Array) -> Floats:
    """Each column's minimum, median and maximum, as three rows.

    The 1st and 99th percentiles replace the extremes if outliers widen the range over _WILD times.
    """
    (n, d), found = X.shape, np.empty((3, X.shape[1]))
    places = [0, n // 100, (n - 1) // 2, n // 2, -1 - n // 100, -1]
    for part in gen_batches(d, _COLUMNS_AT_ONCE):
        columns = np.empty((part.stop - part.start, n), X.dtype)
        for rows in row_blocks(columns.T):
            columns[:, rows] = X[rows, part].T
        columns.sort()
        least, low, below, above, high, most = columns[:, places].T.astype(float)
        is_wild = (high > low) & (most / _WILD - least / _WILD > high - low)
        ends = np.where(is_wild, [low, high], [least, most])
        found[:, part] = ends[0], below / 2 + above / 2, ends[1]
    return found


def _differ(ranges: Floats) -> bool:
    """Whether these ranges, of which the widest is 1, suggest columns in different units."""
    if len(ranges) >= _MANY_COLUMNS and np.mean(ranges**2) ** 2 > _EVEN_ENOUGH * np.mean(ranges**4):
        return False
    return bool((ranges < 1 / _SIMILAR_RANGES / (1 + 1e-6)).any())


def _on_grid(values: Floats, farthest: float) -> Floats:
    """Clip the values to +-farthest and round them to multiples of GRID, in place."""
    np.clip(values, -farthest, farthest, out=values)
    values *= 1 / GRID
    return np.multiply(np.rint(values, out=values), GRID, out=values)


def distinct_points(rows: Any) -> tuple[Repeats, Any]:
    """The distinct rows, in an order that ignores the given one. It may overwrite `rows`."""
    # Sorting along a line also keeps neighbours near each other in memory.
    repeats, direction = Repeats.of(rows), np.sqrt(arange(2, rows.shape[1] + 2))
    if scipy.sparse.issparse(rows):
        repeats = repeats.sorted_by((rows @ direction)[repeats.firsts])
        return repeats, rows[repeats.firsts]
    heights = [np.einsum("ij,j->i", rows[x].astype(float), direction) for x in row_blocks(rows)]
    repeats = repeats.sorted_by(np.concatenate(heights)[repeats.firsts])
    points = rows[: len(repeats.firsts)]
    for part in gen_batches(rows.shape[1], 2 * _COLUMNS_AT_ONCE):
        points[:, part] = rows[repeats.firsts, part]
    return repeats, points


def dense_if_small(X: Any) -> Any:
    """Densify a small sparse X, so that it is centred and gets the same labels as a dense one."""
    is_small = scipy.sparse.issparse(X) and X.shape[0] * X.shape[1] <= _DENSIFIED_ENTRIES
    return X.toarray() if is_small else X


def directions(X: Any) -> Any:
    """Rows of unit length, whose Euclidean distances are in the order of X's cosine distances.

    A row of zeros has a cosine of 0 with all others, so it gets an extra, last axis to itself.
    """
    if scipy.sparse.issparse(X):
        rows = scipy.sparse.csr_array(X, dtype=float, copy=True)
        peaks, lengths = np.ravel(abs(rows).max(axis=1).toarray()), np.diff(rows.indptr)
        rows.data /= np.repeat(np.where(peaks > 0, peaks, 1), lengths)
        rows.data /= np.repeat(np.sqrt(np.maximum((rows * rows) @ np.ones(X.shape[1]), 1)), lengths)
        is_zero = scipy.sparse.csr_array((peaks == 0)[:, None])
        return scipy.sparse.hstack([rows, is_zero], "csr", X.dtype)
    points = np.empty((len(X), X.shape[1] + 1), X.dtype)
    for part in row_blocks(X):
        # Dividing by the largest entry first keeps the squares in range.
        peaks = abs(X[part]).max(axis=1, keepdims=True).astype(float)
        rows = np.divide(X[part], np.where(peaks > 0, peaks, 1), order="C")
        # Summed from left to right, as sparse rows are, so that both give the same numbers.
        rows /= np.sqrt(np.maximum(np.cumsum(rows * rows, axis=1)[:, -1:], 1))
        points[part, :-1], points[part, -1:] = rows, peaks == 0
    return points
