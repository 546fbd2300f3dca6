"""The reaches of a wide matrix's own columns, from G = A A^H."""

import numpy as np

from skcolsel._backend import products
from skcolsel._sources.source import Source
from skcolsel._typing import Array, Floats

# Blocks this small stay in cache and reuse their memory, and this wide repay a read of G.
_BLOCK_ENTRIES, _FEWEST_COLUMNS = 1 << 16, 256


class OuterReaches:
    def __init__(self, source: Source, outer: Array) -> None:
        self._source, self._outer = source, outer
        # With T the upper triangle of G and half of its diagonal, a^H G a = 2 Re(a^H T a).
        half, (m, n) = outer.copy("F"), source.shape
        np.fill_diagonal(half, outer.diagonal() / 2)
        step = max(_BLOCK_ENTRIES // m, _FEWEST_COLUMNS)
        blocks = (source.gather(np.arange(j, min(j + step, n))) for j in range(0, n, step))
        parts = (_inner(x, products.upper_times(half, x)) for x in blocks)
        self._first = 2 * np.concatenate(list(parts))

    def against(self, basis: Array, least_share: float) -> tuple[Floats, Floats] | None:
        """What `Compiled.reaches` gives, or None if the basis leaves less than this share of A.

        With r = Q^H a, the reach of a - Q r is a^H G a - 2 Re(r^H Q^H G a) + r^H Q^H G Q r.
        """
        source, k = self._source, basis.shape[1]
        if not k:
            return self._first.copy(), source.squared_norms.copy()
        images = products.product(self._outer, basis)
        small = products.product(basis, images, adjoint=True)
        if small.trace().real >= (1 - least_share) * source.squared_norms.sum():
            return None
        both = np.asfortranarray(np.hstack([basis, products.product(basis, small) - 2 * images]))
        rows, mixed = np.vsplit(source.project(both, np.arange(source.shape[1])), 2)
        return self._first + _inner(rows, mixed), source.squared_norms - _inner(rows, rows)


def _inner(a: Array, b: Array) -> Floats:
    return np.einsum("ij,ij->j", a.conj(), b).real
