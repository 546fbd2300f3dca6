/* Scans of the bounds, which are doubles in every table and never NaN. */

static uint64_t above(const double *x, double level) {
    uint64_t bits = 0;
#if VECTOR_BYTES == 64
    UNROLLED for (int i = 0; i < 64; i += 8)
        bits |= (uint64_t)_mm512_cmp_pd_mask(_mm512_loadu_pd(x + i), _mm512_set1_pd(level), _CMP_GT_OQ) << i;
#elif VECTOR_BYTES == 32
    UNROLLED for (int i = 0; i < 64; i += 4)
        bits |= (uint64_t)_mm256_movemask_pd((__m256d)(AT(wide, x + i) > level)) << i;
#else
    UNROLLED for (int i = 0; i < 64; i++) bits |= (uint64_t)(x[i] > level) << i;
#endif
    return bits;
}

/* y, if either is NaN. */
INLINED wide larger(wide x, wide y) {
#if VECTOR_BYTES == 64
    return (wide)_mm512_max_pd((__m512d)x, (__m512d)y);
#elif VECTOR_BYTES == 32
    return (wide)_mm256_max_pd((__m256d)x, (__m256d)y);
#elif defined(__GNUC__)
    wide_mask is_larger = (wide_mask)(x > y);
    return (wide)(((wide_mask)x & is_larger) | ((wide_mask)y & ~is_larger));
#else
    return x > y ? x : y;
#endif
}

#define FEW_GROUPS 32

static void maxima(const double *x, ptrdiff_t length, ptrdiff_t n_groups, double *out) {
    if (n_groups <= FEW_GROUPS) {
        /* Each vector of groups stays in a register. Lanes past the last group are dropped. */
        for (ptrdiff_t g = 0; g < n_groups; g += WIDE) {
            wide top = (wide){0} - DBL_MAX;
            double lanes[WIDE];
            ptrdiff_t at = g;
            for (; at + WIDE <= length; at += n_groups) top = larger(AT(wide, x + at), top);
            AT(wide, lanes) = top;
            for (int l = 0; l < MIN(WIDE, n_groups - g); l++) {
                for (ptrdiff_t i = at + l; i < length; i += n_groups) lanes[l] = x[i] > lanes[l] ? x[i] : lanes[l];
                out[g + l] = lanes[l];
            }
        }
        return;
    }
    memcpy(out, x, n_groups * sizeof(double));
    for (ptrdiff_t start = n_groups; start < length; start += n_groups) {
        ptrdiff_t count = MIN(n_groups, length - start), g = 0;
        for (; g + WIDE <= count; g += WIDE) AT(wide, out + g) = larger(AT(wide, x + start + g), AT(wide, out + g));
        for (; g < count; g++) out[g] = x[start + g] > out[g] ? x[start + g] : out[g];
    }
}

static double maximum(const double *x, ptrdiff_t length) {
    wide top[4];
    double lanes[WIDE];
    UNROLLED for (int t = 0; t < 4; t++) top[t] = AT(wide, x + t * WIDE);
    for (ptrdiff_t i = 4 * WIDE; i < length; i += 4 * WIDE)
        UNROLLED for (int t = 0; t < 4; t++) top[t] = larger(AT(wide, x + i + t * WIDE), top[t]);
    top[0] = larger(larger(top[0], top[1]), larger(top[2], top[3]));
    UNROLLED for (int step = 1; step < WIDE; step *= 2)
        top[0] = larger(UNZIP(top[0], top[0], wide_mask, WIDE, step, 0), UNZIP(top[0], top[0], wide_mask, WIDE, step, 1));
    AT(wide, lanes) = top[0];
    return lanes[0];
}
