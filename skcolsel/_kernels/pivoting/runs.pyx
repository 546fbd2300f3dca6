"""Runs of pivots that are taken on trust, and then checked against all columns in one product.

Among correlated columns nearly every bound falls due sooner or later, and finding those that are
due costs more than updating them all. So a small pool of the largest proposes a run, and the run's
candidates are pivoted in the input's own precision. One single-precision product then gives every
column's bound at each step, and the run is cut at the first step that another column could win.
"""

cimport cython
from cython.parallel cimport prange
from libc.float cimport FLT_EPSILON, FLT_MIN
from libc.math cimport sqrt
from libc.string cimport memset

from skcolsel._kernels.memory cimport release, reserve
from skcolsel._kernels.pivoting.rule cimport RETIRED
from skcolsel._kernels.runtime cimport team_size
from skcolsel._kernels.vector cimport (
    LONGEST_RUN, Strided, columns_of, padded, round_up, vectors_for
)

cdef enum:
    LENGTH = 6  # of a proposed run; longer ones multiply no faster, and are cut more often
    POOL = 32  # about so many of the largest bounds propose it
    LARGEST_POOL = 64
    MOST_PROPOSED = 32  # columns in a run, with those that may tie with them
    # Starting takes a product with the whole basis, so at least as many picks must be left. Among
    # fewer than these, or than one for so many dimensions, most bounds never fall due.
    FEWEST_PICKS = 20
    DIMENSIONS_PER_PICK = 24
    SPARE_PASSES = 3  # beyond one for every two picks
    STRETCH = 128  # columns whose new rows are checked while they are in the first-level cache
    MOST_PARTS = 16

# Candidates are pivoted down to this share of the last residual that was proposed.
cdef double FORESEEN = 0.999


