"""A wide Dask array whose means, weights and norms stay with its slabs.

Columns are standardized one by one, so each slab does its own. The client holds a few numbers for
each slab, and fetches the norms of the columns that it picks among.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np

from skcolsel._exceptions import NonFiniteError
from skcolsel._indices import arange
from skcolsel._input.names import NO_COLUMNS
from skcolsel._sources.dask import DaskSource, SlabRecord
from skcolsel._sources.graphs import compute, literal, persist, task
from skcolsel._sources.slabs import Transform, open_slab
from skcolsel._sources.source import Norms, Source
from skcolsel._sources.standardize import standardize
from skcolsel._typing import Floats, Indices


def _standardize(
    stored: Any, transform: Transform, center: bool, scale: bool, ignored: Indices
) -> SlabRecord | None:
    """Standardize one slab by itself.

    Returns None if that needs the whole matrix: for a common scale, or to name a bad column.
    """
    try:
        slab = standardize(open_slab(stored, transform), center, scale, ignored)
    except NonFiniteError:
        return None
    if slab.origin.exponents is not None and not scale:
        return None
    norms = Norms(slab.squared_norms, slab.squared_sizes)
    return SlabRecord((transform[0], slab.origin.exponents, slab.shift, slab.weight), norms)


def _largest(record: SlabRecord | None, barred: Indices) -> tuple[float, float]:
    """The largest squared norm of a column that is not barred, and the largest squared size."""
    if record is None:
        return np.nan, np.nan
    return np.delete(record.norms.squares, barred).max(initial=0), record.norms.sizes.max()


def _some_norms(record: SlabRecord, columns: Indices) -> Floats:
    return np.array([values[columns] for values in record.norms])


def _extremes(records: list[Any], barred: list[Indices]) -> Floats:
    tasks = map(partial(task, _largest), records, map(literal, barred))
    return np.max(compute(tasks), axis=0)


@dataclass(frozen=True, eq=False, kw_only=True)
class RemoteSource(DaskSource):
    """A source that serves only for picking, as its origin records no means or scales."""

    records: list[Any]
    is_centred: bool
    ignored: Indices
    extremes: Floats

    @classmethod
    def standardizing(cls, raw: Source, center: bool, scale: bool, ignored: Indices) -> Self | None:
        """Standardize a wide Dask array on the workers. None if that cannot be done for `raw`."""
        if not (isinstance(raw, DaskSource) and raw.axis):
            return None
        local = raw.local_indices(ignored)
        records = persist(
            task(_standardize, node, literal(raw.transform_of(i)), center, scale, literal(local[i]))
            for i, node in enumerate(raw.slabs)
        )
        if np.isnan(extremes := _extremes(records, local)).any():
            return None
        return cls(
            raw.stored,
            raw.name,
            axis=1,
            edges=raw.edges,
            slabs=raw.slabs,
            records=records,
            is_centred=center,
            ignored=ignored,
            extremes=extremes,
        )

    def slab_record(self, slab: int) -> Any:
        return self.records[slab]

    def _transform_node(self, slab: int) -> Any:
        return self.records[slab].transform

    def norms_of(self, columns: Indices | slice) -> Norms:
        listed = arange(self.shape[1])[columns] if isinstance(columns, slice) else columns
        found, out = list(self.locate(listed)), np.empty((2, len(listed)))
        tasks = [task(_some_norms, self.records[slab], literal(local)) for slab, _, local in found]
        for (_, positions, _), part in zip(found, compute(tasks), strict=True):
            out[:, positions] = part
        return Norms(*out)

    def largest_square(self, barred: Indices = NO_COLUMNS) -> float:
        is_known = np.array_equal(barred, self.ignored)
        return float(
            (self.extremes if is_known else _extremes(self.records, self.local_indices(barred)))[0]
        )

    def largest_size(self) -> tuple[float, bool]:
        return float(self.extremes[1]), self.is_centred
