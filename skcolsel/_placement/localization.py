"""Rotating a basis so that each vector concentrates around one pivot row."""

from skcolsel._backend import products, spectral
from skcolsel._rounding import peak_exponent, times_power_of_two
from skcolsel._selection.driver import select
from skcolsel._selection.request import make_request
from skcolsel._sources import array_source
from skcolsel._typing import Array, Indices


def near_unit_scale(values: Array) -> Array:
    """The values, scaled by the power of two that brings the largest near 1."""
    return times_power_of_two(values, -peak_exponent(values))


def pivot_rows(basis: Array, count: int, name: str) -> Indices:
    request = make_request(len(basis), count, "cceqr", {})
    return select(array_source(basis.T, name=name), request).columns


def localizing_rotation(basis: Array, count: int, name: str) -> tuple[Indices, Array]:
    """Pivot rows, and the orthonormal columns Z that bring basis[rows] Z closest to I."""
    if len(basis) < count:
        raise ValueError(f"{name} must have at least as many rows as columns, got {basis.shape}.")
    rows = pivot_rows(basis, count, name)
    left, _, right = spectral.svd(near_unit_scale(basis[rows]))
    return rows, products.product(left, right).T.conj()
