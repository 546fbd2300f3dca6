"""Blocked Gram-Schmidt on columns in a given order, skipping those that add nothing."""

import numpy as np

from skcolsel._backend import products
from skcolsel._backend.threads import team
from skcolsel._input.limits import require_memory
from skcolsel._kernels.factors.gram_schmidt import extend_basis
from skcolsel._progress import Progress
from skcolsel._sources import Source
from skcolsel._typing import Array, Floats, Indices

# Columns appended one by one between two matrix products; they stay in cache.
_BLOCK = 32


def extend(
    source: Source,
    basis: Array,
    columns: Indices,
    floors: Floats,
    limit: int | None = None,
    progress: Progress | None = None,
) -> tuple[Array, Floats]:
    """Extend an orthonormal basis by each column whose residual norm exceeds its floor.

    Returns the new basis, and each column's residual norm, zero if it was skipped. Stops once
    `limit` columns are in.
    """
    m, rank = basis.shape
    width = min(rank + (len(columns) if limit is None else limit), m)
    require_memory(m * width * basis.itemsize, "A basis this large", "Ask for fewer columns.")
    storage = np.empty((m, width), basis.dtype, order="F")
    storage[:, :rank] = basis
    residuals = np.zeros(len(columns))
    with team(m * len(columns)):
        for batch in source.column_blocks(np.arange(len(columns))):
            if rank == width:
                break
            block, seen = source.gather(columns[batch]), 0
            while batch.size and rank < width:
                for _ in range(2):
                    products.project_out(storage[:, seen:rank], block)
                alive = np.sqrt(products.squared_norms(block)) > floors[batch]
                if not alive.all():
                    block, batch = np.asfortranarray(block[:, alive]), batch[alive]
                seen, head = rank, batch[:_BLOCK]
                rank = _append(storage, rank, block[:, :_BLOCK], floors[head], residuals, head)
                block, batch = block[:, _BLOCK:], batch[_BLOCK:]
                if progress:
                    progress.report(rank - basis.shape[1], width - basis.shape[1])
    return storage[:, :rank], residuals


def _append(
    storage: Array, rank: int, block: Array, floors: Floats, residuals: Floats, positions: Indices
) -> int:
    """Append those of a few columns, already orthogonal to the basis, that are independent."""
    first = rank
    before = np.sqrt(products.squared_norms(block))
    for j, position in enumerate(positions):
        if rank == storage.shape[1]:
            break
        storage[:, rank] = block[:, j]
        norm = extend_basis(storage[:, first:], rank - first)
        if floors[j] < norm < before[j] / 4:
            # Cancellation within the block has magnified what was left of the older basis.
            norm *= extend_basis(storage, rank)
        if norm > floors[j]:
            residuals[position] = norm
            rank += 1
    return rank
