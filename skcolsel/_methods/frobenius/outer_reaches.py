"""The reaches |A^H a|^2 of the columns a of a wide A that is its own target, from G = A A^H."""

import numpy as np
import scipy.linalg

from skcolsel._backend import products
from skcolsel._indices import arange
from skcolsel._sources.source import Source, gathered_blocks
from skcolsel._typing import Array, Floats

# This share of the trace is far above the rounding error of G, so it makes G positive definite.
_SHIFT = 1e-6


class OuterReaches:
    """Computes reaches (see `column_fit`) from G = A A^H, which `outer` holds."""

    def __init__(self, source: Source, outer: Array) -> None:
        self._source, self._outer = source, outer
        # With U^H U = G + shift I, a^H G a = |U a|^2 - shift |a|^2.
        shift, shifted = _SHIFT * outer.trace().real, outer.copy("F")
        np.fill_diagonal(shifted, outer.diagonal() + shift)
        (potrf,) = scipy.linalg.get_lapack_funcs(["potrf"], [shifted])
        factor = potrf(shifted, clean=False, overwrite_a=True)[0]
        images = (products.multiply_by_upper(factor, x) for x in gathered_blocks(source))
        self._first = np.concatenate(list(map(products.squared_norms, images)))
        self._first -= shift * source.squared_norms

    def against(self, basis: Array, least_share: float) -> tuple[Floats, Floats] | None:
        """Reaches and squared residual norms; None if under `least_share` of |A|^2 is left.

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
        rows, mixed = np.vsplit(source.project(both, arange(source.shape[1])), 2)
        return self._first + _inner(rows, mixed), source.squared_norms - _inner(rows, rows)


def _inner(a: Array, b: Array) -> Floats:
    return np.einsum("ij,ij->j", a.conj(), b).real
