"""The expand step: bring up to date only those bounds that could decide a pivot."""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from cython.parallel cimport prange, threadid
from libc.string cimport memset

from skcolsel._kernels.readers.columns cimport BATCH, WORK_WORTH_THREADS
from skcolsel._kernels.memory cimport release, reserve
from skcolsel._kernels.runtime cimport team_size
from skcolsel._kernels.vector cimport round_up

cdef enum:
    WORK_BETWEEN_SIGNALS = 1 << 30  # multiply-adds, a fraction of a second
    BOOKKEEPING = 256  # multiply-adds that take as long as listing and downdating one bound
    FIRST_REACH = 3  # bounds updated in the first round; each later one takes GROWTH times as many
    GROWTH = 4
    FEWEST_TO_WORK_AHEAD = 4096  # fewer columns are scanned from the first-level cache
    SPARSE_SHARE = 200  # with one column in this many due, a scan reads about half of all blocks
    DENSE_SHARE = 4  # and with one in this many, little is left to save
    PICKS_AHEAD = 16
    WAVE = 16  # ranges of columns ("parts") handed out at once, whatever the thread count
    PART_COLUMNS = 1024  # a part has this many columns, so that a batch has many of each stamp,
    PART_ENTRIES = 1 << 21  # or this many entries
    LONGEST_BATCH = 16384  # columns at a time in a full pass, which keeps the lists small

# Once the largest bound is below this share of its first value, the initial ties are used up.
cdef double FALLEN = 0.99


cdef class Pauses:
    """Looks for Ctrl-C, and reports progress, after each stretch of work."""

    def __init__(self, report):
        self.report = report

    cdef int spend(self, double work) except -1 nogil:
        self.work += work
        if self.work >= WORK_BETWEEN_SIGNALS:
            self.work = 0
            with gil:
                PyErr_CheckSignals()
                self.report()
        return 0


