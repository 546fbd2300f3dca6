"""Nearest neighbours among dense rows of many dimensions, by comparing blocks of them.

The exact search compares all pairs. The approximate one divides space into cells around landmarks,
and compares each point only with the members of its few nearest cells.
"""

import math
from typing import NamedTuple

import numpy as np
from sklearn.utils import gen_batches

from skcolsel._backend.threads import WORK_BETWEEN_SIGNALS, team
from skcolsel._indices import arange
from skcolsel._kernels.clustering.nearest import NeighborLists
from skcolsel._typing import Array, Floats, Indices

# The usual number of points in a block, and the fewest when blocks shrink to feed more threads.
_BLOCK, _SMALLEST_BLOCK = 256, 64
# With this many times sqrt(n) cells, finding a point's cells costs half as much as searching
# them. A cell's landmark (its centre) is the mean of about this many sampled references.
_CELLS_PER_ROOT, _SAMPLES_PER_CELL = 2, 16
# The share of the true neighbours that must be found, for a sample of this many points.
_LEAST_RECALL, _SAMPLED_POINTS = 0.92, 256
# A point visits at least this many cells. Beyond this share of them, exact search is as cheap.
_FEWEST_VISITS, _MOST_VISITED = 4, 1 / 3
# Visits are processed this many per point at a time, which limits the memory.
_VISITS_AT_ONCE = 24


class Nearest(NamedTuple):
    distances: Floats
    indices: Indices
    """For each point, its nearest references, nearest first."""
    recall: float | None = None
    """The share of a sample's true neighbours that were found, if the search was approximate."""


