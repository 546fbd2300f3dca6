"""Dask arrays, whose chunks may turn out to have another type or shape than was declared."""

import sys
from typing import Any

import numpy as np
import scipy.sparse

from skcolsel._input.dense import as_declared, blas_array
from skcolsel._input.sparse import check_structure
from skcolsel._typing import Array


def is_dask(values: Any) -> bool:
    """Whether this is a Dask array. Dask is optional, so it is not imported to find out."""
    module = sys.modules.get("dask.array")
    return module is not None and isinstance(values, module.Array)


def with_known_chunks(array: Any) -> Any:
    """The array with known chunk sizes. Finding them takes a pass, and works on a copy."""
    return array.copy().compute_chunk_sizes() if np.isnan(array.shape).any() else array


def _checked_chunk(
    chunk: Any, label: str, cast_to: np.dtype | None, block_info: Any = None
) -> Array:
    place = block_info[None]
    name, declared = f"Chunk {place['chunk-location']} of {label}", place["chunk-shape"]
    shape = np.shape(chunk)
    if len(shape) != len(declared) or (abs(np.subtract(shape, declared)) > 0).any():
        raise ValueError(
            f"{name} has shape {shape}, but Dask was told {declared}. Give the true chunks to "
            "map_blocks or from_delayed."
        )
    if cast_to is None:
        return chunk
    if scipy.sparse.issparse(chunk):
        check_structure(chunk, name)
        chunk = chunk.toarray()
    return as_declared(blas_array(chunk, name), cast_to, name)


def checked_chunks(array: Any, name: str, dtype: np.dtype | None) -> Any:
    """The array, with each chunk checked and cast to `dtype` on the worker that computes it.

    This must come before any slicing or rechunking, which would go by the declared shapes.
    With a `dtype` of None, only shapes are checked. An unknown length passes.
    """
    from dask.array.utils import meta_from_array

    meta = meta_from_array(array) if dtype is None else np.empty((0,) * array.ndim, dtype)
    return array.map_blocks(_checked_chunk, name, dtype, dtype=meta.dtype, meta=meta)
