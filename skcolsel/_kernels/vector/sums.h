/* Sums and sums of squares, which no compiler vectorizes by itself without -ffast-math. */

/* Bytes that a prefetch runs ahead, to cover the latency of memory. */
#define AHEAD 2048

/* WIDE short columns, or one column in WIDE interleaved parts. Either way memory sees a single stream. */
INLINED void sum_group(Block a, ptrdiff_t j, int is_one, const double *centres, double *sums, double *squares) {
    wide sum[WIDE], square[WIDE];
    const wide ones = (wide){0} + 1, fresh = WIDENED(LAST_LANES(a.length % WIDE, WIDE));
    const real *start = column(a, j);
    const int count = is_one ? 1 : WIDE;
    ptrdiff_t gap = is_one ? WIDE : a.stride, whole = a.length - a.length % WIDE, i = 0;
    ptrdiff_t ahead = is_one ? 2 * AHEAD : (2 * AHEAD / (a.length * REAL_BYTES) + 1) * a.stride * REAL_BYTES;
    UNROLLED for (int c = 0; c < WIDE; c++) sum[c] = square[c] = (wide){0};
#define ADD_DEVIATIONS(c, address, mask) { \
        wide d = WIDENED(address); \
        prefetch((const char *)(address) + ahead); \
        if (centres) d -= centres[is_one ? j : j + c]; \
        d *= mask; \
        if (centres) sum[c] += d; \
        square[c] += d * d; \
    }
    if (!is_one) {
        UNROLLED for (int c = 0; c < WIDE; c++)
            for (i = 0; i < whole; i += WIDE) ADD_DEVIATIONS(c, start + c * gap + i, ones)
    } else {
        for (; i + WIDE * WIDE <= a.length; i += WIDE * WIDE)
            UNROLLED for (int c = 0; c < WIDE; c++) ADD_DEVIATIONS(c, start + c * gap + i, ones)
        for (; i < whole; i += WIDE) ADD_DEVIATIONS(0, start + i, ones)
    }
    if (whole < a.length)
        UNROLLED for (int c = 0; c < count; c++) ADD_DEVIATIONS(c, start + c * gap + a.length - WIDE, fresh)
    FOLD(square, WIDE, wide_mask, WIDE)
    if (centres) FOLD(sum, WIDE, wide_mask, WIDE)
    if (!is_one) {
        AT(wide, squares + j) += square[0];
        if (centres) AT(wide, sums + j) += sum[0];
        return;
    }
    double totals[2][WIDE];
    FOLD(square, 1, wide_mask, WIDE)
    FOLD(sum, 1, wide_mask, WIDE)
    AT(wide, totals[0]) = square[0];
    AT(wide, totals[1]) = sum[0];
    squares[j] += totals[0][0];
    if (centres) sums[j] += totals[1][0];
}

INLINED void sum_columns(Block a, const double *centres, double *sums, double *squares) {
    ptrdiff_t j = 0;
    /* Short columns share the final addition of their lanes, which would take most of their time. */
    if (!a.listed && a.length * REAL_BYTES <= AHEAD)
        for (; j + WIDE <= a.count; j += WIDE) sum_group(a, j, 0, centres, sums, squares);
    for (; j < a.count; j++) sum_group(a, j, 1, centres, sums, squares);
}

static void column_sums(Block a, const double *centres, double *sums, double *squares) {
    if (a.length < WIDE)
        for (ptrdiff_t j = 0; j < a.count; j++)
            for (ptrdiff_t i = 0; i < a.length; i++) {
                double d = column(a, j)[i] - (centres ? centres[j] : 0);
                if (centres) sums[j] += d;
                squares[j] += d * d;
            }
    else if (centres) sum_columns(a, centres, sums, squares);
    else sum_columns(a, NULL, NULL, squares);
}

INLINED void sum_rows(Block a, ptrdiff_t top, int height, const double *centres, double *sums, double *squares) {
    const real *rows = column(a, top), *next = column(a, MIN(top + height, a.count - height));
    ptrdiff_t j = 0;
    for (; j + WIDE <= a.length; j += WIDE) {
        wide sum = {0}, square = {0};
        UNROLLED for (int i = 0; i < height; i++) {
            wide d = WIDENED(rows + i * a.stride + j);
            prefetch(next + i * a.stride + j);
            if (centres) d -= AT(wide, centres + j);
            sum += d;
            square += d * d;
        }
        if (centres) AT(wide, sums + j) += sum;
        AT(wide, squares + j) += square;
    }
    for (; j < a.length; j++)
        for (int i = 0; i < height; i++) {
            double d = rows[i * a.stride + j] - (centres ? centres[j] : 0);
            if (centres) sums[j] += d;
            squares[j] += d * d;
        }
}

static void row_sums(Block a, const double *centres, double *sums, double *squares) {
    ptrdiff_t i = 0;
    for (; i + 8 <= a.count; i += 8) {
        if (centres) sum_rows(a, i, 8, centres, sums, squares);
        else sum_rows(a, i, 8, NULL, NULL, squares);
    }
    for (; i < a.count; i++) sum_rows(a, i, 1, centres, sums, squares);
}
