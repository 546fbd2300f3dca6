"""Blocked Gram-Schmidt on columns in a given order, skipping those that add nothing."""

import numpy as np

from skcolsel._backend import householder, products
from skcolsel._backend.threads import team
from skcolsel._indices import arange
from skcolsel._input.limits import require_memory
from skcolsel._kernels.factors.gram_schmidt import append_independent
from skcolsel._progress import Progress
from skcolsel._sources import Source
from skcolsel._sources.source import column_blocks
from skcolsel._typing import Array, Floats, Indices

# The number of columns appended one by one between two matrix products; they stay in cache.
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
    if not rank and width == len(columns) and householder.suits_cholesky((m, width), basis.dtype):
        found = householder.by_cholesky(source.gather(columns))
        if found and ((residuals := abs(found[1].diagonal()).astype(float)) > floors).all():
            return found[0], residuals
    storage = np.empty((m, width), basis.dtype, order="F")
    storage[:, :rank] = basis
    residuals = np.zeros(len(columns))
    with team(m * len(columns)):
        for batch in column_blocks(source, arange(len(columns))):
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
                if head.size:
                    residuals[head] = append_independent(
                        storage, rank, block[:, :_BLOCK], floors[head]
                    )
                rank += int(np.count_nonzero(residuals[head]))
                block, batch = block[:, _BLOCK:], batch[_BLOCK:]
                if progress:
                    progress.report(rank - basis.shape[1], width - basis.shape[1])
    return storage[:, :rank], residuals
