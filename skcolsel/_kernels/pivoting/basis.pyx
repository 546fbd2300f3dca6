"""The picks so far with an orthonormal basis of them, and the commit step that adds to both."""

cimport cython
from cython.parallel cimport prange, threadid
from libc.math cimport sqrt
from libc.string cimport memcpy, memset

import numpy as np

from skcolsel._kernels.buffers cimport ANY, READ, WRITTEN, address, block_of, require
from skcolsel._kernels.readers.columns cimport WORK_WORTH_THREADS, array_of, paired, parts_of
from skcolsel._kernels.memory cimport release, reserve
from skcolsel._kernels.pivoting.rule cimport Interval
from skcolsel._kernels.runtime cimport team_size
from skcolsel._kernels.vector cimport (
    column_of, columns_of, padded, round_up, scale_into, turn, vectors_for
)

cdef enum:
    GROUP = 8  # columns projected together; they stay in cache between Q^H X and the subtraction
    MAX_PASSES = 4  # of orthogonalization; two suffice unless the column is rounding error
    WORK_IN_A_COMMIT = 1 << 29  # entries updated before Ctrl-C is looked for

# A vector that keeps this share of its squared norm in a projection needs no further one.
cdef double KEPT_SHARE = 0.75


@cython.final
cdef class Basis:
    def __init__(self, given, Py_ssize_t k):
        """Room for k picks beside the given orthonormal columns."""
        self.dtype, self.k, self.n_threads = given.dtype, k, 1
        self.parts = parts_of(self.dtype)
        self.ops = vectors_for(given.itemsize // self.parts)
        self.most_vectors = (given.shape[1] + k) * self.parts
        self.q = Block(NULL, padded(len(given) * self.parts), len(given) * self.parts, 0, NULL)
        self.pick_array, self.residual_array = np.empty(k, np.intp), np.empty(k)
        self.picks = <Py_ssize_t*>address(self.pick_array, WRITTEN)
        self.residuals = <double*>address(self.residual_array, WRITTEN)
        cdef Block known
        cdef Py_ssize_t j
        if given.size:
            given = paired(given)
            known = block_of(given, self.dtype, ANY, ANY, READ)
            self.make_room(known.count)
            for j in range(known.count):
                memcpy(column_of(self.ops, self.q, j), column_of(self.ops, known, j),
                       known.length * self.ops.size)
            self.q.count = known.count

    def __dealloc__(self):
        release(&self.storage)
        release(&self.work)
        release(&self.lists)

    def columns(self):
        return self.pick_array[:self.count]

    def residual_norms(self):
        return self.residual_array[:self.count]

    def array(self):
        return array_of(self.q, self.dtype)

    cdef int make_room(self, Py_ssize_t n_vectors) except -1 nogil:
        """Make room for n_vectors. The storage grows by steps, as k may be far beyond the rank."""
        cdef Py_ssize_t size = self.q.stride * self.ops.size
        if n_vectors * size > self.storage.size:
            reserve(&self.storage, min(2 * n_vectors + 126, self.most_vectors) * size,
                    self.q.count * size)
            self.q.data = self.storage.data
        return 0

    cdef void remove_from_group(
        self, Block block, Block q, double* work, double* squares
    ) noexcept nogil:
        memset(work, 0, q.count * block.count * sizeof(double))
        self.ops.dots(block, q, NULL, work)
        self.ops.subtract(block, q, work, q.count)
        self.ops.column_sums(block, NULL, NULL, squares)

    cdef int remove(self, Block block, Py_ssize_t first, double* squares) except -1 nogil:
        """X -= Q (Q^H X) for the vectors from `first` on, and the new squared norms."""
        cdef:
            Block q = columns_of(self.ops, self.q, first, self.q.count - first)
            Py_ssize_t size = GROUP * (q.count + 1), start
            double work = <double>block.length * block.count * (2 * q.count + 8)
            int n_threads = self.n_threads if work >= 2 * WORK_WORTH_THREADS else 1
        reserve(&self.work, n_threads * round_up(size, 512) * sizeof(double), 0)
        memset(squares, 0, block.count * sizeof(double))
        if block.count <= GROUP or n_threads == 1:
            for start in range((block.count + GROUP - 1) // GROUP):
                start *= GROUP
                self.remove_from_group(
                    columns_of(self.ops, block, start, min(<Py_ssize_t>GROUP, block.count - start)),
                    q, <double*>self.work.data, squares + start,
                )
        else:
            for start in prange(
                0, block.count, <Py_ssize_t>GROUP, num_threads=team_size(n_threads)
            ):
                self.remove_from_group(
                    columns_of(self.ops, block, start, min(<Py_ssize_t>GROUP, block.count - start)),
                    q, <double*>self.work.data + threadid() * size, squares + start,
                )
        return 0

    cdef int deflate(
        self, PivotRule rule, Block block, const Py_ssize_t* columns, double* squares
    ) except -1 nogil:
        """Turn gathered columns into their residuals, with accurate squared norms."""
        # The error of one projection lies in the span of the basis, so it changes a norm only to
        # second order. Only very small residuals need a second projection.
        cdef double trusted = min(rule.product * rule.product / rule.margin, 1)
        cdef Py_ssize_t i
        self.remove(block, 0, squares)
        for i in range(block.count if self.q.count else 0):
            if squares[i] < trusted * trusted * rule.sizes[columns[i]]:
                return self.remove(block, 0, squares)
        return 0

    cdef double append(self, const void* x, double square, double original) except -1 nogil:
        """Add the residual x, normalized, to the basis.

        `square` is its squared norm, and `original` that of the column that it came from. Returns
        the norm of x. If that is zero, nothing is added.
        """
        self.make_room(self.q.count + self.parts)
        cdef Block new = columns_of(self.ops, self.q, self.q.count, 1)
        if self.q.count and square < KEPT_SHARE * original:
            x = memcpy(new.data, x, new.length * self.ops.size)
            for _ in range(MAX_PASSES):
                original = square
                self.remove(new, 0, &square)
                if square >= KEPT_SHARE * original:
                    break
        if square == 0:
            return 0
        scale_into(self.ops, x, 1 / sqrt(square), new)
        if self.parts == 2:
            turn(self.ops, new)
        self.q.count += self.parts
        return sqrt(square)

    cdef Py_ssize_t commit(
        self,
        PivotRule rule,
        Candidates candidates,
        Block block,  # IN/OUT, the candidates' residuals
        double* squares,  # IN/OUT, their squared norms
        const double* originals,  # IN, those before their last projection; NULL if it was the first
        Py_ssize_t most,
    ) except -1 nogil:
        """Pivot among the candidates while no other column could win. Returns how many it picks."""
        reserve(&self.lists, block.count * (2 * sizeof(Py_ssize_t) + sizeof(double)), 0)
        cdef:
            Py_ssize_t before = self.count, i, kept, winner, column
            Py_ssize_t last = min(
                self.k, before + min(most, 1 + WORK_IN_A_COMMIT // block.length // block.count)
            )
            double* uppers = <double*>self.lists.data
            Py_ssize_t* live = <Py_ssize_t*>(uppers + block.count)
            Py_ssize_t* slots = live + block.count
            Interval found
            double lower, norm
        for i in range(block.count):
            live[i], slots[i] = i, i
        block.listed = slots
        while True:
            # Keep only the candidates that can still win, in `live` and its parallel lists.
            lower, kept = 0, 0
            for i in range(block.count):
                found = rule.interval(candidates.columns[live[i]], squares[i])
                if found.upper > candidates.early_rival:
                    lower = max(lower, found.lower)
                    live[kept], slots[kept] = live[i], slots[i]
                    squares[kept], uppers[kept] = squares[i], found.upper
                    kept += 1
            if kept == 0:
                break
            block.count, winner = kept, 0
            while uppers[winner] < lower:
                winner += 1
            if lower <= (
                candidates.early_rival if live[winner] < candidates.n_early else candidates.rival
            ) or uppers[winner] < candidates.rival * (1 - 2 * rule.tie):
                break

            column = candidates.columns[live[winner]]
            norm = self.append(
                column_of(self.ops, block, winner), squares[winner],
                originals[live[winner]] if originals else rule.squares[column],
            )
            if norm == 0:
                break
            self.picks[self.count], self.residuals[self.count] = column, norm
            self.count += 1
            block.count -= 1
            if self.count == last or block.count == 0:
                break
            for i in range(winner, block.count):
                live[i], slots[i] = live[i + 1], slots[i + 1]
            self.remove(block, self.q.count - self.parts, squares)
        return self.count - before

    def commit_block(
        self, PivotRule rule, Py_ssize_t[::1] columns, Py_ssize_t n_early, double early_rival,
        double rival, block,
    ):
        """`commit` for Python. Returns the candidates' squared residuals before it, and the picks.

        `block` holds the gathered candidates, and `rule` covers only those columns.
        """
        cdef:
            Py_ssize_t[::1] places = np.arange(len(columns), dtype=np.intp)
            Candidates candidates = Candidates(&places[0], len(places), n_early, early_rival, rival)
            Block residuals = block_of(
                block, self.dtype, self.q.length // self.parts, len(columns), WRITTEN
            )
            double[::1] squares = np.empty(len(columns))
            Py_ssize_t before = self.count, i
        require(0 < len(columns) == rule.n and before < self.k, "a norm for each candidate")
        self.deflate(rule, residuals, &places[0], &squares[0])
        found = squares.base.copy()
        self.commit(rule, candidates, residuals, &squares[0], NULL, self.k)
        for i in range(before, self.count):
            self.picks[i] = columns[self.picks[i]]
        return found, self.pick_array[before:self.count]