@cython.final
cdef class Expansion:
    def __init__(self, Columns source, Bounds bounds, Pauses pauses):
        self.source, self.bounds, self.pauses = source, bounds, pauses
        self.first_top = bounds.top()

    def __dealloc__(self):
        release(&self.space)

    cdef int lazily(self, Py_ssize_t picks_left, bint may_give_up) except -1 nogil:
        """Update ever more of the largest bounds, until an up-to-date one leads all the rest.

        It may give up once so many have been due that little is left to save. Returns whether
        it has.
        """
        cdef Py_ssize_t reach = max(<Py_ssize_t>FIRST_REACH, self.last_reach // GROWTH), room
        cdef double level
        self.sure = 0
        self.work_ahead(picks_left)
        while True:
            level = self.bounds.level_with(reach, False)
            room = self.source.n // DENSE_SHARE - self.n_ever_updated
            if may_give_up and self.bounds.count_above(self.bounds.widened(level), room) >= room:
                return True
            if self.scattered(level, True) or level <= max(self.sure, self.bounds.lowest):
                break
            reach *= GROWTH
        self.last_reach = reach // GROWTH
        return False

    cdef int work_ahead(self, Py_ssize_t picks_left) except -1 nogil:
        """While each pick makes many bounds due, update those of the next several in one sweep.

        That saves scans, and the columns lie closer together and share more of their products.
        """
        cdef Py_ssize_t n = self.source.n, most = n // DENSE_SHARE, due = self.n_updated
        cdef Py_ssize_t ahead = min(picks_left, <Py_ssize_t>PICKS_AHEAD)
        if n >= FEWEST_TO_WORK_AHEAD and n // SPARSE_SHARE < due < most:
            # If the largest bound did not fall, the stale ones are probably those of duplicates of
            # the picks. The next picks will then make other bounds stale, not the next largest.
            if self.bounds.top() < FALLEN * self.first_top:
                self.scattered(self.bounds.level_with(min(due * ahead, most), True), False)
                self.n_sweeps_ahead += 1
        self.n_updated = 0
        return 0

    cdef int for_block(self, Py_ssize_t size) except -1 nogil:
        """Update ever more of the largest bounds, until about `size` up-to-date ones lead."""
        cdef Py_ssize_t reach = 2 * size
        cdef double level
        while True:
            level = self.bounds.level_with(reach, True)
            if self.in_batches(level) or level <= self.bounds.lowest:
                return 0
            if level <= self.bounds.level_with(size, True):
                return 0
            reach *= GROWTH

    cdef int scattered(self, double level, bint prunes) except -1 nogil:
        """Update the stale bounds that reach the level, reading only their columns.

        With `prunes`, the level rises with `sure` as the work goes on. Returns whether it stopped
        early, at a column that ties with the largest bound.
        """
        cdef:
            Py_ssize_t n = self.source.n, stamp = self.source.vectors.count, start = 0, part, count
            Py_ssize_t each = self.source.length * min(stamp, 8) + BOOKKEEPING
            Py_ssize_t n_parts = max(n // PART_COLUMNS, n * self.source.length // PART_ENTRIES)
            Py_ssize_t width = min(
                n // round_up(min(n_parts + 1, <Py_ssize_t>WAVE), 2) + 1 if n > BATCH else n,
                WORK_BETWEEN_SIGNALS // (each + stamp * self.source.length) + 1,
            )
            Py_ssize_t enough = WORK_WORTH_THREADS // each + 1
            double top = self.bounds.top(), work
            Outcome[WAVE] outcomes
            int n_threads = self.source.n_threads
            bint is_tied = False
        self.prunes = prunes
        width, level = round_up(width, 1 << self.bounds.shift), max(level, prunes * self.sure)
        if n_threads > 1 or self.source.reads_before_copy >= 0:
            count = self.bounds.count_above(
                self.bounds.widened(level), max(enough, self.source.reads_before_copy + 1)
            )
            n_threads = n_threads if count >= enough else 1
            self.source.expect(count)
        self.source.prepare()
        reserve(&self.space, n_threads * (4 * BATCH + round_up(stamp + 2, 16)) * sizeof(double), 0)
        while start < n and not is_tied:
            n_parts, work = min((n - start + width - 1) // width, <Py_ssize_t>WAVE), 0
            if n_threads == 1:
                for part in range(n_parts):
                    outcomes[part] = self.in_part(
                        start + part * width, min(start + (part + 1) * width, n), level, top, 0
                    )
            else:
                # A part keeps to one thread, so its columns stay in that thread's cache.
                for part in prange(
                    n_parts, num_threads=team_size(n_threads), schedule="static", chunksize=1
                ):
                    outcomes[part] = self.in_part(
                        start + part * width, min(start + (part + 1) * width, n), level, top,
                        threadid(),
                    )
            for part in range(n_parts):
                self.sure = max(self.sure, outcomes[part].sure)
                work += outcomes[part].work
                self.n_updated += outcomes[part].count
                self.n_ever_updated += outcomes[part].count
                is_tied |= outcomes[part].is_tied
            start += n_parts * width
            self.pauses.spend(work)
        return is_tied

    cdef Outcome in_part(
        self, Py_ssize_t start, Py_ssize_t stop, double level, double top, int thread
    ) noexcept nogil:
        """One thread's work for `scattered`, on the columns from start to stop."""
        cdef:
            Py_ssize_t stamp = self.source.vectors.count, count, i, first, place
            Py_ssize_t* columns = (
                <Py_ssize_t*>self.space.data + thread * (4 * BATCH + round_up(stamp + 2, 16))
            )
            Py_ssize_t* ordered = columns + BATCH
            Py_ssize_t* firsts = ordered + BATCH
            double* captured = <double*>(firsts + BATCH)
            Py_ssize_t* starts = <Py_ssize_t*>(captured + BATCH)
            Outcome outcome = Outcome(self.sure, 0, 0, False)
        while start < stop and not outcome.is_tied:
            level = max(level, self.prunes * outcome.sure)
            count = self.bounds.above(
                self.bounds.widened(level), stamp, &start, stop, BATCH, columns
            )
            if count == 0:
                break
            # Columns of one stamp share their products, so a counting sort brings them together.
            memset(starts, 0, (stamp + 2) * sizeof(Py_ssize_t))
            for i in range(count):
                starts[self.bounds.histories[columns[i]].stamp + 1] += 1
            for i in range(stamp):
                starts[i + 1] += starts[i]
            for i in range(count):
                first = self.bounds.histories[columns[i]].stamp
                place = starts[first]
                ordered[place], firsts[place], starts[first] = columns[i], first, place + 1
            self.source.capture(ordered, count, firsts, captured, thread)
            outcome.sure = self.bounds.downdate(
                ordered, count, captured, stamp, self.source.is_coarse, outcome.sure
            )
            self.bounds.refresh(columns, count)
            outcome.count += count
            outcome.work += <double>count * (self.source.length * (stamp - firsts[0]) + BOOKKEEPING)
            # Later columns can at most tie with the best one, and then lose to it.
            outcome.is_tied = outcome.sure >= top * (1 - self.bounds.rule.band)
        return outcome

    cdef int in_batches(self, double level) except -1 nogil:
        """Update the stale bounds that reach the level. Returns whether that took a full pass."""
        cdef:
            Py_ssize_t n = self.source.n, stamp = self.source.vectors.count, start = 0, count, i
            Py_ssize_t longest = n if self.source.takes_all else min(
                n, <Py_ssize_t>LONGEST_BATCH,
                4 * (WORK_BETWEEN_SIGNALS // (self.source.length * (stamp + 4))) + BATCH,
            )
            Py_ssize_t most = <Py_ssize_t>(self.source.pass_share * n)
            bint is_pass = False
        if stamp == 0:
            return True
        level = self.bounds.widened(level)
        reserve(&self.space, 3 * longest * sizeof(double), 0)
        cdef Py_ssize_t* columns = <Py_ssize_t*>self.space.data
        cdef Py_ssize_t* firsts = columns + longest
        cdef double* captured = <double*>(firsts + longest)
        count = 0
        while start < n and not is_pass:
            count += self.bounds.above(level, stamp, &start, n, longest, columns)
            is_pass = count > most
        self.source.expect(count)
        start = 0
        while start < n:
            if is_pass:
                count = min(longest, n - start)
                for i in range(count):
                    columns[i] = start + i
                start += count
            else:
                count = self.bounds.above(level, stamp, &start, n, longest, columns)
            for i in range(count):
                firsts[i] = self.bounds.histories[columns[i]].stamp
                if self.bounds.values[columns[i]] <= 0:
                    firsts[i] = stamp - self.source.parts
            if count:
                self.source.project(columns, count, firsts, NULL, captured)
                self.bounds.downdate(columns, count, captured, stamp, self.source.is_coarse, 0)
                self.bounds.refresh(columns, count)
                self.pauses.spend(<double>count * self.source.length * (stamp + 4))
        return is_pass
