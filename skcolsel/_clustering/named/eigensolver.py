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
from skcolsel._clustering.named.lanczos import OutOfProductsError, restarted_lanczos
from skcolsel._exceptions import warn_caller
from skcolsel._input.sparse import with_narrow_indices
from skcolsel._typing import Floats

# Up to this many rows, LAPACK is as fast as Lanczos, and cannot fail.
_DENSE_ORDER = 600
# After this many matrix-vector products, a sparse LU factorization is cheaper.
_LANCZOS_PRODUCTS = 1500
# Far below any eigengap that changes a label.
_TOLERANCE = 1e-8

# A function of (count, vectors to project out, tolerance). It returns the largest eigenpairs of a
# positive definite operator that has the matrix's eigenvectors, in the same order.
_Search = Callable[[int, Floats, float], tuple[Floats, Floats]]


@dataclass(frozen=True)
class Eigensolver:
    name: str | None
    tolerance: float | None
    rng: np.random.Generator

    def leading(self, matrix: Any, count: int, known: Floats) -> tuple[Floats, Floats]:
        """The largest eigenpairs, in descending order, apart from the `known` eigenvectors."""
        n = matrix.shape[0]
        if n <= max(_DENSE_ORDER, 5 * (count + known.shape[1])):
            return _by_lapack(matrix, count, known)
        if self.name in ("lobpcg", "amg"):
            return self._by_lobpcg(matrix, count, known)
        is_sparse = scipy.sparse.issparse(matrix)
        if is_sparse and self.name is None:
            search = self._compiled(matrix.tocsr())
        else:
            budget = _LANCZOS_PRODUCTS if is_sparse else n // 10
            search = self._arpack(lambda x: matrix @ x + x, budget)
        try:
            # ARPACK's own products are too small to repay waking BLAS threads.
            with team(n * n if is_sparse else 0):
                return self._by_lanczos(search, matrix, count, known)
        except (ArpackError, OutOfProductsError):
            if not is_sparse:
                return _by_lapack(matrix, count, known)
        # The eigengap is tiny, so the graph has small cuts, which also keep a sparse LU small.
        shifted = ((1 + 1e-9) * scipy.sparse.eye_array(n) - matrix).tocsc()
        options = {
            "permc_spec": "MMD_AT_PLUS_A",
            "diag_pivot_thresh": 0,
            "options": {"SymmetricMode": True},
        }
        try:
            factors = interruptible(1e3 * matrix.nnz, lambda: splu(shifted, **options))
            search = self._arpack(
                lambda x: factors.solve(_without(known, x)), _LANCZOS_PRODUCTS // 3
            )
            return self._by_lanczos(search, matrix, count, known)
        except (ArpackError, MemoryError):
            return self._by_lobpcg(matrix, count, known)

    def _compiled(self, rows: Any) -> _Search:
        def search(wanted: int, deflated: Floats, tolerance: float) -> tuple[Floats, Floats]:
            values, vectors = restarted_lanczos(
                rows,
                wanted,
                deflated,
                max(tolerance, np.finfo(float).eps),
                width=_width(wanted),
                budget=max(_LANCZOS_PRODUCTS, 3 * _width(wanted)),
                rng=self.rng,
            )
            return 1 + values, vectors

        return search

    def _arpack(self, apply: Callable[[Floats], Floats], budget: int) -> _Search:
        def search(wanted: int, deflated: Floats, tolerance: float) -> tuple[Floats, Floats]:
            n = len(deflated)
            return lanczos(
                LinearOperator((n, n), lambda x: _without(deflated, apply(x)), dtype=float),
                wanted,
                v0=_without(deflated, self.rng.standard_normal(n)),
                ncv=_width(wanted),
                maxiter=max(budget // (_width(wanted) - wanted), 3),
                tol=tolerance,
            )

        return search

    def _by_lanczos(
        self, search: _Search, matrix: Any, count: int, known: Floats
    ) -> tuple[Floats, Floats]:
        tolerance = _TOLERANCE if self.tolerance is None else self.tolerance
        images, vectors = search(count, known, tolerance)
        # One Krylov space holds one copy of a repeated eigenvalue, so look again from a new start.
        for _ in range(count):
            found, weakest = np.hstack([known, vectors]), images.argmin()
            if search(1, found, 1e-3)[0][0] <= images[weakest] * (1 + 1e-9):
                break
            (images[weakest],), vectors[:, [weakest]] = search(1, found, tolerance)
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
            # pyamg takes only 32-bit indices.
            narrow = with_narrow_indices(scipy.sparse.csr_array(laplacian))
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
                f"The eigensolver did not converge (residual {residual:.1e}); labels may be poor.",
                ConvergenceWarning,
            )
        return _by_value(1 + 1e-5 - values, vectors)


def _width(wanted: int) -> int:
    """The size of the Krylov basis. It always fits, as small matrices go to LAPACK instead."""
    return max(2 * wanted + 1, wanted + 24)


def _without(basis: Floats, x: Floats) -> Floats:
    # `@` bypasses BLAS for a basis of one column.
    return x - np.dot(basis, np.dot(basis.T, x)) if basis.size else x


def _by_lapack(matrix: Any, count: int, known: Floats) -> tuple[Floats, Floats]:
    dense = (matrix.toarray() if scipy.sparse.issparse(matrix) else matrix) - 3 * known @ known.T
    return largest_eigenpairs(dense, count)


def _by_value(values: Floats, vectors: Floats) -> tuple[Floats, Floats]:
    order = np.argsort(-values, kind="stable")
    return values[order], vectors[:, order]
