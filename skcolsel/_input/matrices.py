"""The one place that recognizes a container, and brings it into a checked, canonical form."""

from typing import Any, Literal, NamedTuple

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import LinearOperator

from skcolsel._input.chunks import checked_chunks, is_dask, with_known_chunks
from skcolsel._input.column_list import ColumnList
from skcolsel._input.dense import (
    blas_array,
    check_finite,
    check_shape,
    is_blas_array,
    is_large_map,
    working_dtype,
)
from skcolsel._input.frames import frame_of
from skcolsel._input.frames.matrix import numbers_of
from skcolsel._input.limits import require_small
from skcolsel._input.operators import refuse_operator
from skcolsel._input.sparse import canonical, check_structure, with_narrow_indices
from skcolsel._typing import Array, Indices


class Matrix(NamedTuple):
    """Checked input. NaN and infinity are detected later, in the first pass over it."""

    kind: Literal["dense", "mapped", "sparse", "dask", "operator"]
    values: Any
    """An array, `ColumnList`, sparse matrix or Dask array of a BLAS type; or a map or operator."""
    labels: Any = None
    """The columns' names, if it was a frame."""


def _recognized(values: Any, name: str, exclude: Any = None) -> Matrix:
    """Identify the container and convert it. The number of dimensions is not checked."""
    if is_large_map(values):
        return Matrix("mapped", values)
    if isinstance(values, np.ndarray):
        return Matrix("dense", blas_array(values, name))
    if isinstance(values, ColumnList):
        return Matrix("dense", values)
    if scipy.sparse.issparse(values) and values.ndim == 2:
        return Matrix("sparse", canonical(values, name, working_dtype(values.dtype, name)))
    if scipy.sparse.issparse(values):
        check_structure(values, name)
        require_small(values.shape, values.dtype, name, "This function")
        return _recognized(values.toarray(), name)
    if is_dask(values):
        dtype = working_dtype(values.dtype, name)
        return Matrix("dask", checked_chunks(with_known_chunks(values), name, dtype))
    if isinstance(values, LinearOperator):
        return Matrix("operator", values)
    if frame := frame_of(values):
        numbers = numbers_of(frame, name, exclude).values
        return _recognized(numbers, name)._replace(labels=frame.labels)
    return Matrix("dense", blas_array(values, name))


def checked_matrix(
    values: Any,
    name: str,
    exclude: Any = None,
    *,
    may_be_operator: bool = False,
    may_be_empty: bool = False,
) -> Matrix:
    """Check a matrix, and leave it in its own storage. Excluded frame columns may hold anything."""
    if not may_be_operator:
        refuse_operator(values, name)
    matrix = _recognized(values, name, exclude)
    shape = matrix.values.shape
    check_shape(shape, name, may_be_empty=may_be_empty)
    if 0 in shape:
        return matrix._replace(kind="dense", values=np.empty(shape, matrix.values.dtype))
    return matrix


def in_memory(matrix: Matrix) -> Any:
    """An array or a CSR matrix, for code that reads whole rows and calls scikit-learn."""
    if matrix.kind == "sparse":
        return with_narrow_indices(matrix.values.tocsr())
    return blas_array(matrix.values, "X")


def as_given(values: Any) -> Any:
    """A matrix of any type, in a container whose columns can be indexed. Dask stays lazy."""
    if is_dask(values):
        return checked_chunks(values, "X", None)
    return (
        canonical(values, "X", None, "csr") if scipy.sparse.issparse(values) else np.asarray(values)
    )


def loaded_rows(values: Any, rows: Indices | None) -> Any:
    """Some or all rows of a matrix of any type, in memory. A sparse one becomes CSC."""
    is_sparse = scipy.sparse.issparse(values)
    values = canonical(values, "X", None, "csr") if is_sparse else values
    values = values if rows is None else values[rows]
    if is_dask(values):
        return loaded_rows(values.compute(), None)
    return scipy.sparse.csc_array(values) if is_sparse else values


def as_array(values: Any, name: str) -> Array:
    """Any container as an array of a BLAS type in memory; a view, where that is possible."""
    if is_blas_array(values):
        return values
    refuse_operator(values, name)
    kind, values, _ = _recognized(values, name)
    if kind in ("sparse", "dask"):
        require_small(values.shape, values.dtype, name, "This function")
        values = values.compute() if kind == "dask" else values.toarray()
    return blas_array(values, name)


def as_matrix(values: Any, name: str) -> Array:
    """Any container as a non-empty 2-D array of a BLAS type in memory."""
    array = as_array(values, name)
    check_shape(array.shape, name)
    return array


def as_array_or_chunks(values: Any, name: str) -> Any:
    """Any container as a finite array in memory, except that a Dask array stays lazy."""
    if is_dask(values):
        return _recognized(values, name).values
    array = as_array(values, name)
    check_finite(array, name)
    return array
