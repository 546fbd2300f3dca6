"""Reduce tall data to a `Stream`: through its Gram matrix if that is accurate enough, else QR."""

from collections.abc import Collection
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from skcolsel._backend.threads import one_pool
from skcolsel._input.limits import require_memory
from skcolsel._lazy import lazy
from skcolsel._sources.abilities import Compiled, Editable, Summable
from skcolsel._sources.gram import Gram, cell_grams, merged_by_cell, rows_about, weights_by_cell
from skcolsel._sources.gram_factor import GramFactor
from skcolsel._sources.passes import has_remote_columns, require_room
from skcolsel._sources.source import Source, Storage
from skcolsel._sources.stream import Stream
from skcolsel._sources.triangular import WIDEST_TRIANGLE
from skcolsel._sources.weighted import observed_means
from skcolsel._typing import Floats, Indices

# With fewer entries, QR takes no longer than setting up the Gram matrix.
_FEWEST_ENTRIES = 1 << 17
# If a larger share of dense columns needs refining from the rows, QR is as fast.
_MOST_WEAK = 0.3
# Merging two triangles takes as long as factoring this many rows for each column.
_ROWS_FOR_A_MERGE = 2
# Rows checked first for missing values, which usually show there. That saves a wasted Gram matrix.
_GLANCE = 64


def is_tall(source: Source) -> bool:
    """Whether a `Stream` would be much smaller than the source itself."""
    m, n = source.shape
    return m >= 2 * n and n <= WIDEST_TRIANGLE


def suits_a_gram(source: Source) -> bool:
    """Whether the source is large enough for its Gram matrix to be tried first."""
    return is_tall(source) and source.shape[0] * source.shape[1] >= _FEWEST_ENTRIES


def stream_of(source: Source, targets: Any = None, weights: Floats | None = None) -> Stream:
    """Summarize a source and its 2-D targets. Rows of zero weight do not count."""
    return Reduction(source, targets, weights).stream()


def stream_with_missing(
    source: Editable, targets: Any, weights: Floats | None, fills: Floats | None
) -> Stream:
    """Summarize a source with missing values imputed, and a missing indicator for each column.

    `fills` holds the values to impute. For the first batch it is None, and its means are used.
    """
    m = source.shape[0]
    if fills is None:
        fills = observed_means(source, np.ones(m) if weights is None else weights)
    require_room(source, "partial_fit with missing_values='mean'", 3)
    missing = ~np.isfinite(source.rows(0, m))
    extra = missing if targets is None else np.hstack([np.asarray(targets), missing])
    stream = stream_of(source.filled(fills), extra, weights)
    return replace(stream, fills=fills.astype(source.dtype).astype(float))


class Reduction:
    """Summarizes any union of cells (sets of rows), such as training folds, with shared work."""

    def __init__(
        self,
        source: Source,
        targets: Any,
        weights: Floats | None,
        cells: Indices | None = None,
        *,
        for_a_search: bool = False,
    ) -> None:
        """With `for_a_search`, half of the digits are enough, as a search only compares losses."""
        m, n = source.shape
        require_memory(64.0 * n * n, "An n_features x n_features matrix", "Use fewer features.")
        self._source, self._targets = source, np.empty((m, 0)) if targets is None else targets
        self._weights, self._cells, self._is_for_a_search = weights, cells, for_a_search

    @one_pool()
    def stream(self, members: Collection[int] = (0,)) -> Stream:
        if self._grams and (found := self._from_gram(members)):
            return found
        m, n = self._source.shape
        if len(members) > 1 and len(members) * _ROWS_FOR_A_MERGE * n > m:
            return Reduction(self._source, self._targets, self._weights_of(members))._streams[0]
        return Stream.merged(*(x for cell, x in self._streams.items() if cell in members))

    def _weights_of(self, members: Collection[int]) -> Floats | None:
        if self._cells is None:
            return self._weights
        return np.isin(self._cells, list(members)) * (
            1.0 if self._weights is None else self._weights
        )

    @lazy
    def _grams(self) -> dict[int, Gram]:
        source, m = self._source, self._source.shape[0]
        is_complex = "c" in (source.dtype.kind, self._targets.dtype.kind)
        if source.access.storage is Storage.SPARSE:
            is_suited = source.shift is None and source.weight is None
        else:
            # Refining would read a file or a Dask array again, so each slab is refined by itself.
            is_suited = not is_complex and (source.access.in_memory or self._is_for_a_search)
        if not (is_suited and suits_a_gram(source) and isinstance(source, Summable)):
            return {}
        if source.access.in_memory and not np.isfinite(source.rows(0, min(_GLANCE, m))).all():
            return {}
        grams = cell_grams(source, self._targets, self._weights, self._cells)
        # Leave bad entries, even in rows of zero weight, to the QR path, which raises the error.
        is_sound = all(np.isfinite(gram.sizes).all() for gram in grams.values())
        if sum(gram.count for gram in grams.values()) < m:
            is_sound = is_sound and bool(np.isfinite(source.squared_norms).all())
        return grams if is_sound else {}

    def _from_gram(self, members: Collection[int]) -> Stream | None:
        source, n = self._source, self._source.shape[1]
        gram = Gram.merged(*(x for cell, x in self._grams.items() if cell in members))
        factor, offset = GramFactor(gram, n), gram.offset
        if not self._is_for_a_search or (triangle := factor.alone()) is None:
            is_slow = source.access.in_memory and factor.n_weak > _MOST_WEAK * n
            if is_slow or not isinstance(source, Compiled):
                return None
            rows = rows_about(
                gram.anchor, source, np.asarray(self._targets), self._weights_of(members)
            )
            triangle, offset = factor.refined(rows)
        is_single = np.finfo(source.dtype).bits == 32
        return Stream(gram.count, gram.anchor, offset, triangle, is_single, gram.total)

    @lazy
    def _streams(self) -> dict[int, Stream]:
        source, arrays = self._source, (self._targets, self._weights, self._cells)
        if _has_slabs(source):
            assert isinstance(source, Summable)
            of_slab = partial(_streams_of_slab, source.name, source.labels)
            return source.over_rows(of_slab, merged_by_cell, *arrays)
        by_cell, targets = weights_by_cell(*arrays[1:]), np.asarray(self._targets)
        return {cell: Stream.by_qr(source, targets, own) for cell, own in by_cell.items()}


def _has_slabs(source: Source) -> bool:
    """Whether the rows are on disk or on Dask, and can be visited a slab at a time."""
    is_elsewhere = isinstance(source, Summable) and not isinstance(source, Compiled)
    return is_elsewhere and not has_remote_columns(source)


def _streams_of_slab(
    name: str,
    labels: Any,
    slab: Source,
    targets: Any,
    weights: Floats | None,
    cells: Indices | None,
) -> dict[int, Stream]:
    slab = replace(slab, name=name, labels=labels)
    by_cell = weights_by_cell(weights, cells)
    return {cell: stream_of(slab, np.asarray(targets), own) for cell, own in by_cell.items()}
