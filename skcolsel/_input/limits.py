"""Early errors for work that would run out of memory, or take hours."""

import math

import numpy as np

from skcolsel._backend.machine import installed_memory

# Sparse and Dask input may be made dense up to 256 MB, which any machine can spare.
_HARMLESS_BYTES = 1 << 28
# Multiply-adds in about three hours of matrix products on two cores.
_HOURS_OF_WORK = 2e14


def require_small(shape: tuple[int, ...], dtype: np.dtype, name: str, user: str) -> None:
    """Refuse to make sparse or Dask input dense, unless the result is small."""
    size = dtype.itemsize * math.prod(shape)
    if size > _HARMLESS_BYTES:
        raise ValueError(
            f"{user} needs {name} dense in memory, which would take {size / 1e9:,.1f} GB. "
            "Make it dense yourself, or first pick fewer columns with method='cceqr' "
            "(CCEQRSelector), which reads it as it is."
        )


def require_memory(n_bytes: float, purpose: str, remedy: str) -> None:
    """Raise an error if the work needs more memory than the machine has."""
    if n_bytes > (installed := installed_memory()):
        raise ValueError(
            f"{purpose} needs {n_bytes / 1e9:,.0f} GB, and this machine has "
            f"{installed / 1e9:,.0f} GB. {remedy}"
        )


def require_patience(work: float, purpose: str, remedy: str) -> None:
    """Raise an error if `work`, in multiply-adds at matrix-product speed, would take hours."""
    if work > _HOURS_OF_WORK:
        raise ValueError(f"{purpose} would take hours on a matrix this large. {remedy}")
