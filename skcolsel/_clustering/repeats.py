"""Identical points."""

from typing import Any, NamedTuple, Self

import numpy as np
import scipy.sparse

from skcolsel._typing import Array, Indices


def _keys(X: Any) -> Array:
    """One sortable item for each row, equal where the rows are."""
    if not scipy.sparse.issparse(X):
        rows = np.add(X, 0.0, dtype=float, order="C")
        return rows.view(f"V{rows[0].nbytes}").ravel()
    rows = scipy.sparse.csr_array(X, dtype=float, copy=True)
    rows.sum_duplicates()
    rows.eliminate_zeros()
    entries = np.column_stack([rows.indices, rows.data])
    return np.array([part.tobytes() for part in np.split(entries, rows.indptr[1:-1])], object)


class Repeats(NamedTuple):
    firsts: Indices
    """The first row of each distinct point."""
    points: Indices
    """The distinct point of each row."""

    @classmethod
    def of(cls, X: Any) -> Self:
        """The distinct points come in the order of their first rows."""
        n = X.shape[0]
        if not scipy.sparse.issparse(X) and np.diff(np.sort(X[:, 0])).all():
            return cls(np.arange(n), np.arange(n))
        found = cls(*np.unique(_keys(X), return_index=True, return_inverse=True)[1:])
        return found.sorted_by(found.firsts)

    def sorted_by(self, values: Array) -> Self:
        order = np.argsort(values, kind="stable")
        places = np.empty_like(order)
        places[order] = np.arange(len(order))
        return type(self)(self.firsts[order], places[self.points])

    @property
    def counts(self) -> Indices:
        return np.bincount(self.points)


def stacked(*parts: Any) -> Any:
    """The rows of them all, sparse if any part is."""
    if any(map(scipy.sparse.issparse, parts)):
        return scipy.sparse.vstack(list(map(scipy.sparse.csr_array, parts)), format="csr")
    return np.vstack(parts)


def equal_references(references: Any, points: Any) -> tuple[Indices, Indices]:
    """The points that equal a reference exactly, and the first such reference of each."""
    n, repeats = references.shape[0], Repeats.of(stacked(references, points))
    matches = repeats.firsts[repeats.points[n:]]
    return np.flatnonzero(matches < n), matches[matches < n]
