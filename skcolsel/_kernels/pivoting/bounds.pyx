"""An upper bound on each column's squared residual norm, and the search for the largest.

A bound is at least the square of the upper end of the norm's interval (see rule.pxd). Residuals
only shrink, so that stays true as the basis grows. The largest bound in a block of columns is its
top, which lets a search skip the block.
"""

cimport cython
from cython.parallel cimport prange
from libc.math cimport sqrt
from libc.stdint cimport uint64_t
from libc.string cimport memset

from skcolsel._kernels.readers.columns cimport WORK_WORTH_THREADS
from skcolsel._kernels.memory cimport release, reserve
from skcolsel._kernels.pivoting.rule cimport (
    RETIRED, Interval, downdating_error, lower_end, single_precision_error
)
from skcolsel._kernels.runtime cimport team_size
from skcolsel._kernels.vector cimport lowest_bit, prefetch, round_up, vectors_for

cdef enum:
    WORD = 64  # bounds that one comparison covers, and the smallest block
    MOST_BLOCKS = 2048  # their tops stay in the first-level cache
    ROUGH_SAMPLES = 7  # samples with which `level_with` meets its count to within about a half
    PRECISE_SAMPLES = 127  # samples with which it does so to within a tenth


cdef inline Py_ssize_t count_bits(uint64_t bits) noexcept nogil:
    cdef Py_ssize_t count = 0
    while bits:
        count, bits = count + 1, bits & (bits - 1)
    return count


cdef double median(const double* x, Py_ssize_t count) noexcept nogil:
    """The median of a few values, found by counting, which has no branch to mispredict."""
    cdef Py_ssize_t i, j, smaller, best_rank = -1
    cdef double best = 0
    for i in range(count):
        smaller = 0
        for j in range(count):
            smaller += x[j] < x[i]
        if best_rank < smaller <= count // 2:
            best, best_rank = x[i], smaller
    return best


