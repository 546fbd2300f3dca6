/* Reductions that a compiler cannot vectorize by itself without -ffast-math.
 *
 * Each keeps independent partial sums in double precision and adds them in a fixed order, so a
 * result depends on neither alignment nor the thread that computes it. Complex data is passed as
 * interleaved reals, and lengths count reals.
 */
#ifndef SKCOLSEL_SIMD_H
#define SKCOLSEL_SIMD_H

#include <stddef.h>
#include <stdlib.h>
#if defined(__SSE2__)
#include <emmintrin.h>
#endif

#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__) && __GNUC__ >= 12
#define DISPATCHED static __attribute__((unused, target_clones("arch=x86-64-v3", "default")))
#else
#define DISPATCHED static
#endif

#if defined(__GNUC__)
#define INLINED static inline __attribute__((always_inline))
#define prefetch(address) __builtin_prefetch(address)
typedef double quad __attribute__((vector_size(32)));
#define QUAD_ADD_PRODUCT(sum, x, y) ((sum) += (x) * (y))
#define LANE(x, i) (x)[i]
#else
#define INLINED static inline
#define prefetch(address) ((void)0)
typedef struct { double lane[4]; } quad;
#define LANE(x, i) (x).lane[i]
#define QUAD_ADD_PRODUCT(sum, x, y) \
    for (int l = 0; l < 4; l++) LANE(sum, l) += LANE(x, l) * LANE(y, l)
#endif

#define QUAD_ACCUMULATE(sum, x, y, at) { \
        quad left = {(x)[at], (x)[at + 1], (x)[at + 2], (x)[at + 3]}; \
        quad right = {(y)[at], (y)[at + 1], (y)[at + 2], (y)[at + 3]}; \
        QUAD_ADD_PRODUCT(sum, left, right); \
    }
#define QUAD_TOTAL(x) ((LANE(x, 0) + LANE(x, 2)) + (LANE(x, 1) + LANE(x, 3)))

#define DEFINE_REDUCTIONS(T) \
    INLINED double dot_##T(const T *x, const T *y, ptrdiff_t length) { \
        quad s0 = {0}, s1 = {0}, s2 = {0}, s3 = {0}; \
        ptrdiff_t i = 0; \
        for (; i + 16 <= length; i += 16) { \
            QUAD_ACCUMULATE(s0, x, y, i) \
            QUAD_ACCUMULATE(s1, x, y, i + 4) \
            QUAD_ACCUMULATE(s2, x, y, i + 8) \
            QUAD_ACCUMULATE(s3, x, y, i + 12) \
        } \
        for (; i + 4 <= length; i += 4) QUAD_ACCUMULATE(s0, x, y, i) \
        quad ones = {1, 1, 1, 1}; \
        QUAD_ADD_PRODUCT(s0, s1, ones); \
        QUAD_ADD_PRODUCT(s2, s3, ones); \
        QUAD_ADD_PRODUCT(s0, s2, ones); \
        double sum = QUAD_TOTAL(s0); \
        for (; i < length; i++) sum += (double)x[i] * y[i]; \
        return sum; \
    } \
    \
    /* out[j] += |a_j|^2 for `count` contiguous columns, `stride` apart. */ \
    DISPATCHED void add_column_squares_##T( \
        const T *a, ptrdiff_t stride, ptrdiff_t length, ptrdiff_t count, double *out) { \
        for (ptrdiff_t j = 0; j < count; j++) out[j] += dot_##T(a + j * stride, a + j * stride, length); \
    } \
    \
    /* out[j] += a[i, j]^2 over `count` contiguous rows, `stride` apart. */ \
    DISPATCHED void add_row_squares_##T( \
        const T *a, ptrdiff_t stride, ptrdiff_t length, ptrdiff_t count, double *restrict out) { \
        ptrdiff_t i = 0; \
        for (; i + 4 <= count; i += 4) { \
            const T *row = a + i * stride; \
            for (ptrdiff_t j = 0; j < length; j++) { \
                double w = row[j], x = row[j + stride], y = row[j + 2 * stride], z = row[j + 3 * stride]; \
                out[j] += (w * w + x * x) + (y * y + z * z); \
            } \
        } \
        for (; i < count; i++) \
            for (ptrdiff_t j = 0; j < length; j++) out[j] += (double)a[i * stride + j] * a[i * stride + j]; \
    } \
    \
    /* x -= q (q^T x); returns the new |x|^2. */ \
    DISPATCHED double project_out_##T(const T *q, T *restrict x, ptrdiff_t length) { \
        T along = (T)dot_##T(q, x, length); \
        for (ptrdiff_t i = 0; i < length; i++) x[i] -= along * q[i]; \
        return dot_##T(x, x, length); \
    } \
    \
    /* The complex form: over the reals, q and its quarter turn i q are an orthonormal pair. */ \
    DISPATCHED double project_out_pair_##T(const T *q, const T *turned, T *restrict x, ptrdiff_t length) { \
        T along = (T)dot_##T(q, x, length), across = (T)dot_##T(turned, x, length); \
        for (ptrdiff_t i = 0; i < length; i++) x[i] -= along * q[i] + across * turned[i]; \
        return dot_##T(x, x, length); \
    }

DEFINE_REDUCTIONS(float)
DEFINE_REDUCTIONS(double)

DISPATCHED double squared_distance(const double *x, const double *y, ptrdiff_t length) {
    double sums[8] = {0}, sum = 0;
    ptrdiff_t i = 0;
    for (; i + 8 <= length; i += 8)
        for (int l = 0; l < 8; l++) sums[l] += (x[i + l] - y[i + l]) * (x[i + l] - y[i + l]);
    for (; i < length; i++) sum += (x[i] - y[i]) * (x[i] - y[i]);
    return sum + (((sums[0] + sums[4]) + (sums[2] + sums[6])) + ((sums[1] + sums[5]) + (sums[3] + sums[7])));
}

/* The first position from `start` on whose value is below the limit, or `length`. */
DISPATCHED ptrdiff_t first_below(const float *x, ptrdiff_t start, ptrdiff_t length, float limit) {
#if defined(__SSE2__)
    __m128 limits = _mm_set1_ps(limit);
    for (; start + 32 <= length; start += 32) {
        unsigned below = 0;
        __m128 least = _mm_loadu_ps(x + start);
        for (int i = 4; i < 32; i += 4) least = _mm_min_ps(least, _mm_loadu_ps(x + start + i));
        if (!_mm_movemask_ps(_mm_cmplt_ps(least, limits))) continue;
        for (int i = 0; i < 32; i += 4)
            below |= (unsigned)_mm_movemask_ps(_mm_cmplt_ps(_mm_loadu_ps(x + start + i), limits)) << i;
        return start + __builtin_ctz(below);
    }
#endif
    while (start < length && !(x[start] < limit)) start++;
    return start;
}

#endif
