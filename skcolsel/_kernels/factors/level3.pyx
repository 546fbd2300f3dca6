"""Matrix products and triangular solves, split over OpenMP threads.

Every matrix has unit stride along its rows or along its columns; outputs are column-major.
"""

from cython.parallel cimport prange

from skcolsel._kernels.blas cimport gemm, herk, scalar, trmm, trsm
from skcolsel._kernels.buffers cimport require
from skcolsel._kernels.runtime cimport team_size

cdef enum:
    STRETCH = 512


cdef inline Py_ssize_t leading(const scalar[:, :] a, bint row_major) noexcept nogil:
    # The stride along an axis of length one is arbitrary.
    cdef int outer = 0 if row_major else 1
    if a.shape[outer] == 1:
        return a.shape[1 - outer]
    return a.strides[outer] // <Py_ssize_t>sizeof(scalar)


cdef inline bint is_matrix(
    const scalar[:, :] a, Py_ssize_t m, Py_ssize_t n, bint row_major
) noexcept:
    """Whether it is m x n, and BLAS can read it in that order."""
    cdef int inner = 1 if row_major else 0
    cdef bint is_packed = a.shape[inner] == 1 or a.strides[inner] == sizeof(scalar)
    is_packed &= leading(a, row_major) >= a.shape[inner]
    return a.shape[0] == m and a.shape[1] == n and is_packed


def multiply(
    const scalar[:, :] a,  # IN
    const scalar[:, :] b,  # IN
    scalar[:, :] c,  # IN/OUT
    bint a_row_major,
    bint b_row_major,
    bint conjugate_a,
    double alpha,
    double beta,
    int n_threads,
):
    """c = alpha a b + beta c. Only a row-major a can be conjugated."""
    cdef:
        Py_ssize_t m = c.shape[0], n = c.shape[1], k = a.shape[1]
        Py_ssize_t lda = leading(a, a_row_major), ldb = leading(b, b_row_major)
        Py_ssize_t ldc = leading[scalar](c, False)
        Py_ssize_t longer = max(m, n)
        Py_ssize_t share = ((longer + n_threads - 1) // n_threads + 7) // 8 * 8, start
        char op_a = c'N', op_b = c'T' if b_row_major else c'N'
    require(
        is_matrix(a, m, k, a_row_major) and is_matrix(b, k, n, b_row_major)
        and is_matrix[scalar](c, m, n, False), "factors of matching shapes",
    )
    if a_row_major:
        op_a = c'C' if conjugate_a else c'T'
    for start in prange(0, longer, share, nogil=True, num_threads=team_size(n_threads)):
        if n >= m:
            gemm(op_a, op_b, m, min(share, n - start), k, alpha, &a[0, 0], lda,
                 &b[0, start], ldb, beta, &c[0, start], ldc)
        else:
            gemm(op_a, op_b, min(share, m - start), n, k, alpha, &a[start, 0], lda,
                 &b[0, 0], ldb, beta, &c[start, 0], ldc)


def add_gram(
    const scalar[:, :] a,  # IN
    bint row_major,
    scalar[::1, :, :] grams,  # IN/OUT
    int n_threads,
):
    """Add the upper triangle of a^H a, or its conjugate if row-major, spread over the grams."""
    cdef:
        Py_ssize_t m = a.shape[0], n = a.shape[1], lda = leading(a, row_major)
        Py_ssize_t share = (m + grams.shape[2] - 1) // grams.shape[2], start
        char op = c'N' if row_major else c'C'
    require(is_matrix(a, m, n, row_major) and grams.shape[0] == grams.shape[1] == n, "n x n sums")
    for start in prange(0, m, share, nogil=True, num_threads=team_size(n_threads)):
        herk(c'U', op, n, min(share, m - start), 1, &a[start, 0], lda, 1,
             &grams[0, 0, start // share], n)


def multiply_upper(
    const scalar[::1, :] t,  # IN
    scalar[:, :] b,  # IN/OUT, column-major
    int n_threads,
):
    """b = t b."""
    cdef:
        Py_ssize_t m = b.shape[0], n = b.shape[1], share = (n + n_threads - 1) // n_threads, start
        Py_ssize_t ldb = leading[scalar](b, False)
    require(t.shape[0] == t.shape[1] == m and is_matrix[scalar](b, m, n, False), "a square factor")
    for start in prange(0, n, share, nogil=True, num_threads=team_size(n_threads)):
        trmm(c'L', c'U', c'N', c'N', m, min(share, n - start), 1, &t[0, 0], m, &b[0, start], ldb)


def solve_upper(
    const scalar[:, :] r,  # IN, column-major
    scalar[:, :] b,  # IN/OUT
    bint adjoint,
    int n_threads,
):
    """b = r^-1 b, or r^-H b."""
    cdef:
        Py_ssize_t m = b.shape[0], n = b.shape[1], share = (n + n_threads - 1) // n_threads, start
        Py_ssize_t ldr = leading(r, False), ldb = leading[scalar](b, False)
        char op = c'C' if adjoint else c'N'
    require(is_matrix(r, m, m, False) and is_matrix[scalar](b, m, n, False), "a square system")
    for start in prange(0, n, share, nogil=True, num_threads=team_size(n_threads)):
        trsm(c'L', c'U', op, c'N', m, min(share, n - start), 1, &r[0, 0], ldr,
             &b[0, start], ldb)


def divide_by_upper(
    scalar[:, :] b,  # IN/OUT, column-major
    const scalar[::1, :] r,  # IN
    int n_threads,
):
    """b = b r^-1, by stretches of rows that stay in cache."""
    cdef Py_ssize_t m = b.shape[0], n = b.shape[1], ldb = leading[scalar](b, False), top
    require(r.shape[0] == r.shape[1] == n and is_matrix[scalar](b, m, n, False), "a square system")
    for top in prange(
        0, m, <Py_ssize_t>STRETCH, nogil=True, num_threads=team_size(n_threads), schedule="dynamic"
    ):
        trsm(c'R', c'U', c'N', c'N', min(<Py_ssize_t>STRETCH, m - top), n, 1, &r[0, 0], n,
             &b[top, 0], ldb)
