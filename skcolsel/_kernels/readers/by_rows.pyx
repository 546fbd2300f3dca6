"""Products with an array whose rows are contiguous, which stream the rows."""

from cython.parallel cimport prange, threadid
from libc.string cimport memset

from skcolsel._kernels.memory cimport reserve
from skcolsel._kernels.readers.columns cimport WORK_WORTH_THREADS
from skcolsel._kernels.runtime cimport team_size
from skcolsel._kernels.vector cimport (
    Block, Vectors, column_of, columns_of, padded, read_real, round_up, vectors_for, write_real
)

cdef enum:
    PASS_WIDTH = 1024  # reals of each row in a strip: whole pages, whose sums fit the cache
    RUN_ROWS = 64  # rows of a strip that are summed in single precision, between double sums
    FEW_ROWS = 8  # that share each read of a vector
    TILE_ENTRIES = 2048  # entries of those rows that are packed at once, for the first-level cache


cdef void add_strip(
    const Vectors* ops, Block rows, const double* shift, const void* across, Py_ssize_t k,
    double* sums, bint single,
) noexcept nogil:
    """Add `row_products` to the doubles in `sums`, after which there is room for as many floats."""
    cdef Py_ssize_t size = k * rows.length, top = 0
    cdef float* run = <float*>(sums + size)
    if not single:
        ops.row_products(rows, shift, across, k, sums, False)
        return
    memset(run, 0, size * sizeof(float))
    while top < rows.count:
        ops.row_products(columns_of(ops, rows, top, min(<Py_ssize_t>RUN_ROWS, rows.count - top)),
                         shift, <const float*>across + top * k, k, run, True)
        ops.end_run(run, size, sums)
        top += RUN_ROWS


cdef void interleave(
    const double* sums, Py_ssize_t k, Py_ssize_t width, const double* weights, double* out
) noexcept nogil:
    """Turn k rows of sums into the columns of `out`, each times its weight if there are any."""
    cdef Py_ssize_t j, v
    for v in range(k):
        if not weights:
            for j in range(width):
                out[v + j * k] = sums[v * width + j]
            continue
        for j in range(width):
            out[v + j * k] = weights[j] * sums[v * width + j] if weights[j] else 0


cdef int project_rows(
    StridedColumns a, Py_ssize_t start, Py_ssize_t count, const Py_ssize_t* firsts,
    void* coordinates, double* captured, bint single,
) except -1 nogil:
    """`project` for a range of columns, strip by strip, in single precision if `single`."""
    cdef:
        Py_ssize_t parts = a.parts, m = a.length // parts, i, j, v, first, width
        Py_ssize_t oldest = least(firsts, count), k = a.vectors.count - oldest
        int n_threads = a.n_threads if m * count * (k + 4) >= WORK_WORTH_THREADS else 1
        Py_ssize_t n_strips = round_up(count * parts // PASS_WIDTH + 1, n_threads)
        Py_ssize_t step = padded(round_up((count + n_strips - 1) // n_strips, 32))
        Py_ssize_t size = round_up(2 * k * step * parts + a.vectors.count, 16)
        bint is_direct = not (captured or firsts) and parts == 1 and a.ops.size == 8
        const Vectors* ops = vectors_for(4 if single else 8)
        const double* shift
        const double* weights
        double* sums
        double* totals
        double* across
        double weight
    reserve(&a.work, (n_threads * size + m * k) * sizeof(double), 0)
    # The vectors by rows. A complex pair q, i q is held as the two parts of q.
    across = <double*>a.work.data + n_threads * size
    for i in range(m):
        for v in range(k):
            write_real(ops, across, v + i * k, read_real(
                a.ops, column_of(a.ops, a.vectors, oldest + (v & -parts)),
                i * parts + (v & (parts - 1)),
            ))
    for first in prange(0, count, step, num_threads=team_size(n_threads), schedule="dynamic"):
        width = min(step, count - first) * parts
        sums = <double*>a.work.data + threadid() * size
        totals = sums + 2 * k * step * parts
        shift = a.matrix.shift + (start + first) * parts if a.matrix.shift else NULL
        memset(sums, 0, k * width * sizeof(double))
        add_strip(
            a.stored,
            Block(<char*>a.matrix.data + (start + first) * parts * a.stored.size,
                  a.matrix.row_step, width, m, NULL), shift, across, k, sums, single,
        )
        if is_direct:
            weights = a.matrix.weight + start + first if a.matrix.weight else NULL
            interleave(sums, k, width, weights, <double*>coordinates + first * k)
            continue
        for j in range(width // parts):
            weight = a.matrix.weight[start + first + j] if a.matrix.weight else 1
            for v in range(k):
                i = v * width + j * parts
                totals[oldest + v] = 0 if weight == 0 else weight * (
                    sums[i] if parts == 1
                    else sums[i - width + 1] - sums[i] if v & 1
                    else sums[i] + sums[i + width + 1]
                )
            a.deliver(totals, firsts[first + j] if firsts else 0, first + j, coordinates,
                      captured)
    return 0


cdef int multiply_rows(StridedColumns a, const double* x, double* out) except -1 nogil:
    """out = A x, for a real A."""
    cdef Py_ssize_t top
    reserve(&a.work, a.n_threads * TILE_ENTRIES * sizeof(double), 0)
    for top in prange(0, a.length, <Py_ssize_t>FEW_ROWS, num_threads=team_size(a.n_threads)):
        multiply_few_rows(a, top, x, out + top, threadid())
    return 0


cdef void multiply_few_rows(
    StridedColumns a, Py_ssize_t top, const double* x, double* out, int thread
) noexcept nogil:
    cdef:
        Py_ssize_t height = min(<Py_ssize_t>FEW_ROWS, a.length - top), start = 0
        Block rows = Block(
            <void*>a.from_row(top).data, a.matrix.row_step, a.n, height, NULL
        )
    memset(out, 0, height * sizeof(double))
    while start < a.n:
        if not a.is_plain():
            rows.data = <double*>a.work.data + thread * TILE_ENTRIES
            rows.stride = TILE_ENTRIES // FEW_ROWS
            rows.length = min(rows.stride, a.n - start)
            a.stored.pack_rows(a.from_entry(top, start), rows)
        a.ops.dots(rows, Block(<void*>(x + start), 0, rows.length, 1, NULL), NULL, out)
        start += rows.length
