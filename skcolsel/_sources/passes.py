"""Operations on a whole source, each done in the way that suits the kind of source."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from skcolsel._backend import products
from skcolsel._indices import arange
from skcolsel._input.limits import require_memory, require_small
from skcolsel._input.names import NO_COLUMNS
from skcolsel._kernels.readers.dense import DenseColumns
from skcolsel._progress import Progress
from skcolsel._sources.abilities import Editable, KeepsContainer
from skcolsel._sources.dask import DaskSource
from skcolsel._sources.dense import DenseSource
from skcolsel._sources.row_products import Frame
from skcolsel._sources.source import Source, Storage, gathered_blocks, row_ranges
from skcolsel._sources.sparse import SparsePart, SparseSource
from skcolsel._sources.weighted import WeightedSource
from skcolsel._typing import Array, Floats, Indices


def _unweighted(source: Source) -> tuple[Source, Floats | None]:
    """The source without its sample weights, and the square roots of those weights, if any."""
    return (source.inner, source.roots) if isinstance(source, WeightedSource) else (source, None)


def has_remote_columns(source: Source) -> bool:
    """Whether whole columns lie on Dask's workers, so that work should go to them."""
    return isinstance(source, DaskSource) and source.axis == 1


def reduced(source: Source) -> Source:
    """A tall Dask array as its triangular factor, which has the same inner products."""
    return source.as_triangle() if isinstance(source, DaskSource) and not source.axis else source


def widened(source: Source) -> Source:
    """The source read in double precision, with the same tolerances and without a copy."""
    if source.dtype.char in "dD":
        return source
    assert isinstance(source, Editable)
    double = source.as_type(np.result_type(source.dtype, np.float64))
    return replace(double, known_origin=source.origin, known_norms=source.norms_of(slice(None)))


def require_room(source: Source, user: str, copies: float = 1) -> None:
    """Refuse to go on if that many dense copies cannot be made, or cannot fit in memory."""
    if source.access.storage is Storage.PRODUCTS:
        raise TypeError(f"{user} needs the entries of {source.name}, which is a LinearOperator.")
    if source.access.storage in (Storage.SPARSE, Storage.REMOTE):
        require_small(source.shape, source.dtype, source.name, user)
    require_memory(
        copies * source.dtype.itemsize * math.prod(source.shape),
        f"{user} works on a dense copy of {source.name}, and",
        "Selection with method='cceqr' needs less memory.",
    )


def dense_copy(source: Source, user: str, copies: float = 1) -> Array:
    """A private column-major copy."""
    require_room(source, user, copies)
    return source.gather(arange(source.shape[1]))


def array_reader(source: Source) -> DenseColumns:
    """A dense reader for a small source in memory, which is copied unless it is dense already."""
    if isinstance(source, DenseSource):
        return source.reader()
    return DenseColumns(source.gather(arange(source.shape[1])))


def is_untouched_array(source: Source) -> bool:
    """Whether it is an array in memory that has not been standardized, weighted or reduced."""
    return type(source) is DenseSource and source.known_origin is None


def skeleton(source: Source, columns: Indices) -> Any:
    """The listed columns, in the kind of container that the input came in."""
    return (source.skeleton if isinstance(source, KeepsContainer) else source.gather)(columns)


def sparse_part(source: Source, columns: Indices) -> SparsePart | None:
    """The listed columns in double precision, if they can stay sparse."""
    source, roots = _unweighted(source)
    return source.part(columns, roots) if isinstance(source, SparseSource) else None


def gram(source: Source, progress: Progress) -> Array:
    """A^H A in double precision."""
    (m, n), (source, roots) = source.shape, _unweighted(source)
    if isinstance(source, DenseSource) and source.dtype.kind == "f":
        frame = Frame(None if roots is None else roots**2, np.empty((m, 0)).__getitem__)
        return source.bordered(np.zeros(n), frame).gram(progress)

    def blocks() -> Iterator[Array]:
        for start, stop in row_ranges(source):
            rows = source.rows(start, stop)
            yield rows if roots is None else rows * roots[start:stop, None]
            progress.report(stop, m, "rows")

    return products.gram(blocks(), n, np.result_type(source.dtype, np.float64))


def short_gram(source: Source, barred: Indices = NO_COLUMNS) -> Array:
    """A A^H if A has no more rows than columns, else A^H A, with the barred columns taken as zero.

    Both are in double precision.
    """
    (m, n), dtype = source.shape, np.result_type(source.dtype, np.float64)
    if m > n:
        inner = gram(source, Progress())
        inner[barred], inner[:, barred] = 0, 0
        return inner
    is_array = isinstance(source.stored, np.ndarray) and source.access.in_memory
    is_plain = source.shift is None and source.weight is None and not barred.size
    if is_array and is_plain and source.dtype.kind == "f":
        return gram(source.transposed(), Progress())
    blocks = (block.T for block in gathered_blocks(source, np.delete(arange(n), barred)))
    return np.asfortranarray(products.gram(blocks, m, dtype).T)


def residual_squares(source: Source, basis: Array, columns: Indices) -> Floats:
    """The listed columns' squared residual norms against the basis, computed by blocks of rows."""
    coordinates, squares = source.project(basis, columns), np.zeros(len(columns))
    stray = np.zeros_like(coordinates)
    for start, stop in row_ranges(source):
        block = np.asfortranarray(source.rows(start, stop)[:, columns])
        products.subtract_product(block, basis[start:stop], coordinates)
        squares += products.squared_norms(block)
        stray += products.product(basis[start:stop], block, adjoint=True)
    return np.maximum(squares - products.squared_norms(stray), 0)
