"""Collect, commit, expand (Armstrong and Damle). It holds Q and a bound per column, and reads A.

Bounds only propose and prune, so they may come from single precision. Every pivot is decided by
`Basis.commit` or by `settle`, on residuals in the input's own precision. Where most bounds fall
due, `Runs` takes the place of the expand step.
"""

cimport cython

import numpy as np

from skcolsel._kernels.pivoting.basis cimport Basis, Candidates
from skcolsel._kernels.pivoting.bounds cimport Bounds
from skcolsel._kernels.buffers cimport require, require_indices
from skcolsel._kernels.readers.columns cimport Columns
from skcolsel._kernels.pivoting.expansion cimport Expansion, Pauses
from skcolsel._kernels.memory cimport Space, release, reserve
from skcolsel._kernels.pivoting.rule cimport PivotRule
from skcolsel._kernels.pivoting.runs cimport Runs
from skcolsel._kernels.vector cimport Block, padded

cdef enum:
    ANY_STAMP = 1 << 30
    FEW_CANDIDATES = 8  # where columns are cheap to reach, only doubts and ties need several
    SCANNED = 64  # columns listed at a time in the search for the first pivot
    SETTLED_ENTRIES = 1 << 15  # of the columns whose residuals are computed at once

# Single precision has room for columns whose largest squared norm lies between these.
cdef double SMALLEST_COARSE = 2.0 ** -40, LARGEST_COARSE = 2.0 ** 100
# Below this share of the first bounds, settling is due to lost digits and will soon spread.
# Above it, it is due to ties, which more digits would not break.
cdef double DECAYED = 1e-3


