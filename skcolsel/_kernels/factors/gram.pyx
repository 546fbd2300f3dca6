"""Products of real rows with themselves, in double precision and one cached tile at a time.

A row is that of A, then that of `border`, all times its root. Rows whose root is zero are skipped.
The rows are divided among shares, each with its own sum, so the thread count changes no result.
"""

cimport cython
from cython.parallel cimport prange, threadid

import numpy as np

from skcolsel._kernels.blas cimport gemm, herk
from skcolsel._kernels.buffers cimport READ, require, vector_of
from skcolsel._kernels.readers.columns cimport DOUBLE
from skcolsel._kernels.readers.dense cimport DenseColumns
from skcolsel._kernels.runtime cimport team_size
from skcolsel._kernels.vector cimport Block, round_up, vectors_for

cdef enum:
    GRAM_ROWS = 96  # three vectors of each of them stay in the first-level cache
    PACKED_ENTRIES = 1 << 15  # of a tile that stays in the second-level cache
    WIDEST_CACHED = 392  # a wider sum leaves that cache, and is left to BLAS,
    WIDEST_WITH_AVX512 = 2056  # unless the vectors are wide enough to make up for that
    BLAS_ROWS = 384  # enough for BLAS to repay a read of the whole sum
    # More shares let a fast thread relieve a slow one, where their own sums cost next to nothing.
    FEWEST_SHARES = 2
    MOST_SHARES = 12
    ROWS_FOR_MORE_SHARES = 256  # for each column
    SQUARE = 32  # side of the blocks in which a triangle is mirrored


