"""Column exchanges in R = [A B; 0 C], with A upper triangular of order k (Gu and Eisenstat).

Everything is row-major, so that Givens rotations run along memory. Updated with R, by column:

    coefficients[:k, k:]   A^-1 B
    inverse_squares[:k]    squared row norms of A^-1, which are 1 / omega^2
    squares[k:]            squared column norms of C, which are gamma^2
"""

from libc.math cimport sqrt
from libc.string cimport memcpy, memmove, memset

import numpy as np

from skcolsel._kernels.blas cimport abs2, conj, gemv, scalar, trsm
from skcolsel._kernels.buffers cimport require

cdef enum:
    INVERTED = 64  # columns of an inverse that are formed at once


cdef inline void rotate(scalar* upper, scalar* lower, Py_ssize_t length) noexcept nogil:
    """Rotate two rows so that the lower one starts with zero."""
    cdef double size = sqrt(abs2(upper[0]) + abs2(lower[0]))
    if abs2(lower[0]) == 0:
        return
    cdef:
        scalar inverse = <scalar>(1 / size), c = upper[0] * inverse, s = lower[0] * inverse, x
        scalar c_bar = conj(c), s_bar = conj(s)
        Py_ssize_t j
    for j in range(length):
        x = upper[j]
        upper[j] = c_bar * x + s_bar * lower[j]
        lower[j] = c * lower[j] - s * x
    lower[0] = 0


cdef inline void swap_columns(
    scalar[:, ::1] a, Py_ssize_t n_rows, Py_ssize_t left, Py_ssize_t right
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n_rows):
        a[i, left], a[i, right] = a[i, right], a[i, left]


cdef inline int require_split(
    const scalar[:, ::1] r, const scalar[:, ::1] coefficients, Py_ssize_t n_rows
) except -1:
    """Both have the same columns, and at least so many rows."""
    return require(
        r.shape[1] == coefficients.shape[1]
        and 0 <= n_rows <= min(r.shape[0], r.shape[1], coefficients.shape[0]),
        "a split within the matrix",
    )


def move_to_last(
    scalar[:, ::1] r,  # IN/OUT
    scalar[:, ::1] coefficients,  # IN/OUT
    double[::1] inverse_squares,  # IN/OUT
    Py_ssize_t[::1] labels,  # IN/OUT
    Py_ssize_t k,
    Py_ssize_t column,
):
    """Shift a column of A to its last place, and rotate the Hessenberg form to a triangle."""
    cdef:
        Py_ssize_t n = r.shape[1], i
        scalar[::1] saved = coefficients.base[column].copy()
        scalar moved
    require_split[scalar](r, coefficients, k)
    require(0 <= column < k <= inverse_squares.shape[0] and labels.shape[0] == n, "a column of A")
    with nogil:
        for i in range(k):
            moved = r[i, column]
            memmove(&r[i, column], &r[i, column] + 1, (k - 1 - column) * sizeof(scalar))
            r[i, k - 1] = moved
        for i in range(column, k - 1):
            rotate(&r[i, i], &r[i + 1, i], n - i)
            memmove(&coefficients[i, 0] + k, &coefficients[i + 1, 0] + k, (n - k) * sizeof(scalar))
            inverse_squares[i], inverse_squares[i + 1] = inverse_squares[i + 1], inverse_squares[i]
            labels[i], labels[i + 1] = labels[i + 1], labels[i]
        memmove(&coefficients[k - 1, 0], &saved[0], n * sizeof(scalar))


