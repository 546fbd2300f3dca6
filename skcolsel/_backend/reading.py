"""Passes over a compiled reader of columns, on threads, with pauses for Ctrl-C."""

import numpy as np

from skcolsel._backend.threads import slices, threads_for
from skcolsel._kernels.readers import moments
from skcolsel._kernels.readers.columns import Columns
from skcolsel._kernels.readers.dense import DenseColumns
from skcolsel._typing import Array, Floats, Indices


def measure(reader: DenseColumns, shape: tuple[int, ...], means: Array | None = None) -> Floats:
    """Squared column norms. If `means` is given, it is filled in and the norms are about them."""
    (m, n), squares = shape, np.empty(shape[1])
    reader.n_threads = threads_for(m * n)
    for part in slices(n, 8 * m):
        moments.measure(reader, part.start, part.stop, means, squares)
    return squares


def gather(reader: Columns, m: int, columns: Indices) -> Array:
    out = np.empty((m, len(columns)), reader.dtype, order="F")
    reader.n_threads = threads_for(out.size)
    for part in slices(len(columns), 32 * m):
        reader.gather_into(np.ascontiguousarray(columns[part]), out[:, part])
    return out


def project(reader: Columns, basis: Array, columns: Indices, n_entries: float) -> Array:
    """basis^H A[:, columns], for an A that stores this many entries."""
    out = np.empty((basis.shape[1], len(columns)), reader.dtype, order="F")
    if out.size:
        _project(reader, basis, columns, n_entries, out, None, None)
    return out


def captured(
    reader: Columns, basis: Array, columns: Indices, n_entries: float, skips: Indices | None
) -> Floats:
    """Squared column norms of basis^H A[:, columns], without the first skips[j] coordinates."""
    out = np.zeros(len(columns))
    if basis.size:
        _project(reader, basis, columns, n_entries, None, out, skips)
    return out


def _project(
    reader: Columns,
    basis: Array,
    columns: Indices,
    n_entries: float,
    coordinates: Array | None,
    squares: Floats | None,
    skips: Indices | None,
) -> None:
    vectors, work_each = reader.as_vectors(basis), (basis.shape[1] + 4) * n_entries / reader.n
    reader.n_threads = threads_for(work_each * len(columns) / 4)
    for part in slices(len(columns), work_each):
        reader.project_into(
            vectors,
            np.ascontiguousarray(columns[part]),
            None if coordinates is None else coordinates[:, part],
            None if squares is None else squares[part],
            None if skips is None else skips[part],
            part.start > 0,
        )
