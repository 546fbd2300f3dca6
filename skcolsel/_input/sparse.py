"""SciPy's sparse formats, in the one form that kernels and scikit-learn can rely on."""

from typing import Any

import numpy as np
import scipy.sparse

from skcolsel._typing import Array

_INDEX_TYPES = np.dtype(np.int32), np.dtype(np.int64)


def _is_outside(indices: Array, limit: int) -> bool:
    return bool(indices.size and (indices.min() < 0 or indices.max() >= limit))


def _is_malformed(matrix: Any) -> bool:
    """Whether the indices are invalid. SciPy mostly does not check them before using them."""
    if matrix.format == "coo":
        return any(
            len(indices) != len(matrix.data) or _is_outside(indices, side)
            for indices, side in zip(matrix.coords, matrix.shape, strict=True)
        )
    if matrix.format not in ("csr", "csc", "bsr"):
        return False
    sides = np.floor_divide((1, *matrix.shape)[-2:], getattr(matrix, "blocksize", 1))
    outer, inner = sides[::-1] if matrix.format == "csc" else sides
    starts = matrix.indptr
    return (
        len(starts) != outer + 1
        or starts[0] != 0
        or starts[-1] > min(len(matrix.indices), len(matrix.data))
        or (starts[1:] < starts[:-1]).any()
        or _is_outside(matrix.indices[: starts[-1]], inner)
    )


def check_structure(matrix: Any, name: str) -> None:
    if _is_malformed(matrix):
        raise ValueError(f"{name} is a malformed sparse matrix: its indices are out of range.")


def class_like(values: Any, form: str) -> type:
    """The class for that format: a sparse array, unless `values` is a SciPy sparse matrix.

    SciPy is deprecating those, so they are looked up only when a user has passed one.
    """
    family = "array" if isinstance(values, scipy.sparse.sparray) else "matrix"
    return getattr(scipy.sparse, f"{form}_{family}")


def canonical(values: Any, name: str, dtype: np.dtype | None, form: str | None = None) -> Any:
    """CSR or CSC, with sorted and distinct indices in contiguous arrays.

    The result is a new object, a matrix if `values` is one and else a sparse array. It shares the
    user's arrays only if they need no change. Duplicates are summed in their own type, as
    `toarray` sums them.
    """
    check_structure(values, name)
    form = form or ("csr" if values.format == "csr" else "csc")
    matrix = class_like(values, form)(values)
    index_type = np.result_type(matrix.indices, matrix.indptr, np.int32)
    index_type = index_type if index_type in _INDEX_TYPES else _INDEX_TYPES[1]
    matrix.indices = np.require(matrix.indices, index_type, ["C", "A"])
    matrix.indptr = np.require(matrix.indptr, index_type, ["C", "A"])
    matrix.data = np.require(matrix.data, matrix.dtype.newbyteorder("="), ["C", "A"])
    if not matrix.has_canonical_format:
        matrix = matrix.copy()
        matrix.sum_duplicates()
    if dtype is not None:
        matrix.data = matrix.data.astype(dtype, copy=False).view(dtype)
    return matrix


def with_narrow_indices(matrix: Any) -> Any:
    """A canonical matrix with 32-bit indices if they fit. Some of scikit-learn takes no others."""
    if matrix.indices.itemsize == 4 or max(matrix.nnz, *matrix.shape) > np.iinfo(np.int32).max:
        return matrix
    arrays = matrix.data, matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
    return type(matrix)(arrays, matrix.shape)
