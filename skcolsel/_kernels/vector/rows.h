/* Products of a matrix whose rows are contiguous, which stream it once. */

#define DEFINE_ADD_ROWS(name, type, vector, lanes, LOAD) \
    INLINED void name( \
        const real *a, const real *next, ptrdiff_t stride, int height, ptrdiff_t length, \
        const double *shift, const type *q, ptrdiff_t k, type *out) { \
        static const type fresh[64] = {SIXTEEN(0), SIXTEEN(0), SIXTEEN(1), SIXTEEN(1)}; \
        for (ptrdiff_t start = 0; start < length && length >= 2 * lanes; start += 2 * lanes) { \
            ptrdiff_t j = MIN(start, length - 2 * lanes); \
            vector x[8][2]; \
            UNROLLED for (int i = 0; i < height; i++) { \
                UNROLLED for (int at = 0; at < 2 * lanes; at += CACHE_LINE / REAL_BYTES) \
                    prefetch_far(next + i * stride + j + at); \
                UNROLLED for (int h = 0; h < 2; h++) \
                    x[i][h] = LOAD(a + i * stride + j + h * lanes, shift ? shift + j + h * lanes : NULL); \
            } \
            if (j < start) \
                UNROLLED for (int i = 0; i < 2 * height; i++) \
                    x[i / 2][i % 2] *= AT(vector, fresh + 32 - (start - j) + i % 2 * lanes); \
            for (ptrdiff_t l = 0; l < k; l++) { \
                type *to = out + j + l * length; \
                vector low = AT(vector, to), high = AT(vector, to + lanes); \
                UNROLLED for (int i = 0; i < height; i++) { \
                    low += q[l + i * k] * x[i][0]; \
                    high += q[l + i * k] * x[i][1]; \
                } \
                AT(vector, to) = low; \
                AT(vector, to + lanes) = high; \
            } \
        } \
        for (ptrdiff_t j = 0; j < length && length < 2 * lanes; j++) \
            for (int i = 0; i < height; i++) \
                for (ptrdiff_t l = 0; l < k; l++) \
                    out[j + l * length] += q[l + i * k] * (type)(a[i * stride + j] - (shift ? shift[j] : 0)); \
    }

INLINED wide shifted(const real *x, const double *shift) {
    wide y = WIDENED(x);
    if (shift) y -= AT(wide, shift);
    return y;
}

INLINED singles narrowed(wide first, wide second) {
    floats_for_wide low = CONVERT(first, floats_for_wide), high = CONVERT(second, floats_for_wide);
    return JOINED(low, high);
}

INLINED singles rounded(const real *x, const double *shift) {
    const int half = SINGLES - WIDE;
    if (REAL_BYTES == 8) return narrowed(shifted(x, shift), shifted(x + half, shift ? shift + half : NULL));
    if (shift) return AT(singles, x) - narrowed(AT(wide, shift), AT(wide, shift + half));
    return AT(singles, x);
}

DEFINE_ADD_ROWS(add_rows, double, wide, WIDE, shifted)
DEFINE_ADD_ROWS(add_rounded_rows, float, singles, SINGLES, rounded)

INLINED void add_all_rows(Block a, const double *shift, const void *q, ptrdiff_t k, void *out, int single) {
    const int height = REGISTERS / 4;
#define ADD_ROWS(next, height) \
    (single ? add_rounded_rows(column(a, i), next, a.stride, height, a.length, shift, (const float *)q + i * k, k, out) \
            : add_rows(column(a, i), next, a.stride, height, a.length, shift, (const double *)q + i * k, k, out))
    ptrdiff_t i = 0;
    for (; i + height <= a.count; i += height) ADD_ROWS(column(a, i) + height * a.stride, height);
    for (; i < a.count; i++) ADD_ROWS(column(a, i), 1);
}

static void row_products(Block a, const double *shift, const void *q, ptrdiff_t k, void *out, int single) {
    if (single && shift) add_all_rows(a, shift, q, k, out, 1);
    else if (single) add_all_rows(a, NULL, q, k, out, 1);
    else if (shift) add_all_rows(a, shift, q, k, out, 0);
    else add_all_rows(a, NULL, q, k, out, 0);
}

static void end_run(float *run, ptrdiff_t length, double *sums) {
    for (ptrdiff_t i = 0; i < length; i++) {
        sums[i] += run[i];
        run[i] = 0;
    }
}

#define GRAM_ROWS (REGISTERS / 4)

INLINED void gram_tile(Block a, ptrdiff_t l, ptrdiff_t j, int width, double *out, ptrdiff_t step) {
    vec sum[GRAM_ROWS][3], y[3];
    real totals[3 * LANES];
    const real *row = a.data;
    UNROLLED for (int r = 0; r < GRAM_ROWS; r++)
        UNROLLED for (int w = 0; w < width; w++) sum[r][w] = (vec){0};
    for (ptrdiff_t i = 0; i < a.count; i++, row += a.stride) {
        UNROLLED for (int w = 0; w < width; w++) y[w] = AT(vec, row + j + w * LANES);
        UNROLLED for (int r = 0; r < GRAM_ROWS; r++)
            UNROLLED for (int w = 0; w < width; w++) sum[r][w] += row[l + r] * y[w];
    }
    UNROLLED for (int r = 0; r < GRAM_ROWS; r++) {
        UNROLLED for (int w = 0; w < width; w++) AT(vec, totals + w * LANES) = sum[r][w];
        UNROLLED for (int w = 0; w < width * LANES; w += WIDE)
            AT(wide, out + j + w + (l + r) * step) += WIDENED(totals + w);
    }
}

static void row_gram(Block a, double *out, ptrdiff_t step) {
    /* A strip of three vectors stays in the first-level cache while the rows of out go by. */
    for (ptrdiff_t j = 0; j < a.length; j += 3 * LANES) {
        ptrdiff_t stop = MIN(j + 3 * LANES, a.length), end = (stop + LANES - 1) / LANES * LANES;
        for (ptrdiff_t l = 0; l < stop; l += GRAM_ROWS) {
            ptrdiff_t start = l > j ? l - l % LANES : j;
            if (end - start == 3 * LANES) gram_tile(a, l, start, 3, out, step);
            else if (end - start == 2 * LANES) gram_tile(a, l, start, 2, out, step);
            else gram_tile(a, l, start, 1, out, step);
        }
    }
}
