"""Types, shapes and layouts of arrays in memory."""

import datetime
import mmap
from functools import lru_cache
from typing import Any

import numpy as np

from skcolsel._kernels.runtime import BLAS_INT_MAX
from skcolsel._typing import Array

# Compared by type code: on Windows a long double equals a double, yet no kernel takes it.
_BLAS_CODES = "dfDF"
_DATES = np.datetime64, np.timedelta64, datetime.date, datetime.time, datetime.timedelta
# A smaller memory-mapped file is read like any array, and left to the page cache.
SMALLEST_MAP_BYTES = 1 << 27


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


def holds_dates(entries: Array) -> bool:
    """Whether any is a date or a duration, which NumPy would cast to a count of its own unit."""
    if entries.dtype != object:
        return entries.dtype.kind in "mM"
    return any(issubclass(kind, _DATES) for kind in set(map(type, entries.flat)))


def is_large_map(values: Any) -> bool:
    if type(values) not in (np.ndarray, np.memmap) or 8 * values.size < SMALLEST_MAP_BYTES:
        return False
    base: Any = values
    while isinstance(base, np.ndarray):
        base = base.base
    return isinstance(base, mmap.mmap) and values.ndim == 2 and values.dtype.kind in "biufc"


def refuse_masked(values: Any, name: str) -> None:
    if isinstance(values, np.ma.MaskedArray) and np.ma.is_masked(values):
        raise ValueError(f"{name} has masked entries; fill or drop them first.")


def refuse_anndata(values: Any, name: str) -> None:
    """Reject AnnData objects, on which NumPy would take minutes and give a misleading error."""
    if not type(values).__module__.startswith("anndata.") or isinstance(values, np.ndarray):
        return
    if hasattr(values, "var_names"):
        raise TypeError(f"{name} is an AnnData object. Pass its matrix, adata.X, or a layer.")
    if hasattr(values, "to_memory"):
        raise TypeError(f"{name} is a sparse matrix on disk. Load it first, with .to_memory().")


def refuse_complex(values: Any, name: str) -> None:
    dtypes = getattr(values, "dtypes", None) if hasattr(values, "iloc") else None
    if dtypes is None or not hasattr(dtypes, "__iter__"):
        dtypes = [getattr(values, "dtype", None)]
    if isinstance(values, list | tuple):
        dtypes = [np.asarray(row).dtype for row in values]
    if any(getattr(dtype, "kind", None) == "c" for dtype in dtypes):
        raise ValueError(
            f"Complex data not supported: {name} is complex, and scikit-learn estimators take real "
            "data only. The functions in skcolsel.linalg take complex input."
        )


def is_blas_array(values: Any) -> bool:
    """Whether this is a plain NumPy array that kernels can read without any conversion."""
    if type(values) is not np.ndarray or values.dtype.char not in _BLAS_CODES:
        return False
    # A complex array counts as aligned with a stride of half an entry.
    flags, dtype = values.flags, values.dtype
    return dtype.isnative and flags.aligned and (dtype.kind == "f" or flags.forc)


def is_plain_matrix(values: Any) -> bool:
    """Whether this is a non-empty 2-D BLAS array, small enough to need no further checks."""
    return is_blas_array(values) and values.ndim == 2 and 0 < 8 * values.size < SMALLEST_MAP_BYTES


def blas_array(values: Any, name: str) -> Array:
    """A native, aligned array of a BLAS type. It is a view of `values` where that is possible."""
    if is_blas_array(values):
        return values
    refuse_masked(values, name)
    refuse_anndata(values, name)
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


def as_declared(array: Array, dtype: np.dtype, name: str) -> Array:
    """Cast an array that a container returned to the dtype that the container declared."""
    if array.dtype.kind == "c" and dtype.kind != "c":
        raise TypeError(f"{name} returned complex values, but the declared dtype is {dtype}.")
    with np.errstate(over="ignore"):
        return array.astype(dtype, copy=False).view(dtype)


def check_shape(shape: tuple[int, ...], name: str, *, may_be_empty: bool = False) -> None:
    if len(shape) != 2:
        raise ValueError(f"{name} must be 2-D, got shape {shape}.")
    if 0 in shape and not may_be_empty:
        raise ValueError(f"{name} is empty: its shape is {shape}.")
    if max(shape) > BLAS_INT_MAX:
        raise ValueError(
            f"{name} has shape {shape}, but SciPy's BLAS takes dimensions up to {BLAS_INT_MAX}."
        )


def check_finite(values: Array, name: str) -> None:
    if np.count_nonzero(np.isfinite(values)) < values.size:
        raise ValueError(f"{name} contains {'NaN' if np.isnan(values).any() else 'infinity'}.")
