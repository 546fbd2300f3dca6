/* Histograms of binned columns, in doubles in every table.
 *
 * Each loop is compiled once for every small width, so that a row is a few whole vectors. */

#define FOR_WIDTH(width, call) \
    switch (width) { \
    case 1: call(1); break; \
    case 2: call(2); break; \
    case 3: call(3); break; \
    case 4: call(4); break; \
    case 5: call(5); break; \
    case 6: call(6); break; \
    case 7: call(7); break; \
    default: call(8); \
    }

INLINED void add_row(double *__restrict to, const double *__restrict row, int width) {
    UNROLLED for (int w = 0; w < width; w++) to[w] += row[w];
}

/* Four columns take turns, so that a run of equal bins does not wait for its own sums. */
INLINED void add_by_bin(
    const unsigned char *const *codes, ptrdiff_t m, const double *vectors, ptrdiff_t step, int width,
    double *sums
) {
    const unsigned char *own[BINNED_TOGETHER] = {codes[0], codes[1], codes[2], codes[3]};
    for (ptrdiff_t i = 0; i < m; i++) {
        double row[BINNED_WIDTH];
        UNROLLED for (int w = 0; w < width; w++) row[w] = vectors[i * step + w];
        UNROLLED for (int j = 0; j < BINNED_TOGETHER; j++)
            add_row(sums + (j * BINS + (own[j][i] & (BINS - 1))) * BINNED_WIDTH, row, width);
    }
}

static void sums_by_bin(
    const unsigned char *const *codes, ptrdiff_t m, const double *vectors, ptrdiff_t step, ptrdiff_t width,
    double *sums
) {
    memset(sums, 0, BINNED_TOGETHER * BINS * BINNED_WIDTH * sizeof(double));
#define CALL(width) add_by_bin(codes, m, vectors, step, width, sums)
    FOR_WIDTH(width, CALL)
#undef CALL
}

INLINED void weigh_bins(
    const double *__restrict table, const double *__restrict sums, ptrdiff_t step, int width, double *__restrict out
) {
    double even[BINNED_WIDTH] = {0}, odd[BINNED_WIDTH] = {0};
    for (int b = 0; b < BINS; b += 2)
        UNROLLED for (int w = 0; w < width; w++) {
            even[w] += table[b] * sums[b * step + w];
            odd[w] += table[b + 1] * sums[(b + 1) * step + w];
        }
    UNROLLED for (int w = 0; w < width; w++) out[w] = even[w] + odd[w];
}

static void table_products(const double *table, const double *sums, ptrdiff_t step, ptrdiff_t width, double *out) {
    ptrdiff_t at = 0;
    for (; at + 16 <= width; at += 16) {
        wide totals[16 / WIDE] = {0};
        for (int b = 0; b < BINS; b++)
            if (table[b] != 0)
                UNROLLED for (int w = 0; w < 16 / WIDE; w++)
                    totals[w] += table[b] * AT(wide, sums + b * step + at + w * WIDE);
        memcpy(out + at, totals, sizeof(totals));
    }
#define CALL(width) weigh_bins(table, sums + at, step, width, out + at)
    for (; at < width; at += BINNED_WIDTH) FOR_WIDTH(width - at, CALL)
#undef CALL
}
