"""Array-level products on SciPy's BLAS. NumPy's `@` would wake a second pool of threads."""

from collections.abc import Iterable
from contextlib import nullcontext

import numpy as np
import scipy.linalg

from skcolsel._backend import reading
from skcolsel._backend.threads import interruptible, serial_blas, slices, team
from skcolsel._kernels.factors import level3
from skcolsel._kernels.readers.dense import DenseColumns
from skcolsel._kernels.runtime import BLAS_INT_MAX
from skcolsel._typing import Array, Floats, Indices

# With up to this many vectors, gemm spends longer packing the other factor than multiplying.
_THIN = 16
# Entries of a right-hand side from which BLAS may use threads of its own.
_THREADED_SOLVE = 512


def _is_column_major(a: Array) -> bool:
    rows, columns = a.shape
    return (rows == 1 or a.strides[0] == a.itemsize) and (
        columns == 1 or rows <= a.strides[1] // a.itemsize <= BLAS_INT_MAX
    )


def _column_major(a: Array) -> Array:
    return a if _is_column_major(a) else np.asfortranarray(a)


def _for_blas(a: Array) -> tuple[Array, bool]:
    """`a`, copied only if BLAS cannot read it, and whether it is row-major."""
    if not _is_column_major(a) and _is_column_major(a.T):
        return a, True
    return _column_major(a), False


def _multiply(a: Array, b: Array, out: Array, adjoint: bool, alpha: float, beta: float) -> None:
    if adjoint and _is_column_major(a):
        a, a_row_major, conjugate = a.T, True, True
    else:
        a, a_row_major = _for_blas(a.T.conj() if adjoint else a)
        conjugate = False
    b, b_row_major = _for_blas(b)
    flags = (a_row_major, b_row_major, conjugate, alpha, beta)
    with team(out.size * len(b) / 4) as n_threads:
        if out.shape[1] >= len(out):
            for part in slices(out.shape[1], a.size):
                level3.multiply(a, b[:, part], out[:, part], *flags, n_threads)
        else:
            for part in slices(len(out), b.size):
                level3.multiply(a[part], b, out[part], *flags, n_threads)


def _thin_product(q: Array, a: Array) -> Array:
    """q^H a for a q of few columns, reading `a` in place."""
    return reading.project(DenseColumns(a), q, np.arange(a.shape[1]), a.size)


def _times_vector(a: Array, x: Array, adjoint: bool) -> Array:
    """a x or a^H x, for column-major a."""
    # A fixed number of partial sums, so that the thread count cannot change the result.
    parts = np.zeros((a.shape[1], 1) if adjoint else (len(a), 4), a.dtype, order="F")
    with team(a.size) as n_threads:
        level3.multiply_vector(a, np.ascontiguousarray(x), parts, adjoint, n_threads)
    return parts if adjoint else parts.sum(axis=1, keepdims=True)


def product(a: Array, b: Array, *, adjoint: bool = False) -> Array:
    """a b, or a^H b, in column-major order."""
    shape = (a.shape[1] if adjoint else len(a), b.shape[1])
    if a.size == 0 or b.size == 0:
        return np.zeros(shape, b.dtype, order="F")
    if b.shape[1] == 1 and _is_column_major(a):
        return _times_vector(a, b[:, 0], adjoint)
    if adjoint and a.shape[1] == 1 and _is_column_major(b):
        return _times_vector(b, a[:, 0], True).T.conj()
    if (
        adjoint
        and b.shape[1] <= _THIN < a.shape[1]
        and a.flags.f_contiguous
        and b.flags.f_contiguous
    ):
        return np.asfortranarray(_thin_product(b, a).T.conj())
    out = np.empty(shape, b.dtype, order="F")
    _multiply(a, b, out, adjoint, 1, 0)
    return out


def subtract_product(out: Array, a: Array, b: Array) -> None:
    """out -= a b, for column-major `out`."""
    if not (a.size and b.size):
        return
    if a.shape[1] == 1:
        with team(out.size) as n_threads:
            level3.subtract_outer(out, a[:, 0].copy(), b[0].copy(), n_threads)
    elif a.dtype.kind == "f" and b.shape[1] <= _THIN < a.shape[1] and a.flags.f_contiguous:
        out -= _thin_product(np.asfortranarray(b), a.T).T
    else:
        _multiply(a, b, out, False, -1, 1)


def project_out(basis: Array, block: Array) -> Array:
    """Remove from column-major `block` its part in an orthonormal basis; return the coordinates."""
    coordinates = product(basis, block, adjoint=True)
    subtract_product(block, basis, coordinates)
    return coordinates


def solve_upper(triangle: Array, b: Array, *, adjoint: bool = False) -> Array:
    """R^-1 b, or R^-H b, where R is the upper triangle of `triangle`."""
    solution = np.array(b, order="F")
    if solution.size:
        triangle = _column_major(triangle)
        # OpenBLAS shares out even a small solve, and then waits behind OpenMP's spinning threads.
        hold = serial_blas() if b.size >= _THREADED_SOLVE else nullcontext()
        with hold, team(triangle.size * b.shape[1] / 8) as n_threads:
            for part in slices(b.shape[1], triangle.size):
                level3.solve_upper(triangle, solution[:, part], adjoint, n_threads)
    return solution


def gram(row_blocks: Iterable[Array], n: int, dtype: np.dtype) -> Array:
    """A^H A in the given precision, from the row blocks of an A with n columns."""
    # Two halves whatever the thread count, so that the sum is always formed in the same order.
    halves = np.zeros((n, n, 2), dtype, order="F")
    row_major = False
    for index, block in enumerate(row_blocks):
        block, block_row_major = _for_blas(block.astype(dtype, copy=False))
        if index == 0:
            row_major = block_row_major
        elif block_row_major != row_major:
            block = np.asarray(block, order="C" if row_major else "F")
        with team(block.size * n / 8) as n_threads:
            level3.add_gram(block, row_major, halves, min(n_threads, 2))
    # herk leaves the lower triangle zero.
    upper = halves[..., 0] + halves[..., 1]
    full = upper + upper.T.conj()
    np.fill_diagonal(full, upper.diagonal())
    return np.asfortranarray(full.T if row_major else full)


def squared_norms(a: Array) -> Floats:
    """Squared column norms, summed in double precision."""
    return reading.measure(DenseColumns(a), a.shape) if a.size else np.zeros(a.shape[1])


def squared_tails(a: Array, skips: Indices | None) -> Floats:
    """Squared column norms without the first skips[j] entries of column j, which are zeroed."""
    if skips is not None:
        a[np.arange(len(a))[:, None] < skips] = 0
    return squared_norms(a)


def invert_upper(triangle: Array) -> Array:
    """The inverse of the upper triangle of a square matrix."""
    if not triangle.size:
        return triangle.copy()
    (trtri,) = scipy.linalg.get_lapack_funcs(["trtri"], [triangle])
    upper = np.tril(triangle.T).T
    inverse, zero_pivot = interruptible(len(upper) ** 3 / 6, lambda: trtri(upper, overwrite_c=True))
    return np.full_like(inverse, np.inf) if zero_pivot else inverse