@cython.final
cdef class Tiles:
    cdef DenseColumns a
    cdef object root_array
    cdef const double* roots
    cdef const double[:, ::1] border
    cdef Py_ssize_t[::1] columns
    cdef Py_ssize_t width, stride, height
    cdef bint uses_blas

    def __init__(self, DenseColumns a, roots, const double[:, ::1] border):
        """`roots` may be None."""
        require(a.parts == 1 and border.shape[0] == a.length, "real rows, each with a border")
        self.a, self.root_array, self.border = a, roots, border
        self.columns = np.arange(a.n, dtype=np.intp)
        self.roots = <double*>vector_of(roots, DOUBLE, a.length, READ)
        self.width = a.n + border.shape[1]
        self.stride = round_up(self.width, 8) | 8
        self.uses_blas = self.stride > (
            WIDEST_WITH_AVX512 if <bytes>vectors_for(8).name == b"avx512" else WIDEST_CACHED
        )
        # Several runs of GRAM_ROWS where they fit, as short stretches of a column are slow to read.
        self.height = GRAM_ROWS * max(min(PACKED_ENTRIES // (GRAM_ROWS * self.stride), 3), 1)

    def empty_sums(self, Py_ssize_t n_rows):
        """For `add_gram`, over about this many rows."""
        is_long = self.stride <= WIDEST_CACHED and n_rows >= ROWS_FOR_MORE_SHARES * self.stride
        return np.zeros((MOST_SHARES if is_long else FEWEST_SHARES, self.stride, self.stride))

    def add_gram(self, Py_ssize_t start, Py_ssize_t stop, double[:, :, ::1] sums, int n_threads):
        """Add the Gram matrix of a range of rows to the upper triangles of the sums."""
        require(0 <= start <= stop <= self.a.length, "a range of rows")
        require(sums.shape[1] == sums.shape[2] == self.stride, "sums from empty_sums")
        cdef Py_ssize_t n_shares = sums.shape[0], length = stop - start, share
        cdef Py_ssize_t height = BLAS_ROWS if self.uses_blas else self.height
        n_threads = min(n_threads, n_shares)
        cdef double[:, ::1] tiles = np.zeros((n_threads, (height + self.height) * self.stride))
        for share in prange(
            n_shares, nogil=True, num_threads=team_size(n_threads), schedule="dynamic"
        ):
            self.add_share(start + share * length // n_shares,
                           start + (share + 1) * length // n_shares, height, &tiles[threadid(), 0],
                           &sums[share, 0, 0])

    def total(self, const double[:, :, ::1] sums):
        """The symmetric matrix that the sums add up to, column-major."""
        require(sums.shape[1] == sums.shape[2] == self.stride, "sums from empty_sums")
        cdef double[:, ::1] gram = np.zeros((self.width, self.width))
        cdef Py_ssize_t n = self.width, share, top, i, j
        for top in range(0, n, SQUARE):
            for share in range(sums.shape[0]):
                for i in range(top, min(top + SQUARE, n)):
                    for j in range(i, n):
                        gram[i, j] += sums[share, i, j]
            for j in range(top, n):
                for i in range(top, min(top + SQUARE, j)):
                    gram[j, i] = gram[i, j]
        return gram.base.T

    def combine(self, const double[:, ::1] weights, int n_threads):
        """E = rows @ weights and rows^T E. The rows of E come in any order."""
        require(weights.shape[0] == self.width and weights.shape[1] > 0, "a weight for each column")
        cdef Py_ssize_t length = self.a.length, count = weights.shape[1], share
        cdef double[:, ::1] out = np.zeros((length + 1, count))
        cdef double[:, :, ::1] inner = np.zeros((FEWEST_SHARES, self.width, count))
        cdef double[:, ::1] tiles = np.zeros((FEWEST_SHARES, 2 * self.height * self.stride))
        n_threads = min(n_threads, FEWEST_SHARES)
        for share in prange(inner.shape[0], nogil=True, num_threads=team_size(n_threads)):
            self.combine_share(share * length // FEWEST_SHARES,
                               (share + 1) * length // FEWEST_SHARES, &tiles[share, 0],
                               &weights[0, 0], count, &out[share * length // FEWEST_SHARES, 0],
                               &inner[share, 0, 0])
        return out.base[:length], inner.base.sum(axis=0)

    cdef void add_share(
        self, Py_ssize_t top, Py_ssize_t stop, Py_ssize_t height, double* tile, double* out
    ) noexcept nogil:
        cdef Py_ssize_t stride = self.stride, held, n_runs, run, first
        while (held := self.fill(&top, stop, height, tile)):
            if self.uses_blas:
                herk(c'L', c'N', self.width, held, 1, <const double*>tile, stride, 1, out, stride)
                continue
            n_runs = (held + GRAM_ROWS - 1) // GRAM_ROWS
            for run in range(n_runs):
                first = run * held // n_runs
                vectors_for(8).row_gram(
                    Block(tile + first * stride, stride, self.width,
                          (run + 1) * held // n_runs - first, NULL), out, stride,
                )

    cdef void combine_share(
        self, Py_ssize_t top, Py_ssize_t stop, double* tile, const double* weights,
        Py_ssize_t count, double* out, double* inner,
    ) noexcept nogil:
        cdef Py_ssize_t held
        while (held := self.fill(&top, stop, self.height, tile)):
            gemm(c'N', c'N', count, held, self.width, 1, weights, count, <const double*>tile,
                 self.stride, 0, out, count)
            gemm(c'N', c'T', count, self.width, held, 1, <const double*>out, count,
                 <const double*>tile, self.stride, 1, inner, count)
            out += held * count

    cdef Py_ssize_t fill(
        self, Py_ssize_t* top, Py_ssize_t stop, Py_ssize_t wanted, double* tile
    ) noexcept nogil:
        """Pack rows from top[0] on, and return their number: less than `height` beyond `wanted`."""
        cdef Py_ssize_t n = self.a.n, stride = self.stride, held = 0, first, count, i, j
        cdef const double* roots = self.roots
        cdef double root
        cdef double* packed
        cdef double* row
        while held < wanted and top[0] < stop:
            first, count = top[0], min(self.height, stop - top[0])
            if roots and not roots[first]:
                top[0] += 1
                continue
            # Contiguous columns are read in whole stretches, and the unwanted rows dropped below.
            for i in range(count if roots and self.a.by_rows else 0):
                if not roots[first + i]:
                    count = i
                    break
            packed = tile + held * stride
            self.a.pack_across(first, count, &self.columns[0], n, packed, stride, n)
            for i in range(count):
                row, root = tile + held * stride, roots[first + i] if roots else 1
                if not root:
                    continue
                for j in range(n if root != 1 or row != packed + i * stride else 0):
                    row[j] = packed[i * stride + j] * root
                for j in range(self.width - n):
                    row[n + j] = self.border[first + i, j] * root
                held += 1
            top[0] += count
        return held
