"""Where the columns live. Methods read a matrix only through `Source`."""

from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import LinearOperator

from skcolsel._column_list import ColumnList
from skcolsel._frames import Frame
from skcolsel._sources.base import CompiledSource, Norms, Origin, Source
from skcolsel._sources.dense import DenseSource
from skcolsel._sources.mapped import MappedSource, is_large_map
from skcolsel._sources.operator import OperatorSource
from skcolsel._sources.sparse import SparseSource
from skcolsel._sources.standardize import standardize
from skcolsel._validation import as_matrix, is_dask, with_known_chunks

__all__ = [
    "CompiledSource",
    "DenseSource",
    "Norms",
    "Origin",
    "Source",
    "as_source",
    "as_source_or_operator",
    "standardize",
]


def as_source(values: Any, name: str, exclude: Any = None) -> Source:
    """Validate a matrix's type and shape, and wrap it. A frame's excluded columns may hold text."""
    if is_large_map(values):
        return MappedSource.of(values, name)
    if isinstance(values, np.ndarray):
        return DenseSource(as_matrix(values, name), name)
    if isinstance(values, ColumnList):
        return DenseSource(values, name)
    if scipy.sparse.issparse(values):
        return SparseSource.of(values, name)
    if is_dask(values):
        from skcolsel._sources.dask import DaskSource

        return DaskSource.of(with_known_chunks(values), name)
    if frame := Frame.of(values):
        return replace(as_source(frame.numbers(name, exclude).values, name), labels=frame.labels)
    return DenseSource(as_matrix(values, name), name)


def as_source_or_operator(values: Any, name: str, exclude: Any = None) -> Source:
    if isinstance(values, LinearOperator):
        return OperatorSource.of(values, name)
    return as_source(values, name, exclude)
