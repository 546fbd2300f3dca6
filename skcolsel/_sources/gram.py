"""The centred, weighted Gram matrix of a source and its targets, for each cell of its rows.

A cell is a set of rows with the same label, such as a cross-validation fold.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from skcolsel._backend import products
from skcolsel._progress import Progress
from skcolsel._sources.abilities import Compiled, Summable
from skcolsel._sources.row_products import BorderedRows, Frame
from skcolsel._typing import Array, Floats, Indices

# The median of up to this many rows (the anchor) is subtracted before any product is taken.
_SAMPLED_ROWS = 15
# Entries and weights beyond this factor of 1 may overflow or underflow in the sums.
_RANGE = 1e120


@dataclass(frozen=True)
class Gram:
    """The centred Gram matrix of [A, targets]. As in `Stream`, the mean is `anchor + offset`."""

    count: int
    total: float
    """The sum of the rows' weights."""
    anchor: Array
    offset: Array
    products: Array
    sizes: Floats
    """Each column's sum of squares about the anchor, to which the rounding error is proportional.

    It is zero for a constant column, and NaN if an entry is not finite or out of range.
    """

    @classmethod
    @np.errstate(all="ignore")
    def of_rows(cls, source: Compiled, targets: Array, weights: Floats | None) -> Self:
        used = range(len(targets)) if weights is None else np.flatnonzero(weights)
        anchor = _typical_row(source, targets, used)
        raw = rows_about(anchor, source, targets, weights).gram(Progress())
        total, sums = float(raw[-1, -1].real), raw[-1, :-1]
        sizes, centred = raw.diagonal()[:-1].real.copy(), raw[:-1, :-1]
        products.subtract_product(centred, sums.conj()[:, None], (sums / total)[None])
        is_safe = (sizes < _RANGE**2) & ((sizes == 0) | (sizes > _RANGE**-2))
        sizes[~(is_safe & (_RANGE**-0.25 < total / len(used) < _RANGE**0.25))] = np.nan
        return cls(len(used), total, anchor, sums / total, centred, sizes)

    @np.errstate(all="ignore")
    def merged(self, *others: Self) -> Self:
        """The Gram matrix of all the parts' rows.

        Sums of squares are only added, so outliers in one part cost the others no precision.
        """
        if not others:
            return self
        parts = self, *others
        totals = np.array([part.total for part in parts])
        gaps = np.array([(part.anchor - self.anchor) + part.offset for part in parts])
        offset = np.einsum("i,ij", totals / totals.sum(), gaps)
        between = np.sqrt(totals)[:, None] * (gaps - offset)
        summed = products.product(between, between, adjoint=True)
        for part in parts:
            summed += part.products
        sizes = sum(part.sizes for part in parts) + np.einsum("i,ij", totals, abs(gaps) ** 2)
        count = sum(part.count for part in parts)
        return type(self)(count, float(totals.sum()), self.anchor, offset, summed, sizes)


def cell_grams(
    source: Summable, targets: Any, weights: Floats | None, cells: Indices | None
) -> dict[int, Gram]:
    """A Gram matrix for each label in `cells`, in one pass. Without labels, all rows are cell 0."""
    return source.over_rows(_grams_of_slab, merged_by_cell, targets, weights, cells)


def weights_by_cell(weights: Floats | None, cells: Indices | None) -> dict[int, Floats | None]:
    """For each cell that has any weight: the weights of its own rows, and zero for the others."""
    if cells is None or (weights is not None and not weights.any()):
        return {0: weights}
    weights = np.ones(len(cells)) if weights is None else weights
    return {int(x): weights * (cells == x) for x in np.flatnonzero(np.bincount(cells, weights))}


def merged_by_cell(*slabs: dict[int, Any]) -> dict[int, Any]:
    """Merge the slabs' summaries cell by cell, with their method `merged`."""
    parts = {x: [slab[x] for slab in slabs if x in slab] for x in sorted(set().union(*slabs))}
    return {cell: first.merged(*others) for cell, (first, *others) in parts.items()}


def rows_about(
    anchor: Array, source: Compiled, targets: Array, weights: Floats | None
) -> BorderedRows:
    """The rows of [A, targets] minus the anchor, with a column of ones appended."""
    n = source.shape[1]

    def border(part: slice) -> Array:
        out = np.ones((len(targets[part]), targets.shape[1] + 1), anchor.dtype)
        np.subtract(targets[part], anchor[n:], out=out[:, :-1])
        return out

    return source.bordered(anchor[:n], Frame(weights, border))


def _typical_row(source: Compiled, targets: Array, used: Indices | range) -> Array:
    """The anchor: each column's median over a few sampled rows.

    Subtracting it is exact for a constant column, and keeps a large mean from costing precision. A
    median is an entry of its column, ignores an outlier, and leaves sparse columns sparse.
    """
    sample = np.array(used[:: len(used) // _SAMPLED_ROWS + 1])
    rows = np.hstack([np.vstack([source.rows(i, i + 1) for i in sample]), targets[sample]])
    anchor = np.sort(rows, axis=0)[len(rows) // 2].astype(np.result_type(rows, np.float64))
    if source.shift is not None or source.weight is not None:
        anchor[: source.shape[1]] = 0
    return anchor


def _grams_of_slab(
    slab: Compiled, targets: Any, weights: Floats | None, cells: Indices | None
) -> dict[int, Gram]:
    targets, n = np.asarray(targets), slab.shape[1]
    grams = {
        cell: Gram.of_rows(slab, targets, own)
        for cell, own in weights_by_cell(weights, cells).items()
        if own is None or own.any()
    }
    # A sum of squares is also zero if they all underflow.
    is_doubtful = np.zeros(n + targets.shape[1], bool)
    for gram in grams.values():
        is_doubtful |= (gram.sizes == 0) & (abs(gram.anchor) < _RANGE**-0.5)
    if is_doubtful.any():
        listed = np.flatnonzero(is_doubtful[:n])
        peaks = np.append(
            slab.peaks(listed) if listed.size else [], abs(targets).max(axis=0)[is_doubtful[n:]]
        )
        if ((peaks > 0) & (peaks < _RANGE**-0.5)).any():
            for gram in grams.values():
                gram.sizes[:] = np.nan
    return grams
