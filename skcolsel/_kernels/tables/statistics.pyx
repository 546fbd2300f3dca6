"""The sums over rows from which the tests of products, of levels and of groups are made.

A row's scores are its residuals times its weight, and its square is their variance. Its exposure
is the share of the noise that it would have if all residuals were alike.
"""

from cython.parallel cimport prange, threadid
from libc.stdint cimport int32_t, uint32_t
from libc.string cimport memset

import numpy as np

from skcolsel._kernels.buffers cimport require, require_indices
from skcolsel._kernels.runtime cimport team_size
from skcolsel._kernels.tables.blocks cimport LAST, find_addresses, require_blocks
from skcolsel._kernels.vector cimport BINS

cdef enum:
    CELLS = 2 * 4096 + 8  # two sums for each pair of bins, and a cache line


def scores_of(
    const double[:, ::1] residuals, const double[::1] weights,
    const double[::1] noise,  # IN, the variance of a row's weight times a residual of variance one
):
    """The rows' scores and squares, the sum of those squares, and the weighted sum of squares."""
    cdef Py_ssize_t m = residuals.shape[0], width = residuals.shape[1], i, w
    require(weights.shape[0] == noise.shape[0] == m, "a weight for each row")
    cdef double[:, ::1] scores = np.empty((m, width))
    cdef double[::1] squares = np.empty(m)
    cdef double length, total_noise = 0, total = 0
    with nogil:
        for i in range(m):
            length = 0
            for w in range(width):
                length += residuals[i, w] * residuals[i, w]
                scores[i, w] = residuals[i, w] * weights[i]
            squares[i] = length * noise[i]
            total_noise += length * noise[i]
            total += length * weights[i]
    return scores.base, squares.base, total_noise, total


def with_partners(const double[::1] squares, const double[:, ::1] scores, list partners):
    """As columns: the squares, and then each partner times each of the scores."""
    cdef Py_ssize_t m = squares.shape[0], width = scores.shape[1], n = len(partners), i, j, w
    require(scores.shape[0] == m, "scores for each row")
    cdef size_t[::1] addresses = np.empty(n, np.uintp)
    find_addresses(partners, m, addresses)
    cdef double[:, ::1] out = np.empty((m, 1 + n * width))
    with nogil:
        for i in range(m):
            out[i, 0] = squares[i]
        for j in range(n):
            for w in range(width):
                for i in range(m):
                    out[i, 1 + j * width + w] = (<double*>addresses[j])[i] * scores[i, w]
    return out.base


cdef void add_product(
    const unsigned char* codes, const double* table, const double* partner,
    const double* weights, const double* exposures, const double* squares,
    const double[:, ::1] scores, double* out,
) noexcept nogil:
    cdef Py_ssize_t width = scores.shape[1], i, w
    cdef double z, size = 0, pooled = 0, robust = 0, first = 0
    for i in range(scores.shape[0]):
        z = table[codes[i] & LAST] * partner[i]
        first += z * scores[i, 0]
        for w in range(1, width):
            out[4 + w] += z * scores[i, w]
        z *= z
        size += z * weights[i]
        pooled += z * exposures[i]
        robust += z * squares[i]
    first *= first
    for w in range(1, width):
        first += out[4 + w] * out[4 + w]
    if size > 1e-9:
        out[0], out[1], out[2], out[3] = first / size, robust / size, pooled / size, size


def product_sums(
    const unsigned char[:, ::1] codes,
    const Py_ssize_t[:] columns,  # IN, the binned column of each product
    const double[:, ::1] tables,  # IN, the function of that column
    list partners,  # IN, the other factor of each, as a value for each row
    const double[::1] weights, const double[::1] exposures, const double[::1] squares,
    const double[:, ::1] scores, int n_threads,
):
    """Rows with a value for each product z, scaled to unit weighted norm: its gain, z^2 times the
    squares, z^2 times the exposures, and its squared norm before scaling."""
    cdef Py_ssize_t n = columns.shape[0], m = codes.shape[1], j
    for j in range(n):
        require(0 <= columns[j] < codes.shape[0], "indices within range")
    require(tables.shape[0] == len(partners) == n and tables.shape[1] == BINS, "two factors")
    require(weights.shape[0] == exposures.shape[0] == squares.shape[0] == m, "a value for each row")
    require(scores.shape[0] == m > 0 and scores.shape[1] > 0 < n_threads, "scores for each row")
    cdef size_t[::1] addresses = np.empty(n, np.uintp)
    find_addresses(partners, m, addresses)
    # The padding keeps two threads out of one cache line.
    cdef double[:, ::1] out = np.zeros((n, scores.shape[1] + 12))
    for j in prange(n, nogil=True, num_threads=team_size(n_threads), schedule="dynamic"):
        add_product(&codes[columns[j], 0], &tables[j, 0], <double*>addresses[j], &weights[0],
                    &exposures[0], &squares[0], scores, &out[j, 0])
    return out.base[:, :4].T