def move_to_front(
    scalar[:, ::1] r,  # IN/OUT
    scalar[:, ::1] coefficients,  # IN/OUT
    double[::1] squares,  # OUT
    Py_ssize_t[::1] labels,  # IN/OUT
    Py_ssize_t k,
    Py_ssize_t column,
):
    """Swap a column into place k and reflect C so that it ends at row k.

    The squares are then those of C without its first row.
    """
    cdef:
        Py_ssize_t n = r.shape[1], height = r.shape[0] - k, width = n - k, i, j
        scalar[::1] work = np.empty(height + width + 1, r.base.dtype)
        scalar* v_bar = &work[0]
        scalar* w = &work[height]
        scalar* row
        double* out = &squares[k]
        scalar head, factor
        double below = 0, norm
    require_split[scalar](r, coefficients, k)
    require(k <= column < n, "a column of C")
    require(n == squares.shape[0] == labels.shape[0], "n values of each kind")
    with nogil:
        swap_columns(r, r.shape[0], k, column)
        swap_columns(coefficients, k, k, column)
        labels[k], labels[column] = labels[column], labels[k]
        memset(out, 0, width * sizeof(double))
        for i in range(height):
            v_bar[i] = conj(r[k + i, k])
            below += abs2(v_bar[i]) if i else 0
        if below > 0:
            # v = x + phase(x_0) |x| e_0, and C -= v (v^H C) * 2 / |v|^2.
            head, norm = v_bar[0], sqrt(below + abs2(v_bar[0]))
            if abs2(head) > 0:
                v_bar[0] = head * <scalar>(1 + norm / sqrt(abs2(head)))
            else:
                v_bar[0] = <scalar>norm
            gemv(c'N', width, height, 2 / (below + abs2(v_bar[0])), &r[k, k], n, v_bar, 1, 0, w, 1)
        else:
            memset(w, 0, width * sizeof(scalar))
        for i in range(height):
            row, factor = &r[k + i, k], conj(v_bar[i])
            if i == 0:
                for j in range(width):
                    row[j] = row[j] - factor * w[j]
                continue
            for j in range(width):
                row[j] = row[j] - factor * w[j]
                out[j] += abs2(row[j])
            row[0] = 0
        out[0] = 0


def grow(
    const scalar[:, ::1] r,  # IN, after `move_to_front`
    scalar[:, ::1] coefficients,  # IN/OUT
    double[::1] inverse_squares,  # IN/OUT
    Py_ssize_t k,
):
    """Take column k into A."""
    require_split[scalar](r, coefficients, k + 1)
    require(k < inverse_squares.shape[0], "room for another column")
    cdef:
        Py_ssize_t n = r.shape[1], i, j
        double pivot_square = abs2(r[k, k])
        scalar inverse = conj(r[k, k]) * <scalar>(1 / pivot_square), u
        scalar* new = &coefficients[k, 0]
        scalar* row
    with nogil:
        for j in range(k + 1, n):
            new[j] = r[k, j] * inverse
        for i in range(k):
            row, u = &coefficients[i, 0], coefficients[i, k]
            inverse_squares[i] += abs2(u) / pivot_square
            for j in range(k + 1, n):
                row[j] = row[j] - u * new[j]
        inverse_squares[k] = 1 / pivot_square


def exchange(
    scalar[:, ::1] r,  # IN/OUT, after `move_to_front`
    scalar[:, ::1] coefficients,  # IN/OUT
    double[::1] inverse_squares,  # IN/OUT
    double[::1] squares,  # IN/OUT
    Py_ssize_t[::1] labels,  # IN/OUT
    Py_ssize_t k,
    double least_gain,
):
    """Exchange columns k - 1 and k if that multiplies |det A| by more than `least_gain`.

    Returns the gain, which is read from R itself and not from the updated quantities.
    """
    require_split[scalar](r, coefficients, k)
    require(0 < k < r.shape[1] and k <= inverse_squares.shape[0], "a column on either side")
    require(r.shape[1] == squares.shape[0] == labels.shape[0], "n values of each kind")
    cdef:
        Py_ssize_t n = r.shape[1], last = k - 1, i, j
        bint has_c = r.shape[0] > k
        double old_square = abs2(r[last, last])
        double new_square = abs2(r[last, k]) + (abs2(r[k, k]) if has_c else 0)
        scalar[::1] work = np.empty(k + n, r.base.dtype)
        scalar* u = &work[0]
        scalar* old = &work[k]
        scalar* new = &coefficients[last, 0]
        scalar* row
        scalar mu = new[k], inverse, leaving, entering
    with nogil:
        if new_square > least_gain * least_gain * old_square:
            # u expresses the leaving column through the first k - 1.
            for i in range(last):
                u[i] = r[i, last]
            trsm(c'L', c'L', c'T', c'N', last, 1, 1, &r[0, 0], n, u, k)
            swap_columns(r, k + has_c, last, k)
            labels[last], labels[k] = labels[k], labels[last]
            if has_c:
                rotate(&r[last, last], &r[k, last], n - last)
            inverse = conj(r[last, last]) * <scalar>(1 / new_square)
            for j in range(k, n):
                old[j], new[j] = new[j], r[last, j] * inverse
            old[k] = 1
            # Giving up the last row adds u old^T; taking the new one subtracts entering new^T.
            for i in range(last):
                row, leaving = &coefficients[i, 0], u[i]
                entering, row[k] = row[k] + mu * leaving, 0
                for j in range(k, n):
                    row[j] = row[j] + leaving * old[j] - entering * new[j]
                inverse_squares[i] += abs2(entering) / new_square - abs2(leaving) / old_square
            inverse_squares[last] = 1 / new_square
        for j in range(k, n if has_c else k):
            squares[j] += abs2(r[k, j])
    return sqrt(new_square / old_square)