@cython.final
cdef class Cycle:
    cdef Columns source
    cdef PivotRule rule
    cdef Basis basis
    cdef Bounds bounds
    cdef readonly Expansion expansion
    cdef readonly Runs runs
    cdef Pauses pauses
    cdef object shortcut
    cdef Py_ssize_t block_size, n_settled
    cdef bint is_lazy, always_blocks
    cdef double best_lower
    cdef Space lists, squares, gathered

    def __init__(
        self, Columns source, PivotRule rule, Basis basis, const Py_ssize_t[::1] barred,
        Pauses pauses, shortcut, Py_ssize_t block_size, bint always_blocks,
    ):
        """Cycles take about `block_size` candidates if that is asked for, or if reading is dear.

        shortcut(columns, any_independent) gives some of the columns, with their residuals' squares.
        """
        require(basis.dtype == source.dtype, "a basis of the source's type")
        require(basis.q.length == source.length and rule.n == source.n, "matching shapes")
        require_indices(barred, source.n)
        self.source, self.rule, self.basis, self.shortcut = source, rule, basis, shortcut
        self.block_size, self.always_blocks = block_size, always_blocks or source.takes_all
        self.bounds, self.pauses = Bounds(rule, source.n, source.length, source.n_threads), pauses
        self.expansion = Expansion(source, self.bounds, pauses)
        self.runs = Runs(source, basis, self.bounds, pauses)
        if barred.shape[0]:
            self.bounds.retire(&barred[0], barred.shape[0])

    def __dealloc__(self):
        release(&self.lists)
        release(&self.squares)
        release(&self.gathered)

    def run(self):
        cdef Candidates candidates
        with nogil:
            self.screen(SMALLEST_COARSE <= self.bounds.top() <= LARGEST_COARSE)
            if self.basis.q.count:
                self.expand()
            elif self.is_lazy:
                self.pick_first()
                self.expand()
            while self.basis.count < self.basis.k:
                candidates = self.collect()
                if not candidates.count:
                    break
                if not self.commit(candidates) and not self.settle():
                    break
                self.expand()

    cdef int screen(self, bint coarsely) except -1 nogil:
        self.source.screen(coarsely)
        self.source.load(self.basis.q, 0)
        self.is_lazy = self.source.pass_share >= 1 and not self.always_blocks
        return 0

    cdef Py_ssize_t most_candidates(self) noexcept nogil:
        return min(FEW_CANDIDATES if self.is_lazy else 2 * self.block_size, self.source.n)

    cdef Candidates collect(self) except * nogil:
        """The columns that could be the next pivot, and more if a cycle is dear."""
        cdef Py_ssize_t limit = self.most_candidates()
        cdef double cut = self.expansion.sure
        if not self.is_lazy:
            cut = self.bounds.level_with(self.block_size, True)
        reserve(&self.lists, 2 * limit * sizeof(Py_ssize_t), 0)
        return self.bounds.leading(cut, limit, <Py_ssize_t*>self.lists.data)

    cdef Py_ssize_t commit(self, Candidates candidates) except -1 nogil:
        cdef Block block
        self.best_lower = 0
        cdef double* squares = self.evaluate(candidates.columns, candidates.count, &block)
        cdef Py_ssize_t known = self.basis.q.count
        cdef Py_ssize_t count = self.basis.commit(
            self.rule, candidates, block, squares, NULL, self.basis.k
        )
        self.bounds.retire(self.basis.picks + self.basis.count - count, count)
        if self.basis.count < self.basis.k:
            self.source.load(self.basis.q, known)
        self.pauses.spend(<double>count * block.length * (block.count + 2 * known))
        return count

    cdef int expand(self) except -1 nogil:
        if self.basis.count == self.basis.k:
            return 0
        if not self.is_lazy:
            return self.expansion.for_block(self.block_size)
        if not self.runs.is_on():
            if not self.expansion.lazily(self.basis.k - self.basis.count, self.runs.may_start()):
                return 0
            self.runs.start()
        self.expansion.sure = 0
        return self.runs.advance()

    cdef double* evaluate(
        self, Py_ssize_t* columns, Py_ssize_t count, Block* block
    ) except NULL nogil:
        """Compute residuals directly, and make their bounds exact. Returns their squared norms."""
        reserve(&self.squares, count * sizeof(double), 0)
        cdef double* squares = <double*>self.squares.data
        cdef Py_ssize_t stride = padded(self.source.length)
        reserve(&self.gathered, count * stride * self.source.ops.size, 0)
        block[0] = Block(self.gathered.data, stride, self.source.length, count, columns)
        self.source.gather(block[0])
        block.listed = NULL
        self.basis.deflate(self.rule, block[0], columns, squares)
        self.best_lower = max(
            self.best_lower, self.bounds.record(columns, count, squares, self.basis.q.count)
        )
        self.pauses.spend(<double>count * block.length * (2 * self.basis.q.count + 8))
        return squares

    cdef int pick_first(self) except -1 nogil:
        """The source's own norms are exact, so they decide."""
        cdef double level = self.bounds.top() * (1 - self.rule.band)
        self.best_lower = 0
        # The columns with the largest bound come first, and then those that may have a larger end.
        self.raise_best_lower(level)
        if self.best_lower * self.best_lower < level:
            self.raise_best_lower(0)
        return self.commit_winner()

    cdef void raise_best_lower(self, double level) noexcept nogil:
        """By the norms of the columns whose bounds exceed the level."""
        cdef Py_ssize_t cursor = 0, count, i, j
        cdef Py_ssize_t[SCANNED] columns
        cdef const double* squares = self.rule.squares
        cdef const double* sizes = self.rule.sizes
        cdef double lower, best_square = -1, best_size = 0
        while cursor < self.source.n:
            level = max(level, self.best_lower * self.best_lower)
            count = self.bounds.any_above(level, &cursor, self.source.n, SCANNED, columns)
            for i in range(count):
                j = columns[i]
                # Among unit norms, this spares nearly all the square roots.
                if squares[j] > best_square or sizes[j] < best_size:
                    lower = self.rule.interval(j, squares[j]).lower
                    if lower >= self.best_lower:
                        self.best_lower, best_square, best_size = lower, squares[j], sizes[j]

    cdef int settle(self) except -1 nogil:
        """Bounds were too loose or too close to commit anything. Returns whether to go on.

        This is the safeguard of LAPACK Working Note 176, applied only when cancellation blocks a
        decision, and only to the columns that block it.
        """
        cdef:
            Py_ssize_t cursor = 0, count, n = self.source.n
            Py_ssize_t limit = max(self.most_candidates(), SETTLED_ENTRIES // self.source.length)
            bint has_decayed = self.bounds.top() < DECAYED * self.expansion.first_top
            Py_ssize_t most_settled = n // (16 if has_decayed else 2)
            Block block
        if not self.basis.q.count:
            self.pick_first()
            return True
        self.expansion.sure = 0
        if self.best_lower > 0 and self.is_lazy:
            self.expansion.scattered(self.contending(), True)
        elif self.best_lower > 0:
            self.expansion.in_batches(self.contending())
        reserve(&self.lists, limit * sizeof(Py_ssize_t), 0)
        if self.best_lower == 0 or self.source.pass_share == 0:
            self.resolve()
        while cursor < n:
            count = self.bounds.above(
                self.contending(), ANY_STAMP, &cursor, n, limit, <Py_ssize_t*>self.lists.data
            )
            self.n_settled += count
            if self.source.is_coarse and self.best_lower > 0 and self.n_settled > most_settled:
                # Single precision has run out of digits, and costs more than it saves.
                self.bounds.forget()
                self.screen(False)
                return True
            if count:
                self.evaluate(<Py_ssize_t*>self.lists.data, count, &block)
        return self.commit_winner()

    cdef double contending(self) noexcept nogil:
        """The level that a pivot's bound exceeds."""
        cdef double level = max(self.best_lower, self.rule.threshold)
        return level * level

    cdef int commit_winner(self) except -1 nogil:
        """Commit the first column that contends, as all their bounds are exact."""
        cdef Py_ssize_t cursor = 0, winner
        if not self.bounds.above(self.contending(), ANY_STAMP, &cursor, self.source.n, 1, &winner):
            return False
        if not self.commit(Candidates(&winner, 1, 1, 0, 0)):
            self.bounds.retire(&winner, 1)
        return True

    cdef int resolve(self) except -1 with gil:
        """Let the source judge all contenders at once, if it knows a cheaper way."""
        cdef Py_ssize_t[::1] columns = np.empty(self.source.n, np.intp)
        cdef Py_ssize_t cursor = 0
        cdef Py_ssize_t count = self.bounds.above(
            self.contending(), ANY_STAMP, &cursor, self.source.n, self.source.n, &columns[0]
        )
        cdef const double[::1] squares
        columns, squares = self.shortcut(columns.base[:count], self.best_lower > 0)
        require(columns.shape[0] == squares.shape[0], "a norm for each listed column")
        require_indices(columns, self.source.n)
        if columns.shape[0]:
            self.best_lower = max(self.best_lower, self.bounds.record(
                &columns[0], columns.shape[0], &squares[0], self.basis.q.count
            ))
        return 0
