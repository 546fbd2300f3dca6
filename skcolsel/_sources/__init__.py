"""One interface to every kind of input matrix. Methods read a matrix only through `Source`."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from skcolsel._input.matrices import Matrix, checked_matrix
from skcolsel._sources.abilities import Compiled, Editable
from skcolsel._sources.dask import DaskSource
from skcolsel._sources.dense import DenseSource
from skcolsel._sources.mapped import MappedSource
from skcolsel._sources.operator import OperatorSource
from skcolsel._sources.remote import RemoteSource
from skcolsel._sources.source import Norms, Origin, Source, Storage
from skcolsel._sources.sparse import SparseSource
from skcolsel._sources.standardize import standardize
from skcolsel._typing import Array

__all__ = [
    "Compiled",
    "Editable",
    "Norms",
    "Origin",
    "RemoteSource",
    "Source",
    "Storage",
    "array_source",
    "as_source",
    "source_for",
    "standardize",
]


_SOURCE_OF_EACH_KIND: dict[str, Callable[[Any, str], Source]] = {
    "dense": DenseSource,
    "mapped": MappedSource.of,
    "sparse": SparseSource.of,
    "dask": DaskSource.of,
    "operator": OperatorSource.of,
}


def array_source(array: Array, name: str = "A", **facts: Any) -> Compiled:
    """Wrap an array that the library has made or checked. `facts` sets fields of `Source`."""
    return DenseSource(array, name, **facts)


def source_for(matrix: Matrix, name: str) -> Source:
    source = _SOURCE_OF_EACH_KIND[matrix.kind](matrix.values, name)
    return source if matrix.labels is None else replace(source, labels=matrix.labels)


def as_source(values: Any, name: str, exclude: Any = None, **allowed: bool) -> Source:
    """Check the user's matrix, and wrap it. The arguments are those of `checked_matrix`."""
    return source_for(checked_matrix(values, name, exclude, **allowed), name)