def level_sums(
    const int32_t[::1] levels, Py_ssize_t n_levels, const double[::1] weights,
    const double[::1] exposures, const double[::1] squares, const double[:, ::1] scores,
):
    """For each level that has weight: its number, its sums of the weights, the exposures, the
    squares and the squares squared, and its sums of the scores. Other levels are left out."""
    cdef Py_ssize_t m = levels.shape[0], width = scores.shape[1], i, w, count = 0
    require(weights.shape[0] == exposures.shape[0] == squares.shape[0] == m, "a value for each row")
    require(scores.shape[0] == m, "scores for each row")
    cdef double[:, ::1] out = np.zeros((n_levels, 4 + width))
    cdef Py_ssize_t[::1] present = np.empty(n_levels, np.intp)
    cdef double* sums
    with nogil:
        for i in range(m):
            if 0 <= levels[i] < n_levels:
                sums = &out[levels[i], 0]
                sums[0] += weights[i]
                sums[1] += exposures[i]
                sums[2] += squares[i]
                sums[3] += squares[i] * squares[i]
                for w in range(width):
                    sums[4 + w] += scores[i, w]
        for i in range(n_levels):
            if out[i, 0] * out[i, 1] > 0:
                for w in range(4 + width):
                    out[count, w] = out[i, w]
                present[count] = i
                count += 1
    return present.base[:count], out.base[:count, :4].T, out.base[:count, 4:]


cdef double squared_level_means(
    const unsigned char* codes, const double* table, const int32_t[::1] levels,
    const double[::1] weights, const double[::1] totals, double* sums,
) noexcept nogil:
    cdef Py_ssize_t i
    cdef double total = 0
    memset(sums, 0, totals.shape[0] * sizeof(double))
    for i in range(levels.shape[0]):
        if <uint32_t>levels[i] < <size_t>totals.shape[0]:
            sums[levels[i]] += weights[i] * table[codes[i] & LAST]
    for i in range(totals.shape[0]):
        total += sums[i] * sums[i] / totals[i] if totals[i] > 0 else 0
    return total


def between_levels(
    const unsigned char[:, ::1] codes,
    const double[:, ::1] tables,  # IN, one centred function of each binned column
    const int32_t[::1] levels, const double[::1] weights,
    const double[::1] totals,  # IN, the weight of each level
    int n_threads,
):
    """The variance of each function's means within the levels."""
    cdef Py_ssize_t n = codes.shape[0], j
    require(tables.shape[0] == n and tables.shape[1] == BINS, "a table for each column")
    require(levels.shape[0] == weights.shape[0] == codes.shape[1] > 0, "a level for each row")
    require(totals.shape[0] > 0 and n_threads > 0, "a level")
    cdef double[::1] out = np.empty(n)
    cdef double[:, ::1] work = np.empty((n_threads, totals.shape[0] + 8))
    for j in prange(n, nogil=True, num_threads=team_size(n_threads), schedule="guided"):
        out[j] = squared_level_means(
            &codes[j, 0], &tables[j, 0], levels, weights, totals, &work[threadid(), 0]
        )
    return out.base


cdef void add_group_squares(
    const unsigned char* codes, const double* block, Py_ssize_t size, const double* trend,
    const Py_ssize_t[::1] order, const Py_ssize_t[::1] ends, const double[:, ::1] scores,
    double* work, double* out,
) noexcept nogil:
    cdef:
        Py_ssize_t width = scores.shape[1], first = 0, group, n_seen, i, b, w, f
        unsigned char[BINS] seen, is_seen
        const double* table
        double total
    memset(is_seen, 0, BINS)
    for group in range(ends.shape[0]):
        # Only the bins that the group has are touched, so a small group costs little.
        n_seen = 0
        for i in range(first, ends[group]):
            b = codes[order[i]] & LAST
            if not is_seen[b]:
                is_seen[b], seen[n_seen] = True, b
                n_seen += 1
                memset(work + b * width, 0, width * sizeof(double))
            for w in range(width):
                work[b * width + w] += scores[i, w]
        for f in range(size + 1):
            table = block + f * BINS if f < size else trend
            for w in range(width):
                total = 0
                for i in range(n_seen):
                    total += table[seen[i]] * work[seen[i] * width + w]
                out[f == size] += total * total
        for i in range(n_seen):
            is_seen[seen[i]] = False
        first = ends[group]


