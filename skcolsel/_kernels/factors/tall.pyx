"""Tall real input reduced to its triangle tile by tile, and when its Gram matrix will do."""

from cython.parallel cimport prange
from libc.math cimport sqrt
from libc.string cimport memcpy, memset

import numpy as np

from skcolsel._kernels.buffers cimport require, require_indices
from skcolsel._kernels.readers.dense cimport DenseColumns
from skcolsel._kernels.memory cimport reserve
from skcolsel._kernels.factors.strips cimport make_reflector
from skcolsel._kernels.runtime cimport team_size
from skcolsel._kernels.vector cimport STRIP, Block, Vectors, round_up, vectors_for

cdef enum:
    STRIP_ROWS = 72  # a strip of them stays in the first-level cache, even if that is shared
    # Rounding grows with the number of tiles in a row, so runs of them get a triangle of their own.
    RUN_ROWS = 32 * STRIP_ROWS
    RUN_ROWS_PER_COLUMN = 16  # or longer runs, if merging would cost too much


cdef struct Triangle:
    # Row-major, with room on the left to fill the first strip. That strip is the narrow one, as it
    # costs as much as a full one, and no reflector precedes it.
    double* rows
    Py_ssize_t n
    Py_ssize_t stride


cdef void factor_strip(
    Triangle r, Py_ssize_t first, Py_ssize_t stop, double* strip, Py_ssize_t height, double* v,
    double* taus,
) noexcept nogil:
    """Each reflector is formed a step ahead, so that one pass applies one and starts the next."""
    cdef:
        const Vectors* ops = vectors_for(8)
        Py_ssize_t left = stop - STRIP, i, j
        double[STRIP] sums
        double* top = r.rows + first * r.stride
        double* now = v + first * height
        double along, diagonal, following = 0
    for i in range(height):
        now[i] = strip[i * STRIP + first - left]
    diagonal = make_reflector(top[first], now, height, taus + first)
    ops.reflect_strip(strip, height, now, NULL, 0, NULL, 0, sums, False, False)
    for j in range(first, stop):
        if j + 1 < stop:
            along = taus[j] * (top[j + 1] + sums[j + 1 - left])
            for i in range(height):
                now[height + i] = strip[i * STRIP + j + 1 - left] - now[i] * along
            following = make_reflector(top[r.stride + j + 1], now + height, height, taus + j + 1)
            ops.reflect_strip(strip, height, now, taus + j, 1, top + left, 0, sums, True, True)
        top[j] = diagonal
        memset(top + left, 0, (j - left) * sizeof(double))
        top, now, diagonal = top + r.stride, now + height, following


cdef void absorb_tile(
    Triangle r, DenseColumns a, const Py_ssize_t* columns, const double* rows, Py_ssize_t top,
    Py_ssize_t height, double* work,
) noexcept nogil:
    """r becomes the R of itself over a's rows from `top`, or over those of another triangle."""
    cdef:
        const Vectors* ops = vectors_for(8)
        double* strip = work
        double* taus = strip + STRIP * STRIP_ROWS
        double* v = taus + r.stride
        Py_ssize_t first = 0, count, left, j
        double[STRIP] sums
    while first < r.n:
        count = (r.n - first - 1) % STRIP + 1
        left = first + count - STRIP
        if rows:
            for j in range(height):
                memcpy(strip + j * STRIP, rows + (top + j) * r.stride + left,
                       STRIP * sizeof(double))
        else:
            memset(strip, 0, height * STRIP * sizeof(double) if count < STRIP else 0)
            a.pack_across(top, height, columns + first, count, strip + STRIP - count, STRIP, count)
        if first:
            ops.reflect_strip(strip, height, v, taus, first, r.rows + first, r.stride, sums,
                              False, False)
        factor_strip(r, first, first + count, strip, height, v, taus)
        first += count


cdef void absorb_range(
    Triangle r, DenseColumns a, const Py_ssize_t* columns, const double* rows, Py_ssize_t top,
    Py_ssize_t stop, double* work,
) noexcept nogil:
    while top < stop:
        absorb_tile(r, a, columns, rows, top, min(<Py_ssize_t>STRIP_ROWS, stop - top), work)
        top += STRIP_ROWS


