"""Read-only passes over a dense matrix with any strides, tile by cache-sized tile.

The matrix that a kernel sees is (a - shift) * weight, column by column. `shift` holds doubles,
interleaved for complex a. Both are None, or neither.
"""

from cython.parallel cimport prange, threadid
from libc.string cimport memcpy, memset

import numpy as np

from skcolsel._kernels.blas cimport gemm, scalar
from skcolsel._kernels.simd cimport (
    add_column_squares, add_row_squares, parts, prefetch, thin_available,
    thin_by_columns_double, thin_by_columns_float, thin_by_dots_double, thin_by_dots_float,
    thin_by_rows_double, thin_by_rows_float,
)

cdef enum:
    TILE = 32768  # scalars in a packed tile, which stays in the second-level cache
    ROW_MAJOR_WIDTH = 1024  # columns whose sums stay in the first-level cache
    CACHE_LINE = 64
    THIN = 32  # basis columns up to which thin.h beats gemm on a range of columns
    SHORT = 320  # rows up to which a column counts as short in thin.h
    INT_LIMIT = 2147483647


cdef struct Layout:
    Py_ssize_t row_step  # in scalars
    Py_ssize_t column_step
    bint row_major
    bint plain  # unit stride, no shift and no weight, so that tiles can be read in place
    const double* shift
    const double* weight


cdef Layout describe(const scalar[:, :] a, const double[::1] shift, const double[::1] weight):
    cdef Layout layout
    layout.row_step = a.strides[0] // <Py_ssize_t>sizeof(scalar) if a.shape[0] > 1 else 1
    layout.column_step = a.strides[1] // <Py_ssize_t>sizeof(scalar)
    layout.row_major = a.shape[1] > 1 and abs(layout.column_step) < abs(layout.row_step)
    layout.shift = NULL if shift is None else &shift[0]
    layout.weight = NULL if weight is None else &weight[0]
    layout.plain = shift is None and (
        layout.column_step == 1 and a.shape[1] <= layout.row_step <= INT_LIMIT
        if layout.row_major
        else layout.row_step == 1 and a.shape[0] <= layout.column_step <= INT_LIMIT
    )
    return layout


