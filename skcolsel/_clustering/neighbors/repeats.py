"""Find duplicate rows."""

from collections.abc import Iterator
from typing import Any, NamedTuple, Self

import numpy as np
import scipy.sparse
from sklearn.utils import gen_batches

from skcolsel._indices import arange
from skcolsel._typing import Array, Indices

# Entries that are worked on at once, so that temporary arrays stay in cache.
_ENTRIES_AT_ONCE = 1 << 16


def row_blocks(X: Array) -> Iterator[slice]:
    return gen_batches(len(X), _ENTRIES_AT_ONCE // X.shape[1] + 1)


def _keys(X: Any) -> Array:
    """One sortable item for each row, equal where the rows are."""
    if not scipy.sparse.issparse(X):
        rows = np.add(X, 0.0, order="C")
        return rows.view(f"V{rows[0].nbytes}").ravel()
    rows = scipy.sparse.csr_array(X, dtype=float, copy=True)
    rows.sum_duplicates()
    rows.eliminate_zeros()
    entries = np.column_stack([rows.indices, rows.data])
    return np.array([part.tobytes() for part in np.split(entries, rows.indptr[1:-1])], object)


def _may_repeat(X: Array) -> Indices:
    """The rows whose checksum is not unique. Only those need comparing in full."""
    sums = np.empty(len(X), np.uint32)
    factors = np.random.default_rng(0).integers(2**32, size=2 * X.shape[1], dtype=np.uint32) | 1
    for part in row_blocks(X):
        words = np.add(X[part], 0.0, order="C").view(np.uint32)
        sums[part] = np.einsum("ij,j->i", words, factors[: words.shape[1]])
    _, kinds, counts = np.unique(sums, return_inverse=True, return_counts=True)
    return np.flatnonzero(counts[kinds] > 1)


class Repeats(NamedTuple):
    """Duplicate rows: row i is distinct point points[i], and point j's first row is firsts[j]."""

    firsts: Indices
    points: Indices

    @classmethod
    def of(cls, X: Any) -> Self:
        """Find the duplicates in X. Distinct points are numbered in order of first appearance."""
        originals = arange(X.shape[0])
        rows = originals.copy() if scipy.sparse.issparse(X) else _may_repeat(X)
        if rows.size:
            _, firsts, kinds = np.unique(_keys(X[rows]), return_index=True, return_inverse=True)
            originals[rows] = rows[firsts[kinds]]
        return cls(*np.unique(originals, return_inverse=True))

    def sorted_by(self, values: Array) -> Self:
        order = np.argsort(values, kind="stable")
        places = np.empty_like(order)
        places[order] = arange(len(order))
        return type(self)(self.firsts[order], places[self.points])

    @property
    def counts(self) -> Indices:
        return np.bincount(self.points)


def stacked(*parts: Any) -> Any:
    """The parts stacked vertically, sparse if any part is."""
    if any(map(scipy.sparse.issparse, parts)):
        return scipy.sparse.vstack(list(map(scipy.sparse.csr_array, parts)), format="csr")
    return np.vstack(parts)


def equal_references(references: Any, points: Any) -> tuple[Indices, Indices]:
    """The points that equal a reference exactly, and the first such reference of each."""
    n, repeats = references.shape[0], Repeats.of(stacked(references, points))
    matches = repeats.firsts[repeats.points[n:]]
    return np.flatnonzero(matches < n), matches[matches < n]