def search(
    const scalar[:, :] coefficients,  # IN, A^-1 B alone, with contiguous rows
    const double[::1] inverse_squares,  # IN
    const double[::1] squares,  # IN
    bint relaxed,
    bint first,
    double bound,
    double slack,
):
    """A pair (i, j) whose determinant ratio exceeds the bound, the first or the best, or None.

    The squared ratio is |(A^-1 B)_ij|^2 + (gamma_j / omega_i)^2; if relaxed, the larger term.
    A later pair displaces an earlier one only if it is better by the factor `slack`.
    """
    cdef:
        Py_ssize_t n = squares.shape[0], i, j, best_i = -1, best_j = -1
        double target = bound * bound, weight, value
        const scalar* row
        const double* gamma = &squares[0]
    require(coefficients.shape[0] == inverse_squares.shape[0], "a weight for each row")
    require(coefficients.shape[1] == n, "a norm for each column")
    require(n == 1 or coefficients.strides[1] == sizeof(scalar), "contiguous rows")
    with nogil:
        for i in range(inverse_squares.shape[0]):
            row, weight = &coefficients[i, 0], inverse_squares[i]
            for j in range(n):
                value = abs2(row[j]) + gamma[j] * weight
                if value > target:
                    if relaxed:
                        value = max(abs2(row[j]), gamma[j] * weight)
                    if value > target:
                        best_i, best_j, target = i, j, value * slack
                        if first:
                            break
            if first and best_i >= 0:
                break
    return None if best_i < 0 else (best_i, best_j)


def certify(
    const scalar[::1, :] r,  # IN, [A B], column-major
    const double[::1] squares,  # IN, of the columns of C
    const double[::1] floors,  # IN, of the columns of A
    bint relaxed,
    double bound,
):
    """The largest coefficient, if no column of A is dependent and `search` would find no pair.

    Otherwise None.
    """
    cdef:
        Py_ssize_t k = r.shape[0], n = r.shape[1], i, j, first, stop
        scalar[::1, :] solved = np.empty((k, max(n - k, min(k, INVERTED))), r.base.dtype, "F")
        double[::1] weights = np.zeros(k)
        double largest = 0, size, term
        bint holds = True
    require(floors.shape[0] == k > 0 and squares.shape[0] == n - k, "a value for each column")
    with nogil:
        # Column j of A^-1 ends at row j, so blocks of them need only the leading triangle.
        for first in range((k + INVERTED - 1) // INVERTED):
            first, stop = first * INVERTED, min((first + 1) * INVERTED, k)
            memset(&solved[0, 0], 0, k * (stop - first) * sizeof(scalar))
            for j in range(first, stop):
                solved[j, j - first] = 1
            trsm(c'L', c'U', c'N', c'N', stop, stop - first, 1, &r[0, 0], k, &solved[0, 0], k)
            for j in range(first, stop):
                for i in range(j + 1):
                    weights[i] += abs2(solved[i, j - first])
        for i in range(k):
            holds &= weights[i] * floors[i] * floors[i] < 1
        if holds and n > k:
            memcpy(&solved[0, 0], &r[0, k], k * (n - k) * sizeof(scalar))
            trsm(c'L', c'U', c'N', c'N', k, n - k, 1, &r[0, 0], k, &solved[0, 0], k)
        for j in range(n - k if holds else 0):
            for i in range(k):
                size, term = abs2(solved[i, j]), weights[i] * squares[j]
                holds &= (max(size, term) if relaxed else size + term) <= bound * bound
                largest = max(largest, size)
    return sqrt(largest) if holds else None
