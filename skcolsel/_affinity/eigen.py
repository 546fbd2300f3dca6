"""Leading eigenvectors of a normalized affinity, whose eigenvalues lie in [-1, 1]."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse
from scipy.sparse.linalg import ArpackError, LinearOperator, lobpcg, splu
from sklearn.exceptions import ConvergenceWarning

from skcolsel._backend.spectral import lanczos, largest_eigenpairs
from skcolsel._backend.threads import interruptible, team
from skcolsel._exceptions import warn_caller
from skcolsel._typing import Floats

# Up to this order LAPACK is as fast as Lanczos, and cannot fail.
_DENSE_ORDER = 600
# After this many products a sparse LU is the cheaper way.
_LANCZOS_PRODUCTS = 1500
# Far below any gap that changes a label.
_TOLERANCE = 1e-8


@dataclass(frozen=True)
class Eigensolver:
    name: str | None
    tolerance: float | None
    rng: np.random.Generator

    def leading(self, matrix: Any, count: int, known: Floats) -> tuple[Floats, Floats]:
        """The largest eigenvalues, falling, and their vectors, apart from the `known` vectors."""
        n = matrix.shape[0]
        if n <= max(_DENSE_ORDER, 5 * (count + known.shape[1])):
            return _by_lapack(matrix, count, known)
        if self.name in ("lobpcg", "amg"):
            return self._by_lobpcg(matrix, count, known)
        is_sparse = scipy.sparse.issparse(matrix)
        try:
            # ARPACK's own products are too small to repay waking BLAS threads.
            with team(n * n if is_sparse else 0):
                budget = _LANCZOS_PRODUCTS if is_sparse else n // 10
                return self._by_lanczos(lambda x: matrix @ x + x, matrix, count, known, budget)
        except ArpackError:
            if not is_sparse:
                return _by_lapack(matrix, count, known)
        # The gap is tiny. That takes small separators, which also keep a sparse LU small.
        shifted = ((1 + 1e-9) * scipy.sparse.eye_array(n) - matrix).tocsc()
        options = {
            "permc_spec": "MMD_AT_PLUS_A",
            "diag_pivot_thresh": 0,
            "options": {"SymmetricMode": True},
        }
        try:
            factors = interruptible(1e3 * matrix.nnz, lambda: splu(shifted, **options))
            return self._by_lanczos(
                lambda x: factors.solve(_without(known, x)),
                matrix,
                count,
                known,
                _LANCZOS_PRODUCTS // 3,
            )
        except (ArpackError, MemoryError):
            return self._by_lobpcg(matrix, count, known)

    def _by_lanczos(
        self, apply: Callable[[Floats], Floats], matrix: Any, count: int, known: Floats, budget: int
    ) -> tuple[Floats, Floats]:
        """`apply` is positive definite and orders the eigenvalues as the matrix does."""
        n = matrix.shape[0]

        def run(wanted: int, deflated: Floats, tolerance: float) -> tuple[Floats, Floats]:
            width = min(max(2 * wanted + 1, wanted + 24), n - 1)
            return lanczos(
                LinearOperator((n, n), lambda x: _without(deflated, apply(x)), dtype=float),
                wanted,
                v0=_without(deflated, self.rng.standard_normal(n)),
                ncv=width,
                maxiter=max(budget // (width - wanted), 3),
                tol=tolerance,
            )

        tolerance = _TOLERANCE if self.tolerance is None else self.tolerance
        images, vectors = run(count, known, tolerance)
        # One Krylov space holds one copy of a repeated eigenvalue, so look again from a new start.
        for _ in range(count):
            found, weakest = np.hstack([known, vectors]), images.argmin()
            if run(1, found, 1e-3)[0][0] <= images[weakest] * (1 + 1e-9):
                break
            (images[weakest],), vectors[:, [weakest]] = run(1, found, tolerance)
        return _by_value(np.einsum("ij,ij->j", vectors, matrix @ vectors), vectors)

    def _by_lobpcg(self, matrix: Any, count: int, known: Floats) -> tuple[Floats, Floats]:
        n, preconditioner = matrix.shape[0], None
        laplacian = (1 + 1e-5) * scipy.sparse.eye_array(n) - matrix
        if self.name == "amg":
            try:
                from pyamg import smoothed_aggregation_solver
            except ImportError as error:
                raise ValueError(
                    "eigen_solver='amg' needs pyamg, which is not installed."
                ) from error
            # pyamg takes only 32-bit indices, to which this constructor narrows them.
            rows = scipy.sparse.csr_array(laplacian)
            narrow = scipy.sparse.csr_matrix((rows.data, rows.indices, rows.indptr), rows.shape)
            # The default weighting would draw from NumPy's global random state.
            preconditioner = smoothed_aggregation_solver(
                narrow, smooth=("jacobi", {"weighting": "local"})
            ).aspreconditioner()
        tolerance = self.tolerance or 1e-6
        start, fixed = self.rng.standard_normal((n, count)), known if known.size else None
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            values, vectors = lobpcg(
                laplacian,
                start,
                M=preconditioner,
                Y=fixed,
                tol=tolerance,
                maxiter=2000,
                largest=False,
            )
        residual = np.linalg.norm(laplacian @ vectors - vectors * values, axis=0).max()
        if residual > 10 * tolerance:
            warn_caller(
                f"The eigenvectors have a residual of {residual:.1e}; labels may be poor.",
                ConvergenceWarning,
            )
        return _by_value(1 + 1e-5 - values, vectors)


def _without(basis: Floats, x: Floats) -> Floats:
    # `@` bypasses BLAS for a basis of one column.
    return x - np.dot(basis, np.dot(basis.T, x)) if basis.size else x


def _by_lapack(matrix: Any, count: int, known: Floats) -> tuple[Floats, Floats]:
    dense = (matrix.toarray() if scipy.sparse.issparse(matrix) else matrix) - 3 * known @ known.T
    return largest_eigenpairs(dense, count)


def _by_value(values: Floats, vectors: Floats) -> tuple[Floats, Floats]:
    order = np.argsort(-values, kind="stable")
    return values[order], vectors[:, order]