def group_squares(
    const unsigned char[:, ::1] codes, const Py_ssize_t[::1] starts, const double[:, ::1] tables,
    const double[:, ::1] trends,  # IN, one more table for each column
    const Py_ssize_t[::1] order,  # IN, the rows, group after group
    const Py_ssize_t[::1] ends,  # IN, where each group ends in that order
    const double[:, ::1] scores,  # IN, in that order
    int n_threads,
):
    """The sum over groups of (sum of z times the scores)^2: over each block, and for its trend."""
    cdef Py_ssize_t n = codes.shape[0], m = codes.shape[1], j
    require_blocks(n, starts, tables)
    require(trends.shape[0] == n and trends.shape[1] == BINS, "a trend for each column")
    require(order.shape[0] == scores.shape[0] == m > 0 and n_threads > 0, "scores for each row")
    require(scores.shape[1] > 0, "a target")
    require_indices(order, m)
    require_indices(ends, m + 1)
    cdef double[:, ::1] out = np.zeros((n, 8))
    cdef double[:, ::1] work = np.empty((n_threads, BINS * scores.shape[1] + 8))
    for j in prange(n, nogil=True, num_threads=team_size(n_threads), schedule="dynamic"):
        if starts[j] < starts[j + 1]:
            add_group_squares(&codes[j, 0], &tables[starts[j], 0], starts[j + 1] - starts[j],
                              &trends[j, 0], order, ends, scores, &work[threadid(), 0], &out[j, 0])
    return out.base[:, :2]


cdef void add_explained(
    const double* sums, Py_ssize_t count, double sign, double* statistic, double* freedom
) noexcept nogil:
    cdef Py_ssize_t i
    cdef double total = 0, n_cells = 0
    for i in range(count):
        total += sums[2 * i + 1] * sums[2 * i + 1] / (sums[2 * i] + 1e-300)
        n_cells += sums[2 * i] > 0
    statistic[0] += sign * total
    freedom[0] += sign * n_cells


cdef void add_cells(
    const unsigned char[:, ::1] codes, const Py_ssize_t[::1] sizes, Py_ssize_t a, Py_ssize_t first,
    const double[:, ::1] rows, double* sums,
) noexcept nogil:
    """Of column a with four from `first`. They take turns, so that no cell waits for its sums."""
    cdef Py_ssize_t i, j, n_a = sizes[a]
    cdef const unsigned char* own = &codes[a, 0]
    cdef const unsigned char* others[4]
    cdef const double* row = &rows[0, 0]
    cdef double exposure, score
    cdef double* level
    cdef double* cell
    for j in range(4):
        others[j] = &codes[min(first + j, a), 0]
        memset(sums + j * CELLS, 0, 2 * n_a * sizes[min(first + j, a)] * sizeof(double))
    for i in range(rows.shape[0]):
        exposure, score, level = row[2 * i], row[2 * i + 1], sums + 2 * own[i]
        for j in range(4):
            cell = level + j * CELLS + 2 * n_a * others[j][i]
            cell[0] += exposure
            cell[1] += score


def pair_statistics(
    const unsigned char[:, ::1] codes,  # IN, for each column, levels from zero
    const double[:, ::1] rows,  # IN, each row's exposure and score
    Py_ssize_t n_picked,  # so many columns come first, and are not paired with each other
    int n_threads,
):
    """For each pair of columns, what its cells explain beyond the two columns' own levels.

    Returns that sum of squares and its degrees of freedom, as strictly lower triangles.
    """
    cdef Py_ssize_t n = codes.shape[0], a, b, i
    require(rows.shape[0] == codes.shape[1] > 0 and rows.shape[1] == 2, "rows of scores")
    require(n_picked >= 0 and n_threads > 0, "a thread")
    cdef:
        Py_ssize_t[::1] sizes = np.max(codes, axis=1).astype(np.intp) + 1
        double[:, ::1] statistics = np.zeros((n, n)), freedoms = np.zeros((n, n))
        double[:, ::1] alone = np.zeros((n, 2))
        double[:, ::1] work = np.empty((n_threads, 4 * CELLS))
        double* sums = &work[0, 0]
    require(np.max(sizes) <= BINS, "levels that are bins")
    for a in range(n):
        memset(sums, 0, 2 * sizes[a] * sizeof(double))
        for i in range(rows.shape[0]):
            sums[2 * codes[a, i]] += rows[i, 0]
            sums[2 * codes[a, i] + 1] += rows[i, 1]
        add_explained(sums, sizes[a], -1, &alone[a, 0], &alone[a, 1])
    for a in prange(n_picked, n, nogil=True, num_threads=team_size(n_threads), schedule="dynamic"):
        sums = &work[threadid(), 0]
        for b in range(a):
            if b % 4 == 0:
                add_cells(codes, sizes, a, b, rows, sums)
            statistics[a, b] = alone[a, 0] + alone[b, 0]
            freedoms[a, b] = alone[a, 1] + alone[b, 1] + 1
            add_explained(sums + b % 4 * CELLS, sizes[a] * sizes[b], 1, &statistics[a, b],
                          &freedoms[a, b])
    return statistics.base, freedoms.base