cdef void absorb_share(
    double* triangle, DenseColumns a, const Py_ssize_t* columns, Py_ssize_t n, Py_ssize_t top,
    Py_ssize_t stop, double* work,
) noexcept nogil:
    cdef:
        Py_ssize_t stride = round_up(n, STRIP) + 8, room = round_up(n, STRIP) - n
        Py_ssize_t run = max(<Py_ssize_t>RUN_ROWS, RUN_ROWS_PER_COLUMN * n)
        Triangle r = Triangle(work + room, n, stride)
        Triangle part = Triangle(r.rows + n * stride, n, stride)
    memset(work, 0, n * stride * sizeof(double))
    vectors_for(8).transpose(Block(triangle, n, n, n, NULL), r.rows, stride)
    work += 2 * n * stride
    while stop - top > run:
        memset(part.rows - room, 0, n * stride * sizeof(double))
        absorb_range(part, a, columns, NULL, top, top + run, work)
        absorb_range(r, a, NULL, part.rows, 0, n, work)
        top += run
    absorb_range(r, a, columns, NULL, top, stop, work)
    vectors_for(8).transpose(Block(r.rows, stride, n, n, NULL), triangle, n)


def absorb_real_rows(double[::1, :, :] triangles, DenseColumns a):
    """Share out the rows; each triangle becomes the R of itself over its share."""
    cdef:
        Py_ssize_t m = a.length, n = a.n, n_shares = triangles.shape[2], share
        Py_ssize_t[::1] columns = np.arange(n, dtype=np.intp)
        Py_ssize_t size = (round_up(n, STRIP) + 8) * (2 * n + STRIP_ROWS + 1) + STRIP * STRIP_ROWS
    require(a.parts == 1 and triangles.shape[0] == triangles.shape[1] == n, "real n x n triangles")
    with nogil:
        reserve(&a.work, n_shares * size * sizeof(double), 0)
        for share in prange(n_shares, num_threads=team_size(min(a.n_threads, n_shares))):
            absorb_share(&triangles[0, 0, share], a, &columns[0], n, share * m // n_shares,
                         (share + 1) * m // n_shares, <double*>a.work.data + share * size)


def is_gram_run_certain(
    double tie,
    const double[::1] squares,  # IN, the Gram matrix's diagonal
    const double[::1, :] parts,  # IN, columns x steps: the squares of the rows of R
    const double[::1] growth,  # IN, the share of each step's part that it adds to the error
    const Py_ssize_t[::1] picks,  # IN
    const double[::1] margins,  # IN
    const double[::1] floors,  # IN
    Py_ssize_t given,  # leading steps that decide nothing
    bint has_stopped,  # before all the picks that were wanted
    double error_rate,
    double accuracy,
):
    """Whether the Gram matrix's rounding error could have changed no pick, nor the stop."""
    cdef:
        Py_ssize_t n = squares.shape[0], count = picks.shape[0], step, j, n_contending
        double[::1] left = np.array(squares), errors = np.array(squares)
        unsigned char[::1] is_picked = np.zeros(n, np.uint8)
        double norm, doubt, allowance, lower = 0
        bint is_blurred
    require(n == parts.shape[0] == margins.shape[0] == floors.shape[0], "n values of each kind")
    require(count == parts.shape[1] == growth.shape[0], "values for each step")
    require_indices(picks, n)
    for step in range(count + has_stopped):
        if given <= step < count:
            j = picks[step]
            norm = sqrt(max(left[j], 0))
            doubt = sqrt(norm * norm + error_rate * errors[j]) - norm
            if not doubt <= min(accuracy * norm, norm - floors[j]):
                return False
            lower = norm - 2 * doubt - (norm * tie + margins[j])
        n_contending, is_blurred = 0, False
        for j in range(n if step >= given else 0):
            norm = sqrt(max(left[j], 0))
            doubt = sqrt(norm * norm + error_rate * errors[j]) - norm
            allowance = norm * tie + margins[j]
            if is_picked[j] or not norm + doubt > floors[j]:
                continue
            if step == count or norm + doubt + allowance >= lower:
                n_contending += 1
                is_blurred |= doubt > allowance
        if step == count:
            return n_contending == 0
        if n_contending > 1 and is_blurred:
            return False
        is_picked[picks[step]] = True
        for j in range(n):
            left[j] -= parts[j, step]
            errors[j] += growth[step] * parts[j, step]
    return True
