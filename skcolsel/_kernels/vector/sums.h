/* Sums and sums of squares, which no compiler vectorizes by itself without -ffast-math. */

/* Bytes that a prefetch runs ahead, to cover the latency of memory. */
#define AHEAD 2048
#define FEWEST_IN_A_STREAM 32

/* WIDE columns that are `apart`, or for 0 one column in WIDE interleaved parts. */
INLINED void sum_abreast(Block a, ptrdiff_t j, ptrdiff_t apart, const double *centres, double *sums, double *squares) {
    wide sum[WIDE], square[WIDE], fresh = (wide){0} + 1;
    const real *start = column(a, j);
    ptrdiff_t gap = apart ? apart * a.stride : WIDE, step = apart ? WIDE : WIDE * WIDE, i = 0;
    /* Short columns are over before a prefetch within them would land. */
    ptrdiff_t span = (apart == 1 ? WIDE : 1) * a.stride * REAL_BYTES;
    ptrdiff_t ahead = !apart || a.length * REAL_BYTES > AHEAD ? AHEAD / 2 : span > 0 ? ((apart == 1 ? 2 * AHEAD : AHEAD / 4) / span + 1) * span : 0;
    UNROLLED for (int c = 0; c < WIDE; c++) sum[c] = square[c] = (wide){0};
#define ADD_DEVIATIONS(c, address) { \
        wide d = WIDENED(address); \
        if (centres) d -= centres[j + apart * c]; \
        d *= fresh; \
        if (centres) sum[c] += d; \
        square[c] += d * d; \
    }
    for (; i + step <= a.length; i += step)
        UNROLLED for (int c = 0; c < WIDE; c++) {
            prefetch((const char *)(start + c * gap + i) + ahead);
            ADD_DEVIATIONS(c, start + c * gap + i)
        }
    for (; !apart && i + WIDE <= a.length; i += WIDE) ADD_DEVIATIONS(0, start + i)
    if (i < a.length) {
        fresh = WIDENED(LAST_LANES(a.length - i, WIDE));
        int count = apart ? WIDE : 1;
        UNROLLED for (int c = 0; c < count; c++) {
            prefetch((const char *)(start + c * gap + a.length - 1) + ahead);
            ADD_DEVIATIONS(c, start + c * gap + a.length - WIDE)
        }
    }
    FOLD(square, WIDE, wide_mask, WIDE)
    if (centres) FOLD(sum, WIDE, wide_mask, WIDE)
    if (apart == 1) {
        AT(wide, squares + j) += square[0];
        if (centres) AT(wide, sums + j) += sum[0];
        return;
    }
    double totals[2][WIDE];
    if (apart) {
        AT(wide, totals[0]) = square[0];
        UNROLLED for (int c = 0; c < WIDE; c++) squares[j + apart * c] += totals[0][c];
        return;
    }
    FOLD(square, 1, wide_mask, WIDE)
    FOLD(sum, 1, wide_mask, WIDE)
    AT(wide, totals[0]) = square[0];
    AT(wide, totals[1]) = sum[0];
    squares[j] += totals[0][0];
    if (centres) sums[j] += totals[1][0];
}

INLINED void sum_columns(Block a, const double *centres, double *sums, double *squares) {
    ptrdiff_t j = 0, apart = (a.count / WIDE - 1) | 1;
    /* Memory serves several distant streams faster than one. An odd distance spreads them over the cache. */
    if (!centres && !a.listed && apart > FEWEST_IN_A_STREAM) {
        for (; j < apart; j++) sum_abreast(a, j, apart, NULL, NULL, squares);
        j = apart * WIDE;
    }
    for (; !a.listed && j + WIDE <= a.count; j += WIDE) sum_abreast(a, j, 1, centres, sums, squares);
    for (; j < a.count; j++) sum_abreast(a, j, 0, centres, sums, squares);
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