@cython.final
cdef class Runs:
    def __init__(self, Columns source, Basis basis, Bounds bounds, Pauses pauses):
        self.source, self.basis, self.bounds, self.pauses = source, basis, bounds, pauses
        self.rule, self.ops = bounds.rule, vectors_for(4)

    def __dealloc__(self):
        release(&self.storage)
        release(&self.pool_rows)
        release(&self.gathered)

    cdef bint may_start(self) noexcept nogil:
        """Whether enough picks are left, and no runs have been taken yet."""
        cdef Py_ssize_t left = self.basis.k - self.basis.count
        return (
            left >= max(<Py_ssize_t>FEWEST_PICKS, self.basis.q.count)
            and left * DIMENSIONS_PER_PICK >= min(self.source.length, self.source.n)
            and self.rows.data == NULL and self.source.has_singles()
        )

    cdef bint is_on(self) noexcept nogil:
        return self.rows.data != NULL and not self.has_ended and self.source.has_singles()

    cdef int start(self) except -1 nogil:
        cdef:
            Py_ssize_t n = self.source.n, width = round_up(n, 16), stride = padded(n), j
            Py_ssize_t room = self.basis.most_vectors
            double* values = self.bounds.values
        self.matrix = self.source.singles()
        cdef Py_ssize_t size = LONGEST_RUN * self.matrix.stride * sizeof(float)
        reserve(&self.storage, width * sizeof(double) + size + room * stride * sizeof(float), 0)
        self.errors = <double*>self.storage.data
        self.vectors = Block(self.errors + width, self.matrix.stride, self.matrix.length, 0, NULL)
        self.rows = Block(<char*>memset(self.vectors.data, 0, size) + size, stride, width, 0, NULL)
        self.sizes = self.rule.squares if self.source.is_coarse else self.rule.sizes
        self.error = self.bounds.coarse_error if self.source.is_coarse else self.rule.product
        # The parts of a long sum are added in single precision too.
        self.error += self.source.length // 256 * FLT_EPSILON
        cdef double* errors = self.errors
        cdef const double* sizes = self.sizes
        cdef double error = self.error
        for j in range(n):
            errors[j] = error * sqrt(sizes[j]) + FLT_MIN
        memset(self.errors + n, 0, (width - n) * sizeof(double))
        # The rows start from the first vector, so the bounds must too.
        for j in range(n):
            if self.bounds.histories[j].stamp and values[j] > 0:
                values[j] = self.rule.first_bound(j)
        return 0

    cdef int advance(self) except -1 nogil:
        """Take runs until one yields no pick. Every bound is then up to date."""
        cdef Py_ssize_t count = 1, known = self.basis.q.count
        while self.rows.count < self.basis.q.count:
            count = min(self.basis.q.count - self.rows.count, <Py_ssize_t>LONGEST_RUN)
            self.multiply(count, NULL)
            self.accept_rows(count)
        while count and self.basis.count < self.basis.k and not self.has_ended:
            count = self.take_run()
            self.n_picks += count
            # Where ties or lost digits keep the runs short, updating fewer bounds is faster.
            self.has_ended = self.n_passes > SPARE_PASSES + self.n_picks // 2
        if self.basis.count < self.basis.k:
            self.bounds.restamp(self.rows.count, self.doubt())
            self.source.load(self.basis.q, known)
        return 0

    cdef double doubt(self) noexcept nogil:
        """About how much of a bound may be rounding error, over its column's squared size."""
        return 2 * self.error * sqrt(self.n_passes + 1)

    cdef Py_ssize_t take_run(self) except -1 nogil:
        """Returns the number of picks that have stood the check."""
        cdef:
            Py_ssize_t[MOST_PROPOSED] proposed
            double[MOST_PROPOSED] saved
            double[LONGEST_RUN] levels
            double* values = self.bounds.values
            Candidates candidates = self.propose(proposed)
            Py_ssize_t before = self.basis.count, count, kept, i
            const Py_ssize_t* picks = self.basis.picks + before
            const double* norms = self.basis.residuals + before
        count = self.commit(candidates) if candidates.count else 0
        if count == 0:
            return 0
        for i in range(count):
            levels[i] = max(self.rule.interval(picks[i], norms[i] * norms[i]).lower, 0) ** 2
        # The candidates have already been compared with each other.
        for i in range(candidates.count):
            saved[i], values[proposed[i]] = values[proposed[i]], RETIRED
        kept = self.multiply(count, levels)
        for i in range(candidates.count):
            values[proposed[i]] = saved[i]
        for i in range(kept):
            values[picks[i]] = RETIRED
        self.basis.count, self.basis.q.count = before + kept, self.rows.count + kept
        if self.basis.count < self.basis.k:
            self.accept_rows(kept)
        self.pauses.spend(<double>self.source.n * self.source.length * (count + 4))
        return kept

    cdef Candidates propose(self, Py_ssize_t* proposed) except * nogil:
        """The next pivots among the pool, and any that may tie with them. It only affects speed.

        This is pivoted Cholesky on the Gram matrix of the pool's residuals, a row at a time.
        """
        cdef:
            Py_ssize_t[2 * LARGEST_POOL] listed
            double[LARGEST_POOL] left
            bint[LARGEST_POOL] is_proposed
            Candidates pool = self.bounds.leading(
                self.bounds.level_with(POOL, True), LARGEST_POOL, listed
            )
            Py_ssize_t known = self.rows.count, n_proposed = 0, n_close, best, step, i, j
            Py_ssize_t length = min(<Py_ssize_t>LENGTH, self.basis.k - self.basis.count)
            Block columns = self.matrix
            double level, least = 0
            float* rows
            float* row
            float factor
        reserve(&self.pool_rows, self.basis.most_vectors * LARGEST_POOL * sizeof(float), 0)
        rows, columns.listed = <float*>self.pool_rows.data, listed
        columns.count = round_up(pool.count, 4)
        for j in range(pool.count, columns.count):
            listed[j] = listed[0]
        for i in range(known):
            row = <float*>self.rows.data + i * self.rows.stride
            for j in range(pool.count):
                rows[i * LARGEST_POOL + j] = row[listed[j]]
        for j in range(pool.count):
            left[j], is_proposed[j] = self.bounds.values[listed[j]], False
        for step in range(length if pool.count else 0):
            best, n_close = 0, 0
            for j in range(pool.count):
                best = j if left[j] > left[best] else best
            level = left[best] * (1 - self.rule.band) - self.doubt() * self.sizes[listed[best]]
            if level <= 0:
                break
            for j in range(pool.count):
                n_close += left[j] >= level and not is_proposed[j]
            if n_proposed + n_close > MOST_PROPOSED:
                break
            for j in range(pool.count):
                is_proposed[j] |= left[j] >= level
            n_proposed, least = n_proposed + n_close, level
            if step + 1 == length:
                break
            row = rows + (known + step) * LARGEST_POOL
            self.ops.coordinates(columns, columns_of(self.ops, columns, best, 1), row, 0)
            for i in range(known + step):
                factor = rows[i * LARGEST_POOL + best]
                for j in range(pool.count):
                    row[j] -= factor * rows[i * LARGEST_POOL + j]
            if not row[best] > 0:
                break
            factor = <float>(1 / sqrt(row[best]))
            for j in range(pool.count):
                row[j] *= factor
                left[j] -= <double>row[j] * row[j]
            left[best] = 0
        n_proposed = 0
        for j in range(pool.count):
            if is_proposed[j]:
                proposed[n_proposed], n_proposed = listed[j], n_proposed + 1
        least = FORESEEN * sqrt(least)
        return Candidates(proposed, n_proposed, n_proposed, least, least)

    cdef Py_ssize_t commit(self, Candidates candidates) except -1 nogil:
        """Pivot among the candidates alone. Both of their projections share each read of Q."""
        cdef:
            double[MOST_PROPOSED] once, twice
            Py_ssize_t length = self.source.length, stride = padded(length)
        reserve(&self.gathered, MOST_PROPOSED * stride * self.source.ops.size, 0)
        cdef Block block = Block(
            self.gathered.data, stride, length, candidates.count, candidates.columns
        )
        self.source.gather(block)
        block.listed = NULL
        self.basis.remove(block, 0, once)
        self.basis.remove(block, 0, twice)
        return self.basis.commit(self.rule, candidates, block, twice, once, LONGEST_RUN)

    cdef Py_ssize_t multiply(self, Py_ssize_t count, const double* levels) except -1 nogil:
        """Compute the next rows. Returns the first step at which a bound reaches its level."""
        cdef:
            Py_ssize_t n = self.matrix.count, part, i
            Py_ssize_t[LONGEST_RUN] listed
            Block q = self.basis.q
            int n_parts = team_size(min(self.source.n_threads, <int>MOST_PARTS))
            Py_ssize_t width = round_up((n + n_parts - 1) // n_parts, 16)
            Py_ssize_t[MOST_PARTS] found
        self.n_passes += 1
        for i in range(count):
            listed[i] = self.rows.count + i
        self.source.ops.pack_columns(
            Strided(q.data, 1, q.stride, 1, NULL, NULL, NULL),
            Block(self.vectors.data, self.vectors.stride, q.length, count, &listed[0]), True,
        )
        if n_parts == 1:
            return self.multiply_part(0, n, count, levels)
        # A part keeps to one thread, so its columns stay in that thread's cache.
        for part in prange(n_parts, num_threads=n_parts, schedule="static"):
            found[part] = self.multiply_part(
                part * width, min((part + 1) * width, n), count, levels
            )
        for part in range(n_parts):
            count = min(count, found[part])
        return count

    cdef Py_ssize_t multiply_part(
        self, Py_ssize_t start, Py_ssize_t stop, Py_ssize_t count, const double* levels
    ) noexcept nogil:
        cdef:
            Block vectors = self.vectors
            Block new = columns_of(self.ops, self.rows, self.rows.count, 0)
            Py_ssize_t width
            float* out
        while start < stop and count:
            width, vectors.count = min(<Py_ssize_t>STRETCH, stop - start), count
            out = <float*>new.data + start
            self.ops.coordinates(
                columns_of(self.ops, self.matrix, start, width), vectors, out, new.stride
            )
            if levels:
                count = self.ops.first_contested(
                    Block(out, new.stride, width, count - 1, NULL),
                    self.errors + start, self.bounds.values + start, levels,
                )
            start += width
        return count

    cdef void accept_rows(self, Py_ssize_t count) noexcept nogil:
        self.ops.lower_bounds(
            columns_of(self.ops, self.rows, self.rows.count, count), self.errors, self.bounds.values
        )
        self.bounds.refresh_all()
        self.rows.count += count
