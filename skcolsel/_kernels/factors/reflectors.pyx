"""Blocks of Householder reflectors in compact WY form, H = I - V T V^H.

Matrices are column-major with any leading dimension. V is stored in full, with its unit diagonal
and the zeros above it. Columns are shared out in fixed chunks, whatever the number of threads.
"""

from cython.parallel cimport prange, threadid
from libc.math cimport INFINITY, sqrt
from libc.string cimport memcpy, memset

import numpy as np

from skcolsel._kernels.blas cimport abs2, conj, gemm, gemv, geqr2, scalar, squared_norm, trmm
from skcolsel._kernels.buffers cimport WRITTEN, address, require, require_indices
from skcolsel._kernels.pivoting.rule cimport downdating_error, lower_end, upper_end
from skcolsel._kernels.runtime cimport team_size
from skcolsel._kernels.vector cimport Block, Vectors, round_up, vectors_for

cdef enum:
    STRIP = 8  # columns up to which unblocked QR is the fastest
    SHARED_PANEL = 1 << 16  # entries of a panel from which its short steps repay a second thread


cdef inline Py_ssize_t leading(const scalar[:, :] a) noexcept nogil:
    return a.strides[1] // <Py_ssize_t>sizeof(scalar) if a.shape[1] > 1 else a.shape[0]


cdef inline bint is_matrix(const scalar[:, :] a, Py_ssize_t m, Py_ssize_t n) noexcept:
    """Whether it is m x n, with contiguous columns."""
    return a.shape[0] == m and a.shape[1] == n and (m <= 1 or a.strides[0] == sizeof(scalar))


cdef inline int require_reflectors(
    const scalar[:, :] v, const scalar[:, :] t, const scalar[:, :] c
) except -1:
    cdef Py_ssize_t m = v.shape[0], p = v.shape[1]
    return require(
        is_matrix(v, m, p) and is_matrix(t, p, p) and is_matrix(c, m, c.shape[1]),
        "column-major reflectors and columns of matching shapes",
    )


