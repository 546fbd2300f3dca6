"""Argument checks. Every error names the argument and the cause."""

import math
import numbers
import os
import sys
from collections.abc import Collection
from functools import lru_cache
from typing import Any, TypeVar

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import LinearOperator

from skcolsel._frames import Frame
from skcolsel._kernels.runtime import BLAS_INT_MAX
from skcolsel._typing import Array, Floats, Seed

# Sparse and Dask input may be made dense up to 256 MB, which any machine can spare.
_HARMLESS_BYTES = 1 << 28
# Multiply-adds in about three hours of matrix products on two cores.
_HOURS_OF_WORK = 2e14
T = TypeVar("T")
_REAL_TYPES = np.dtype(np.float64), np.dtype(np.float32)


@lru_cache(64)
def working_dtype(dtype: np.dtype, name: str) -> np.dtype:
    """The BLAS type in which data of this type is processed."""
    if dtype.kind in "biu":
        return np.dtype(np.float64)
    if dtype.kind == "f":
        return np.dtype(np.float32 if dtype.itemsize <= 4 else np.float64)
    if dtype.kind == "c":
        return np.dtype(np.complex64 if dtype.itemsize <= 8 else np.complex128)
    raise TypeError(f"{name} must hold numbers, got dtype {dtype}.")


def refuse_masked(values: Any, name: str) -> None:
    if isinstance(values, np.ma.MaskedArray) and np.ma.is_masked(values):
        raise ValueError(f"{name} has masked entries; fill or drop them first.")


def refuse_operator(values: Any, name: str) -> None:
    if isinstance(values, LinearOperator):
        raise TypeError(
            f"{name} is a LinearOperator, which only select_columns, interpolative, cur and tuxv "
            "of skcolsel.linalg take."
        )


def is_dask(values: Any) -> bool:
    """Without importing Dask, which is optional."""
    module = sys.modules.get("dask.array")
    return module is not None and isinstance(values, module.Array)


def require_small(shape: tuple[int, ...], dtype: np.dtype, name: str, user: str) -> None:
    """For sparse and Dask input, which is made dense only if that is harmless."""
    size = dtype.itemsize * math.prod(shape)
    if size > _HARMLESS_BYTES:
        raise ValueError(
            f"{user} needs {name} dense in memory, which would take {size / 1e9:,.1f} GB. "
            "method='cceqr', 'rqrcp' and 'osinsky' select from it as it is."
        )


def with_known_chunks(array: Any) -> Any:
    """Measuring them takes a pass, and is done on a copy as it changes the array."""
    return array.copy().compute_chunk_sizes() if np.isnan(array.shape).any() else array


def is_ready(values: Any) -> bool:
    """Whether this is a plain array of float64 or float32 that kernels can read as it is."""
    return type(values) is np.ndarray and values.dtype in _REAL_TYPES and values.flags.aligned


def as_array(values: Any, name: str) -> Array:
    """A native, aligned array of a BLAS type. It is a view of `values` where that is possible."""
    if is_ready(values):
        return values
    refuse_masked(values, name)
    refuse_operator(values, name)
    if frame := Frame.of(values):
        values = frame.numbers(name).values
    if is_dask(values):
        values = with_known_chunks(values)
    if scipy.sparse.issparse(values) or is_dask(values):
        require_small(values.shape, working_dtype(values.dtype, name), name, "This function")
        values = values.compute() if is_dask(values) else values.toarray()
        refuse_masked(values, name)
    try:
        array = np.asarray(values)
        if array.dtype == object:
            is_complex = any(isinstance(x, complex | np.complexfloating) for x in array.flat)
            array = array.astype(complex if is_complex else float)
    except (TypeError, ValueError) as error:
        raise type(error)(f"{name} must be a rectangular array of numbers: {error}") from error
    dtype = working_dtype(array.dtype, name)
    if not array.flags.aligned or any(stride % array.itemsize for stride in array.strides):
        return array.astype(dtype)
    return array.astype(dtype, copy=False).view(dtype)


def check_shape(shape: tuple[int, ...], name: str) -> None:
    if len(shape) != 2:
        raise ValueError(f"{name} must be 2-D, got shape {shape}.")
    if 0 in shape:
        raise ValueError(f"{name} is empty: its shape is {shape}.")
    if max(shape) > BLAS_INT_MAX:
        raise ValueError(
            f"{name} has shape {shape}, but SciPy's BLAS takes dimensions up to {BLAS_INT_MAX}."
        )


