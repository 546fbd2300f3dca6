"""Tucker approximation from fibers (Cortinovis and Kressner, Algorithm 4)."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from skcolsel._backend import householder, products
from skcolsel._factorizations.interpolation import warn_if_short
from skcolsel._rounding import peak_exponent, times_power_of_two
from skcolsel._selection.driver import select_to_rank
from skcolsel._selection.request import Request
from skcolsel._sources import array_source
from skcolsel._typing import Array, Indices

# The core scales as a power of the entries, so those beyond 2^20 or 2^-20 are first brought near 1.
_LARGEST_EXPONENT = 20


def _unfold(tensor: Array, mode: int) -> Array:
    moved = np.moveaxis(tensor, mode, 0)
    return moved.reshape(len(moved), math.prod(moved.shape[1:]))


def _fold(matrix: Array, mode: int, shape: tuple[int, ...]) -> Array:
    return np.moveaxis(matrix.reshape(len(matrix), *shape[:mode], *shape[mode + 1 :]), 0, mode)


def expand(tensor: Array, bases: list[Array]) -> Array:
    for mode, basis in enumerate(bases):
        tensor = _fold(products.product(basis, _unfold(tensor, mode)), mode, tensor.shape)
    return tensor


def from_fibers(
    tensor: Array, counts: list[int], request_for: Callable[[int, int], Request]
) -> tuple[Array, list[Array], list[Indices], Array, list[Array]]:
    """The fields of `Tucker`; request_for(n, k) asks for k of an unfolding's n columns."""
    exponent = peak_exponent(tensor)
    exponent *= abs(exponent) > _LARGEST_EXPONENT
    coordinates = scaled = times_power_of_two(tensor, -exponent) if exponent else tensor
    fibers, factors, bases, triangles = [], [], [], []
    for mode, count in enumerate(counts):
        source = array_source(_unfold(scaled, mode), name="T")
        request = request_for(source.shape[1], min(count, source.shape[1]))
        fibers.append(select_to_rank(request.standardize(source), request).columns)
        warn_if_short(replace(request, k=count), len(fibers[-1]))
        factors.append(times_power_of_two(source.gather(fibers[-1]), exponent))
        basis, triangle = householder.orthonormal_factors(source.gather(fibers[-1]))
        projected = products.product(basis, _unfold(coordinates, mode), adjoint=True)
        coordinates = _fold(projected, mode, coordinates.shape)
        bases.append(basis)
        triangles.append(triangle)

    core = coordinates
    for mode, triangle in enumerate(triangles):
        core = _fold(products.solve_upper(triangle, _unfold(core, mode)), mode, core.shape)
    core = times_power_of_two(core, exponent * (1 - tensor.ndim))
    return core, factors, fibers, times_power_of_two(coordinates, exponent), bases