cdef inline Py_ssize_t chunk_width(Py_ssize_t n) noexcept nogil:
    """Wide enough to repay packing V, and an even number of equal chunks."""
    cdef Py_ssize_t n_chunks = 2 * max((n + 287) // 288, 1)
    return ((n + n_chunks - 1) // n_chunks + 11) // 12 * 12


def factor_panel(
    scalar[::1, :] panel,  # IN/OUT, no wider than tall; becomes V
    scalar[::1, :] t,  # OUT, zero on entry
    scalar[::1, :] triangle,  # OUT, zero on entry; becomes R
    int n_threads,
):
    """panel = H [R; 0], strip by strip. The rows are shared out in two halves."""
    cdef:
        Py_ssize_t m = panel.shape[0], p = panel.shape[1], first = 0, last, width, half, i, j
        Py_ssize_t[3] edges
        scalar[STRIP] tau
        scalar[::1] work = np.empty(p, panel.base.dtype)
        scalar[::1, :, :] inner = np.empty((STRIP, p, 2), panel.base.dtype, order="F")
    require(p <= m and is_matrix[scalar](t, p, p), "a tall panel, and room for T")
    require(is_matrix[scalar](triangle, p, p), "room for R")
    n_threads = n_threads if m * p >= SHARED_PANEL else 1
    with nogil:
        while first < p:
            width = min(<Py_ssize_t>STRIP, p - first)
            last = first + width
            geqr2(m - first, width, &panel[first, first], m, &tau[0], &work[0])
            for j in range(first, last):
                for i in range(j + 1):
                    triangle[i, j] = panel[i, j]
                    panel[i, j] = 0
                panel[j, j] = 1

            # With S the strip's reflectors, S^H panel holds S^H V for T, and S^H C for the rest.
            edges[0], edges[1], edges[2] = first, (first + m) // 2, m
            for half in prange(2, num_threads=team_size(n_threads)):
                gemm(c'C', c'N', width, p, edges[half + 1] - edges[half], 1,
                     &panel[edges[half], first], m, &panel[edges[half], 0], m,
                     0, &inner[0, 0, half], STRIP)
            for j in range(p):
                for i in range(width):
                    inner[i, j, 0] = inner[i, j, 0] + inner[i, j, 1]

            # T[:j, j] = -tau_j T[:j, :j] V[:, :j]^H v_j
            for j in range(first, last):
                for i in range(j):
                    work[i] = -tau[j - first] * conj(inner[j - first, i, 0])
                gemv(c'N', j, j, 1, &t[0, 0], p, &work[0], 1, 0, &t[0, j], 1)
                t[j, j] = tau[j - first]

            # C -= S T_S^H S^H C
            if last < p:
                trmm(c'L', c'U', c'C', c'N', width, p - last, 1, &t[first, first], p,
                     &inner[0, last, 0], STRIP)
                for half in prange(2, num_threads=team_size(n_threads)):
                    gemm(c'N', c'N', edges[half + 1] - edges[half], p - last, width, -1,
                         &panel[edges[half], first], m, &inner[0, last, 0], STRIP,
                         1, &panel[edges[half], last], m)
            first = last


cdef struct Packed:
    # V for `panel_products`, and then each thread's sums; without data if gemm is to do the work.
    char* panel
    Py_ssize_t padded  # columns of V
    Py_ssize_t sums_size  # in bytes


cdef inline bint pays_to_pack(const scalar[:, :] v, Py_ssize_t n) noexcept:
    cdef bint is_real = scalar is float or scalar is double
    cdef bint is_large = min(n, v.shape[0] // 2) >= v.shape[1]
    return is_real and is_large and vectors_for(8).name != b"portable"


cdef object pack(
    const scalar[:, :] v, Py_ssize_t n, Py_ssize_t width, int n_threads, Packed* packed
):
    """Packing C takes gemm almost as long as V^T C does. Returns the array that owns the space."""
    cdef const Vectors* ops = vectors_for(sizeof(scalar))
    cdef Py_ssize_t m = v.shape[0], p = v.shape[1], group = ops.group, first
    packed.panel = NULL
    if not pays_to_pack(v, n):
        return None
    packed.padded = round_up(p, group)
    packed.sums_size = packed.padded * (width + 6) * sizeof(scalar)
    owner = np.empty(64 + packed.padded * m * sizeof(scalar) + n_threads * packed.sums_size, "u1")
    packed.panel = <char*>round_up(<Py_ssize_t>address(owner, WRITTEN), 64)
    for first in prange(0, p, group, nogil=True, num_threads=team_size(n_threads)):
        if p - first < group:
            memset(packed.panel + first * m * sizeof(scalar), 0, group * m * sizeof(scalar))
        ops.transpose(Block(<void*>&v[0, first], leading(v), m, min(group, p - first), NULL),
                      packed.panel + first * m * sizeof(scalar), group)
    return owner


cdef inline void weigh(
    const scalar[:, :] v, const Packed* packed, const scalar[:, :] t, char op, const scalar* c,
    Py_ssize_t ldc, Py_ssize_t width, scalar* w, Py_ssize_t ldw, int thread,
) noexcept nogil:
    # W = op(T) V^H C
    cdef Py_ssize_t m = v.shape[0], p = v.shape[1], j
    cdef scalar* sums
    if packed.panel:
        sums = <scalar*>(packed.panel + thread * packed.sums_size) + packed.padded * m
        memset(sums, 0, packed.sums_size)
        vectors_for(sizeof(scalar)).panel_products(
            Block(<void*>c, ldc, m, width, NULL), packed.panel, p, sums, packed.padded
        )
        for j in range(width):
            memcpy(w + j * ldw, sums + j * packed.padded, p * sizeof(scalar))
    else:
        gemm(c'C', c'N', p, width, m, 1, &v[0, 0], leading(v), c, ldc, 0, w, ldw)
    trmm(c'L', c'U', op, c'N', p, width, 1, &t[0, 0], leading(t), w, ldw)


def weights(
    const scalar[:, :] v,  # IN
    const scalar[:, :] t,  # IN
    const scalar[:, :] c,  # IN
    scalar[::1, :] w,  # OUT
    int n_threads,
):
    """W = T^H V^H C, so that H^H C = C - V W. Its first rows serve the first reflectors alone."""
    cdef Py_ssize_t n = c.shape[1], width = chunk_width(n), first
    cdef Packed packed
    require_reflectors(v, t, c)
    require(is_matrix[scalar](w, v.shape[1], n), "room for the weights")
    _owner = pack[scalar](v, n, width, n_threads, &packed)
    # Against the direction of `reflect`, so that each starts on what the other left in cache.
    for first in prange((n - 1) // width * width, -1, -width, nogil=True,
                        num_threads=team_size(n_threads), schedule="dynamic"):
        weigh(v, &packed, t, c'C', &c[0, first], leading(c), min(width, n - first), &w[0, first],
              w.shape[0], threadid())


def reflect(
    const scalar[:, :] v,  # IN
    const scalar[:, :] t,  # IN
    bint adjoint,
    scalar[:, :] c,  # IN/OUT
    const scalar[:, :] known,  # IN, the result of `weights`, or None
    double[::1] squares,  # OUT, or None
    int n_threads,
):
    """C = H^H C or H C. While C is in cache, also its squared norms below the first p rows."""
    cdef:
        Py_ssize_t m = c.shape[0], n = c.shape[1], p = v.shape[1], ldc = leading[scalar](c)
        Py_ssize_t width = chunk_width(n), first, count, j
        bint has_weights = known is not None, wants_norms = squares is not None
        Py_ssize_t ldw = leading(known) if has_weights else p
        scalar[:, ::1] work = np.empty((n_threads, p * width), c.base.dtype)
        scalar* w
        char op = c'C' if adjoint else c'N'
        Packed packed
    require_reflectors[scalar](v, t, c)
    require(not has_weights or is_matrix(known, p, n), "weights for each column")
    require(not wants_norms or squares.shape[0] == n, "room for each column's norm")
    _owner = pack[scalar](v, 0 if has_weights else n, width, n_threads, &packed)
    for first in prange(
        0, n, width, nogil=True, num_threads=team_size(n_threads), schedule="dynamic"
    ):
        count = min(width, n - first)
        if has_weights:
            w = <scalar*>&known[0, first]
        else:
            w = &work[threadid(), 0]
            weigh(v, &packed, t, op, &c[0, first], ldc, count, w, p, threadid())
        # C -= V W
        gemm(c'N', c'N', m, count, p, -1, &v[0, 0], leading(v), w, ldw, 1, &c[0, first], ldc)
        for j in range(first, first + count if wants_norms else first):
            squares[j] = squared_norm(&c[0, j] + p, m - p)


def plan_swaps(const Py_ssize_t[::1] columns, Py_ssize_t start, Py_ssize_t n):
    """The partners with which `swap_columns` brings these columns to `start` and on, in order.

    Also returns the column that then stands at each of the n places.
    """
    cdef Py_ssize_t[::1] origins = np.arange(n, dtype=np.intp), places = origins.copy()
    cdef Py_ssize_t[::1] partners = np.empty(columns.shape[0], np.intp)
    cdef Py_ssize_t i, displaced
    require(0 <= start <= n - columns.shape[0], "swaps within range")
    require_indices(columns, n)
    for i in range(columns.shape[0]):
        partners[i], displaced = places[columns[i]], origins[start + i]
        origins[partners[i]], places[displaced] = displaced, partners[i]
        origins[start + i], places[columns[i]] = columns[i], start + i
    return np.asarray(partners), np.asarray(origins)


def swap_columns(
    scalar[::1, :] a,  # IN/OUT
    const Py_ssize_t[::1] partners,  # IN
    Py_ssize_t start,
    int n_threads,
):
    """Swap column start + i with column partners[i], for each i in turn."""
    cdef Py_ssize_t m = a.shape[0], part, i, j
    cdef scalar* x
    cdef scalar* y
    require(0 <= start <= a.shape[1] - partners.shape[0], "swaps within range")
    require_indices(partners, a.shape[1])
    for part in prange(n_threads, nogil=True, num_threads=team_size(n_threads)):
        for j in range(partners.shape[0]):
            if partners[j] != start + j:
                x, y = &a[0, start + j], &a[0, partners[j]]
                for i in range(part * m // n_threads, (part + 1) * m // n_threads):
                    x[i], y[i] = y[i], x[i]


def count_exact_pivots(
    const scalar[:, ::1] rows,  # IN, the rows of R that the proposed pivots would give
    const double[::1] squares,  # IN, exact squared norms before them
    const double[::1] margins,  # IN
    const double[::1] floors,  # IN
    const Py_ssize_t[::1] labels,  # IN, the input's column indices
    double tie,
    double error,
):
    """How many of the leading columns are, in order, the pivots by the rule of rule.pxd.

    The first is known to be. A downdated norm counts against a pivot with its rounding error.
    """
    cdef:
        Py_ssize_t n = rows.shape[1], step = 1, j
        double[::1] dropped = np.zeros(n)
        double pivot, lower, upper, early_rival, left, doubt, norm
    require(
        rows.shape[0] <= n == squares.shape[0] == margins.shape[0] == floors.shape[0]
        == labels.shape[0], "n values of each kind",
    )
    with nogil:
        while step < rows.shape[0]:
            pivot = sqrt(abs2(rows[step, step]))
            lower = lower_end(pivot, tie, margins[step])
            upper = upper_end(pivot, tie, margins[step])
            early_rival = -1
            if pivot <= floors[step]:
                break
            for j in range(step + 1, n):
                dropped[j] += abs2(rows[step - 1, j])
                left = squares[j] - dropped[j]
                norm = max(pivot * (1 - 2 * tie) - margins[step] - margins[j], 0)
                if left + error * squares[j] < norm * norm:
                    continue
                doubt = downdating_error(dropped[j], squares[j], error, False)
                norm = sqrt(max(left + doubt, 0))
                if norm <= floors[j]:
                    continue
                if lower_end(norm, tie, margins[j]) > upper:
                    early_rival = INFINITY
                    break
                if labels[j] < labels[step]:
                    early_rival = max(early_rival, upper_end(norm, tie, margins[j]))
                lower = max(lower, lower_end(sqrt(max(left - doubt, 0)), tie, margins[j]))
            if early_rival >= max(lower, 0):
                break
            step += 1
    return step
