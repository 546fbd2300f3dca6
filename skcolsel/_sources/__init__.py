"""Where the columns live. Methods read a matrix only through `Source`."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from skcolsel._input.matrices import Matrix, checked_matrix
from skcolsel._sources.dense import DenseSource
from skcolsel._sources.mapped import MappedSource
from skcolsel._sources.operator import OperatorSource
from skcolsel._sources.source import CompiledSource, Norms, Origin, Source
from skcolsel._sources.sparse import SparseSource
from skcolsel._sources.standardize import standardize

__all__ = [
    "CompiledSource",
    "DenseSource",
    "Norms",
    "Origin",
    "Source",
    "as_source",
    "source_for",
    "standardize",
]


def _dask_source(array: Any, name: str) -> Source:
    from skcolsel._sources.dask import DaskSource

    return DaskSource.of(array, name)


_SOURCE_OF_EACH_KIND: dict[str, Callable[[Any, str], Source]] = {
    "dense": DenseSource,
    "mapped": MappedSource.of,
    "sparse": SparseSource.of,
    "dask": _dask_source,
    "operator": OperatorSource.of,
}


def source_for(matrix: Matrix, name: str) -> Source:
    source = _SOURCE_OF_EACH_KIND[matrix.kind](matrix.values, name)
    return source if matrix.labels is None else replace(source, labels=matrix.labels)


def as_source(values: Any, name: str, exclude: Any = None, **allowed: bool) -> Source:
    """Check the user's matrix, and wrap it. The arguments are those of `checked_matrix`."""
    return source_for(checked_matrix(values, name, exclude, **allowed), name)
