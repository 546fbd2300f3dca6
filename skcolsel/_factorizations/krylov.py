"""Leading singular vectors by block Krylov iteration (Musco and Musco, 2015).

With G the Gram matrix of the shorter side, the basis spans B, G B, G^2 B, ... for a random block B.
Subspace iteration keeps only the last of these, and needs about twice the reads of A.
"""

import math

import numpy as np
import scipy.linalg
from sklearn.exceptions import ConvergenceWarning

from skcolsel._backend import householder, products
from skcolsel._exceptions import warn_caller
from skcolsel._indices import arange
from skcolsel._pivoting.singular_vectors import Spectrum
from skcolsel._progress import Progress
from skcolsel._sources import Source, passes
from skcolsel._typing import Array, Floats

DEFAULT_TOL = 0.05
_EXTRA_VECTORS = 4
_FEWEST_STEPS, _MOST_STEPS = 4, 300
# When the basis reaches _MOST_BLOCKS blocks, it shrinks to _KEPT_BLOCKS blocks of its best vectors.
_MOST_BLOCKS, _KEPT_BLOCKS = 10, 4
# If the shorter side is at most this many blocks long, forming G takes less work than iterating.
_BLOCKS_WORTH_THE_GRAM = 8


def leading_vectors(
    source: Source, k: int, tol: float, rng: np.random.Generator, progress: Progress
) -> Array:
    """k orthonormal vectors on the shorter side: right ones of a tall source, else left ones."""
    gram, eps = _Gram(source), float(np.finfo(source.dtype).eps)
    found, noise = np.empty((gram.side, 0), source.dtype, order="F"), None
    while (missing := k - found.shape[1]) > 0:
        if not found.size and gram.is_cheap(k + _EXTRA_VECTORS):
            values, vectors = gram.eigenpairs(k)
        else:
            values, vectors = _iterate(gram, found, missing, tol, noise or 0, rng)
        # G squares the singular values, so it is blind to small ones beside large ones. Those are
        # left to another round, in which the large ones have been projected off.
        noise = (10 * eps) ** 2 * values[0] if noise is None else noise
        is_clear = (values >= math.sqrt(eps) * values[0]) | (values[0] <= noise)
        found = np.hstack([found, _orthonormal(vectors[:, is_clear], found, rng)])
        progress.report(found.shape[1], k)
    return found


class _Gram:
    """G, scaled by a power of two so that its products stay in range."""

    def __init__(self, source: Source) -> None:
        self.source, self.side = source, min(source.shape)
        self.is_tall = source.shape[0] >= source.shape[1]
        self.unit = 2.0 ** -(math.frexp(source.largest_square())[1] // 2)

    def is_cheap(self, width: int) -> bool:
        return self.source.access.in_memory and self.side <= _BLOCKS_WORTH_THE_GRAM * width

    def eigenpairs(self, count: int) -> tuple[Floats, Array]:
        source = self.source
        gram = passes.gram(source, Progress()) if self.is_tall else passes.short_gram(source)
        _, values, vectors, _ = Spectrum.of(source, count, gram=gram * self.unit * self.unit)
        return values, vectors.astype(self.source.dtype)

    def times(self, block: Array) -> Array:
        forth, back = (self._right, self._left) if self.is_tall else (self._left, self._right)
        return back(forth(block))

    def _right(self, block: Array) -> Array:
        return self.source.multiply(block) * self.unit

    def _left(self, block: Array) -> Array:
        return self.source.project(block, arange(self.source.shape[1])).T.conj() * self.unit


def _orthonormal(block: Array, basis: Array, rng: np.random.Generator) -> Array:
    """Orthonormalize the block against the basis. Dependent columns become random directions."""
    lengths = np.sqrt(products.squared_norms(block)).astype(block.real.dtype)
    block = np.asfortranarray(block / np.where(lengths > 0, lengths, 1))
    # A trace of noise keeps the columns independent.
    trace = np.finfo(block.dtype).eps / math.sqrt(len(block))
    block += trace * rng.uniform(-1, 1, block.shape[::-1]).T
    for _ in range(2 if basis.size else 1):
        products.project_out(basis, block)
        block = householder.orthonormal_factors(block)[0]
    return block


def _iterate(
    gram: _Gram, found: Array, count: int, tol: float, noise: float, rng: np.random.Generator
) -> tuple[Floats, Array]:
    """The largest eigenvalues of G outside the vectors found, and their vectors."""
    dtype, eps = found.dtype, float(np.finfo(found.dtype).eps)
    room = gram.side - found.shape[1]
    width = min(count + _EXTRA_VECTORS, room)
    basis = images = found[:, :0]  # images = G basis
    block = _orthonormal(rng.standard_normal((gram.side, width)).astype(dtype), found, rng)
    for step in range(1, _MOST_STEPS + 1):
        image = np.asfortranarray(gram.times(block))
        for _ in range(2):
            products.project_out(found, image)
        basis, images = np.hstack([basis, block]), np.hstack([images, image])
        left = room - basis.shape[1]
        if step >= _FEWEST_STEPS or not left:
            small = products.product(basis, images, adjoint=True)
            values, rotation = scipy.linalg.eigh(small, lower=False, driver="evd")
            values, rotation = values[::-1], np.asfortranarray(rotation[:, ::-1])
            vectors, powered = (products.product(x, rotation[:, :count]) for x in (basis, images))
            wanted = values[:count]
            errors = np.sqrt(products.squared_norms(powered - vectors * wanted))
            top = max(values[0], noise)
            is_done = errors <= tol * wanted + 100 * eps * top + 10 * math.sqrt(noise * top)
            if is_done.all() or not left:
                # The products are at hand, and one more power of G brings the vectors closer.
                return wanted, powered if left else vectors
        block = _orthonormal(image[:, :left], np.hstack([found, basis]), rng)
        if basis.shape[1] >= _MOST_BLOCKS * width:
            kept = rotation[:, : _KEPT_BLOCKS * width]
            basis, images = products.product(basis, kept), products.product(images, kept)
    warn_caller(
        f"{np.count_nonzero(~is_done)} of the singular vectors have not reached tol={tol:g} in "
        f"{_MOST_STEPS} steps, as the singular values lie too close together. Raise tol.",
        ConvergenceWarning,
    )
    return wanted, powered
