/* Q^T A for a real Q of few columns.
 *
 * gemm first copies A into panels and then computes, so it pays for memory and for arithmetic in
 * turn. With a thin Q that doubles the time. These loops read A in place and prefetch while they
 * compute. They need AVX2 and FMA; elsewhere `thin_available` is false and gemm does the work.
 */
#ifndef SKCOLSEL_THIN_H
#define SKCOLSEL_THIN_H

#include <stddef.h>

#if defined(__x86_64__) && defined(__GNUC__)

#define thin_available() (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
#define THIN static __attribute__((unused, target("avx2,fma")))

#define DEFINE_THIN(T) \
    typedef T vector_##T __attribute__((vector_size(32), aligned(sizeof(T)), may_alias)); \
    enum { LANES_##T = 32 / sizeof(T), LINE_##T = 64 / sizeof(T) }; \
    \
    /* Four columns of A against `depth` vectors of each row of Q, in twelve registers at most. */ \
    THIN inline __attribute__((always_inline)) void four_columns_##T( \
        const T *const *a, const T *const *next, ptrdiff_t m, const T *q, ptrdiff_t ldq, int depth, \
        T *out) { \
        vector_##T sum[4][3] = {{{0}}}; \
        for (ptrdiff_t top = 0; top < m; top += LINE_##T) { \
            ptrdiff_t bottom = top + LINE_##T < m ? top + LINE_##T : m; \
            if (next) \
                for (int j = 0; j < 4; j++) __builtin_prefetch(next[j] + top); \
            _Pragma("GCC unroll 1") for (ptrdiff_t i = top; i < bottom; i++) \
                for (int j = 0; j < 4; j++) \
                    for (int d = 0; d < depth; d++) \
                        sum[j][d] += a[j][i] * ((const vector_##T *)(q + i * ldq))[d]; \
        } \
        for (int j = 0; j < 4; j++) \
            for (int d = 0; d < depth; d++) ((vector_##T *)(out + j * ldq))[d] = sum[j][d]; \
    } \
    \
    /* For listed short columns. q is row-major, its rows padded with zeros to ldq, a multiple \
     * of the vector length. out is ldq x count, with room to round count up to four. */ \
    THIN void thin_by_columns_##T( \
        const T *a, ptrdiff_t stride, ptrdiff_t m, const ptrdiff_t *columns, ptrdiff_t count, \
        const T *q, ptrdiff_t ldq, T *out) { \
        for (ptrdiff_t first = 0; first < count; first += 4) { \
            const T *now[4], *later[4]; \
            for (int j = 0; j < 4; j++) { \
                now[j] = a + stride * columns[first + j < count ? first + j : count - 1]; \
                later[j] = a + stride * columns[first + j + 8 < count ? first + j + 8 : count - 1]; \
                __builtin_prefetch(later[j] + m - 1); \
            } \
            for (ptrdiff_t l = 0; l < ldq;) { \
                const T *const *next = l == 0 ? later : NULL; \
                ptrdiff_t left = (ldq - l) / LANES_##T; \
                int depth = left == 1 ? 1 : left == 2 || left == 4 ? 2 : 3; \
                T *to = out + first * ldq + l; \
                if (depth == 3) four_columns_##T(now, next, m, q + l, ldq, 3, to); \
                else if (depth == 2) four_columns_##T(now, next, m, q + l, ldq, 2, to); \
                else four_columns_##T(now, next, m, q + l, ldq, 1, to); \
                l += depth * LANES_##T; \
            } \
        } \
    } \
    \
    /* out[l + j * ldo] += q_l . a_j for four columns of A and `depth` columns of Q. */ \
    THIN inline __attribute__((always_inline)) void four_dots_##T( \
        const T *const *a, const T *const *next, ptrdiff_t m, const T *q, ptrdiff_t ldq, int depth, \
        T *out, ptrdiff_t ldo) { \
        vector_##T sum[4][3] = {{{0}}}; \
        ptrdiff_t body = m - m % LANES_##T; \
        _Pragma("GCC unroll 1") for (ptrdiff_t i = 0; i < body; i += LANES_##T) { \
            vector_##T y[3]; \
            __builtin_prefetch(next[0] + i); \
            __builtin_prefetch(next[1] + i); \
            for (int d = 0; d < depth; d++) y[d] = *(const vector_##T *)(q + d * ldq + i); \
            for (int j = 0; j < 4; j++) { \
                vector_##T x = *(const vector_##T *)(a[j] + i); \
                __asm__("" : "+x"(x)); /* one load, not one for each product */ \
                for (int d = 0; d < depth; d++) sum[j][d] += x * y[d]; \
            } \
        } \
        _Pragma("GCC unroll 4") for (int j = 0; j < 4; j++) \
            _Pragma("GCC unroll 3") for (int d = 0; d < depth; d++) { \
                vector_##T lanes = sum[j][d]; \
                T total = 0; \
                for (int i = 0; i < LANES_##T; i++) total += lanes[i]; \
                for (ptrdiff_t i = body; i < m; i++) total += a[j][i] * q[d * ldq + i]; \
                out[d + j * ldo] += total; \
            } \
    } \
    \
    /* For listed long columns, with q column-major. out is k x count, zero on entry, with room to \
     * round count up to four. Rows go in blocks, so that a block of Q stays in cache. */ \
    THIN void thin_by_dots_##T( \
        const T *a, ptrdiff_t stride, ptrdiff_t m, const ptrdiff_t *columns, ptrdiff_t count, \
        const T *q, ptrdiff_t k, T *out) { \
        ptrdiff_t n_blocks = 1 + m * (ptrdiff_t)sizeof(T) * (k < 64 ? 64 : k) / (3 << 16); \
        ptrdiff_t height = (m / n_blocks / LINE_##T + 1) * LINE_##T; \
        for (ptrdiff_t top = 0; top < m; top += height) \
            for (ptrdiff_t first = 0; first < count; first += 4) { \
                const T *now[4], *later[4]; \
                ptrdiff_t rows = top + height < m ? height : m - top; \
                for (int j = 0; j < 4; j++) { \
                    now[j] = a + top + stride * columns[first + j < count ? first + j : count - 1]; \
                    later[j] = a + top + stride * columns[first + j + 4 < count ? first + j + 4 : count - 1]; \
                } \
                for (ptrdiff_t l = 0; l < k;) { \
                    const T *const *next = l == 0 ? later : later + 2; \
                    int depth = k - l == 1 ? 1 : k - l == 2 || k - l == 4 ? 2 : 3; \
                    T *to = out + first * k + l; \
                    if (depth == 3) four_dots_##T(now, next, rows, q + top + l * m, m, 3, to, k); \
                    else if (depth == 2) four_dots_##T(now, next, rows, q + top + l * m, m, 2, to, k); \
                    else four_dots_##T(now, next, rows, q + top + l * m, m, 1, to, k); \
                    l += depth; \
                } \
            } \
    } \
    \
    /* For m contiguous rows of `count` entries: out[l * count + j] += sum_i q[i, l] a[i, j]. */ \
    THIN void thin_by_rows_##T( \
        const T *a, ptrdiff_t stride, ptrdiff_t m, ptrdiff_t count, const T *q, ptrdiff_t ldq, \
        ptrdiff_t k, T *out) { \
        ptrdiff_t body = count - count % LINE_##T, top = 0; \
        for (; top + 4 <= m; top += 4) { \
            const T *rows = a + top * stride, *next = top + 8 <= m ? rows + 4 * stride : rows; \
            for (ptrdiff_t j = 0; j < body; j += LINE_##T) { \
                vector_##T x[4][2]; \
                for (int i = 0; i < 4; i++) { \
                    __builtin_prefetch(next + i * stride + j); \
                    for (int d = 0; d < 2; d++) x[i][d] = ((const vector_##T *)(rows + i * stride + j))[d]; \
                } \
                for (ptrdiff_t l = 0; l < k; l++) { \
                    vector_##T *to = (vector_##T *)(out + l * count + j), low = to[0], high = to[1]; \
                    for (int i = 0; i < 4; i++) { \
                        low += q[(top + i) * ldq + l] * x[i][0]; \
                        high += q[(top + i) * ldq + l] * x[i][1]; \
                    } \
                    to[0] = low; \
                    to[1] = high; \
                } \
            } \
        } \
        for (ptrdiff_t i = body < count ? 0 : top; i < m; i++) \
            for (ptrdiff_t l = 0; l < k; l++) \
                for (ptrdiff_t j = i < top ? body : 0; j < count; j++) \
                    out[l * count + j] += q[i * ldq + l] * a[i * stride + j]; \
    }

DEFINE_THIN(float)
DEFINE_THIN(double)

#else

#define thin_available() 0
#define thin_by_columns_float(...) ((void)0)
#define thin_by_columns_double(...) ((void)0)
#define thin_by_dots_float(...) ((void)0)
#define thin_by_dots_double(...) ((void)0)
#define thin_by_rows_float(...) ((void)0)
#define thin_by_rows_double(...) ((void)0)

#endif
#endif