@cython.final
cdef class Bounds:
    def __init__(self, PivotRule rule, Py_ssize_t n, Py_ssize_t length, int n_threads):
        self.rule, self.n, self.ops, self.shift = rule, n, vectors_for(8), 6
        self.coarse_error = single_precision_error(length)
        self.lowest = rule.threshold * rule.threshold
        while n >> self.shift >= MOST_BLOCKS:
            self.shift += 1
        cdef:
            Py_ssize_t width = 1 << self.shift, total = round_up(n, width), block, j
            Py_ssize_t n_tops = round_up(total // width, WORD)
        self.n_blocks = total // width
        reserve(&self.storage, (total + n_tops) * sizeof(double) + n * sizeof(History), 0)
        self.values = <double*>self.storage.data
        self.tops = self.values + total
        self.histories = <History*>(self.tops + n_tops)
        for j in range(n, total + n_tops):
            self.values[j] = RETIRED
        if 4 * n < WORK_WORTH_THREADS:
            for block in range(self.n_blocks):
                self.start_block(block)
        else:
            for block in prange(self.n_blocks, nogil=True, num_threads=team_size(n_threads)):
                self.start_block(block)

    cdef void start_block(self, Py_ssize_t block) noexcept nogil:
        cdef Py_ssize_t start = block << self.shift, j
        cdef Py_ssize_t stop = min((block + 1) << self.shift, self.n)
        cdef double* values = self.values
        for j in range(start, stop):
            values[j] = self.rule.first_bound(j)
        memset(self.histories + start, 0, (stop - start) * sizeof(History))
        self.tops[block] = self.ops.maximum(values + start, 1 << self.shift)

    def __dealloc__(self):
        release(&self.storage)
        release(&self.work)

    cdef void refresh(self, const Py_ssize_t* columns, Py_ssize_t count) noexcept nogil:
        """Recompute the tops of the listed columns' blocks; once each, if the list is sorted."""
        cdef Py_ssize_t i, block = -1
        for i in range(count):
            if columns[i] >> self.shift != block:
                block = columns[i] >> self.shift
                self.tops[block] = self.ops.maximum(
                    self.values + (block << self.shift), 1 << self.shift
                )

    cdef void refresh_all(self) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.n_blocks):
            self.tops[i] = self.ops.maximum(self.values + (i << self.shift), 1 << self.shift)

    cdef void restamp(self, Py_ssize_t stamp, double doubt) noexcept nogil:
        """Take note that every bound has been brought up to this stamp."""
        cdef Py_ssize_t j
        for j in range(self.n):
            self.histories[j] = History(stamp, <float>doubt)

    cdef double top(self) noexcept nogil:
        return self.ops.maximum(self.tops, round_up(self.n_blocks, WORD))

    cdef double level_with(self, Py_ssize_t count, bint precisely) except? -2 nogil:
        """A level that about `count` bounds, or block tops, reach. Only speed depends on it.

        It is the median of the maxima of interleaved groups, which suits sorted bounds too.
        """
        cdef:
            bint by_blocks = not precisely and 4 * count < self.n_blocks
            Py_ssize_t n_groups = 2 * count + 1, i, j, kept
            Py_ssize_t n_samples = min(n_groups, PRECISE_SAMPLES if precisely else ROUGH_SAMPLES)
            double[PRECISE_SAMPLES] samples
            double level
        if n_groups > self.n:
            return 0
        if not by_blocks and 8 * n_samples < n_groups:
            # Reading only the sampled groups touches fewer cache lines.
            for i in range(n_samples):
                j, samples[i] = i * n_groups // n_samples, RETIRED
                while j < self.n:
                    j, samples[i] = j + n_groups, max(samples[i], self.values[j])
        else:
            reserve(&self.work, n_groups * sizeof(double), 0)
            self.ops.maxima(self.tops if by_blocks else self.values,
                            self.n_blocks if by_blocks else self.n, n_groups,
                            <double*>self.work.data)
            for i in range(n_samples):
                samples[i] = (<double*>self.work.data)[i * n_groups // n_samples]
        level = median(samples, n_samples)
        # A period in the bounds, as on a grid, can leave most groups without any large one.
        while by_blocks and self.blocks_above(level) > 4 * count:
            kept = 0
            for i in range(n_samples):
                samples[kept] = samples[i]
                kept += samples[i] > level
            if kept == 0:
                return self.top()
            level, n_samples = median(samples, kept), kept
        return max(level, 0)

    cdef Py_ssize_t blocks_above(self, double level) noexcept nogil:
        cdef Py_ssize_t count = 0, word
        for word in range((self.n_blocks + WORD - 1) // WORD):
            count += count_bits(self.ops.above(self.tops + word * WORD, level))
        return count

    cdef Py_ssize_t above(
        self, double level, Py_ssize_t stamp, Py_ssize_t* cursor, Py_ssize_t stop,
        Py_ssize_t limit, Py_ssize_t* out,
    ) noexcept nogil:
        """List columns from the cursor on whose bound exceeds the level and is older than `stamp`.

        Returns their number. The cursor is left at the first column that did not fit in `out`, or
        at `stop`, which must be the end of a block.
        """
        cdef Py_ssize_t count = 0, listed, first, i
        # Stamps are read in a loop of their own, where their cache misses overlap.
        while count < limit and cursor[0] < stop:
            first = count
            listed = self.any_above(level, cursor, stop, limit - first, out + first)
            for i in range(first, first + listed):
                out[count] = out[i]
                count += self.histories[out[i]].stamp < stamp
        return count

    cdef Py_ssize_t any_above(
        self, double level, Py_ssize_t* cursor, Py_ssize_t stop, Py_ssize_t limit, Py_ssize_t* out
    ) noexcept nogil:
        """Like `above`, whatever the columns' stamps."""
        cdef Py_ssize_t count = 0, start = cursor[0] - cursor[0] % WORD, block, j
        cdef uint64_t bits
        while start < stop:
            block = start >> self.shift
            # Other threads may be writing tops outside this range, but those bits decide nothing.
            bits = self.ops.above(self.tops + block - block % WORD, level) >> block % WORD
            if not bits & 1:
                start = (block + (lowest_bit(bits) if bits else WORD - block % WORD)) << self.shift
                continue
            while start >> self.shift == block:
                bits = self.ops.above(self.values + start, level)
                if start < cursor[0]:
                    bits &= ~<uint64_t>0 << (cursor[0] - start)
                while bits:
                    j = start + lowest_bit(bits)
                    if count == limit:
                        cursor[0] = j
                        return count
                    prefetch(self.histories + j)
                    prefetch(self.rule.squares + j)
                    out[count], count, bits = j, count + 1, bits & (bits - 1)
                start += WORD
        cursor[0] = stop
        return count

    cdef Py_ssize_t count_above(self, double level, Py_ssize_t limit) noexcept nogil:
        """How many bounds exceed the level, stale or not. It may stop counting at the limit."""
        cdef Py_ssize_t count = 0, word, block, start
        cdef uint64_t blocks
        for word in range((self.n_blocks + WORD - 1) // WORD):
            blocks = self.ops.above(self.tops + word * WORD, level)
            while blocks and count < limit:
                block, blocks = word * WORD + lowest_bit(blocks), blocks & (blocks - 1)
                for start in range((1 << self.shift) // WORD):
                    count += count_bits(
                        self.ops.above(self.values + (block << self.shift) + start * WORD, level)
                    )
        return count

    cdef double downdated(
        self, Py_ssize_t j, double captured, bint is_coarse, double* error
    ) noexcept nogil:
        """What column j's bound becomes, and the error that it then allows for."""
        cdef bint starts_again = self.has_forgotten and not self.histories[j].stamp
        cdef double bound = self.rule.first_bound(j) if starts_again else self.values[j]
        if is_coarse:
            error[0] = downdating_error(captured, self.rule.squares[j], self.coarse_error, True)
        else:
            error[0] = self.rule.error_of(j, captured)
        return min(bound - (captured - error[0]), self.values[j])

    cdef double downdate(
        self, const Py_ssize_t* columns, Py_ssize_t count, const double* captured,
        Py_ssize_t stamp, bint is_coarse, double sure,
    ) noexcept nogil:
        """Lower each bound by `captured`, the column's squared norm along the newer basis vectors.

        Returns `sure`, raised to a level below which the next pivot's bound is unlikely to lie. The
        caller must then refresh the tops.
        """
        cdef:
            Py_ssize_t i, j
            double bound, size, error, lower
            History* history
        for i in range(count):
            j = columns[i]
            if self.values[j] <= 0:
                continue
            history, size = &self.histories[j], self.rule.squares[j]
            self.values[j] = bound = self.downdated(j, captured[i], is_coarse, &error)
            history.stamp = stamp
            history.doubt += <float>(2 * error / size)
            bound -= history.doubt * size
            if bound > sure:
                lower = lower_end(
                    sqrt(bound), 2 * self.rule.tie, 2 * self.rule.margin * sqrt(self.rule.sizes[j])
                )
                sure = max(sure, lower * max(lower, 0))
        return sure

    cdef double record(
        self, const Py_ssize_t* columns, Py_ssize_t count, const double* squares, Py_ssize_t stamp
    ) noexcept nogil:
        """Replace bounds by directly computed norms. Returns the largest lower end."""
        cdef Py_ssize_t i
        cdef Interval found
        cdef double best = 0
        for i in range(count):
            found = self.rule.interval(columns[i], squares[i])
            self.values[columns[i]] = RETIRED if found.upper < 0 else found.upper * found.upper
            self.histories[columns[i]] = History(stamp, 0)
            best = max(best, found.lower)
        self.refresh(columns, count)
        return best

    cdef void retire(self, const Py_ssize_t* columns, Py_ssize_t count) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(count):
            self.values[columns[i]] = RETIRED
        self.refresh(columns, count)

    cdef void forget(self) noexcept nogil:
        """Make each bound's next update start from the column's norm, to shed accumulated error."""
        memset(self.histories, 0, self.n * sizeof(History))
        self.has_forgotten = True

    cdef Candidates leading(self, double cut, Py_ssize_t limit, Py_ssize_t* out) noexcept nogil:
        """Up to `limit` candidates whose bounds reach `cut`. Ties at the cut go to the first ones.

        `out` must have room for 2 * limit. The cut is raised if too many bounds exceed it.
        """
        cdef:
            Py_ssize_t never = <Py_ssize_t>1 << 31, cursor, n_clear, n_tied, i, j
            Py_ssize_t* clear = out + limit
            double lowest = self.lowest, high, low
            double[ROUGH_SAMPLES] samples
            Candidates found
        while True:
            cursor, high = 0, max(cut * (1 + self.rule.band), lowest)
            n_clear = self.above(high, never, &cursor, self.n, limit, clear)
            if cursor == self.n:
                break
            n_tied = min(limit, <Py_ssize_t>ROUGH_SAMPLES)
            for i in range(n_tied):
                samples[i] = self.values[clear[i * limit // n_tied]]
            cut = median(samples, n_tied)
        cursor, low = 0, max(cut * (1 - self.rule.band), lowest)
        n_tied = self.above(low, never, &cursor, self.n, limit, out)
        found = Candidates(out, n_tied, n_tied, sqrt(low), sqrt(low))
        if cursor == self.n:
            return found
        # Drop tied columns, last first, until all the columns clearly above the cut fit.
        i = 0
        while i < n_clear and clear[i] < cursor:
            i += 1
        while found.n_early + n_clear - i > limit:
            found.n_early -= 1
            if i and clear[i - 1] == out[found.n_early]:
                i -= 1
        found.count = found.n_early + n_clear - i
        for j in range(found.n_early, found.count):
            out[j] = clear[i + j - found.n_early]
        found.rival = sqrt(min(high, self.top()))
        return found