cdef inline bint is_range(const Py_ssize_t* columns, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(1, count):
        if columns[j] != columns[0] + j:
            return False
    return True


cdef inline scalar transformed(scalar x, const double* shift, double weight) noexcept nogil:
    if scalar is float or scalar is double:
        return <scalar>((x - shift[0]) * weight)
    else:
        x.real = (x.real - shift[0]) * weight
        x.imag = (x.imag - shift[1]) * weight
        return x


cdef void pack(
    const scalar* a,  # IN, the first row wanted
    const Layout* layout,
    Py_ssize_t n_rows,
    const Py_ssize_t* columns,  # IN
    Py_ssize_t n_columns,
    scalar* out,  # OUT
    Py_ssize_t out_row_step,
    Py_ssize_t out_column_step,
) noexcept nogil:
    """Copy listed columns, reading a in storage order."""
    cdef:
        Py_ssize_t i, j, column, line
        Py_ssize_t row_step = layout.row_step, column_step = layout.column_step
        Py_ssize_t n_lines = min(n_rows * <Py_ssize_t>sizeof(scalar) // CACHE_LINE + 1, 16)
        const scalar* source
        scalar* target
        const double* shift = layout.shift
        const double* weight = layout.weight
    if not layout.row_major:
        for j in range(n_columns):
            if j + 4 < n_columns:
                # Scattered short columns are over before the hardware prefetcher has started.
                for line in range(n_lines):
                    prefetch(<const char*>(a + columns[j + 4] * column_step) + line * CACHE_LINE)
            column = columns[j]
            source, target = a + column * column_step, out + j * out_column_step
            if shift:
                for i in range(n_rows):
                    target[i * out_row_step] = transformed(
                        source[i * row_step], shift + column * parts(a), weight[column]
                    )
            elif row_step == 1 and out_row_step == 1:
                memcpy(target, source, n_rows * sizeof(scalar))
            else:
                for i in range(n_rows):
                    target[i * out_row_step] = source[i * row_step]
    elif shift and column_step == 1 and out_column_step == 1 and is_range(columns, n_columns):
        shift, weight = shift + columns[0] * parts(a), weight + columns[0]
        for i in range(n_rows):
            source, target = a + i * row_step + columns[0], out + i * out_row_step
            if i + 2 < n_rows:
                for line in range(n_columns * <Py_ssize_t>sizeof(scalar) // CACHE_LINE):
                    prefetch(<const char*>(source + 2 * row_step) + line * CACHE_LINE)
            for j in range(n_columns):
                target[j] = transformed(source[j], shift + j * parts(a), weight[j])
    else:
        for i in range(n_rows):
            source, target = a + i * row_step, out + i * out_row_step
            for j in range(n_columns):
                column = columns[j]
                target[j * out_column_step] = (
                    transformed(
                        source[column * column_step], shift + column * parts(a), weight[column]
                    )
                    if shift
                    else source[column * column_step]
                )


cdef void tile_norms(
    const scalar* a,  # IN, the first row wanted
    const Layout* layout,
    Py_ssize_t n_rows,
    Py_ssize_t first,
    Py_ssize_t width,
    scalar* tile,  # workspace
    double* out,  # OUT
) noexcept nogil:
    cdef:
        Py_ssize_t[ROW_MAJOR_WIDTH] columns
        double[2 * ROW_MAJOR_WIDTH] sums
        Py_ssize_t j, top = 0, height, n_parts = parts(a) if layout.row_major else 1
    memset(sums, 0, n_parts * width * sizeof(double))
    if layout.plain and layout.row_major:
        add_row_squares(a + first, layout.row_step, width, n_rows, sums)
    elif layout.plain:
        add_column_squares(a + first * layout.column_step, layout.column_step, n_rows, width, sums)
    else:
        for j in range(width):
            columns[j] = first + j
        while top < n_rows:
            height = min(TILE // width, n_rows - top)
            if layout.row_major:
                pack(a + top * layout.row_step, layout, height, columns, width, tile, width, 1)
                add_row_squares(tile, width, width, height, sums)
            else:
                pack(a + top * layout.row_step, layout, height, columns, width, tile, 1, height)
                add_column_squares(tile, height, height, width, sums)
            top += height
    for j in range(width):
        out[j] = sums[j] if n_parts == 1 else sums[2 * j] + sums[2 * j + 1]


cdef inline Py_ssize_t pass_width(const Layout* layout, Py_ssize_t n_rows) noexcept nogil:
    return ROW_MAJOR_WIDTH if layout.row_major else max(1, min(ROW_MAJOR_WIDTH, TILE // n_rows))


def squared_norms(
    const scalar[:, :] a,  # IN
    const double[::1] shift,  # IN
    const double[::1] weight,  # IN
    Py_ssize_t start,
    Py_ssize_t stop,
    double[:, ::1] out,  # OUT
    int n_threads,
):
    """out[s, j] = squared norm of column j within the s-th stripe of rows, start <= j < stop."""
    cdef:
        Layout layout = describe[scalar](a, shift, weight)
        Py_ssize_t m = a.shape[0], n_stripes = out.shape[0], width = pass_width(&layout, m)
        Py_ssize_t n_tiles = (stop - start + width - 1) // width, job, stripe, top, first
        scalar[:, ::1] tiles = np.empty((n_threads, 1 if layout.plain else TILE), a.base.dtype)
    for job in prange(n_stripes * n_tiles, nogil=True, num_threads=n_threads, schedule="guided"):
        stripe = job // n_tiles
        top = stripe * m // n_stripes
        first = start + job % n_tiles * width
        tile_norms(&a[top, 0], &layout, (stripe + 1) * m // n_stripes - top, first,
                   min(width, stop - first), &tiles[threadid(), 0], &out[stripe, first])


cdef void tile_means(
    const scalar* a,  # IN, the first column wanted
    const Layout* layout,
    Py_ssize_t m,
    Py_ssize_t width,
    double* out,  # OUT, interleaved if complex
) noexcept nogil:
    # Summing offsets from the first row makes the error proportional to the spread, not the mean.
    cdef:
        Py_ssize_t i, j, row_step = layout.row_step, column_step = layout.column_step
        Py_ssize_t n_outer = m if layout.row_major else (width + 7) // 8 * m, first, last
    memset(out, 0, width * parts(a) * sizeof(double))
    first, last, i = 0, width if layout.row_major else min(8, width), 0
    for _ in range(n_outer):
        # Column-major columns go eight abreast, which hides the latency of the additions.
        for j in range(first, last):
            if scalar is float or scalar is double:
                out[j] += <double>a[i * row_step + j * column_step] - a[j * column_step]
            else:
                out[2 * j] += (
                    <double>a[i * row_step + j * column_step].real - a[j * column_step].real
                )
                out[2 * j + 1] += (
                    <double>a[i * row_step + j * column_step].imag - a[j * column_step].imag
                )
        i += 1
        if i == m:
            first, last, i = last, min(last + 8, width), 0
    for j in range(width):
        if scalar is float or scalar is double:
            out[j] = a[j * column_step] + out[j] / m
        else:
            out[2 * j] = a[j * column_step].real + out[2 * j] / m
            out[2 * j + 1] = a[j * column_step].imag + out[2 * j + 1] / m


def means(
    const scalar[:, :] a,  # IN
    double[::1] out,  # OUT, interleaved if complex
    int n_threads,
):
    """Column means in double precision. That of a constant column is exact."""
    cdef:
        Layout layout = describe[scalar](a, None, None)
        Py_ssize_t n = a.shape[1], first
        Py_ssize_t width = min(ROW_MAJOR_WIDTH, (n + n_threads - 1) // n_threads)
        double[:, ::1] sums = np.empty((n_threads, 4 * ROW_MAJOR_WIDTH))
    for first in prange(0, n, width, nogil=True, num_threads=n_threads, schedule="guided"):
        tile_means(&a[0, first], &layout, a.shape[0], min(width, n - first), &sums[threadid(), 0])
        memcpy(&out[first * parts(&a[0, 0])], &sums[threadid(), 0],
               min(width, n - first) * parts(&a[0, 0]) * sizeof(double))


def gather(
    const scalar[:, :] a,  # IN
    const double[::1] shift,  # IN
    const double[::1] weight,  # IN
    const Py_ssize_t[::1] columns,  # IN
    scalar[:, :] out,  # OUT
    int n_threads,
):
    """out = the listed columns."""
    cdef:
        Layout layout = describe[scalar](a, shift, weight)
        Py_ssize_t m = a.shape[0], n = columns.shape[0], job, top, first
        Py_ssize_t height = 64 if layout.row_major else TILE, n_down = (m + height - 1) // height
        Py_ssize_t width = 64
        Py_ssize_t row_step = out.strides[0] // sizeof(scalar)
        Py_ssize_t column_step = out.strides[1] // sizeof(scalar)
    for job in prange(n_down * ((n + width - 1) // width), nogil=True, num_threads=n_threads):
        top = job % n_down * height
        first = job // n_down * width
        pack(&a[top, 0], &layout, min(height, m - top), &columns[first], min(width, n - first),
             &out[top, first], row_step, column_step)


cdef void project_by_gemm(
    const scalar* a,  # IN
    const Layout* layout,
    Py_ssize_t m,
    const scalar* basis,  # IN, m x k
    Py_ssize_t k,
    const Py_ssize_t* columns,  # IN
    Py_ssize_t width,
    scalar* tile,  # workspace
    scalar* out,  # OUT, k x width
) noexcept nogil:
    cdef Py_ssize_t top = 0, height
    cdef char op = c'T' if layout.row_major else c'N'
    if layout.plain and is_range(columns, width):
        gemm(c'C', op, k, width, m, 1, basis, m, a + columns[0] * layout.column_step,
             layout.row_step if layout.row_major else layout.column_step, 0, out, k)
        return
    while top < m:
        height = min(TILE // width, m - top)
        if layout.row_major:
            pack(a + top * layout.row_step, layout, height, columns, width, tile, width, 1)
        else:
            pack(a + top * layout.row_step, layout, height, columns, width, tile, 1, height)
        gemm(c'C', op, k, width, height, 1, basis + top, m, tile,
             width if layout.row_major else height, 1 if top else 0, out, k)
        top += height


cdef void project_thin(
    const scalar* a,  # IN, real
    const Layout* layout,
    Py_ssize_t m,
    const scalar* basis,  # IN, m x k; unless the columns are long, row-major and padded with zeros
    Py_ssize_t k,
    Py_ssize_t padded,
    const Py_ssize_t* columns,  # IN
    Py_ssize_t width,
    scalar* tile,  # workspace, TILE + k * width
    scalar* out,  # OUT, padded x width
) noexcept nogil:
    cdef:
        Py_ssize_t top = 0, height, stride, j, i
        bint in_place = layout.plain and is_range(columns, width)
        scalar* sums = tile + TILE
        const scalar* rows
    if not layout.row_major and m <= SHORT:
        if scalar is float:
            thin_by_columns_float(a, layout.column_step, m, columns, width, basis, padded, out)
        elif scalar is double:
            thin_by_columns_double(a, layout.column_step, m, columns, width, basis, padded, out)
        return
    memset(out, 0, padded * (width + 3) * sizeof(scalar))
    if not layout.row_major:
        if scalar is float:
            thin_by_dots_float(a, layout.column_step, m, columns, width, basis, k, out)
        elif scalar is double:
            thin_by_dots_double(a, layout.column_step, m, columns, width, basis, k, out)
        return
    while top < m:
        # Summing by blocks of rows keeps the rounding error from growing with m.
        height = min(256 if in_place else TILE // width, m - top)
        rows, stride = a + top * layout.row_step + columns[0], layout.row_step
        if not in_place:
            pack(a + top * layout.row_step, layout, height, columns, width, tile, width, 1)
            rows, stride = tile, width
        memset(sums, 0, k * width * sizeof(scalar))
        if scalar is float:
            thin_by_rows_float(rows, stride, height, width, basis + top * padded, padded, k, sums)
        elif scalar is double:
            thin_by_rows_double(rows, stride, height, width, basis + top * padded, padded, k, sums)
        for j in range(width):
            for i in range(k):
                out[j * padded + i] = out[j * padded + i] + sums[i * width + j]
        top += height


def project(
    const scalar[:, :] a,  # IN
    const double[::1] shift,  # IN
    const double[::1] weight,  # IN
    const scalar[::1, :] basis,  # IN
    const Py_ssize_t[::1] columns,  # IN
    scalar[::1, :] coordinates,  # OUT, or None
    double[::1] captured,  # OUT, or None
    const Py_ssize_t[::1] skips,  # IN, or None
    int n_threads,
):
    """coordinates = basis^H a[:, columns], and captured = its squared column norms.

    The first skips[j] coordinates of the j-th listed column are left out of its norm.
    """
    cdef:
        Layout layout = describe[scalar](a, shift, weight)
        Py_ssize_t m = a.shape[0], k = basis.shape[1], n = columns.shape[0], first, count, j
        Py_ssize_t lanes = 32 // sizeof(scalar), padded = k
        Py_ssize_t n_tiles = n_threads * (1 + n // n_threads // (392 if layout.row_major else 256))
        Py_ssize_t width = ((n + n_tiles - 1) // n_tiles + lanes - 1) // lanes * lanes
        bint keep = coordinates is not None, wants_norms = captured is not None
        bint skipping = skips is not None
        bint thin = parts(&a[0, 0]) == 1 and thin_available() and (
            k <= THIN
            if layout.row_major
            else layout.plain and (k <= THIN or not is_range(&columns[0], n))
        )
        scalar[:, ::1] by_rows
        const scalar* q = &basis[0, 0]
        scalar* out
    if thin and (layout.row_major or m <= SHORT):
        padded = (k + lanes - 1) // lanes * lanes
        by_rows = np.zeros((m, padded), a.base.dtype)
        by_rows.base[:, :k] = basis.base
        q = &by_rows[0, 0]
    cdef scalar[:, ::1] work = np.empty((n_threads, TILE + 2 * padded * (width + 4)), a.base.dtype)
    for first in prange(0, n, width, nogil=True, num_threads=n_threads, schedule="dynamic"):
        count = min(width, n - first)
        out = &work[threadid(), TILE + padded * width]
        if thin:
            project_thin(&a[0, 0], &layout, m, q, k, padded, &columns[first], count,
                         &work[threadid(), 0], out)
        else:
            project_by_gemm(&a[0, 0], &layout, m, q, k, &columns[first], count,
                            &work[threadid(), 0], out)
        if keep:
            for j in range(count):
                memcpy(&coordinates[0, first + j], out + j * padded, k * sizeof(scalar))
        if wants_norms:
            for j in range(count if skipping else 0):
                memset(out + j * padded, 0, skips[first + j] * sizeof(scalar))
            memset(&captured[first], 0, count * sizeof(double))
            add_column_squares(out, padded, padded, count, &captured[first])