class BlockedSearch:
    def __init__(self, references: Array, points: Array, seed: int = 0) -> None:
        """Pass the same array twice to search among the references, which takes half the work."""
        dtype = np.result_type(references, points, np.float32)
        self._references = self._points = np.require(references, dtype, ["C", "A"])
        self._is_mutual = points is references
        if not self._is_mutual:
            self._points = np.require(points, dtype, ["C", "A"])
        peak = max(max(float(x.max()), -float(x.min())) for x in (references, points))
        if peak > 1e150:
            raise ValueError("Squared distances within X overflow; scale it down.")
        # Entries of about 2^40 leave single precision the most room on both sides.
        self._scale = 2.0 ** min(40 - math.frexp(peak)[1], np.finfo(dtype).maxexp - 2)
        # Shuffle, because in sorted data each reference would displace the last one as a neighbour.
        self._rng = np.random.default_rng(seed)
        self._shuffled = self._rng.permutation(arange(len(references)))
        self._origin = np.quantile(self._references[self._shuffled[:255]], 0.5, 0, method="lower")

    def exact(self, count: int) -> Nearest:
        return self._finished(self._all_pairs(self._points, self._references, count))

    def approximate(self, count: int) -> Nearest:
        """Approximate neighbours, from enough randomly drawn cells to reach the target recall."""
        sample = self._rng.permutation(len(self._points))[:_SAMPLED_POINTS]
        truth = np.asarray(self._all_pairs(self._points[sample], self._references, count).indices)
        landmarks = self._landmarks()
        n_visits = self._visits_needed(sample, truth, landmarks)
        if n_visits is None:
            return self.exact(count)._replace(recall=1.0)
        visits = self._cells_of(self._references, landmarks, n_visits)
        homes = visits if self._is_mutual else self._cells_of(self._points, landmarks, 1)
        lists = NeighborLists(self._points, self._references, count, self._origin, self._scale)
        members, starts = _by_cell(homes[:, :1], len(landmarks))
        # Search a point's own cell first, as near neighbours found there rule out most others.
        for turn, cells in enumerate(np.hsplit(visits, range(1, n_visits, _VISITS_AT_ONCE))):
            visitors, firsts = _by_cell(cells, len(landmarks))
            blocks = np.column_stack([starts[:-1], starts[1:], firsts[:-1], firsts[1:]])
            self._compare(lists, members, visitors, blocks, self._is_mutual and turn > 0)
        squares, indices = np.asarray(lists.squares), np.asarray(lists.indices)
        if (lonely := np.flatnonzero(np.isinf(squares[:, -1]))).size:
            rest = self._all_pairs(self._points[lonely], self._references, count)
            squares[lonely], indices[lonely] = rest.squares, rest.indices
        is_found = (truth[:, :, None] == indices[sample, None]).any(axis=2)
        recall = float(self._others(is_found).mean())
        return self._finished(lists)._replace(recall=recall)

    def _others(self, by_neighbor: Array) -> Array:
        """Drop the first column if it is each point itself, which is always found."""
        return by_neighbor[:, int(self._is_mutual and by_neighbor.shape[1] > 1) :]

    def _landmarks(self) -> Array:
        """Cell centres, from one k-means step on random references, which makes cells rounder."""
        n_cells = min(int(_CELLS_PER_ROOT * math.sqrt(len(self._references))), len(self._shuffled))
        sample = self._references[self._shuffled[: _SAMPLES_PER_CELL * n_cells]]
        members, starts = _by_cell(self._cells_of(sample, sample[:n_cells], 1), n_cells)
        cells = [cell for cell in np.split(members, starts[1:-1]) if cell.size]
        return np.array([sample[cell].mean(axis=0, dtype=float) for cell in cells], sample.dtype)

    def _visits_needed(self, sample: Indices, truth: Indices, landmarks: Array) -> int | None:
        """How many cells to visit to reach the target recall on the sample; None if too many."""
        points, neighbors = self._points[sample], self._others(truth)
        references, depth = self._references[neighbors.ravel()], 2 * _FEWEST_VISITS
        most = int(_MOST_VISITED * len(landmarks))
        while most >= _FEWEST_VISITS:
            own = self._cells_of(points, landmarks, depth := min(2 * depth, most))[:, None]
            theirs = self._cells_of(references, landmarks, depth).reshape(*neighbors.shape, depth)
            meets = theirs == own[:, :, :1]
            if self._is_mutual:
                meets |= own == theirs[:, :, :1]
            recalls = np.logical_or.accumulate(meets, axis=2).mean(axis=(0, 1))
            if recalls[-1] >= _LEAST_RECALL:
                return max(1 + int(np.argmax(recalls >= _LEAST_RECALL)), _FEWEST_VISITS)
            if depth == most:
                break
        return None

    def _cells_of(self, rows: Array, landmarks: Array, count: int) -> Indices:
        cells = np.empty((len(rows), count), np.min_scalar_type(len(landmarks)))
        for part in gen_batches(len(rows), _VISITS_AT_ONCE * len(rows) // count + 1):
            cells[part] = self._all_pairs(rows[part], landmarks, count).indices
        return cells

    def _all_pairs(self, points: Array, references: Array, count: int) -> NeighborLists:
        lists = NeighborLists(points, references, count, self._origin, self._scale)
        n, others = len(points), self._shuffled
        if references is not self._references:
            others = arange(len(references))
        step = int(np.clip(n // 2, _SMALLEST_BLOCK, _BLOCK))
        tops = arange(0, n, step)
        bottoms, zeros = np.minimum(tops + step, n), np.zeros_like(tops)
        if points is references:
            # Compare each block with itself, and then with the earlier ones.
            for ends, both_ways in ((tops, bottoms), False), ((zeros, tops), True):
                blocks = np.column_stack([tops, bottoms, *ends])
                self._compare(lists, others, others, blocks, both_ways)
        else:
            blocks = np.column_stack([tops, bottoms, zeros, zeros + len(others)])
            self._compare(lists, arange(n), others, blocks, False)
        return lists

    def _compare(
        self,
        lists: NeighborLists,
        points: Indices,
        references: Indices,
        blocks: Indices,
        both_ways: bool,
    ) -> None:
        sizes = (blocks[:, 1] - blocks[:, 0]) * (blocks[:, 3] - blocks[:, 2]).astype(float)
        work = np.cumsum(sizes * (len(self._origin) + 16))
        with team(work[-1]) as n_threads:
            # Ctrl-C is seen between the parts.
            ends = np.flatnonzero(np.diff(work // (n_threads * WORK_BETWEEN_SIGNALS))) + 1
            for part in np.split(blocks, np.unique(ends // n_threads * n_threads)):
                lists.compare(points, references, part, both_ways, n_threads)

    def _finished(self, lists: NeighborLists) -> Nearest:
        distances = np.asarray(lists.squares)
        np.sqrt(distances, out=distances)
        distances /= self._scale
        return Nearest(distances, np.asarray(lists.indices))


def _by_cell(cells: Indices, n_cells: int) -> tuple[Indices, Indices]:
    """Group the rows by cell. Returns the row indices, and the offset where each cell starts."""
    # Rows that are nearer to a cell come earlier, as the nearest cells are in the first columns.
    rows = np.argsort(cells.T, axis=None, kind="stable")
    sizes = np.bincount(cells.ravel(), minlength=n_cells)
    return rows % len(cells), np.append(0, np.cumsum(sizes))
