# SciPy's BLAS and LAPACK for one fused type. Matrices are column-major and sizes go by value.
# A routine keeps its complex name and meaning: for real types, c'C' transposes and herk is syrk.

from scipy.linalg cimport cython_blas as blas, cython_lapack as lapack

# The build writes this file.
from blas_integer cimport blas_int

from skcolsel._kernels.vector cimport squared_length, vectors_for

ctypedef float complex floatcomplex
ctypedef double complex doublecomplex

ctypedef fused scalar:
    float
    double
    floatcomplex
    doublecomplex


cdef inline double abs2(scalar x) noexcept nogil:
    if scalar is float or scalar is double:
        return <double>x * x
    else:
        return <double>x.real * x.real + <double>x.imag * x.imag


cdef inline scalar conj(scalar x) noexcept nogil:
    if scalar is float or scalar is double:
        return x
    else:
        return x.conjugate()


cdef inline double real_part(scalar x) noexcept nogil:
    if scalar is float or scalar is double:
        return x
    else:
        return x.real


cdef inline double squared_norm(const scalar* x, Py_ssize_t length) noexcept nogil:
    """Summed in double precision, which nrm2 does not promise."""
    cdef Py_ssize_t parts = 1 if scalar is float or scalar is double else 2
    return squared_length(vectors_for(sizeof(scalar) // parts), <void*>x, parts * length)


cdef inline void gemm(
    char op_a, char op_b, blas_int m, blas_int n, blas_int k, double alpha, const scalar* a,
    blas_int lda, const scalar* b, blas_int ldb, double beta, scalar* c, blas_int ldc,
) noexcept nogil:
    """C = alpha op(A) op(B) + beta C."""
    cdef scalar typed_alpha = <scalar>alpha, typed_beta = <scalar>beta
    if scalar is float:
        blas.sgemm(&op_a, &op_b, &m, &n, &k, &typed_alpha, <scalar*>a, &lda, <scalar*>b, &ldb,
                   &typed_beta, c, &ldc)
    elif scalar is double:
        blas.dgemm(&op_a, &op_b, &m, &n, &k, &typed_alpha, <scalar*>a, &lda, <scalar*>b, &ldb,
                   &typed_beta, c, &ldc)
    elif scalar is floatcomplex:
        blas.cgemm(&op_a, &op_b, &m, &n, &k, &typed_alpha, <scalar*>a, &lda, <scalar*>b, &ldb,
                   &typed_beta, c, &ldc)
    else:
        blas.zgemm(&op_a, &op_b, &m, &n, &k, &typed_alpha, <scalar*>a, &lda, <scalar*>b, &ldb,
                   &typed_beta, c, &ldc)


cdef inline void gemv(
    char op, blas_int m, blas_int n, double alpha, const scalar* a, blas_int lda, const scalar* x,
    blas_int incx, double beta, scalar* y, blas_int incy,
) noexcept nogil:
    """y = alpha op(A) x + beta y."""
    cdef scalar typed_alpha = <scalar>alpha, typed_beta = <scalar>beta
    if scalar is float:
        blas.sgemv(&op, &m, &n, &typed_alpha, <scalar*>a, &lda, <scalar*>x, &incx, &typed_beta, y,
                   &incy)
    elif scalar is double:
        blas.dgemv(&op, &m, &n, &typed_alpha, <scalar*>a, &lda, <scalar*>x, &incx, &typed_beta, y,
                   &incy)
    elif scalar is floatcomplex:
        blas.cgemv(&op, &m, &n, &typed_alpha, <scalar*>a, &lda, <scalar*>x, &incx, &typed_beta, y,
                   &incy)
    else:
        blas.zgemv(&op, &m, &n, &typed_alpha, <scalar*>a, &lda, <scalar*>x, &incx, &typed_beta, y,
                   &incy)


cdef inline void herk(
    char uplo, char op, blas_int n, blas_int k, double alpha, const scalar* a, blas_int lda,
    double beta, scalar* c, blas_int ldc,
) noexcept nogil:
    """One triangle of C = alpha op(A) op(A)^H + beta C."""
    cdef float single_alpha = <float>alpha, single_beta = <float>beta
    if scalar is float:
        blas.ssyrk(&uplo, &op, &n, &k, &single_alpha, <scalar*>a, &lda, &single_beta, c, &ldc)
    elif scalar is double:
        blas.dsyrk(&uplo, &op, &n, &k, &alpha, <scalar*>a, &lda, &beta, c, &ldc)
    elif scalar is floatcomplex:
        blas.cherk(&uplo, &op, &n, &k, &single_alpha, <scalar*>a, &lda, &single_beta, c, &ldc)
    else:
        blas.zherk(&uplo, &op, &n, &k, &alpha, <scalar*>a, &lda, &beta, c, &ldc)


cdef inline void trmm(
    char side, char uplo, char op, char diag, blas_int m, blas_int n, double alpha, const scalar* a,
    blas_int lda, scalar* b, blas_int ldb,
) noexcept nogil:
    """B = alpha op(A) B or alpha B op(A), for triangular A."""
    cdef scalar typed_alpha = <scalar>alpha
    if scalar is float:
        blas.strmm(&side, &uplo, &op, &diag, &m, &n, &typed_alpha, <scalar*>a, &lda, b, &ldb)
    elif scalar is double:
        blas.dtrmm(&side, &uplo, &op, &diag, &m, &n, &typed_alpha, <scalar*>a, &lda, b, &ldb)
    elif scalar is floatcomplex:
        blas.ctrmm(&side, &uplo, &op, &diag, &m, &n, &typed_alpha, <scalar*>a, &lda, b, &ldb)
    else:
        blas.ztrmm(&side, &uplo, &op, &diag, &m, &n, &typed_alpha, <scalar*>a, &lda, b, &ldb)


cdef inline void trsm(
    char side, char uplo, char op, char diag, blas_int m, blas_int n, double alpha, const scalar* a,
    blas_int lda, scalar* b, blas_int ldb,
) noexcept nogil:
    """B = alpha op(A)^-1 B or alpha B op(A)^-1, for triangular A."""
    cdef scalar typed_alpha = <scalar>alpha
    if scalar is float:
        blas.strsm(&side, &uplo, &op, &diag, &m, &n, &typed_alpha, <scalar*>a, &lda, b, &ldb)
    elif scalar is double:
        blas.dtrsm(&side, &uplo, &op, &diag, &m, &n, &typed_alpha, <scalar*>a, &lda, b, &ldb)
    elif scalar is floatcomplex:
        blas.ctrsm(&side, &uplo, &op, &diag, &m, &n, &typed_alpha, <scalar*>a, &lda, b, &ldb)
    else:
        blas.ztrsm(&side, &uplo, &op, &diag, &m, &n, &typed_alpha, <scalar*>a, &lda, b, &ldb)


cdef inline void geqr2(
    blas_int m, blas_int n, scalar* a, blas_int lda, scalar* tau, scalar* work,
) noexcept nogil:
    """Unblocked QR."""
    cdef blas_int info = 0
    if scalar is float:
        lapack.sgeqr2(&m, &n, a, &lda, tau, work, &info)
    elif scalar is double:
        lapack.dgeqr2(&m, &n, a, &lda, tau, work, &info)
    elif scalar is floatcomplex:
        lapack.cgeqr2(&m, &n, a, &lda, tau, work, &info)
    else:
        lapack.zgeqr2(&m, &n, a, &lda, tau, work, &info)
