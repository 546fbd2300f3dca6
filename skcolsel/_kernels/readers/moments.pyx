"""Column norms of a dense matrix, and its means in the same pass.

With S1 and S2 the sums of x - c and its square over N rows, moving the centre c by d takes N d from
S1 and d (2 S1 - N d) from S2. After each stretch of rows, c moves to the mean so far. No stretch is
longer than all those before it together, so a move cancels at most one bit. The mean of a constant
column is exact. Float32 is summed in double precision, whose spare bits allow a long first stretch
with the first entry as c.
"""

from cython.parallel cimport prange, threadid
from libc.string cimport memcpy, memset

from skcolsel._kernels.buffers cimport require
from skcolsel._kernels.readers.dense cimport DenseColumns
from skcolsel._kernels.memory cimport reserve
from skcolsel._kernels.runtime cimport team_size
from skcolsel._kernels.vector cimport Block, Strided, read_real, round_up, start_of_column

cdef enum:
    WIDTH = 1024  # reals of a row whose sums stay in the first-level cache
    CACHED = 16384  # entries of contiguous columns that are reread from the second-level cache
    FIRST_ROWS = 16  # rows of any other layout that are read twice, to find a first centre
    SINGLE_ROWS = 256  # the first stretch for float32, which cancels at most 8 of the 29 spare bits
    STRIPED_ROWS = 4096  # from this many rows, threads also split the rows, into N_STRIPES stripes,
    STRIPED_COLUMNS = 16384  # unless there are more columns than this
    N_STRIPES = 16


cdef struct Sums:
    # c, S1 and S2, for each real part of each column, or for each column if there are no centres.
    double* centres
    double* first
    double* second


cdef inline Sums offset(Sums sums, Py_ssize_t by) noexcept nogil:
    if sums.centres:
        sums.centres += by
    sums.first += by
    sums.second += by
    return sums


cdef void add_rows(
    DenseColumns a, Py_ssize_t top, Py_ssize_t height, Py_ssize_t start, Py_ssize_t count, Sums sums
) noexcept nogil:
    cdef:
        Strided rows = a.from_row(top * a.parts)
        void* data = <char*>rows.data + start_of_column(&rows, start) * a.stored.size
        Py_ssize_t i, j, part, at
        double deviation
    if rows.starts and count > 1:
        for j in range(count):
            add_rows(a, top, height, start + j, 1, offset(sums, j))
    elif a.by_rows:
        a.stored.row_sums(Block(data, rows.row_step, count * a.parts, height, NULL),
                          sums.centres, sums.first, sums.second)
    elif a.by_columns and (a.parts == 1 or not sums.centres):
        a.stored.column_sums(Block(data, rows.column_step, height * a.parts, count, NULL),
                             sums.centres, sums.first, sums.second)
    else:
        for i in range(height):
            for j in range(count):
                for part in range(a.parts):
                    at = j * a.parts + part
                    deviation = read_real(
                        a.stored, data, i * rows.row_step + j * rows.column_step + part
                    ) - (sums.centres[at] if sums.centres else 0)
                    sums.first[at] += deviation
                    sums.second[at] += deviation * deviation


cdef inline void move(Sums sums, Py_ssize_t j, double centre, double n_rows) noexcept nogil:
    cdef double by = centre - sums.centres[j]
    sums.second[j] -= by * (2 * sums.first[j] - n_rows * by)
    sums.first[j] -= n_rows * by
    sums.centres[j] = centre


cdef void recentre(Sums sums, Py_ssize_t count, double n_rows) noexcept nogil:
    cdef Py_ssize_t j
    cdef double share = 1 / n_rows
    for j in range(count):
        move(sums, j, sums.centres[j] + sums.first[j] * share, n_rows)


