"""Where the columns live. Methods read a matrix only through `Source`."""

from typing import Any

from skcolsel._sources.base import Source
from skcolsel._sources.dense import DenseSource
from skcolsel._sources.standardize import standardize
from skcolsel._validation import as_matrix

__all__ = ["DenseSource", "Source", "as_source", "standardize"]


def as_source(values: Any, name: str) -> Source:
    """Validate a matrix's type and shape, and wrap it without reading it."""
    return DenseSource(as_matrix(values, name), name=name)
