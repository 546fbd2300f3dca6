"""Building and running Dask task graphs.

An array that has crossed the network may lie at any address, and kernels need it aligned. So
every argument of a task, and every result, passes through `_aligned`.
"""

import sys
from collections.abc import Callable, Iterable
from dataclasses import fields, is_dataclass, replace
from typing import Any

import numpy as np

# The number of results that one task merges, which limits what a worker holds at once.
_FAN_IN = 8


def _dask() -> Any:
    """The dask module. It is optional, but whoever made the array has imported it."""
    return sys.modules["dask"]


def _aligned(value: Any) -> Any:
    """The value, with a copy of each array in it that is not aligned."""
    if isinstance(value, np.ndarray):
        return value if value.flags.aligned else value.copy("K")
    if isinstance(value, list | tuple):
        return getattr(value, "_make", type(value))(map(_aligned, value))
    if is_dataclass(value) and not isinstance(value, type):
        return replace(value, **{f.name: _aligned(getattr(value, f.name)) for f in fields(value)})
    return value


def _run(function: Callable[..., Any], *arguments: Any) -> Any:
    return function(*_aligned(arguments))


def task(function: Callable[..., Any], *arguments: Any) -> Any:
    """The graph node for function(*arguments). Arguments may be nodes."""
    return _dask().delayed(_run)(function, *arguments)


def literal(value: Any) -> Any:
    """A graph node for a value that tasks share, so that it travels once."""
    return _dask().delayed(value, traverse=False, pure=False)


def compute(nodes: Iterable[Any]) -> tuple[Any, ...]:
    """The nodes' results, on the client."""
    return _aligned(_dask().compute(*nodes))


def persist(nodes: Iterable[Any]) -> list[Any]:
    """Nodes for the same results, which stay where they were computed."""
    return list(_dask().persist(*nodes))


def merge_by_tree(merge: Callable[..., Any], nodes: list[Any]) -> Any:
    """Merge neighbouring results a few at a time, so that no task or client holds them all."""
    while len(nodes) > 1:
        nodes = [task(merge, *nodes[i : i + _FAN_IN]) for i in range(0, len(nodes), _FAN_IN)]
    return compute(nodes)[0]
