"""Tall data as its n x n triangular factor, whose columns have the same inner products."""

from collections.abc import Iterable

import numpy as np
from scipy.linalg.lapack import ztpqrt

from skcolsel._backend.threads import WORK_BETWEEN_SIGNALS, serial_blas, slices, team
from skcolsel._kernels.factors.tall import absorb_real_rows
from skcolsel._kernels.readers.dense import DenseColumns
from skcolsel._sources.dense import DenseSource
from skcolsel._sources.source import Norms, Source
from skcolsel._typing import Array

# The most columns for which reducing to an n x n factor pays. The factor then takes 128 MB.
WIDEST_TRIANGLE = 4096
# From this many rows for each column, two threads gain more than merging their triangles costs.
_ROWS_WORTH_SPLITTING = 16
# Rounding error grows with each update, so the partial triangles are merged and started afresh
# after this many rows for each column.
_ROWS_IN_A_RUN = 256
# Complex rows go to LAPACK this many at a time, which stay in cache.
_COMPLEX_ROWS = 504


def absorb(triangle: Array, row_blocks: Iterable[Array], n_rows: int) -> None:
    """Update a column-major triangular factor in place, with n_rows more rows given in blocks."""
    n = len(triangle)
    if n_rows < _ROWS_WORTH_SPLITTING * n:
        for rows in row_blocks:
            _update(triangle[..., None], rows, 1)
        return

    # Two halves whatever the thread count, so that the result is always formed in the same order.
    halves = np.zeros((n, n, 2), triangle.dtype, order="F")

    def merge() -> None:
        for half in range(2):
            _update(triangle[..., None], halves[..., half], 1)
        halves[...] = 0

    with team(n_rows * n * n / 8) as n_threads, serial_blas():
        held = 0
        for rows in row_blocks:
            _update(halves, rows, min(n_threads, 2))
            held += len(rows)
            if held >= _ROWS_IN_A_RUN * n:
                merge()
                held = 0
        if held:
            merge()


def triangle_of(row_blocks: Iterable[Array], m: int, n: int, dtype: np.dtype) -> Array:
    """The triangular factor of an m x n matrix, from its blocks of rows."""
    triangle = np.zeros((n, n), dtype, order="F")
    absorb(triangle, row_blocks, m)
    return triangle


def _update(triangles: Array, rows: Array, n_threads: int) -> None:
    n = len(triangles)
    if triangles.dtype.kind == "c":
        for start in range(0, len(rows), _COMPLEX_ROWS):
            block = rows[start : start + _COMPLEX_ROWS]
            triangles[..., 0] = ztpqrt(0, min(n, 16), triangles[..., 0], block)[0]
        return
    for part in slices(len(rows), min(n * n, WORK_BETWEEN_SIGNALS // 64)):
        reader = DenseColumns(rows[part].astype(float, copy=False))
        reader.n_threads = n_threads
        absorb_real_rows(triangles, reader)


def standing_for(source: Source, triangle: Array) -> DenseSource:
    """Wrap a standardized source's triangular factor, with its norms, tolerances and units."""
    norms = Norms(source.squared_norms, source.squared_sizes)
    return DenseSource(triangle, source.name, known_origin=source.origin, known_norms=norms)
