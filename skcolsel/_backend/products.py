"""Array-level products on SciPy's BLAS. NumPy's `@` would wake a second pool of threads."""

from collections.abc import Iterable
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np
import scipy.linalg

from skcolsel._backend import reading
from skcolsel._backend.threads import interruptible, serial_blas, slices, team
from skcolsel._indices import arange
from skcolsel._kernels.factors import level3
from skcolsel._kernels.factors.gram import Tiles
from skcolsel._kernels.readers.dense import DenseColumns
from skcolsel._kernels.runtime import BLAS_INT_MAX
from skcolsel._typing import Array, Floats, Indices

# From this many entries in the right-hand side, BLAS may use its own threads for a solve.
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


def product(a: Array, b: Array, *, adjoint: bool = False) -> Array:
    """a b, or a^H b, in column-major order."""
    shape = (a.shape[1] if adjoint else len(a), b.shape[1])
    if a.size == 0 or b.size == 0:
        return np.zeros(shape, b.dtype, order="F")
    out = np.empty(shape, b.dtype, order="F")
    _multiply(a, b, out, adjoint, 1, 0)
    return out


def subtract_product(out: Array, a: Array, b: Array) -> None:
    """out -= a b, for column-major `out`."""
    if a.size and b.size:
        _multiply(a, b, out, False, -1, 1)


def project_out(basis: Array, block: Array) -> Array:
    """Remove from column-major `block` its part in an orthonormal basis; return the coordinates."""
    coordinates = product(basis, block, adjoint=True)
    subtract_product(block, basis, coordinates)
    return coordinates


def multiply_by_upper(triangle: Array, b: Array) -> Array:
    """Overwrite b with T b, and return it. T is the upper triangle; both are column-major."""
    with team(triangle.size * b.shape[1] / 8) as n_threads:
        for part in slices(b.shape[1], triangle.size):
            level3.multiply_upper(triangle, b[:, part], n_threads)
    return b


def solving(n_entries: int) -> AbstractContextManager[Any]:
    """A context that holds BLAS to one thread for a solve with this many entries.

    OpenBLAS would use threads even for a small one, and they wait behind OpenMP's spinning ones.
    """
    return serial_blas() if n_entries >= _THREADED_SOLVE else nullcontext()


def solve_upper(triangle: Array, b: Array, *, adjoint: bool = False) -> Array:
    """R^-1 b, or R^-H b, where R is the upper triangle of `triangle`."""
    solution = np.array(b, order="F")
    triangle = _column_major(triangle)
    if 0 < b.size < _THREADED_SOLVE:
        level3.solve_upper(triangle, solution, adjoint, 1)
    elif b.size:
        with solving(b.size), team(triangle.size * b.shape[1] / 8) as n_threads:
            for part in slices(b.shape[1], triangle.size):
                level3.solve_upper(triangle, solution[:, part], adjoint, n_threads)
    return solution


def gram(row_blocks: Iterable[Array], n: int, dtype: np.dtype) -> Array:
    """A^H A in the given precision, from the row blocks of an A with n columns."""
    if dtype == np.float64:
        return _tiled_gram(row_blocks, n)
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


def _tiled_gram(row_blocks: Iterable[Array], n: int) -> Floats:
    sums = None
    for block in row_blocks:
        tiles = Tiles(DenseColumns(block), None, np.empty((len(block), 0)))
        sums = tiles.empty_sums(len(block)) if sums is None else sums
        with team(block.size * n / 8) as n_threads:
            for part in slices(len(block), n * n / 2):
                tiles.add_gram(part.start, part.stop, sums, n_threads)
    return np.zeros((n, n), order="F") if sums is None else tiles.total(sums)


def squared_norms(a: Array) -> Floats:
    """Squared column norms, summed in double precision."""
    return reading.measure(DenseColumns(a), a.shape) if a.size else np.zeros(a.shape[1])


def squared_tails(a: Array, skips: Indices | None) -> Floats:
    """Squared column norms without the first skips[j] entries of column j, which are zeroed."""
    if skips is not None:
        a[arange(len(a))[:, None] < skips] = 0
    return squared_norms(a)


def invert_upper(triangle: Array) -> Array:
    """The inverse of the upper triangle of a square matrix."""
    if not triangle.size:
        return triangle.copy()
    (trtri,) = scipy.linalg.get_lapack_funcs(["trtri"], [triangle])
    upper = np.tril(triangle.T).T
    inverse, zero_pivot = interruptible(len(upper) ** 3 / 6, lambda: trtri(upper, overwrite_c=True))
    return np.full_like(inverse, np.inf) if zero_pivot else inverse
