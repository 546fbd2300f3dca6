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
