"""Read-only passes over a dense matrix with any strides, tile by cache-sized tile.

The matrix that a kernel sees is (a - shift) * weight, column by column. `shift` holds doubles,
interleaved for complex a, and either may be None.
"""

from cython.parallel cimport prange, threadid
from libc.string cimport memcpy, memset

import numpy as np

from skcolsel._kernels.blas cimport gemm, scalar
from skcolsel._kernels.simd cimport (
    add_column_squares, add_row_squares, parts, prefetch, squared_norm
)

cdef enum:
    TILE = 32768  # scalars in a packed tile
    ROW_MAJOR_WIDTH = 1024
    CACHE_LINE = 64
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
    layout.plain = shift is None and weight is None and (
        layout.column_step == 1 and a.shape[1] <= layout.row_step <= INT_LIMIT
        if layout.row_major
        else layout.row_step == 1 and a.shape[0] <= layout.column_step <= INT_LIMIT
    )
    return layout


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
        const double* shift
        double weight
        double[2] no_shift = [0, 0]
        bint unchanged = layout.shift == NULL and layout.weight == NULL
    if layout.row_major:
        for i in range(n_rows):
            source = a + i * row_step
            if unchanged:
                for j in range(n_columns):
                    out[i * out_row_step + j * out_column_step] = source[columns[j] * column_step]
                continue
            for j in range(n_columns):
                column = columns[j]
                shift = layout.shift + column * parts(a) if layout.shift else &no_shift[0]
                weight = layout.weight[column] if layout.weight else 1
                out[i * out_row_step + j * out_column_step] = transformed(
                    source[column * column_step], shift, weight
                )
        return
    for j in range(n_columns):
        if j + 4 < n_columns:
            # Scattered short columns are over before the hardware prefetcher has started.
            for line in range(n_lines):
                prefetch(<const char*>(a + columns[j + 4] * column_step) + line * CACHE_LINE)
        column = columns[j]
        source = a + column * column_step
        if unchanged and row_step == 1 and out_row_step == 1:
            memcpy(out + j * out_column_step, source, n_rows * sizeof(scalar))
            continue
        shift = layout.shift + column * parts(a) if layout.shift else &no_shift[0]
        weight = layout.weight[column] if layout.weight else 1
        for i in range(n_rows):
            out[i * out_row_step + j * out_column_step] = transformed(
                source[i * row_step], shift, weight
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
        Py_ssize_t n_outer = m if layout.row_major else (width + 7) // 8 * m, outer, first, last
    memset(out, 0, width * parts(a) * sizeof(double))
    first, last, i = 0, width if layout.row_major else min(8, width), 0
    for outer in range(n_outer):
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


cdef void tile_project(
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
    cdef:
        Py_ssize_t j, top = 0, height
        char op = c'T' if layout.row_major else c'N'
        bint in_place = layout.plain
    for j in range(1, width):
        in_place &= columns[j] == columns[0] + j
    if in_place:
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


def project(
    const scalar[:, :] a,  # IN
    const double[::1] shift,  # IN
    const double[::1] weight,  # IN
    const scalar[::1, :] basis,  # IN
    const Py_ssize_t[::1] columns,  # IN
    scalar[::1, :] coordinates,  # OUT, or None
    double[::1] captured,  # OUT, or None
    int n_threads,
):
    """coordinates = basis^H a[:, columns], or captured = only its squared column norms."""
    cdef:
        Layout layout = describe[scalar](a, shift, weight)
        Py_ssize_t k = basis.shape[1], n = columns.shape[0], first, count, j
        Py_ssize_t width = min(512 if layout.row_major else 128, (n + n_threads - 1) // n_threads)
        bint keep = coordinates is not None
        scalar[:, ::1] work = np.empty((n_threads, TILE + k * width), a.base.dtype)
        scalar* out
    for first in prange(0, n, width, nogil=True, num_threads=n_threads, schedule="dynamic"):
        count = min(width, n - first)
        out = &coordinates[0, first] if keep else &work[threadid(), TILE]
        tile_project(&a[0, 0], &layout, a.shape[0], &basis[0, 0], k, &columns[first], count,
                     &work[threadid(), 0], out)
        if not keep:
            for j in range(count):
                captured[first + j] = squared_norm(out + j * k, k)
