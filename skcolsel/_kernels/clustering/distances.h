/* The inner loops of the neighbour search. */
#ifndef SKCOLSEL_DISTANCES_H
#define SKCOLSEL_DISTANCES_H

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

/* Without OpenMP there is one thread, and nothing to lock. */
#ifdef _OPENMP
#include <omp.h>
#define LOCK_CALL(call, lock) omp_##call##_lock(lock)
typedef omp_lock_t Lock;
#else
#define LOCK_CALL(call, lock) ((void)(lock))
typedef char Lock;
#endif
#define create_lock(lock) LOCK_CALL(init, lock)
#define destroy_lock(lock) LOCK_CALL(destroy, lock)
#define take_lock(lock) LOCK_CALL(set, lock)
#define release_lock(lock) LOCK_CALL(unset, lock)

/* Sets `sum` to that of the squares of TERM(i), in an order that every instruction set can follow. */
#define SUM_SQUARES(type, lanes, TERM) { \
    type sums[lanes] = {0}; \
    ptrdiff_t at = 0; \
    for (; at + lanes <= length; at += lanes) \
        for (int l = 0; l < lanes; l++) { ptrdiff_t i = at + l; type term = TERM; sums[l] += term * term; } \
    for (int l = 0; l < 4; l++) \
        for (int other = l + 4; other < lanes; other += 4) sums[l] += sums[other]; \
    sum = (sums[0] + sums[2]) + (sums[1] + sums[3]); \
    for (ptrdiff_t i = at; i < length; i++) { type term = TERM; sum += term * term; } \
}

/* Of x * scale and y * scale, which are floats if `single` and else doubles. */
DISPATCHED double squared_distance(const void *x, const void *y, ptrdiff_t length, double scale, int single) {
    const float *a = x, *b = y;
    double sum;
    if (!single) {
        SUM_SQUARES(double, 16, (((const double *)x)[i] - ((const double *)y)[i]) * scale)
        return sum;
    }
    float factor = (float)scale;
    SUM_SQUARES(float, 32, (a[i] - b[i]) * factor)
    /* Single precision may have underflowed or overflowed. */
    if (!(sum > 1e-25 && sum < 1e38)) SUM_SQUARES(double, 16, ((double)a[i] - b[i]) * scale)
    return sum;
}

/* key = (x - origin) * scale in single precision. Returns its squared norm. */
DISPATCHED double write_key(
    const void *x, const void *origin, ptrdiff_t length, double scale, float *key, int single) {
    double sum;
    if (single) {
        float factor = (float)scale;
        for (ptrdiff_t i = 0; i < length; i++) key[i] = ((const float *)x)[i] * factor - ((const float *)origin)[i] * factor;
    } else
        for (ptrdiff_t i = 0; i < length; i++) key[i] = (float)((((const double *)x)[i] - ((const double *)origin)[i]) * scale);
    SUM_SQUARES(float, 32, key[i])
    return sum;
}

/* Ask for a row that will be needed soon. Rows are read in no order that the hardware could guess. */
static inline void fetch_row(const char *row, ptrdiff_t size) {
#if defined(__GNUC__)
    for (ptrdiff_t at = 0; at < size; at += 64) __builtin_prefetch(row + at, 0, 2);
#endif
}

/* The first i from `start` on with x[i] < limit or x[i] < limits[i] + shift; or else `length`. */
DISPATCHED ptrdiff_t first_below(
    const float *x, ptrdiff_t start, ptrdiff_t length, float limit, const float *limits, float shift) {
#if defined(__SSE2__)
    __m128 least = _mm_set1_ps(limit), shifts = _mm_set1_ps(shift);
    for (; start + 16 <= length; start += 16) {
        unsigned below = 0;
        for (int i = 0; i < 16; i += 4) {
            __m128 bounds = _mm_max_ps(least, _mm_add_ps(_mm_loadu_ps(limits + start + i), shifts));
            below |= (unsigned)_mm_movemask_ps(_mm_cmplt_ps(_mm_loadu_ps(x + start + i), bounds)) << i;
        }
        if (below) return start + __builtin_ctz(below);
    }
#endif
    while (start < length && !(x[start] < limit || x[start] < limits[start] + shift)) start++;
    return start;
}

#endif
