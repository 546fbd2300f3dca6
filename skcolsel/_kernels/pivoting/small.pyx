"""Householder QR of a matrix that fits in cache, with or without pivoting.

No column ever moves. Each has a stamp, the number of reflectors applied to it so far, and its exact
norm below that row. Norms only fall, so a stale one is a bound, and a column is updated only when
it could be the next pivot. Many reflectors are then applied to it while it is in cache.
"""

cimport cython
from cython.parallel cimport prange, threadid
from libc.math cimport copysign, fabs, sqrt
from libc.stdint cimport uint64_t
from libc.string cimport memcpy, memset

import numpy as np

from skcolsel._kernels.buffers cimport ANY, READ, WRITTEN, block_of, require, require_indices
from skcolsel._kernels.memory cimport Space, release, reserve
from skcolsel._kernels.pivoting.rule cimport Interval, PivotRule
from skcolsel._kernels.readers.columns cimport WORK_WORTH_THREADS, Columns
from skcolsel._kernels.runtime cimport team_size
from skcolsel._kernels.vector cimport (
    Block, Reflectors, Vectors, column_of, lowest_bit, padded, read_real, round_up, scale_into,
    squared_length, turn, vectors_for, write_real
)

cdef enum:
    GROUP = 4  # columns in one call of `reflect_columns`
    # A wide real matrix has enough columns due to fill these, whose sums then overlap in time.
    WIDE_GROUP = 8
    BLOCK = 24  # reflectors that stay in the second-level cache while the columns go by
    CHUNK = 16  # columns of Q that stay in that cache while the blocks of reflectors go by