cdef void measure_tile(
    DenseColumns a, Py_ssize_t top, Py_ssize_t height, Py_ssize_t start, Py_ssize_t count,
    Sums sums, bint finds_means,
) noexcept nogil:
    cdef:
        Py_ssize_t width = count * a.parts, j, at
        Py_ssize_t done = min(height, max(CACHED // count if a.by_columns else 0, FIRST_ROWS))
        Strided rows = a.from_row(top * a.parts)
    memset(sums.first, 0, width * sizeof(double))
    memset(sums.second, 0, width * sizeof(double))
    if not finds_means:
        if sums.centres:
            memcpy(sums.centres, rows.shift + start * a.parts, width * sizeof(double))
        add_rows(a, top, height, start, count, sums)
        return
    for j in range(width):
        at = start_of_column(&rows, start + (j >> (a.parts - 1))) + (j & (a.parts - 1))
        sums.centres[j] = read_real(a.stored, rows.data, at)
    if a.stored.size == 4:
        done = min(height, <Py_ssize_t>SINGLE_ROWS)
    add_rows(a, top, done, start, count, sums)
    recentre(sums, width, done)
    if a.stored.size == 8:
        # The first centre was one entry, which may be an outlier.
        memset(sums.first, 0, width * sizeof(double))
        memset(sums.second, 0, width * sizeof(double))
        add_rows(a, top, done, start, count, sums)
        if done == height:
            recentre(sums, width, done)
    while done < height:
        add_rows(a, top + done, min(done, height - done), start, count, sums)
        done += min(done, height - done)
        recentre(sums, width, done)


cdef void finish(
    DenseColumns a, Sums sums, Py_ssize_t start, Py_ssize_t count, double* means, double* squares
) noexcept nogil:
    cdef Py_ssize_t j
    cdef bint is_split = a.parts == 2 and (sums.centres != NULL or not a.by_columns)
    if means:
        memcpy(means + start * a.parts, sums.centres, count * a.parts * sizeof(double))
    if is_split:
        for j in range(count):
            squares[start + j] = sums.second[2 * j] + sums.second[2 * j + 1]
    else:
        memcpy(squares + start, sums.second, count * sizeof(double))
    if a.matrix.weight:
        for j in range(start, start + count):
            squares[j] *= a.matrix.weight[j] * a.matrix.weight[j]


cdef void merge(
    DenseColumns a, Sums sums, Py_ssize_t step, Py_ssize_t width, bint finds_means
) noexcept nogil:
    """Add each stripe's sums, `step` apart, to those of the first."""
    cdef Py_ssize_t m = a.length // a.parts, stripe, j, seen, height
    cdef double centre
    cdef Sums more
    for stripe in range(1, N_STRIPES):
        more, seen = offset(sums, stripe * step), stripe * m // N_STRIPES
        height = (stripe + 1) * m // N_STRIPES - seen
        for j in range(width):
            if finds_means:
                centre = sums.centres[j] + (
                    sums.first[j] + more.first[j] + height * (more.centres[j] - sums.centres[j])
                ) / (seen + height)
                move(sums, j, centre, seen)
                move(more, j, centre, height)
            sums.first[j] += more.first[j]
            sums.second[j] += more.second[j]


cdef struct Plan:
    Py_ssize_t start
    Py_ssize_t count
    Py_ssize_t width  # columns in a tile
    Py_ssize_t n_tiles
    Py_ssize_t n_stripes
    Py_ssize_t step  # between the sums of two stripes, or else of two threads
    Sums sums
    double* means
    double* squares


cdef void run_job(DenseColumns a, const Plan* plan, Py_ssize_t job, int thread) noexcept nogil:
    cdef:
        Py_ssize_t m = a.length // a.parts, stripe = job // plan.n_tiles
        Py_ssize_t first = job % plan.n_tiles * plan.width, top = stripe * m // plan.n_stripes
        Py_ssize_t count = min(plan.width, plan.count - first)
        Sums sums = offset(
            plan.sums,
            stripe * plan.step + first * a.parts if plan.n_stripes > 1 else thread * plan.step,
        )
    measure_tile(a, top, (stripe + 1) * m // plan.n_stripes - top, plan.start + first, count, sums,
                 plan.means != NULL)
    if plan.n_stripes == 1:
        finish(a, sums, plan.start + first, count, plan.means, plan.squares)


def measure(
    DenseColumns a not None, Py_ssize_t start, Py_ssize_t stop, means, double[::1] squares not None
):
    """Squared norms of a range of columns, about their own means if those are wanted."""
    cdef Plan plan
    cdef Py_ssize_t count = stop - start, width = WIDTH // a.parts, job, size
    require(0 <= start < stop <= a.n == squares.shape[0], "room for each column's norm")
    plan.start, plan.count = start, count
    plan.means, plan.squares = a.room_for_means(means), &squares[0]
    plan.n_stripes = N_STRIPES if a.length >= STRIPED_ROWS and a.n <= STRIPED_COLUMNS else 1
    if a.by_columns:
        width = min(width, round_up(CACHED // a.length + 1, 8))
    elif count > WIDTH // 4 and plan.n_stripes == 1:
        width = min(width, round_up(count // round_up(count // width + 1, 2) + 1, 8))
    plan.width, plan.n_tiles = width, (count + width - 1) // width
    plan.step = round_up((count if plan.n_stripes > 1 else min(count, width)) * a.parts, 16)
    size = plan.step * (plan.n_stripes if plan.n_stripes > 1 else a.n_threads)
    with nogil:
        reserve(&a.work, 3 * size * sizeof(double), 0)
        plan.sums = Sums(NULL, <double*>a.work.data, <double*>a.work.data + size)
        if plan.means or a.matrix.shift:
            plan.sums.centres = plan.sums.second + size
        if a.n_threads == 1:
            for job in range(plan.n_stripes * plan.n_tiles):
                run_job(a, &plan, job, 0)
        else:
            for job in prange(
                plan.n_stripes * plan.n_tiles, num_threads=team_size(a.n_threads), schedule="guided"
            ):
                run_job(a, &plan, job, threadid())
        if plan.n_stripes > 1:
            merge(a, plan.sums, plan.step, count * a.parts, plan.means != NULL)
            for job in range(plan.n_tiles):
                finish(a, offset(plan.sums, job * width * a.parts), start + job * width,
                       min(width, count - job * width), plan.means, plan.squares)