def as_matrix(values: Any, name: str) -> Array:
    """`as_array` for a non-empty matrix. Finiteness is left to the first pass over it."""
    array = as_array(values, name)
    check_shape(array.shape, name)
    return array


def check_finite(values: Array, name: str) -> None:
    if not np.isfinite(values).all():
        raise ValueError(f"{name} contains {'NaN' if np.isnan(values).any() else 'infinity'}.")


def check_integer(value: Any, name: str, low: int, high: int | None = None, why: str = "") -> int:
    """`why` says what the upper limit is."""
    if isinstance(value, bool) or not isinstance(value, (int, numbers.Integral)):
        raise TypeError(f"{name} must be an integer, got {value!r}.")
    if int(value) < low:
        raise ValueError(f"{name} must be at least {low}, got {value}.")
    if high is not None and int(value) > high:
        raise ValueError(f"{name} must be at most {high}{why and ', ' + why}, got {value}.")
    return int(value)


def check_real(
    value: Any, name: str, low: float, high: float = math.inf, *, brackets: str = "[)"
) -> float:
    if isinstance(value, bool) or not isinstance(value, (float, int, numbers.Real)):
        raise TypeError(f"{name} must be a real number, got {value!r}.")
    number = float(value)
    above = number >= low if brackets[0] == "[" else number > low
    below = number <= high if brackets[1] == "]" else number < high
    if not (above and below):
        raise ValueError(
            f"{name} must be in {brackets[0]}{low:g}, {high:g}{brackets[1]}, got {value}."
        )
    return number


def check_real_or_auto(value: Any, name: str) -> float | None:
    """A non-negative number, or None for "auto"."""
    if isinstance(value, str):
        check_choice(value, f"{name}, if not a number,", ["auto"])
        return None
    return check_real(value, name, 0)


def check_flag(value: Any, name: str) -> bool:
    if not isinstance(value, (bool, np.bool_)):
        raise TypeError(f"{name} must be True or False, got {value!r}.")
    return bool(value)


def check_choice(value: Any, name: str, choices: Collection[T]) -> T:
    if type(value) is str and value in choices:
        return value  # type: ignore[return-value]
    if isinstance(value, (str, numbers.Integral)) and not isinstance(value, bool):
        for choice in choices:
            if value == choice:
                return choice
    raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}.")


def check_seed(random_state: Any) -> Seed:
    if random_state is None or isinstance(
        random_state, np.random.RandomState | np.random.Generator
    ):
        return random_state
    if isinstance(random_state, bool) or not isinstance(random_state, numbers.Integral):
        raise TypeError(
            f"random_state must be None, an int, RandomState or Generator, got {random_state!r}."
        )
    return check_integer(random_state, "random_state", 0)


def as_generator(random_state: Seed) -> np.random.Generator:
    """A generator that draws on nothing but `random_state`; None gives fresh entropy."""
    if isinstance(random_state, np.random.RandomState):
        return np.random.default_rng(random_state.randint(2**32, size=4, dtype=np.uint32))
    return np.random.default_rng(check_seed(random_state))


def require_memory(n_bytes: float, purpose: str, remedy: str) -> None:
    """Refuse at once what could only end in swapping or a killed process."""
    if not hasattr(os, "sysconf"):
        return
    installed = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    if n_bytes > installed:
        raise ValueError(
            f"{purpose} needs {n_bytes / 1e9:,.0f} GB, and this machine has "
            f"{installed / 1e9:,.0f} GB. {remedy}"
        )


def require_patience(work: float, purpose: str, remedy: str) -> None:
    """Refuse at once what would take hours; work is in multiply-adds at matrix-product speed."""
    if work > _HOURS_OF_WORK:
        raise ValueError(f"{purpose} would take hours on a matrix this large. {remedy}")


def check_weights(sample_weight: Any, m: int) -> Floats:
    weights = as_array(1.0 if sample_weight is None else sample_weight, "sample_weight")
    if weights.shape not in [(), (m,)] or weights.dtype.kind == "c":
        raise ValueError(f"sample_weight must be real, of shape ({m},); got {weights.shape}.")
    check_finite(weights, "sample_weight")
    if weights.min() < 0:
        raise ValueError("sample_weight has negative values.")
    if not weights.any():
        raise ValueError("sample_weight is all zero; at least one weight must be non-zero.")
    return np.broadcast_to(weights.astype(np.float64), m)