@cython.final
cdef class Reflections:
    """A[:, order] = H_1 ... H_done [R; trailing], on a copy of A."""

    cdef const Vectors* ops
    cdef readonly object dtype
    cdef readonly Py_ssize_t m, n, done
    cdef Py_ssize_t parts, width  # n, rounded up to whole words of 64
    cdef Py_ssize_t group  # the most columns that are updated together
    cdef int n_threads
    cdef Space storage, vector_storage
    cdef Block a  # the copy of A, then a column of zeros for each thread, to pad a short group
    cdef char* vectors
    cdef double* tau
    cdef double* squares  # squared residual norms as of each column's stamp; 0 if not pickable
    cdef Py_ssize_t* stamps  # -1 for a column that needs no more reflectors
    cdef Py_ssize_t* picks
    cdef Py_ssize_t* due
    cdef Py_ssize_t* ordered
    cdef Py_ssize_t* starts
    cdef double last_fall  # the last pivot's square, over the largest bound before that step

    def __init__(self, Columns source):
        self.ops, self.dtype, self.parts = source.ops, source.dtype, source.parts
        self.m, self.n, self.n_threads = source.length // source.parts, source.n, source.n_threads
        self.width, self.last_fall = round_up(self.n, 64), 1
        self.group = WIDE_GROUP if self.parts == 1 and self.n >= 2 * self.m else GROUP
        cdef:
            Py_ssize_t stride = padded(source.length), size = stride * self.ops.size, j
            Py_ssize_t n_stored = self.n + self.n_threads, short = min(self.m, self.n)
        reserve(&self.storage, n_stored * size + (5 * self.width + 3 * short + 2) * 8, 0)
        reserve(&self.vector_storage, short * self.parts * size, 0)
        self.a = Block(self.storage.data, stride, source.length, self.n, NULL)
        self.vectors, self.squares = self.vector_storage.data, <double*>self.column(n_stored)
        self.tau = self.squares + self.width
        self.stamps = <Py_ssize_t*>(self.tau + 2 * short)
        self.picks, self.due = self.stamps + self.width, self.stamps + 2 * self.width
        self.ordered, self.starts = self.due + self.width, self.due + 2 * self.width
        with nogil:
            memset(self.column(self.n), 0, self.n_threads * size + self.width * sizeof(double))
            for j in range(self.n):
                self.stamps[j] = 0
                memset(self.entry(j, self.m), 0, (stride - source.length) * self.ops.size)
            for j in range(self.n):
                self.due[j] = j
            source.gather(Block(self.a.data, stride, source.length, self.n, self.due))

    def __dealloc__(self):
        release(&self.storage)
        release(&self.vector_storage)

    cdef inline char* column(self, Py_ssize_t j) noexcept nogil:
        return column_of(self.ops, self.a, j)

    cdef inline char* entry(self, Py_ssize_t j, Py_ssize_t row) noexcept nogil:
        return self.column(j) + row * self.parts * self.ops.size

    cdef inline Reflectors some(
        self, Py_ssize_t first, Py_ssize_t count, Py_ssize_t step
    ) noexcept nogil:
        return Reflectors(self.vectors, self.tau, self.a.stride, self.a.length, first, count, step,
                          self.parts)

    def pivot(self, PivotRule rule, Py_ssize_t stop, const Py_ssize_t[::1] barred, bint keeps_all):
        """Take pivots by the rule until `stop` are done, or none is left. Returns their residuals.

        With `keeps_all`, every column will be needed, so all are kept nearly up to date.
        """
        require(rule.n == self.n and stop <= min(self.m, self.n), "a norm for each column")
        require_indices(barred, self.n)
        cdef double[::1] residuals = np.empty(max(stop - self.done, 0))
        cdef Py_ssize_t first = self.done, j
        cdef double largest = 0
        for j in range(barred.shape[0]):
            self.stamps[barred[j]] = -1
        with nogil:
            self.update_all()
            for j in range(self.n):
                self.squares[j] = 0
                if self.stamps[j] >= 0:
                    self.squares[j] = self.square_below(j) if first else rule.squares[j]
                    largest = max(largest, rule.sizes[j])
            while self.done < stop and (j := self.next_pivot(rule, sqrt(largest))) >= 0:
                residuals[self.done - first] = sqrt(self.squares[j])
                self.take(j)
                if keeps_all and self.done % BLOCK == 0:
                    self.update_all()
        return residuals.base[:self.done - first]

    def norms(self):
        """The columns' squared residual norms, and their maximum, which is NaN if any is."""
        cdef double[::1] squares = np.zeros(self.n)
        cdef Py_ssize_t length = (self.m - self.done) * self.parts
        cdef Block below = Block(self.entry(0, self.done), self.a.stride, length, self.n, NULL)
        cdef double largest = 0, total = 0
        cdef Py_ssize_t j
        with nogil:
            self.update_all()
            self.ops.column_sums(below, NULL, NULL, &squares[0])
            for j in range(self.n):
                largest, total = max(largest, squares[j]), total + squares[j]
        return squares.base, total if total != total else largest

    def in_order(self, Py_ssize_t stop):
        """Go on without pivoting until `stop` columns are done."""
        require(stop <= min(self.m, self.n), "room for each reflector")
        cdef Py_ssize_t j
        with nogil:
            for j in range(self.n):
                if self.done >= stop or self.stamps[j] < 0:
                    continue
                if self.done % BLOCK == 0:
                    self.update_all()
                self.update(self.list_stale(j, j + 1 if j % GROUP else min(j + GROUP, self.n)))
                self.take(j)

    cdef Py_ssize_t next_pivot(self, PivotRule rule, double largest_size) noexcept nogil:
        """The next pivot, or -1 if none is left. Columns found to be dependent are set aside."""
        cdef:
            const Vectors* scans = vectors_for(8)
            double first_top = scans.maximum(self.squares, self.width), top = first_top
            double sure = top * self.last_fall, level, lower
            Py_ssize_t count, n_stale, i, j
            Interval found
        while top > rule.threshold * rule.threshold:
            # No column below this level reaches the lower end of one whose square is `sure`.
            level = sure * (1 - 4 * rule.tie) - 4 * rule.margin * largest_size * sqrt(sure)
            count, n_stale = self.list_above(max(level, 0), self.ordered), 0
            for i in range(count):
                self.due[n_stale] = self.ordered[i]
                n_stale += self.stamps[self.ordered[i]] < self.done
            if n_stale:
                self.update(n_stale)
                top = scans.maximum(self.squares, self.width)
            if n_stale or top < sure:
                sure = min(top, self.largest_fresh(n_stale)) if top < sure else top
                continue
            lower = 0
            for i in range(count):
                j = self.ordered[i]
                found = rule.interval(j, self.squares[j])
                lower = max(lower, found.lower)
                if found.upper < 0:
                    self.squares[j], n_stale = 0, n_stale + 1
            if n_stale:
                sure = top = scans.maximum(self.squares, self.width)
                continue
            for i in range(count):
                if rule.interval(self.ordered[i], self.squares[self.ordered[i]]).upper >= lower:
                    self.last_fall = min(top / first_top, 1)
                    return self.ordered[i]
            break
        return -1

    cdef double largest_fresh(self, Py_ssize_t count) noexcept nogil:
        """The largest square among the columns just updated, which the pivot's must reach."""
        cdef Py_ssize_t i
        cdef double largest = 0 if count else 1e308
        for i in range(count):
            largest = max(largest, self.squares[self.due[i]])
        return largest

    cdef Py_ssize_t list_above(self, double level, Py_ssize_t* out) noexcept nogil:
        cdef const Vectors* scans = vectors_for(8)
        cdef Py_ssize_t count = 0, word
        cdef uint64_t bits
        for word in range(self.width // 64):
            bits = scans.above(self.squares + 64 * word, level)
            while bits:
                out[count], count, bits = 64 * word + lowest_bit(bits), count + 1, bits & (bits - 1)
        return count

    cdef Py_ssize_t list_stale(self, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t count = 0, j
        for j in range(start, stop):
            self.due[count] = j
            count += 0 <= self.stamps[j] < self.done
        return count

    cdef void update_all(self) noexcept nogil:
        self.update(self.list_stale(0, self.n))

    cdef void update(self, Py_ssize_t count) noexcept nogil:
        """Bring the columns that `due` lists up to date."""
        cdef Py_ssize_t oldest = self.done, pending = 0, i, first
        cdef Py_ssize_t* columns = self.due
        for i in range(count):
            oldest = min(oldest, self.stamps[columns[i]])
            pending += self.done - self.stamps[columns[i]]
        if count > self.group and 8 * pending < 7 * count * (self.done - oldest):
            # A group starts from its oldest stamp, so a counting sort brings equal ones together.
            memset(self.starts + oldest, 0, (self.done - oldest + 1) * sizeof(Py_ssize_t))
            for i in range(count):
                self.starts[self.stamps[columns[i]] + 1] += 1
            for i in range(oldest, self.done):
                self.starts[i + 1] += self.starts[i]
            for i in range(count):
                first = self.starts[self.stamps[columns[i]]]
                self.ordered[first] = columns[i]
                self.starts[self.stamps[columns[i]]] += 1
            columns = self.ordered
        if self.n_threads == 1 or count <= self.group or (
            pending * (self.m - oldest) * self.parts * self.parts < WORK_WORTH_THREADS
        ):
            for i in range((count + self.group - 1) // self.group):
                self.update_group(columns + i * self.group, count - i * self.group, 0)
            return
        for first in prange(
            0, count, self.group, num_threads=team_size(self.n_threads), schedule="guided"
        ):
            self.update_group(columns + first, count - first, threadid())

    cdef void update_group(
        self, const Py_ssize_t* listed, Py_ssize_t count, int thread
    ) noexcept nogil:
        cdef:
            void* columns[WIDE_GROUP]
            Py_ssize_t[WIDE_GROUP] skips
            double[WIDE_GROUP] squares
            Py_ssize_t oldest = self.done, i
        count = min(count, self.group)
        for i in range(count):
            oldest = min(oldest, self.stamps[listed[i]])
        for i in range(round_up(count, GROUP)):
            columns[i] = self.column(listed[i] if i < count else self.n + thread)
            skips[i] = self.stamps[listed[i]] - oldest if i < count else 0
        self.ops.reflect_columns(
            columns, count, skips, self.some(oldest, self.done - oldest, 1), squares
        )
        for i in range(count):
            self.stamps[listed[i]] = self.done
            self.squares[listed[i]] = squares[i] if self.squares[listed[i]] else 0

    cdef double square_below(self, Py_ssize_t j) noexcept nogil:
        return squared_length(self.ops, self.entry(j, self.done), (self.m - self.done) * self.parts)

    cdef void take(self, Py_ssize_t j) noexcept nogil:
        """Make the reflector that turns an updated column x into beta e.

        With alpha its first entry, v = (x - beta e) / |beta| and tau = beta / conj(beta - alpha).
        """
        cdef:
            Py_ssize_t top = self.done * self.parts, length = self.a.length - top
            char* x = self.entry(j, self.done)
            char* v = self.vectors + top * self.a.stride * self.ops.size
            Block tail = Block(v + top * self.ops.size, 0, length, 1, NULL)
            double* tau = self.tau + 2 * self.done
            double square = self.square_below(j), norm, real, imaginary
        memset(v, 0, self.parts * self.a.stride * self.ops.size)
        norm = sqrt(square) if 1e-280 < square < 1e280 else careful_norm(self.ops, x, length, tail)
        tau[0] = tau[1] = 0
        if norm:
            scale_into(self.ops, x, 1 / norm, tail)
            real = read_real(self.ops, x, 0) / norm
            imaginary = read_real(self.ops, x, 1) / norm if self.parts == 2 else 0
            norm, real = -copysign(norm, real), real + copysign(1, real)
            write_real(self.ops, tail.data, 0, real)
            square = real * real + imaginary * imaginary
            tau[0], tau[1] = fabs(real) / square, copysign(1, real) * imaginary / square
            if self.parts == 2:
                turn(self.ops, Block(v, self.a.stride, self.a.length, 2, NULL))
        memset(x, 0, length * self.ops.size)
        write_real(self.ops, x, 0, norm)
        self.picks[self.done], self.stamps[j], self.squares[j] = j, -1, 0
        self.done += 1

    def order(self):
        """The columns that are done, and then the others in their own order."""
        cdef Py_ssize_t[::1] order = np.empty(self.n, np.intp)
        cdef Py_ssize_t count = self.done, j
        memset(self.due, 0, self.n * sizeof(Py_ssize_t))
        for j in range(self.done):
            order[j], self.due[self.picks[j]] = self.picks[j], True
        for j in range(self.n):
            if not self.due[j]:
                order[count], count = j, count + 1
        return order.base

    def signs(self):
        cdef double[::1] signs = np.empty(self.done)
        cdef Py_ssize_t j
        for j in range(self.done):
            signs[j] = copysign(1, read_real(self.ops, self.entry(self.picks[j], j), 0))
        return signs.base.astype(self.dtype)

    def rows(self, Py_ssize_t count):
        """The first rows of [R; trailing], with the columns in `order`."""
        require(0 <= count <= self.m, "rows within range")
        out = np.empty((count, self.n), self.dtype, "F")
        cdef Block block = block_of(out, self.dtype, ANY, ANY, WRITTEN)
        cdef const Py_ssize_t[::1] order = self.order()
        cdef Py_ssize_t j
        with nogil:
            self.update_all()
            for j in range(self.n):
                memcpy(column_of(self.ops, block, j), self.column(order[j]),
                       block.length * self.ops.size)
        return out

    def q(self, Py_ssize_t n_columns):
        """The first columns of H_1 ... H_done."""
        require(0 <= n_columns <= self.m, "columns within range")
        return self.times(None, n_columns, -1)

    def apply(self, b, bint adjoint):
        """H_1 ... H_done b, or the adjoint of that product times b. b is column-major."""
        return self.times(b, b.shape[1], 1 if adjoint else -1)

    cdef object times(self, b, Py_ssize_t count, Py_ssize_t step):
        out = np.empty((self.m, count), self.dtype, "F")
        cdef:
            Block result = block_of(out, self.dtype, ANY, ANY, WRITTEN)
            Block given = Block(NULL, 0, 0, 0, NULL)
            Py_ssize_t size = CHUNK * self.a.stride * self.ops.size, last = count - 1, first
            double work = <double>count * self.done * self.m * self.parts * self.parts
            int n_threads = self.n_threads if work >= 4 * WORK_WORTH_THREADS else 1
            Space space = Space(NULL, NULL, 0)
        if b is not None:
            given = block_of(b, self.dtype, self.m, count, READ)
        reserve(&space, n_threads * size, 0)
        # The last columns of Q meet the most reflectors, so they start first.
        for first in prange(
            last - last % CHUNK if count else -1, -1, -CHUNK, nogil=True,
            num_threads=team_size(n_threads), schedule="dynamic",
        ):
            self.times_chunk(given, result, first, step, space.data + threadid() * size)
        release(&space)
        return out

    cdef void times_chunk(
        self, Block given, Block out, Py_ssize_t first, Py_ssize_t step, char* work
    ) noexcept nogil:
        """Apply the reflectors to CHUNK columns of `given`, from column `first` on.

        A `given` without data is the identity, whose column j can skip reflectors after the j-th.
        """
        cdef:
            Py_ssize_t count = min(<Py_ssize_t>CHUNK, out.count - first)
            Py_ssize_t block, start, stop, group, j
            Py_ssize_t size = self.a.stride * self.ops.size, n_blocks = (self.done - 1) // BLOCK + 1
            Py_ssize_t[GROUP] skips = [0, 0, 0, 0]
            void* columns[GROUP]
        memset(work, 0, round_up(count, GROUP) * size)
        for j in range(count):
            if given.data:
                memcpy(work + j * size, column_of(self.ops, given, first + j),
                       out.length * self.ops.size)
            else:
                write_real(self.ops, work + j * size, (first + j) * self.parts, 1)
        for block in range(n_blocks):
            start = BLOCK * (block if step > 0 else n_blocks - 1 - block)
            for group in range((count + GROUP - 1) // GROUP):
                stop = min(start + BLOCK, self.done)
                if not given.data:
                    stop = min(stop, first + (group + 1) * GROUP)
                for j in range(GROUP):
                    columns[j] = work + (group * GROUP + j) * size
                if start < stop:
                    self.ops.reflect_columns(
                        columns, GROUP, skips,
                        self.some(start if step > 0 else stop - 1, stop - start, step), NULL,
                    )
        for j in range(count):
            memcpy(column_of(self.ops, out, first + j), work + j * size, out.length * self.ops.size)


cdef double careful_norm(
    const Vectors* ops, const void* x, Py_ssize_t length, Block work
) noexcept nogil:
    """The norm of a vector whose squares over- or underflow; zero if too small to invert."""
    cdef Py_ssize_t i
    cdef double peak = 0
    for i in range(length):
        peak = max(peak, fabs(read_real(ops, x, i)))
    if peak < 1e-306:
        return 0
    scale_into(ops, x, 1 / peak, work)
    return peak * sqrt(squared_length(ops, work.data, length))
