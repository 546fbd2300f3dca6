"""Sample weights: a reader that applies them, and weighted column sums."""

from cython.parallel cimport prange
from libc.math cimport isfinite
from libc.string cimport memset

import numpy as np

from skcolsel._kernels.buffers cimport require
from skcolsel._kernels.readers.columns cimport Columns
from skcolsel._kernels.readers.dense cimport DenseColumns
from skcolsel._kernels.memory cimport Space, release, reserve
from skcolsel._kernels.runtime cimport team_size
from skcolsel._kernels.vector cimport Block, column_of, read_real, round_up, write_real

cdef enum:
    TILE_ROWS = 32  # a tile stays in the second-level cache, and its sums in the first
    TILE_COLUMNS = 256
    SHARED_ROWS = 4096  # from this many on, the rows are summed in parts, whatever the thread count
    N_SHARES = 4


cdef class ScaledRows(Columns):
    """Real columns with row i times roots[i]. Products scale the vectors instead of A."""

    cdef Columns inner
    cdef const double[::1] roots
    cdef Space scaled

    def __init__(self, Columns inner, const double[::1] roots):
        Columns.__init__(self, (inner.length, inner.n), inner.dtype)
        require(inner.parts == 1 and roots.shape[0] == inner.length, "a weight for each real row")
        self.inner, self.roots = inner, roots

    def __dealloc__(self):
        release(&self.scaled)

    def allow_late_shift(self, is_allowed):
        self.inner.allow_late_shift(is_allowed)

    cdef void scale(self, const void* x, void* out) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.length):
            write_real(self.ops, out, i, read_real(self.ops, x, i) * self.roots[i])

    cdef int screen(self, bint coarsely) except -1 nogil:
        # A row of little weight may be beyond the range of single precision.
        self.inner.n_threads = self.n_threads
        self.inner.screen(False)
        self.pass_share = self.inner.pass_share
        return self.expect(0)

    cdef int expect(self, Py_ssize_t count) except -1 nogil:
        self.inner.expect(count)
        self.reads_before_copy = self.inner.reads_before_copy
        return 0

    cdef int prepare(self) except -1 nogil:
        return self.inner.prepare()

    cdef int gather(self, Block out) except -1 nogil:
        cdef Py_ssize_t j
        self.inner.n_threads = self.n_threads
        self.inner.gather(out)
        out.listed = NULL
        for j in range(out.count):
            self.scale(column_of(self.ops, out, j), column_of(self.ops, out, j))
        return 0

    cdef int load(self, Block vectors, Py_ssize_t known) except -1 nogil:
        cdef Py_ssize_t stride = round_up(self.length, 16), size = stride * self.ops.size, j
        if vectors.count * size > self.scaled.size:
            reserve(&self.scaled, (vectors.count + known // 2) * size, known * size)
        self.vectors = Block(self.scaled.data, stride, self.length, vectors.count, NULL)
        for j in range(known, vectors.count):
            self.scale(column_of(self.ops, vectors, j), column_of(self.ops, self.vectors, j))
        self.inner.n_threads = self.n_threads
        return self.inner.load(self.vectors, known)

    cdef int project(
        self, const Py_ssize_t* columns, Py_ssize_t count, const Py_ssize_t* firsts,
        void* coordinates, double* captured,
    ) except -1 nogil:
        return self.inner.project(columns, count, firsts, coordinates, captured)

    cdef void capture(
        self, const Py_ssize_t* columns, Py_ssize_t count, const Py_ssize_t* firsts,
        double* captured, int thread,
    ) noexcept nogil:
        self.inner.capture(columns, count, firsts, captured, thread)


cdef void add_tile(
    const double* tile, Py_ssize_t height, Py_ssize_t count, const double* centres,
    const double* weights, double* out, Py_ssize_t n,
) noexcept nogil:
    cdef:
        double[4 * TILE_COLUMNS] sums
        Py_ssize_t i, j
        double x, deviation, weight
    memset(sums, 0, sizeof(sums))
    for i in range(height):
        weight = weights[i]
        for j in range(count):
            deviation = tile[j + i * TILE_COLUMNS] - centres[j]
            sums[j] += weight
            sums[j + TILE_COLUMNS] += weight * deviation
            sums[j + 2 * TILE_COLUMNS] += weight * deviation * deviation
    for j in range(count):
        # NaN is rare, so only a column whose sum shows one is summed with a test for it.
        if not isfinite(sums[j + TILE_COLUMNS]):
            sums[j] = sums[j + TILE_COLUMNS] = sums[j + 2 * TILE_COLUMNS] = 0
            for i in range(height):
                x = tile[j + i * TILE_COLUMNS]
                if not isfinite(x):
                    sums[j + 3 * TILE_COLUMNS] += 1
                    continue
                weight, deviation = weights[i], x - centres[j]
                sums[j] += weight
                sums[j + TILE_COLUMNS] += weight * deviation
                sums[j + 2 * TILE_COLUMNS] += weight * deviation * deviation
        for i in range(4):
            out[j + i * n] += sums[j + i * TILE_COLUMNS]


cdef void add_part(
    DenseColumns a, Py_ssize_t top, Py_ssize_t stop, Py_ssize_t first, const double* centres,
    const double* weights, double* out,
) noexcept nogil:
    cdef:
        double[TILE_ROWS * TILE_COLUMNS] tile
        Py_ssize_t[TILE_COLUMNS] columns
        Py_ssize_t count = min(<Py_ssize_t>TILE_COLUMNS, a.n - first), height, j
    for j in range(count):
        columns[j] = first + j
    while top < stop:
        height = min(<Py_ssize_t>TILE_ROWS, stop - top)
        a.pack_across(top, height, columns, count, tile, TILE_COLUMNS, count)
        add_tile(tile, height, count, centres + first, weights + top, out + first, a.n)
        top += height


def weighted_sums(DenseColumns a, const double[::1] centres, const double[::1] weights):
    """The weighted sums that `Editable.sums` describes."""
    cdef:
        Py_ssize_t n_shares = N_SHARES if a.length >= SHARED_ROWS else 1, job, share
        Py_ssize_t n_tiles = (a.n + TILE_COLUMNS - 1) // TILE_COLUMNS
        double[:, :, ::1] out = np.zeros((n_shares, 4, a.n))
    a.require_weights(centres, weights)
    for job in prange(
        n_shares * n_tiles, nogil=True, num_threads=team_size(a.n_threads), schedule="static"
    ):
        share = job // n_tiles
        add_part(a, share * a.length // n_shares, (share + 1) * a.length // n_shares,
                 job % n_tiles * TILE_COLUMNS, &centres[0], &weights[0], &out[share, 0, 0])
    return out.base.sum(axis=0)
