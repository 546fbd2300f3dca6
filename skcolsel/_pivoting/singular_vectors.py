"""Leading singular vectors: from a Gram matrix, from an exact SVD, or by subspace iteration."""

from typing import NamedTuple, Self

import numpy as np

from skcolsel._backend import householder, products, spectral
from skcolsel._backend.threads import team
from skcolsel._indices import arange
from skcolsel._input.names import NO_COLUMNS
from skcolsel._pivoting.task import Task
from skcolsel._rounding import least_gram_share
from skcolsel._sources import Source, passes
from skcolsel._typing import Array, Floats, Indices

# The usual advice for a slowly decaying spectrum (Halko, Martinsson and Tropp).
OVERSAMPLING, _POWER_ITERATIONS = 10, 2


class Spectrum(NamedTuple):
    """The k largest eigenpairs of A A^H or A^H A, whichever is smaller.

    The vectors are A's left singular vectors if it has no more rows than columns, else the right.
    """

    gram: Array
    squares: Floats
    vectors: Array
    least_share: float

    @classmethod
    def of(
        cls,
        source: Source,
        k: int,
        basis: Array | None = None,
        gram: Array | None = None,
        barred: Indices = NO_COLUMNS,
    ) -> Self:
        """The spectrum of the residual against `basis`, with the barred columns taken as zero.

        `gram` is what `passes.short_gram` gives, if that is at hand.
        """
        m, n = source.shape
        gram = passes.short_gram(source, barred) if gram is None else gram
        if basis is not None and basis.size and m <= n:
            for _ in range(2):
                products.project_out(basis, gram := gram.T.conj().copy("F"))
        elif basis is not None and basis.size:
            known = source.project(basis, arange(n))
            known[:, barred] = 0
            gram = gram - products.product(known, known, adjoint=True)
        return cls(gram, *spectral.largest_eigenpairs(gram, k), least_gram_share(max(m, n)))

    @property
    def is_trusted(self) -> bool:
        """Whether all k singular values are well above the Gram matrix's rounding error."""
        return bool(self.squares[-1] > self.least_share * self.squares[0])

    @property
    def remainder(self) -> float:
        """The squared error of the best approximation of rank k."""
        return float(self.gram.trace().real - self.squares.sum())

    def right_vectors(self, source: Source, basis: Array | None = None) -> Array:
        """The right singular vectors, orthonormal to at least half of the digits.

        Pass the same source and basis as to `of`.
        """
        m, n = source.shape
        vectors = np.array(self.vectors, source.dtype, order="F")
        if m > n:
            return vectors
        if basis is not None:
            products.project_out(basis, vectors)
        if self.is_trusted:
            vectors /= np.sqrt(self.squares)
        right = source.project(vectors, arange(n)).T.conj()
        return right if self.is_trusted else householder.orthonormal_factors(right)[0]


def by_svd(matrix: Array, k: int) -> tuple[Floats, Array]:
    """The k largest singular values to full accuracy, and their right vectors."""
    qr, k = householder.unpivoted(matrix.T.conj().copy("F")), min(k, *matrix.shape)
    left, values, _ = spectral.svd(qr.r())
    leading = np.zeros((matrix.shape[1], k), matrix.dtype)
    leading[: len(left)] = left[:, :k]
    with team(matrix.size):
        return values[:k], qr.apply(leading, adjoint=False)


def randomized_vectors(task: Task, k: int) -> Array:
    """Leading right singular vectors of the task's residual, by subspace iteration."""
    source, everything = task.source, arange(task.source.shape[1])
    left = task.gaussian(source.shape[0], min(k + OVERSAMPLING, *source.shape))
    for iteration in range(_POWER_ITERATIONS + 1):
        products.project_out(task.basis, left)
        rows = source.project(left, everything)
        rows[:, task.barred] = 0
        right, triangle = householder.orthonormal_factors(rows.T.conj())
        right[task.barred] = 0
        if iteration < _POWER_ITERATIONS:
            left = source.multiply(right)
            products.project_out(task.basis, left)
            left = householder.orthonormal_factors(left)[0]
    return products.product(right, spectral.svd(triangle)[0][:, :k])
